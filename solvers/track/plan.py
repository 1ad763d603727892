"""Plan the centre of mass, momentum and footsteps nearest to a motion that physics allows.

The unknowns are the weights, all positive, of the friction cones' edges. An interior-point method
finds them; each of its Newton steps is one Riccati pass over the centroidal model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...jit import helper, kernel
from ...rigs import signals
from .. import riccati
from ..dense import cholesky, cone_edge, cross, solve
from . import centroidal
from .centroidal import INPUTS, SPIN, STATES, Support

HIP_SHIFT = 1.15  # how far the hips move for each metre that the centre of mass does
_SOFTER = 0.1  # feet that cross matter less than a leg that falls short
_BARRIERS = np.geomspace(0.3, 0.002, 8)


class Reach(NamedTuple):
    """What the limbs allow.

    Attributes:
        legs: (T, limbs, 3) from each ankle or wrist to its hip or shoulder.
        rooms: (T, limbs) how long those may get.
        right: (T, 3) the direction from the left hip to the right one.
        inward: (T,) how much nearer to each other the feet may come in that direction.
    """

    legs: np.ndarray
    rooms: np.ndarray
    right: np.ndarray
    inward: np.ndarray


class _Cones(NamedTuple):
    """A `Support` as the kernels take it, with each pad's cost and its edges' weights and duals."""

    arms: np.ndarray
    planted: np.ndarray
    shapes: np.ndarray
    owners: np.ndarray
    effort: np.ndarray
    friction: float
    weights: np.ndarray
    duals: np.ndarray


@dataclass(frozen=True)
class Plan:
    """A motion of the centroidal model.

    Attributes:
        states: (T, 16) differences from the motion that was asked for.
        weights: (T, P, 4) of each pad's cone edges, m/s².
        loads: (T, 3, 3) the ground's force on each foot and on all else, m/s².
    """

    states: np.ndarray
    weights: np.ndarray
    loads: np.ndarray


def make_plan(
    support: Support,
    wrench: np.ndarray,
    reach: Reach,
    start: np.ndarray | None,
    assisted: np.ndarray,
    costs: dict[str, float],
) -> Plan:
    """The feasible motion nearest to the one that needs `wrench` (T, 6) from the ground.

    Args:
        support: What that motion stands on.
        wrench: Force and torque about the centre of mass, per kilogram.
        reach: What the limbs allow.
        start: (16,) the first state; None to begin wherever suits the plan best.
        assisted: (T,) whether the plan may count on assist.
        costs: A table like `[plan]` in tracking.toml.
    """
    count, slack = len(wrench), 1 / np.where(assisted, costs["assist"], costs["slack"])
    a, b = centroidal.dynamics(support.freedom())
    q = centroidal.state_cost(costs)
    arms, effort = _drawn_in(support, costs["margin"]), _reluctance(support, costs)
    weights = np.repeat(support.planted[..., None] * 0.4, 4, axis=2)
    duals, states = 2.0 * weights, np.zeros((count, STATES))
    loads = np.zeros((count, 3, 3))
    r = np.zeros((count, INPUTS, INPUTS))
    pull = np.zeros((count, INPUTS))
    r[:, 6:, 6:] = costs["foot_speed"] * np.eye(4)
    cones = _Cones(
        arms,
        support.planted,
        support.cones,
        support.owners,
        effort,
        costs["friction"],
        weights,
        duals,
    )
    taut, stage_costs = np.zeros((count, reach.rooms.shape[1] + 1)), np.empty_like(a)
    loads[:, 2] = wrench[:, :3]
    for barrier in _BARRIERS:
        centroidal.set_loads(a, loads)
        needed = wrench.copy()
        needed[:, 3:] += (
            np.einsum("tij,tj->ti", a[:, SPIN], states) - states[:, SPIN]
        ) / signals.STEP_S
        _condense(cones, states, barrier, needed, slack, r, pull)
        precision = r[:, :6, :6].copy()
        r[:, range(3), range(3)] += costs["force"]
        value = 10 * q
        _hold_within_reach(q, reach, states, costs["reach"], taut, stage_costs)
        gains = riccati.backward(a, b, stage_costs, r, pull, value)
        first = (
            -np.linalg.solve(value[:-1, :-1] + 10 * q[:-1, :-1], value[:-1, -1])
            if start is None
            else start
        )
        planned, inputs = riccati.forward(a, b, gains, np.append(first, 1.0))
        prices = np.einsum("tij,tj->ti", precision, inputs[:, :6]) + pull[:, :6]
        update_weights(cones, states, barrier, prices, loads)
        states = planned[:-1]
    return Plan(states[:, :-1], weights, loads)


def _drawn_in(support: Support, margin: float) -> np.ndarray:
    """The pads' arms, drawn toward the middle of what each limb has planted."""
    arms = support.arms.copy()
    for limb in np.unique(support.owners):
        own = support.owners == limb
        planted = support.planted[:, own, None]
        middle = (arms[:, own] * planted).sum(1, keepdims=True) / np.maximum(
            planted.sum(1, keepdims=True), 1
        )
        arms[:, own] = middle + margin * (arms[:, own] - middle)
    return arms


def _reluctance(support: Support, costs: dict[str, float]) -> np.ndarray:
    """(T, P) the cost of each pad's force, which soars as its limb lands and as it leaves.

    A leg cannot push up to the moment of take-off: its knee has to slow down before it is straight.
    """
    effort = np.full(support.planted.shape, costs["effort"])
    for limb in np.unique(support.owners):
        own = support.owners == limb
        for start, stop in signals.runs(support.planted[:, own].any(1)):
            rows = np.arange(stop - start)[:, None]
            effort[start:stop, own] += (
                costs["landing"] * np.exp(-rows / costs["ramp"]) * (start > 0)
            )
            effort[start:stop, own] += (
                costs["leaving"] * np.exp(-rows[::-1] / costs["ramp"]) * (stop < len(effort))
            )
    return effort


@kernel
def _hold_within_reach(
    q: np.ndarray,
    reach: Reach,
    states: np.ndarray,
    stiffness: float,
    taut: np.ndarray,
    stage_costs: np.ndarray,
) -> None:
    """Add to `q` a stiff, linearised cost on each limit of `reach` that the states pass."""
    row, limbs = np.zeros(STATES), reach.rooms.shape[1]
    for t in range(len(states)):
        for i in range(STATES):
            for j in range(STATES):
                stage_costs[t, i, j] = q[i, j]
        for limit in range(limbs + 1):
            if limit < limbs and reach.rooms[t, limit] == np.inf:
                continue
            row.fill(0.0)
            if limit < limbs:
                x, y, z = reach.legs[t, limit, 0], reach.legs[t, limit, 1], reach.legs[t, limit, 2]
                x = x + HIP_SHIFT * states[t, 0]
                y = y + HIP_SHIFT * states[t, 1]
                z = z + HIP_SHIFT * states[t, 2]
                if limit < 2:
                    x, y = x - states[t, 12 + 2 * limit], y - states[t, 13 + 2 * limit]
                length = np.sqrt(x * x + y * y + z * z)
                excess = length - reach.rooms[t, limit]
                row[0] = HIP_SHIFT * x / length
                row[1] = HIP_SHIFT * y / length
                row[2] = HIP_SHIFT * z / length
                if limit < 2:
                    row[12 + 2 * limit], row[13 + 2 * limit] = -x / length, -y / length
            else:
                x, y = _SOFTER * reach.right[t, 0], _SOFTER * reach.right[t, 1]
                row[12], row[13], row[14], row[15] = x, y, -x, -y
                excess = (
                    x * (states[t, 12] - states[t, 14])
                    + y * (states[t, 13] - states[t, 15])
                    - _SOFTER * reach.inward[t]
                )
            taut[t, limit] = 1.0 if excess > 0 else 0.2 * taut[t, limit] * (excess > -0.003)
            if taut[t, limit] == 0:
                continue
            for i in range(STATES - 1):
                excess -= row[i] * states[t, i]
            row[STATES - 1] = excess
            for i in range(STATES):
                for j in range(STATES):
                    stage_costs[t, i, j] += stiffness * taut[t, limit] * row[i] * row[j]


@helper
def _edge_wrench(
    arms: np.ndarray,
    shapes: np.ndarray,
    owners: np.ndarray,
    friction: float,
    states: np.ndarray,
    t: int,
    pad: int,
    edge: int,
) -> tuple[float, ...]:
    x = arms[t, pad, 0] - states[t, 0]
    y = arms[t, pad, 1] - states[t, 1]
    z = arms[t, pad, 2] - states[t, 2]
    if owners[pad] < 2:
        x, y = x + states[t, 12 + 2 * owners[pad]], y + states[t, 13 + 2 * owners[pad]]
    force = cone_edge(edge, friction, shapes[t, pad])
    return force + cross((x, y, z), force)


@kernel
def _condense(
    cones: _Cones,
    states: np.ndarray,
    barrier: float,
    needed: np.ndarray,
    slack: np.ndarray,
    r: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Fold the barrier's Newton model of the edge weights into a cost of the net wrench."""
    arms, planted, shapes, owners, effort, friction, weights, duals = cones
    spread, solution = np.empty((6, 6)), np.empty((6, 7))
    for t in range(len(arms)):
        spread.fill(0.0)
        solution.fill(0.0)
        for i in range(6):
            spread[i, i], solution[i, i], solution[i, 6] = slack[t], 1.0, needed[t, i]
        for pad in range(len(owners)):
            for edge in range(4 * planted[t, pad]):
                g = _edge_wrench(arms, shapes, owners, friction, states, t, pad, edge)
                weight, dual = weights[t, pad, edge], duals[t, pad, edge]
                ease = 1 / (effort[t, pad] + dual / weight)
                for i in range(6):
                    solution[i, 6] -= g[i] * ease * (barrier / weight + dual)
                    for j in range(6):
                        spread[i, j] += ease * g[i] * g[j]
        cholesky(spread)
        solve(spread, solution)
        for i in range(6):
            pull[t, i] = solution[i, 6]
            for j in range(6):
                r[t, i, j] = solution[i, j]


@kernel
def update_weights(
    cones: _Cones, states: np.ndarray, barrier: float, prices: np.ndarray, loads: np.ndarray
) -> None:
    """Take the Newton step in the weights and their duals, keeping each positive."""
    arms, planted, shapes, owners, effort, friction, weights, duals = cones
    loads.fill(0.0)
    for t in range(len(arms)):
        for pad in range(len(owners)):
            for edge in range(4 * planted[t, pad]):
                g = _edge_wrench(arms, shapes, owners, friction, states, t, pad, edge)
                weight, dual = weights[t, pad, edge], duals[t, pad, edge]
                aim = push = barrier / weight + dual
                for i in range(6):
                    push += g[i] * prices[t, i]
                new = push / (effort[t, pad] + dual / weight)
                weights[t, pad, edge] = max(new, 0.1 * weight)
                duals[t, pad, edge] = max(aim - dual / weight * new, 0.1 * dual)
                for i in range(3):
                    loads[t, min(owners[pad], 2), i] += weights[t, pad, edge] * g[i]
