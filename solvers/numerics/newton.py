"""Newton's method with Levenberg's damping and a short line search, for a whole motion at once."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ...base.progress import Steps, improving
from ..runtime.threads import one_thread

Seen = TypeVar("Seen")
Solver = Callable[[float], np.ndarray]
"""Given λ, the step −(H + λ·I)⁻¹·g. It raises LinAlgError if that is not positive definite."""
_MOST_DAMPING, _PATIENCE = 1e12, 4


class Problem(Protocol[Seen]):
    """A cost over a vector of unknowns."""

    def measure(self, x: np.ndarray) -> tuple[float, Seen]:
        """The cost, and whatever else was found on the way."""

    def expand(self, seen: Seen) -> tuple[np.ndarray, Solver]:
        """The gradient there, and the means to solve for a step."""


class Minimum(NamedTuple, Generic[Seen]):
    """Where a search ended: `converged`, out of iterations, or `stopped` by the user."""

    x: np.ndarray
    cost: float
    seen: Seen
    iterations: int
    converged: bool
    stopped: bool


def minimise(
    problem: Problem[Seen],
    x: np.ndarray,
    iterations: int,
    tolerance: float,
    span: tuple[float, float] = (0.0, 1.0),
) -> Steps[Minimum[Seen]]:
    """Descend until several steps in a row gain under `tolerance`, a share of the cost.

    Each iteration solves p = −(H + λ·I)⁻¹g, and takes the first α of 1, 0.4 and 0.12 that meets
    Armijo's condition f(x) − f(x + α·p) > −0.02·α·gᵀp. λ starts at 1 and is multiplied by 0.3, 1.5
    or 4 for those α. It is multiplied by 8 if none does, or by 10 if H + λ·I is not positive
    definite, and p is solved again. An iteration that finds no descent also counts as converged.

    Args:
        problem: The cost f, with its gradient g and Hessian H.
        x: (n,) the first guess.
        iterations: The most that are run.
        tolerance: The relative decrease of f below which a step makes no progress.
        span: The range that the progress shown runs over.
    """
    with one_thread():
        return (yield from _descend(problem, x, iterations, tolerance, span))


def _descend(
    problem: Problem[Seen],
    x: np.ndarray,
    iterations: int,
    tolerance: float,
    span: tuple[float, float],
) -> Steps[Minimum[Seen]]:
    damping = 1.0
    (cost, seen), stalled = problem.measure(x), 0
    for done in range(1, iterations + 1):
        gradient, solve = problem.expand(seen)
        before = cost
        while cost == before and damping < _MOST_DAMPING:
            try:
                step = solve(damping)
            except np.linalg.LinAlgError:
                damping *= 10
                continue
            expected = -float(gradient @ step)
            if expected < 1e-12 * abs(cost):
                break
            for alpha in (1.0, 0.4, 0.12):
                trial_cost, trial_seen = problem.measure(x + alpha * step)
                if cost - trial_cost > 0.02 * alpha * expected:
                    x, cost, seen = x + alpha * step, trial_cost, trial_seen
                    break
            damping *= 8 if cost == before else {1.0: 0.3, 0.4: 1.5}.get(alpha, 4)
            damping = max(damping, 1e-9)
        stalled = (stalled + 1) * (before - cost < tolerance * abs(cost))
        if stalled >= _PATIENCE or cost == before:
            return Minimum(x, cost, seen, done, True, False)
        if not (yield from improving(cost, span[0] + (span[1] - span[0]) * done / iterations)):
            return Minimum(x, cost, seen, done, False, True)
    return Minimum(x, cost, seen, iterations, False, False)
