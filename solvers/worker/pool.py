"""Several workers, which solve requests at once and ahead of the jobs that want their takes."""

import time
from collections import deque
from contextlib import suppress
from dataclasses import replace

from ..request import Request
from ..runtime.memo import digest
from ..runtime.threads import workers
from ..settings import Settings
from ..take import Take
from .client import Solution, Worker

_PAUSE_S = 0.005


class Pool:
    """Gives each request in turn to a worker that is free. It must be closed."""

    def __init__(self, count: int) -> None:
        """Start that many workers, or as many as can be; they share the cores."""
        self._solving: dict[Worker, Solution | None] = {}
        self._waiting: deque[tuple[bytes, Request, Settings]] = deque()
        self._solutions: dict[bytes, Solution | None] = {}
        with suppress(OSError):
            for _ in range(count):
                self._solving[Worker(watched=False, threads=max(workers() // count, 1))] = None

    @property
    def wants_more(self) -> bool:
        """Whether a worker may soon be idle."""
        return len(self._waiting) < len(self._solving)

    def add(self, request: Request, settings: Settings) -> bytes:
        """Have it solved, and return its key."""
        if (key := digest((request, settings))) not in self._solutions:
            self._solutions[key] = None
            self._waiting.append((key, request, settings))
        return key

    def poll(self, pause: bool = False) -> None:
        """Collect what has come, and hand out what is waiting."""
        time.sleep(_PAUSE_S * pause)
        for worker, solution in list(self._solving.items()):
            worker.poll()
            if not worker.alive:
                del self._solving[worker]
            elif self._waiting and (solution is None or solution.done):
                key, request, settings = self._waiting.popleft()
                self._solving[worker] = self._solutions[key] = worker.submit(request, settings)

    def share_done(self, key: bytes) -> float | None:
        """How far a request has come, from 0 to 1; None if there is no more to wait for."""
        if key not in self._solutions or not self._solving:
            return None
        solution = self._solutions[key]
        return 0.0 if solution is None else None if solution.done else solution.progress.fraction

    def take(self, request: Request, settings: Settings) -> Take | None:
        """The answer to just that request, if it has come. It is then forgotten."""
        found = self._solutions.pop(digest((request, settings)), None)
        return replace(found.take, earlier_s=found.seconds) if found and found.take else None

    def close(self) -> None:
        """End the workers."""
        for worker in self._solving:
            worker.stop()
