"""The worker's own side: solve the latest request, and compile the kernels between requests."""

import faulthandler
import math
import socket
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import Any

from ...base import folders, unforeseen
from ...base.errors import PoiseError
from ...base.progress import COMPILING, Enough, Improving, Progress, Steps, finish
from ...rigs.body.ghost import Ghost
from .. import ghost, registry
from ..methods.hjb.warm_up import for_tables
from ..methods.search.warm_up import for_search
from ..request import Request
from ..runtime import memo
from ..runtime.threads import one_thread
from ..settings import Settings
from ..take import Take
from ..tracking import warm_up as tracking
from ..trajopt.warm_up import for_ddp
from .channel import Channel

_MEMORY_MB = 300
_REPORT_S, _LOOK_S = 0.05, 0.005  # at least, between two reports and two looks for messages
_DRAWING_SHARE = 0.1  # of the time, at most, goes on ghosts of unfinished takes


class _Superseded(Exception):
    """Another request has come, or this one is no longer wanted."""


class _Server:
    """One that is `watched` draws ghosts, and compiles every method's kernels when it is idle."""

    def __init__(self, channel: Channel, watched: bool) -> None:
        self.channel, self.watched, self.enough = channel, watched, False
        self._last: tuple[Request, Take, Settings] | None = None
        self.next: tuple | None = None
        self._report_at = self._draw_at = self._look_at = 0.0

    def send(self, *message: Any) -> None:
        self.channel.send(*message)
        self.listen()

    def listen(self, wait_s: float = 0.0) -> None:
        """Note what has come: a request, that one is dropped, or that its best so far will do."""
        for name, *more in self.channel.exchange(wait_s or 1.0, wait=bool(wait_s)):
            if name == "enough":
                self.enough = True
            else:
                self.next = tuple(more)

    def run(self) -> None:
        self.send("preparing", 0, Progress("Starting", 0.5))
        finish(tracking.warm_up(staggers=True), partial(self.prepare, 0.0, 0.7, False))
        rest: list[Callable[[], Steps[None]]] = []
        if self.watched:
            tracking.load()
            rest = [for_ddp, for_search, for_tables]
        while True:
            with suppress(_Superseded):
                if self.next is not None:
                    request, self.next, self.enough = self.next, None, False
                    if request:
                        self.answer(*request)
                elif rest:
                    finish(rest[0](), partial(self.prepare, 1 - 0.075 * len(rest), 0.075, True))
                    del rest[0]
                    if not rest:
                        folders.mark_compiled()
                        self.send("preparing", 0, None)
                else:
                    self.listen(wait_s=60)

    def prepare(self, start: float, share: float, yields: bool, progress: Progress) -> None:
        """Report the compiling, which if it `yields` gives way to any request."""
        shown = Progress(COMPILING, start + share * progress.fraction)
        if self.next:
            self.send("progress", self.next[0], Progress(COMPILING, progress.fraction))
        self.send("preparing", 0, shown)
        if yields and self.next is not None:
            raise _Superseded

    def answer(self, number: int, request: Request, settings: Settings) -> None:
        self._report_at, self._draw_at = 0.0, 0.0 if self.watched else math.inf
        try:
            code = registry.find(settings.method).code
            if self._last and self._last[2] == settings and hasattr(code, "resume"):
                self.resume(number, code.resume(*self._last[:2], request, settings))
            started = time.perf_counter()
            with one_thread():
                take = finish(code.solve(request, settings), partial(self.report, number))
            self.send("seconds", number, time.perf_counter() - started)
            if self.watched:
                self._last = request, take, settings
                self.send("ghost", number, ghost.of_take(take, request))
            self.send("take", number, take)
        except (_Superseded, ConnectionError):
            raise
        except Exception as error:
            self.send("error", number, unforeseen.message(error))

    def resume(self, number: int, job: Steps[Ghost | None]) -> None:
        """Show all frames at once if that can be done, and then no part of the exact take."""
        with suppress(PoiseError):
            if frames := finish(job, partial(self.report, number)):
                self.send("ghost", number, frames)
                self._draw_at = math.inf

    def report(self, number: int, progress: Progress) -> None:
        now = time.monotonic()
        due = now > self._draw_at
        if due and isinstance(progress, ghost.Underway) and (frames := progress.ghost()):
            self.send("ghost", number, frames)
            self._draw_at = now + max(_REPORT_S, (time.monotonic() - now) / _DRAWING_SHARE)
        if now > self._report_at:
            kind = Improving if isinstance(progress, Improving) else Progress
            self.send("progress", number, kind(*progress))
            self._report_at = now + _REPORT_S
        elif now > self._look_at:
            self.listen()
            self._look_at = now + _LOOK_S
        if self.next is not None:
            raise _Superseded
        if self.enough and isinstance(progress, Improving):
            self.enough = False
            raise Enough


def serve(watched: bool = True) -> None:
    """Answer the parent until it closes its end."""
    if sys.platform == "win32":
        end = socket.fromshare(sys.stdin.buffer.read())
    else:
        end = socket.socket(fileno=sys.stdin.fileno())
    faulthandler.enable()  # so that the log of a crash says where it was
    memo.turn_on(_MEMORY_MB * watched)
    with closing(Channel(end)) as channel, suppress(ConnectionError):
        _Server(channel, watched).run()


def serve_unwatched() -> None:
    """As `serve`, for a parent that wants only the takes."""
    serve(watched=False)
