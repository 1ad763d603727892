"""Run jobs in order, while other processes solve those that are still to come.

Only one job at a time can have the scene. So each is first run as far as its request, and undone.
When it is run in full and makes the same request, its take is ready. Any other request, and any
that failed, is solved here; so the results are those of one job after another.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from functools import partial

from ..base.progress import Progress, Steps, finish
from ..solvers.request import Request
from ..solvers.runtime.threads import workers
from ..solvers.settings import Settings
from ..solvers.take import Take
from ..solvers.tracking.warm_up import warm_up
from ..solvers.worker.pool import Pool
from .bake.outcome import Outcome
from .job import Solver, solve_here
from .read import frame_samples

Job = Callable[[Solver], Steps[Outcome]]
"""`job.run`, with all but its solver given."""


class _Asked(Exception):
    """Ends a job that has made its request."""


def in_order(jobs: Sequence[Job]) -> Generator[Steps[Outcome], None, None]:
    """Each job, to be run before the next is asked for. Close it to end the processes."""
    count = min(workers(), len(jobs))
    if count < 2:
        yield from (each(solve_here) for each in jobs)
        return
    with closing(_Ahead(jobs, count)) as ahead:
        yield from map(ahead.run, range(len(jobs)))


class _Ahead:
    def __init__(self, jobs: Sequence[Job], count: int) -> None:
        self._jobs, self._count = jobs, count
        self._pool: Pool | None = None
        self._keys: list[bytes] = []
        self._samples: dict[int, frame_samples.Store] = {}

    def run(self, number: int) -> Steps[Outcome]:
        if self._pool is None:
            yield from warm_up(staggers=True)  # or else each worker would compile
            self._pool = Pool(self._count)
        pool = self._pool
        while True:
            more = len(self._keys) <= number or (pool.wants_more and self._jobs[len(self._keys) :])
            if more:
                self._ask(pool)
            pool.poll(pause=not more)
            if (share := pool.share_done(self._keys[number])) is None:
                break
            yield Progress("Simulating", share)

        def polled(progress: Progress) -> Progress:
            pool.poll()
            return progress

        with frame_samples.keeping(self._samples.pop(number)):
            return (yield from relayed(self._jobs[number](partial(_solve, pool)), polled))

    def _ask(self, pool: Pool) -> None:
        """Read the next job's request. One that cannot be read will fail again in its turn."""
        number = len(self._keys)
        self._keys.append(b"")

        def submit(request: Request, settings: Settings) -> Steps[Take]:
            self._keys[number] = pool.add(request, settings)
            raise _Asked

        with suppress(Exception), frame_samples.keeping(self._samples.setdefault(number, {})):
            finish(self._jobs[number](submit), lambda _: pool.poll())

    def close(self) -> None:
        if self._pool:
            self._pool.close()


def _solve(pool: Pool, request: Request, settings: Settings) -> Steps[Take]:
    return pool.take(request, settings) or (yield from solve_here(request, settings))


def relayed(steps: Steps[Outcome], relay: Callable[[Progress], Progress]) -> Steps[Outcome]:
    """The job, with each report of its progress passed through `relay`."""
    with closing(steps):
        while True:
            try:
                progress = next(steps)
            except StopIteration as stop:
                return stop.value
            yield relay(progress)
