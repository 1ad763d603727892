"""Solve λ·v = min (f·∇v + l) on a mesh, for a table of values and controls (Amos 2002, ch. 3–5)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from ...errors import PoiseError
from ...progress import Progress, Steps
from ..grid import Grid
from ..threads import in_parallel, workers
from . import sweeps
from .sweeps import Moves

MOST_BYTES = 1.6e9
_MOST_PASSES, _GAIN = 5, 10
_CHUNK, _MOST_ITERATIONS = 20_000, 2000
Field = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Problem:
    """A system and its cost, on states (N, K) and controls (N,).

    Attributes:
        key: All that tells it from any other, as text.
        grid: The domain, and the regular mesh on it.
        options: From states to the controls (N, A) that each may choose from.
        advance: The states one step of `step_s` on; or back, for a negative sign.
        goal: Which states end the task, at no cost.
        discount, tolerance, outside: λ, γ, and the value beyond the domain.
    """

    key: str
    grid: Grid
    options: Callable[[np.ndarray], np.ndarray]
    advance: Callable[[np.ndarray, np.ndarray, float], np.ndarray]
    loss: Field
    goal: Callable[[np.ndarray], np.ndarray]
    step_s: float
    discount: float
    tolerance: float
    outside: float

    def within(self, states: np.ndarray) -> np.ndarray:
        """Which are in the domain."""
        grid = self.grid
        return (grid.wraps | ((states > grid.low - 1e-9) & (states < grid.high + 1e-9))).all(-1)


class Mesh(Protocol):
    """Nodes, and interpolation among them."""

    def nodes(self) -> np.ndarray:
        """(N, K) their states."""

    def weights(self, points: np.ndarray) -> sparse.csr_array:
        """(P, N) for points, which are held within the domain."""


@dataclass(frozen=True)
class Regular:
    """A grid as a `Mesh`, with multilinear weights or Kuhn's."""

    grid: Grid
    kuhn: bool = False

    def nodes(self) -> np.ndarray:
        """As `Mesh.nodes`."""
        return self.grid.nodes()

    def weights(self, points: np.ndarray) -> sparse.csr_array:
        """As `Mesh.weights`."""
        nodes, shares = sweeps.grid_weights(self.grid, np.ascontiguousarray(points), self.kuhn)
        starts = np.arange(0, nodes.size + 1, nodes.shape[1], np.int32)
        return sparse.csr_array(
            (shares.ravel(), nodes.ravel(), starts), (len(points), int(self.grid.counts.prod()))
        )

    def check(self, problem: Problem) -> None:
        """Refuse a table that would not fit in memory."""
        counts, controls = self.grid.counts, problem.options(self.grid.low[None]).shape[1]
        nodes, width = (
            float(counts.astype(float).prod()),
            len(counts) + 1 if self.kuhn else 2 ** len(counts),
        )
        if (size := nodes * (controls * (16 * width + 32) + 16 * len(counts) + 48)) > MOST_BYTES:
            raise PoiseError(
                f"A grid of {' × '.join(map(str, counts))} has {nodes:,.0f} nodes and would take "
                f"{size / 1e9:,.1f} GB; the limit is {MOST_BYTES / 1e9} GB. Use fewer cells."
            )


@dataclass(frozen=True)
class Table:
    """Each node's value and control; and how many iterations and value passes they took."""

    mesh: Mesh
    values: np.ndarray
    controls: np.ndarray
    iterations: int = 0
    passes: int = 0

    def control(self, states: np.ndarray) -> np.ndarray:
        """(P,) the nodes' controls, interpolated (§5.2)."""
        return self.mesh.weights(states) @ self.controls

    def value(self, states: np.ndarray) -> np.ndarray:
        """(P,)."""
        return self.mesh.weights(states) @ self.values


def moves_of(
    problem: Problem, mesh: Mesh, states: np.ndarray, options: np.ndarray, sign: float = 1.0
) -> Moves:
    """From `states` under each of their `options` (N, A)."""
    keep, count = 1 - problem.discount * problem.step_s, options.shape[1]

    def part(first: int) -> tuple[sparse.csr_array, np.ndarray]:
        x, u = (
            states[first : first + _CHUNK].repeat(count, 0),
            options[first : first + _CHUNK].ravel(),
        )
        after = problem.advance(x, u, sign * problem.step_s)
        matrix, inside = mesh.weights(after), problem.within(after)
        matrix.data *= inside.repeat(np.diff(matrix.indptr))
        return matrix, problem.step_s * problem.loss(x, u) + keep * problem.outside * ~inside

    matrices, paid = zip(*in_parallel(part, range(0, len(states), _CHUNK)), strict=True)
    whole = sparse.vstack(matrices, format="csr")
    arrays = whole.indptr.astype(np.int32, copy=False), whole.indices.astype(np.int32, copy=False)
    return Moves(
        *arrays, whole.data.astype(np.float32, copy=False), np.concatenate(paid), count, keep
    )


def best(problem: Problem, table: Table, state: np.ndarray) -> float:
    """The control for one state (K,) that begins the two steps of least cost and value."""
    states, totals = state[None], np.zeros(1)
    for _ in range(2):
        options = problem.options(states)
        states, controls = states.repeat(options.shape[1], 0), options.ravel()
        totals = totals.repeat(options.shape[1]) + problem.step_s * problem.loss(states, controls)
        states = problem.advance(states, controls, problem.step_s)
    first = (totals + table.value(states)).argmin() // options.shape[1]
    return float(problem.options(state[None])[0, first])


def solve(
    problem: Problem, mesh: Mesh, method: str = "full", guess: np.ndarray | float = 0.0
) -> Steps[Table]:
    """By the "basic" iteration, the "limit" update, or the "full" sorted two-pass solver."""
    if isinstance(mesh, Regular):
        mesh.check(problem)
    states = mesh.nodes()
    options, goal = problem.options(states), problem.goal(states)
    moves, order = moves_of(problem, mesh, states, options), np.flatnonzero(~goal)
    values = np.where(goal, 0.0, guess)
    choices, passes, first = np.abs(options).argmin(1), 0, 0.0
    done = 0
    while (done := done + 1) < _MOST_ITERATIONS:
        if method != "full":
            change = sweeps.choose(moves, values, choices, order, method == "limit", True)
        else:
            shares = np.array_split(np.sort(order), workers() if len(order) > _CHUNK else 1)
            in_parallel(
                lambda share: sweeps.choose(moves, values, choices, share, True, False), shares
            )
            order = order[np.argsort(values[order], kind="stable")]
            change = later = sweeps.evaluate(moves, values, choices, order, problem.outside)
            for _ in range(_MOST_PASSES):
                passes += 1
                if later <= max(problem.tolerance, change / _GAIN):
                    break
                later = sweeps.evaluate(moves, values, choices, order, problem.outside)
        if change < problem.tolerance:
            break
        first = max(first, change)
        yield Progress(
            "Solving", float(np.log(first / change) / np.log(1.01 * first / problem.tolerance))
        )
    return Table(mesh, values, options[np.arange(len(options)), choices], done, passes)


def spread(
    problem: Problem, table: Table, sources: np.ndarray, sign: float, fade: bool
) -> np.ndarray:
    """(N,) 1 at the `sources`, and elsewhere what it is where the node's control leads."""
    moves = moves_of(problem, table.mesh, table.mesh.nodes(), table.controls[:, None], sign)
    moves = moves._replace(paid=0 * moves.paid, keep=moves.keep if fade else 1.0)
    order, shares = np.argsort(sign * table.values, kind="stable"), 1.0 * sources
    order, only = order[~sources[order]], np.zeros(len(shares), np.int64)
    for _ in range(_MOST_ITERATIONS):
        if sweeps.evaluate(moves, shares, only, order, 1.0) < 1e-4:
            break
    return shares


def membership(problem: Problem, table: Table) -> np.ndarray:
    """(N,) how much of each node's value comes from the goal, and not from outside (§4.2)."""
    return spread(problem, table, problem.goal(table.mesh.nodes()), 1.0, fade=False)


def extrapolated(problem: Problem, table: Table) -> Table:
    """Where every control is lost, use the one with which states come to be there (§5.1.3)."""
    states, controls = table.mesh.nodes(), table.controls.copy()
    lost = np.flatnonzero(membership(problem, table) < 1e-3)
    for _ in range(_MOST_ITERATIONS * bool(len(lost))):
        before = problem.advance(states[lost], controls[lost], -10 * problem.step_s)
        new = table.mesh.weights(before) @ controls
        change, controls[lost] = np.abs(new - controls[lost]).max(), new
        if change < 1e-3:
            break
    return Table(table.mesh, table.values, controls, table.iterations, table.passes)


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
