"""How work is spread over the cores. Threads live only while the caller waits for them."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import pairwise
from typing import TypeVar

import scipy.linalg  # noqa: F401  (so that its library is among those found)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")
_MOST_WORKERS = 12  # no search has more trials in a round


class _Own(threading.local):
    """A thread's `pool`, within `pooled`; and whether it is `busy` with a share of some work."""

    pool: ThreadPoolExecutor | None = None
    busy = False


_own, _limit = _Own(), ExitStack()
_limited: list[None] = []  # one for each block of `one_thread` that is open


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers() -> int:
    """How many threads to use: $POISE_THREADS, or else one for each core; one within a share."""
    asked = os.environ.get("POISE_THREADS", "")
    most = 1 if _own.busy else _MOST_WORKERS
    return min(max(int(asked), 1) if asked.isdecimal() else cores(), most)


@contextmanager
def pooled() -> Iterator[ThreadPoolExecutor]:
    """Within a block, `in_parallel` keeps its threads, which take as long to start as a share."""
    if _own.pool:
        yield _own.pool
        return
    with ThreadPoolExecutor(_MOST_WORKERS) as _own.pool:
        try:
            yield _own.pool
        finally:
            _own.pool = None


def in_parallel(work: Callable[[T], R], shares: Iterable[T], worthwhile: bool = True) -> list[R]:
    """The results in order. It is quicker only if the work is compiled code or NumPy's.

    Each thread, the caller's too, takes the next share as it comes free.
    """
    shares = list(shares)
    count = min(workers(), len(shares)) if worthwhile else 1
    if count < 2:
        return [work(share) for share in shares]
    waiting, results = iter(list(enumerate(shares))), {}

    def serve() -> None:
        _own.busy = True
        try:
            for number, share in waiting:
                results[number] = work(share)
        finally:
            _own.busy = False

    with pooled() as pool:
        helpers = [pool.submit(serve) for _ in range(count - 1)]
        try:
            serve()
        finally:
            wait(helpers)
    for each in helpers:
        each.result()
    return [results[number] for number in range(len(shares))]


def over_rows(work: Callable[[int, int], object], count: int, least: int, most: int = 0) -> None:
    """Call `work(start, stop)` in parallel, on runs that cover `count` rows.

    A run has at `least` that many rows if there is more than one, and at `most` so many if given.
    """
    threads = max(min(workers(), count // least), 1)
    runs = threads * (-(-count // (threads * most)) if most else 1)
    edges = [count * i // max(runs, 1) for i in range(runs + 1)]
    in_parallel(lambda run: work(*run), pairwise(edges), threads > 1)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep NumPy's and SciPy's linear algebra to one thread, for a block that calls both in turn.

    Otherwise each one's idle threads spin against the other's. It also makes the results
    the same on any number of cores. Blocks may overlap in any order, as paused jobs do.
    """
    if not _limited:
        _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
    _limited.append(None)
    try:
        yield
    finally:
        _limited.pop()
        if not _limited:
            _limit.close()
