"""Where jobs run: on this machine's cores, or on a Dask cluster. Either uses `Worker`s."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any

from ...errors import PoiseError
from .jobs import Job
from .worker import Worker

Answers = Iterator[tuple[Job, dict[str, Any]]]
Pool = Callable[..., Answers]
"""Given the name of a `Worker`'s method, jobs and its other arguments: the answers as they come."""

_workers: dict[int, Worker] = {}  # one for each thread of this process that has had a job


def perform(method: str, timeout_s: float, job: Job, *more: Any) -> dict[str, Any]:
    """On the calling thread's own worker."""
    worker = _workers.setdefault(threading.get_ident(), Worker(timeout_s))
    worker.timeout_s = timeout_s
    return getattr(worker, method)(job, *more)


def dismiss() -> None:
    """End the worker processes that this one has started."""
    while _workers:
        _workers.popitem()[1].close()


@contextmanager
def local(count: int, timeout_s: float) -> Iterator[Pool]:
    """That many processes, each waited for by a thread."""
    threads = ThreadPoolExecutor(count)

    def pool(method: str, jobs: Sequence[Job], *more: Any) -> Answers:
        waiting = {threads.submit(perform, method, timeout_s, job, *more): job for job in jobs}
        return ((waiting[done], done.result()) for done in as_completed(waiting))

    try:
        yield pool
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        dismiss()
        threads.shutdown()


@contextmanager
def cluster(address: str, timeout_s: float) -> Iterator[Pool]:
    """A process for each thread of the scheduler's workers, which must see the same files."""
    try:
        import distributed
    except ImportError:
        raise PoiseError(
            "A scheduler needs Dask. Install Poise with pip, as in '.[cluster]'."
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PoiseError(
            f"Cannot reach the scheduler at '{address}' ({error}). Start it, or correct that."
        ) from None

    def pool(method: str, jobs: Sequence[Job], *more: Any) -> Answers:
        waiting = {
            client.submit(perform, method, timeout_s, job, *more, pure=False): job for job in jobs
        }
        for done in distributed.as_completed(waiting, loop=client.loop):
            try:
                yield waiting[done], done.result()
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                yield (
                    waiting[done],
                    {"error": f"The cluster lost it ({cause}). Check that its workers have Poise."},
                )

    with client:
        yield pool
