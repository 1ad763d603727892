"""How work is spread over the cores. Threads live only while the caller waits for them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (so that its library is among those found)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")
_MOST_WORKERS = 4


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers() -> int:
    """How many threads to use: $POISE_THREADS, or else one for each core; at most four."""
    asked = os.environ.get("POISE_THREADS", "")
    return min(max(int(asked), 1) if asked.isdecimal() else cores(), _MOST_WORKERS)


def in_parallel(work: Callable[[T], R], shares: Iterable[T]) -> list[R]:
    """The results in order. It is quicker only if the work is compiled code or NumPy's."""
    shares = list(shares)
    if min(workers(), len(shares)) < 2:
        return [work(share) for share in shares]
    own = len(shares) <= workers()  # starting a thread can take as long as a small share
    with ThreadPoolExecutor(workers()) as pool:
        results = pool.map(work, shares[own:])
        return [*map(work, shares[:own]), *results]


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager:
    """Keep NumPy's and SciPy's linear algebra to one thread, for a block that calls both in turn.

    Otherwise each one's idle threads spin against the other's. It also makes the results
    the same on any number of cores.
    """
    return _libraries().limit(limits=1, user_api="blas")
