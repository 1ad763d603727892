"""Where jobs run: on this machine's cores, or on a Dask cluster. Either uses `Worker`s."""

import queue
import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from ...base.errors import PoiseError
from ..processes import failure
from .jobs import Job
from .worker import Worker

Answers = Iterator[tuple[Job, dict[str, Any]]]
Pool = Callable[..., Answers]
"""Given the name of a `Worker`'s method, jobs and its other arguments: the answers as they come."""

_workers: dict[int, Worker] = {}  # one for each thread of this process that has had a job
_batches: dict[int, str] = {}  # the batch that each of those last served
_ended: set[str] = set()
_lock = threading.Lock()
_POLL_S = 0.2  # on Windows, Ctrl+C does not interrupt a wait


def perform(batch: str, method: str, timeout_s: float, job: Job, *more: Any) -> dict[str, Any]:
    """On the calling thread's own worker. `batch` tells one batch's jobs from another's."""
    thread = threading.get_ident()
    with _lock:
        if batch in _ended:
            return {"error": "The batch was interrupted. Run it again."}
        worker, _batches[thread] = _workers.setdefault(thread, Worker(timeout_s)), batch
    worker.timeout_s = timeout_s
    try:
        return getattr(worker, method)(job, *more)
    except Exception as error:
        return failure(error)
    finally:
        if batch in _ended:  # it was dismissed before its process had started
            worker.close()


def dismiss(batch: str) -> None:
    """End this process's workers for a batch. On a cluster, others' batches may be running too."""
    with _lock:
        _ended.add(batch)
        threads = [thread for thread, served in _batches.items() if served == batch]
        workers = [_workers.pop(thread) for thread in threads if _batches.pop(thread)]
    for worker in workers:
        worker.close()


@contextmanager
def local(count: int, timeout_s: float) -> Iterator[Pool]:
    """That many processes, each waited for by a thread."""
    threads, batch = ThreadPoolExecutor(count), secrets.token_hex(8)

    def pool(method: str, jobs: Sequence[Job], *more: Any) -> Answers:
        done: queue.SimpleQueue[Future] = queue.SimpleQueue()
        waiting = {threads.submit(perform, batch, method, timeout_s, x, *more): x for x in jobs}
        for future in waiting:
            future.add_done_callback(done.put)
        while waiting:
            try:
                future = done.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            yield waiting.pop(future), future.result()

    try:
        yield pool
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        dismiss(batch)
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
            client.submit(perform, batch, method, timeout_s, x, *more, pure=False): x for x in jobs
        }
        for done in distributed.as_completed(waiting, loop=client.loop):
            try:
                yield waiting[done], done.result()
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                message = f"The cluster lost it ({cause}). Check that its workers have Poise."
                yield waiting[done], {"error": message}

    batch = secrets.token_hex(8)
    with client:
        try:
            yield pool
        finally:
            with suppress(Exception):  # a cluster that is lost has failed each job already
                client.run(dismiss, batch, on_error="ignore")
