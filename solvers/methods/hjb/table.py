"""Solve λ·v = min (f·∇v + l) on a mesh, for a table of values and controls (Amos 2002, ch. 3–5)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from ....base.errors import PoiseError
from ....base.progress import Progress, Steps
from ...numerics.grid import Grid
from ...runtime.threads import in_parallel, workers
from . import sweeps
from .sweeps import Moves

MOST_BYTES = 1.6e9
_MOST_PASSES, _GAIN = 5, 10
_CHUNK, MOST_ITERATIONS = 20_000, 2000


@dataclass(frozen=True)
class Problem:
    """A system and its cost, on states (N, K) and controls (N,).

    Attributes:
        key: All that tells it from any other, as text.
        grid: The domain, and the regular mesh on it.
        options: From states to the controls (N, A) that each may choose from.
        advance: The states one step of `step_s` on; or back, for a negative sign.
        loss: The running cost l (N,), per unit of time.
        goal: Which states end the task, at no cost.
        discount: The rate λ, per unit of time.
        tolerance: γ, the change of the values under which the iteration stops.
        outside: The value beyond the domain.
    """

    key: str
    grid: Grid
    options: Callable[[np.ndarray], np.ndarray]
    advance: Callable[[np.ndarray, np.ndarray, float], np.ndarray]
    loss: Callable[[np.ndarray, np.ndarray], np.ndarray]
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
        """The nodes' states, shape (N, K)."""

    def weights(self, points: np.ndarray) -> sparse.csr_array:
        """The interpolation matrix (P, N) of points (P, K), which are held within the domain."""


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
        shape = len(points), int(self.grid.counts.prod())
        return sparse.csr_array((shares.ravel(), nodes.ravel(), starts), shape)

    def check(self, problem: Problem) -> None:
        """Refuse a table that would not fit in memory."""
        counts, controls = self.grid.counts, problem.options(self.grid.low[None]).shape[1]
        nodes = float(counts.astype(float).prod())
        width = len(counts) + 1 if self.kuhn else 2 ** len(counts)
        if (size := nodes * (controls * (16 * width + 32) + 16 * len(counts) + 48)) > MOST_BYTES:
            raise PoiseError(
                f"A grid of {' × '.join(map(str, counts))} has {nodes:,.0f} nodes and would take "
                f"{size / 1e9:,.1f} GB; the limit is {MOST_BYTES / 1e9} GB. Use fewer cells."
            )


@dataclass(frozen=True)
class Table:
    """Each node's value and control; and how many iterations they took."""

    mesh: Mesh
    values: np.ndarray
    controls: np.ndarray
    iterations: int = 0

    def control(self, states: np.ndarray) -> np.ndarray:
        """(P,) the nodes' controls, interpolated (§5.2)."""
        return self.mesh.weights(states) @ self.controls

    def value(self, states: np.ndarray) -> np.ndarray:
        """(P,) the nodes' values, interpolated."""
        return self.mesh.weights(states) @ self.values


def moves_of(
    problem: Problem, mesh: Mesh, states: np.ndarray, options: np.ndarray, sign: float = 1.0
) -> Moves:
    """The backups from `states` (N, K) under each of their `options` (N, A).

        Q(x, u) = h·l(x, u) + (1 − λ·h)·v(x')

    Here h is `step_s`, and x' is the state after `sign`·h. The value v is interpolated on the mesh,
    or is `outside` beyond the domain.
    """
    decay, count = 1 - problem.discount * problem.step_s, options.shape[1]

    def part(first: int) -> tuple[sparse.csr_array, np.ndarray]:
        rows = slice(first, first + _CHUNK)
        x, u = states[rows].repeat(count, 0), options[rows].ravel()
        after = problem.advance(x, u, sign * problem.step_s)
        matrix, inside = mesh.weights(after), problem.within(after)
        matrix.data *= inside.repeat(np.diff(matrix.indptr))
        return matrix, problem.step_s * problem.loss(x, u) + decay * problem.outside * ~inside

    matrices, costs = zip(*in_parallel(part, range(0, len(states), _CHUNK)), strict=True)
    whole = sparse.vstack(matrices, format="csr")
    arrays = whole.indptr.astype(np.int32, copy=False), whole.indices.astype(np.int32, copy=False)
    weights = whole.data.astype(np.float32, copy=False)
    return Moves(*arrays, weights, np.concatenate(costs), count, decay)


def best(problem: Problem, table: Table, state: np.ndarray) -> float:
    """The control for one state (K,) by two steps of look-ahead, without discount.

    It is the u₀ that minimises h·l(x₀, u₀) + h·l(x₁, u₁) + v(x₂) over both steps' options.
    """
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
    """Iterate v = min_u Q(x, u), with Q from `moves_of` and v = 0 at the goal.

    Args:
        problem: The system and its cost.
        mesh: Where to hold the values.
        method: "basic" is Gauss–Seidel value iteration, and "limit" is that with the limit update.
            "full" is the sorted two-pass solver: it chooses the controls, and then evaluates them a
            few times in order of rising value.
        guess: The first values, shape (N,), or one for all.
    """
    if isinstance(mesh, Regular):
        mesh.check(problem)
    states = mesh.nodes()
    options, goal = problem.options(states), problem.goal(states)
    moves, order = moves_of(problem, mesh, states, options), np.flatnonzero(~goal)
    values = np.where(goal, 0.0, guess)
    choices, first, done = np.abs(options).argmin(1), 0.0, 0
    while (done := done + 1) < MOST_ITERATIONS:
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
                if later <= max(problem.tolerance, change / _GAIN):
                    break
                later = sweeps.evaluate(moves, values, choices, order, problem.outside)
        if change < problem.tolerance:
            break
        first = max(first, change)
        progress = np.log(first / change) / np.log(1.01 * first / problem.tolerance)
        yield Progress("Solving", float(progress))
    return Table(mesh, values, options[np.arange(len(options)), choices], done)


def spread(
    problem: Problem, table: Table, sources: np.ndarray, sign: float, fade: bool
) -> np.ndarray:
    """A field s (N,) that is 1 at the `sources`, and elsewhere s(x) = β·s(x').

    The state x' is one step along the node's own control, backward for a negative `sign`. The
    factor β is 1 − λ·h if `fade`, and else 1.
    """
    moves = moves_of(problem, table.mesh, table.mesh.nodes(), table.controls[:, None], sign)
    moves = moves._replace(costs=0 * moves.costs, decay=moves.decay if fade else 1.0)
    order, shares = np.argsort(sign * table.values, kind="stable"), 1.0 * sources
    order, only = order[~sources[order]], np.zeros(len(shares), np.int64)
    for _ in range(MOST_ITERATIONS):
        if sweeps.evaluate(moves, shares, only, order, 1.0) < 1e-4:
            break
    return shares


def membership(problem: Problem, table: Table) -> np.ndarray:
    """(N,) how much of each node's value comes from the goal, and not from outside (§4.2)."""
    return spread(problem, table, problem.goal(table.mesh.nodes()), 1.0, fade=False)
