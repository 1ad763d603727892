"""Blender's side of the worker: ask for a take, and collect its frames as they come."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING, Any

from ...base import unforeseen
from ...base.children import NO_WINDOW, command_for
from ...base.errors import PoiseError
from ...base.progress import Enough, Progress, Steps
from ..runtime.memo import digest
from .channel import Channel

if TYPE_CHECKING:
    from ...rigs.body.ghost import Ghost
    from ..request import Request
    from ..settings import Settings
    from ..take import Take

_KEPT, _KEPT_REHEARSALS = 4, 32  # finished takes; and two for each character that a take can hold
_EXCHANGE_S, _DYING_S = 0.02, 2.0
_ENDED = "The solver's process ended"
STARTING = Progress("Starting", 0.0)


@dataclass(eq=False)
class Solution:
    """The answer to one request, as far as it has come; and the `seconds` that its take took."""

    key: bytes
    progress: Progress = field(default=Progress("Planning", 0.0))
    ghost: "Ghost | None" = None
    take: "Take | None" = None
    error: str = ""
    rehearsal: bool = False
    seconds: float = 0.0

    @property
    def leads_on(self) -> bool:
        """Whether it has a take, which is only the source of another request."""
        return bool(self.take and self.rehearsal)

    @property
    def done(self) -> bool:
        """Whether it has its take, or never will."""
        return self.take is not None or bool(self.error)


class Worker:
    """A process that solves one request at a time, and compiles while it has none.

    Attributes:
        preparing: What it does to get ready, if anything.
        loaded: Whether it has imported the solvers, so that importing them compiles nothing more.
        death: If it ended by itself, why, in sentences.
    """

    def __init__(self, watched: bool = True, threads: int = 0) -> None:
        """Start it. Unless it is `watched`, it makes no ghosts and remembers nothing.

        By default, it has as many `threads` as this process.

        Raises:
            OSError: It cannot be started.
        """
        command, environment = command_for(
            f"{__package__}.server", "serve" if watched else "serve_unwatched"
        )
        environment |= {"POISE_THREADS": str(threads)} if threads else {}
        with ExitStack() as undo:
            self._errors = undo.enter_context(tempfile.TemporaryFile())
            ours, theirs = map(undo.enter_context, socket.socketpair())
            self.process = _start(command, environment, theirs, self._errors)
            undo.pop_all()
        self._theirs, self.death = theirs, ""
        self._channel, self._solving = Channel(ours), Solution(b"", error="none")
        self._solved: dict[bytes, Solution] = {}
        self.preparing: Progress | None = STARTING
        self.loaded, self.alive, self._number = False, True, 0

    @property
    def busy(self) -> bool:
        """Whether it is solving, or getting ready."""
        return self.alive and not (self._solving.done and self.preparing is None)

    @property
    def latest(self) -> Solution | None:
        """The finished one that was last asked for."""
        return next(reversed(self._solved.values()), None)

    def submit(self, request: "Request", settings: "Settings") -> Solution:
        """Have it solved in place of any other, unless it has been, or is being."""
        key = digest((request, settings))
        if key == self._solving.key and not self._solving.done:
            return self._solving
        if key in self._solved:
            self._solved[key] = self._solved.pop(key)
            return self._solved[key]
        self.drop()
        self._solving, self._number = Solution(key, rehearsal=request.rehearsal), self._number + 1
        self._channel.send("solve", self._number, request, settings)
        self.poll()
        return self._solving

    def drop(self) -> None:
        """Give up the request that is being solved."""
        if not self._solving.done:
            self._solving.error = "It was cancelled."
            self._channel.send("drop")
            self.poll()

    def solve(self, request: "Request", settings: "Settings") -> "Steps[Take]":
        """As a method's `solve`."""
        solution = self.submit(request, settings)
        try:
            while not solution.done:
                try:
                    yield solution.progress
                except Enough:
                    solution.key = b""  # since it will be no answer to that request
                    self._channel.send("enough")
                self.poll(wait=True)
        finally:
            if solution is self._solving:
                self.drop()
        if solution.take is None:
            raise PoiseError(solution.error)
        return solution.take

    def poll(self, wait: bool = False) -> None:
        """Send and receive for a moment."""
        if self.alive:
            ended = self.process.poll() is not None  # before it ever took its end, perhaps
            try:
                for message in self._channel.exchange(_EXCHANGE_S, wait):
                    self._receive(*message)
            except OSError:
                ended = True
            if ended:
                self._note_death()
        if not (self.alive or self._solving.done):
            self._solving.error = self.death or "The solver's process was stopped. Try again."

    def _note_death(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_DYING_S)
        self._errors.seek(0)
        said = self._errors.read().decode(errors="replace")
        self.stop()
        self.death = unforeseen.explain_exit(_ENDED, self.process.returncode, said)

    def _receive(self, name: str, number: int, value: Any) -> None:
        solution = self._solving
        if name == "preparing":
            self.preparing, self.loaded = value, True
            self._theirs.close()  # on Windows, not before the child has its own
        elif number == self._number and not solution.done:
            setattr(solution, name, value)
            if solution.take is not None and solution.key:
                alike = [k for k, x in self._solved.items() if x.rehearsal == solution.rehearsal]
                if len(alike) >= (_KEPT_REHEARSALS if solution.rehearsal else _KEPT):
                    del self._solved[alike[0]]
                self._solved[solution.key] = solution

    def stop(self) -> None:
        """End the process, and any that it has started."""
        if not self.alive:
            return
        self.alive, self.preparing = False, None
        for each in (self._channel, self._theirs, self._errors):
            each.close()
        with suppress(OSError):
            if sys.platform == "win32":
                command = ["taskkill", "/F", "/T", "/PID", str(self.process.pid)]
                subprocess.run(command, capture_output=True, creationflags=NO_WINDOW, check=False)
            else:
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()


def _start(
    command: list[str], environment: dict[str, str], end: socket.socket, errors: IO[bytes]
) -> subprocess.Popen:
    """The child, whose standard input is the socket; or on Windows, says how to get it."""
    options: dict[str, Any] = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": errors}
    if sys.platform == "win32":
        child = subprocess.Popen(command, stdin=subprocess.PIPE, creationflags=NO_WINDOW, **options)
        assert child.stdin is not None
        with child.stdin:
            child.stdin.write(end.share(child.pid))
        return child
    return subprocess.Popen(command, stdin=end.fileno(), start_new_session=True, **options)
