"""Small jobs that make the kernels of the tables, and of the search, compile."""

from ...progress import Steps, finish
from .. import riccati
from ..compiling import compile_apart
from ..search import acrobats, edges
from . import problems, sweeps, table
from .acrobot import Acrobot


def for_tables() -> Steps[None]:
    """Fill the cache for solving and playing a table."""
    return compile_apart((sweeps.evaluate, _solve), (riccati.backward, _regulate))


def for_search() -> Steps[None]:
    """Fill the cache for a tree's edges."""
    return compile_apart((edges.advance, _grow))


def _solve() -> None:
    problem = problems.bush(5)
    finish(table.solve(problem, table.Regular(problem.grid)))


def _regulate() -> None:
    Acrobot().caught(problems.BROOM.fine[None])


def _grow() -> None:
    acrobats.problem("hop").tree(0).grow()
