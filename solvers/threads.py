"""Keep NumPy's and SciPy's linear algebra to one thread."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (so that its library is among those found)
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager:
    """For a block that calls both in turn: each one's idle threads would spin against the other's.

    It also makes the results the same on any number of cores.
    """
    return _libraries().limit(limits=1, user_api="blas")
