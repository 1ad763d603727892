"""A small job that makes the search's kernels compile."""

from ...progress import Steps
from ..compiling import compile_apart
from . import acrobats, edges


def for_search() -> Steps[None]:
    """Fill the cache for a tree's edges."""
    return compile_apart((edges.advance, _grow))


def _grow() -> None:
    acrobats.problem("hop").tree(0).grow()
