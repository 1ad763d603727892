"""How Amos (2002, §5.1) scores a policy, and extends a table to the states that it has lost."""

from collections.abc import Callable

import numpy as np

from ...methods.hjb.table import MOST_ITERATIONS, Problem, Table, membership


def extrapolated(problem: Problem, table: Table) -> Table:
    """Where every control is lost, use the one with which states come to be there (§5.1.3)."""
    states, controls = table.mesh.nodes(), table.controls.copy()
    lost = np.flatnonzero(membership(problem, table) < 1e-3)
    for _ in range(MOST_ITERATIONS * bool(len(lost))):
        before = problem.advance(states[lost], controls[lost], -10 * problem.step_s)
        new = table.mesh.weights(before) @ controls
        change, controls[lost] = np.abs(new - controls[lost]).max(), new
        if change < 1e-3:
            break
    return Table(table.mesh, table.values, controls, table.iterations)


def score(
    problem: Problem, policy: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, seconds: float
) -> np.ndarray:
    """The discounted cost from each start; NaN if it leaves the domain (§5.1)."""
    states, totals, h = starts, np.zeros(len(starts)), problem.step_s
    for step in range(round(seconds / h)):
        controls = policy(states)
        totals += h * problem.loss(states, controls) * np.exp(-problem.discount * step * h)
        states = problem.advance(states, controls, h)
        totals[~problem.within(states)] = np.nan
    return totals
