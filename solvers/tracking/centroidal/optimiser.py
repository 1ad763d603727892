"""Plan the centre of mass, momentum and footsteps nearest to a motion that physics allows.

With the state x and input u = (δf, δτ, v) of `centroidal`, and sums over the steps,

    minimise    Σ ½xᵀQx + ½·force·‖δf‖² + ½·foot_speed·‖v‖² + ½λᵀ·diag(e)·λ + ½·slack·‖σ‖²
    subject to  x' = A·x + B·u,   G(x)·λ + σ = w + (δf, δτ) + D·x,   λ > 0.

w is the wrench that the given motion needs. λ holds the weights of the friction cones' edges, e
their costs, and G(x) their wrenches about the centre of mass. σ is a wrench that no contact gives;
where assist is allowed, its cost is `assist`. D·x is the torque that A already has from the change
of the levers. The limbs' reach is a penalty, and the final state costs 10·Q.

A primal-dual interior-point method finds the weights, all positive. Each of its Newton steps is
one Riccati pass over the centroidal model, with G and D taken at the last iterate.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....base.jit import assign, helper, kernel
from ....rigs.math import signals
from ....rigs.math.tuples import cross
from ...numerics import riccati
from ...numerics.dense import cholesky, cone_edge, solve
from ..control.layout import COM, FOOT_XY, FORCE, INPUTS, STATE_SIZE, TORQUE
from . import model as centroidal
from .model import FOOT_VELS, FORCES, SPIN, STATES, TORQUES, WRENCH, Support

HIP_SHIFT = 1.15  # how far the hips move for each metre that the centre of mass does
_CROSSING_SCALE = 0.1  # feet that cross matter less than a leg that falls short
_LEFT, _RIGHT = FOOT_XY, FOOT_XY + 2  # the state's columns of each foot's offset
_BARRIERS = np.geomspace(0.3, 0.002, 6)  # the barrier parameter μ of each Newton step
_FIRST_WEIGHT = 0.4  # of each cone edge, m/s²
_LEAST_KEPT = 0.1  # of a weight or its dual, by one Newton step
_NEARLY_M, _LINGERING = 0.003, 0.2  # a limit that is met by less keeps this share of its penalty


class Reach(NamedTuple):
    """What the limbs allow.

    Attributes:
        legs: (T, limbs, 3) from each ankle or wrist to its hip or shoulder, m.
        max_lengths: (T, limbs) how long those may get, m; infinite for no limit.
        right: (T, 3) the direction from the left hip to the right one.
        inward: (T,) how much nearer to each other the feet may come in that direction, m.
    """

    legs: np.ndarray
    max_lengths: np.ndarray
    right: np.ndarray
    inward: np.ndarray


class _Cones(NamedTuple):
    """A `Support`, with the costs e, the weights λ and their duals z."""

    support: Support
    effort: np.ndarray
    friction: float
    weights: np.ndarray
    duals: np.ndarray


@dataclass(frozen=True)
class CentroidalMotion:
    """A motion of the centroidal model.

    Attributes:
        states: (T, 16) differences from the motion that was asked for.
        weights: (T, P, 4) of each contact sphere's cone edges, m/s².
        loads: (T, 3, 3) the ground's force on each foot and on all else, m/s².
    """

    states: np.ndarray
    weights: np.ndarray
    loads: np.ndarray


def nearest_motion(
    support: Support,
    wrench: np.ndarray,
    reach: Reach,
    start: np.ndarray | None,
    assisted: np.ndarray,
    costs: dict[str, float],
) -> CentroidalMotion:
    """The feasible motion nearest to the one that needs `wrench` (T, 6) from the ground.

    Args:
        support: What that motion stands on.
        wrench: Force, m/s², and torque about the centre of mass, m²/s², in the world frame.
        reach: What the limbs allow.
        start: (16,) the first state; None for the one that minimises the cost to go plus 5·xᵀQx.
        assisted: (T,) whether the plan may count on assist.
        costs: A table like `[plan]` in tracking.toml.
    """
    count, softness = len(wrench), 1 / np.where(assisted, costs["assist"], costs["slack"])
    a, b = centroidal.dynamics(support.freedom())
    q = centroidal.state_cost(costs)
    arms, effort = _shrunk_arms(support, costs["margin"]), _effort_costs(support, costs)
    weights = np.repeat(support.planted[..., None] * _FIRST_WEIGHT, 4, axis=2)
    duals, states = 2.0 * weights, np.zeros((count, STATES))
    loads = np.zeros((count, 3, 3))
    r = np.zeros((count, INPUTS, INPUTS))
    control_gradient = np.zeros((count, INPUTS))
    r[:, FOOT_VELS, FOOT_VELS] = costs["foot_speed"] * np.eye(4)
    cones = _Cones(support._replace(arms=arms), effort, costs["friction"], weights, duals)
    activation, stage_costs = np.zeros((count, reach.max_lengths.shape[1] + 1)), np.empty_like(a)
    loads[:, 2] = wrench[:, FORCES]
    for barrier in _BARRIERS:
        centroidal.set_loads(a, loads)
        needed = wrench.copy()
        impulse = np.einsum("tij,tj->ti", a[:, SPIN], states) - states[:, SPIN]
        needed[:, TORQUES] += impulse / signals.STEP_S
        _condense(cones, states, barrier, needed, softness, r, control_gradient)
        wrench_hessian = r[:, WRENCH, WRENCH].copy()
        r[:, range(FORCE, TORQUE), range(FORCE, TORQUE)] += costs["force"]
        value = 10 * q
        _add_reach_penalties(q, reach, states, costs["reach"], activation, stage_costs)
        gains = riccati.backward(a, b, stage_costs, r, control_gradient, value)
        first = start
        if first is None:
            first = -np.linalg.solve(value[:-1, :-1] + 10 * q[:-1, :-1], value[:-1, -1])
        planned, inputs = riccati.forward(a, b, gains, np.append(first, 1.0))
        multipliers = np.einsum("tij,tj->ti", wrench_hessian, inputs[:, WRENCH])
        multipliers += control_gradient[:, WRENCH]
        update_weights(cones, states, barrier, multipliers, loads)
        states = planned[:-1]
    return CentroidalMotion(states[:, :-1], weights, loads)


def _shrunk_arms(support: Support, margin: float) -> np.ndarray:
    """(T, P, 3) the arms, scaled by `margin` about the middle of what each limb has planted."""
    arms = support.arms.copy()
    for limb in np.unique(support.owners):
        own = support.owners == limb
        planted = support.planted[:, own, None]
        count = np.maximum(planted.sum(1, keepdims=True), 1)
        middle = (arms[:, own] * planted).sum(1, keepdims=True) / count
        arms[:, own] = middle + margin * (arms[:, own] - middle)
    return arms


def _effort_costs(support: Support, costs: dict[str, float]) -> np.ndarray:
    """(T, P) the cost e of each contact sphere's edges, which soars as its limb lands and leaves.

        e = effort + landing·exp(−steps since landing / ramp) + leaving·exp(−steps left / ramp)

    The motion's own start is no landing, and its end is no take-off. A leg cannot push up to the
    moment of take-off: its knee has to slow down before it is straight.
    """
    effort = np.full(support.planted.shape, costs["effort"])
    for limb in np.unique(support.owners):
        own = support.owners == limb
        for start, stop in signals.runs(support.planted[:, own].any(1)):
            fade = np.exp(-np.arange(stop - start)[:, None] / costs["ramp"])
            effort[start:stop, own] += costs["landing"] * fade * (start > 0)
            effort[start:stop, own] += costs["leaving"] * fade[::-1] * (stop < len(effort))
    return effort


@kernel
def _add_reach_penalties(
    q: np.ndarray,
    reach: Reach,
    states: np.ndarray,
    stiffness: float,
    activation: np.ndarray,
    stage_costs: np.ndarray,
) -> None:
    """Set `stage_costs` (T, 17, 17) to `q` plus a stiff penalty on each limit that is passed.

    Each limb has a limit g(x) ≤ 0 on its length, and the last limit keeps the feet from crossing:

        g = ‖leg + HIP_SHIFT·δc − d‖ − room,    with d = 0 for a limb that is not a foot
        g = _CROSSING_SCALE·(rightᵀ(d₀ − d₁) − inward)

    The penalty is ½·stiffness·a·g², with g linearised about `states` (T, 17). The `activation` a
    (T, limbs + 1) is updated in place. It is 1 where g > 0, falls to a fifth on each call while
    g > −0.003 m, and is otherwise 0.
    """
    jacobian, limbs = np.zeros(STATES), reach.max_lengths.shape[1]
    for t in range(len(states)):
        assign(stage_costs[t], q)
        for limit in range(limbs + 1):
            if limit < limbs and reach.max_lengths[t, limit] == np.inf:
                continue
            jacobian.fill(0.0)
            if limit < limbs:
                foot = FOOT_XY + 2 * limit
                x, y, z = reach.legs[t, limit, 0], reach.legs[t, limit, 1], reach.legs[t, limit, 2]
                x = x + HIP_SHIFT * states[t, COM]
                y = y + HIP_SHIFT * states[t, COM + 1]
                z = z + HIP_SHIFT * states[t, COM + 2]
                if limit < 2:
                    x, y = x - states[t, foot], y - states[t, foot + 1]
                length = np.sqrt(x * x + y * y + z * z)
                excess = length - reach.max_lengths[t, limit]
                jacobian[COM] = HIP_SHIFT * x / length
                jacobian[COM + 1] = HIP_SHIFT * y / length
                jacobian[COM + 2] = HIP_SHIFT * z / length
                if limit < 2:
                    jacobian[foot], jacobian[foot + 1] = -x / length, -y / length
            else:
                x, y = _CROSSING_SCALE * reach.right[t, 0], _CROSSING_SCALE * reach.right[t, 1]
                jacobian[_LEFT], jacobian[_LEFT + 1] = x, y
                jacobian[_RIGHT], jacobian[_RIGHT + 1] = -x, -y
                excess = (
                    x * (states[t, _LEFT] - states[t, _RIGHT])
                    + y * (states[t, _LEFT + 1] - states[t, _RIGHT + 1])
                    - _CROSSING_SCALE * reach.inward[t]
                )
            activation[t, limit] = (
                1.0 if excess > 0 else _LINGERING * activation[t, limit] * (excess > -_NEARLY_M)
            )
            if activation[t, limit] == 0:
                continue
            for i in range(STATE_SIZE):
                excess -= jacobian[i] * states[t, i]
            jacobian[STATE_SIZE] = excess
            for i in range(STATES):
                for j in range(STATES):
                    stage_costs[t, i, j] += (
                        stiffness * activation[t, limit] * jacobian[i] * jacobian[j]
                    )


@helper
def _edge_wrench(
    cones: _Cones, states: np.ndarray, t: int, sphere: int, edge: int
) -> tuple[float, ...]:
    """One column g of G(x): a cone edge's force f, then its torque (arm − δc + d) × f."""
    arms, _, shapes, owners = cones.support
    x = arms[t, sphere, 0] - states[t, COM]
    y = arms[t, sphere, 1] - states[t, COM + 1]
    z = arms[t, sphere, 2] - states[t, COM + 2]
    if owners[sphere] < 2:
        foot = FOOT_XY + 2 * owners[sphere]
        x, y = x + states[t, foot], y + states[t, foot + 1]
    force = cone_edge(edge, cones.friction, shapes[t, sphere])
    return force + cross((x, y, z), force)


@kernel
def _condense(
    cones: _Cones,
    states: np.ndarray,
    barrier: float,
    needed: np.ndarray,
    softness: np.ndarray,
    r: np.ndarray,
    control_gradient: np.ndarray,
) -> None:
    """Fold the barrier's Newton model of the edge weights into a cost of the net wrench.

    For an edge with wrench g, weight λ, dual z and cost e, let k = 1 / (e + z/λ). Eliminating λ
    and σ leaves the cost ½δwᵀS⁻¹δw + pᵀδw on the change of wrench δw = (δf, δτ), where

        S = softness·I + Σ k·g·gᵀ,    p = S⁻¹(needed − Σ k·(μ/λ + z)·g).

    Args:
        cones: The contacts, with the current λ and z.
        states: (T, 17) the last iterate.
        barrier: μ.
        needed: (T, 6) w + D·x at that iterate.
        softness: (T,) the inverse of σ's cost.
        r: (T, 10, 10); its wrench block is set to S⁻¹.
        control_gradient: (T, 10); its wrench part is set to p.
    """
    (arms, planted, _, owners), effort, _, weights, duals = cones
    schur, solution = np.empty((6, 6)), np.empty((6, 7))
    for t in range(len(arms)):
        schur.fill(0.0)
        solution.fill(0.0)
        for i in range(6):
            schur[i, i], solution[i, i], solution[i, 6] = softness[t], 1.0, needed[t, i]
        for sphere in range(len(owners)):
            for edge in range(4 * planted[t, sphere]):
                g = _edge_wrench(cones, states, t, sphere, edge)
                weight, dual = weights[t, sphere, edge], duals[t, sphere, edge]
                inverse_hessian = 1 / (effort[t, sphere] + dual / weight)
                for i in range(6):
                    solution[i, 6] -= g[i] * inverse_hessian * (barrier / weight + dual)
                    for j in range(i + 1):
                        schur[i, j] += inverse_hessian * g[i] * g[j]
        cholesky(schur)
        solve(schur, solution)
        for i in range(6):
            control_gradient[t, i] = solution[i, 6]
            for j in range(6):
                r[t, i, j] = solution[i, j]


@kernel
def update_weights(
    cones: _Cones, states: np.ndarray, barrier: float, multipliers: np.ndarray, loads: np.ndarray
) -> None:
    """Take the Newton step in the weights and their duals, in place, keeping each positive.

    With the `multipliers` ν = S⁻¹δw + p (T, 6) of the wrench equation, as in `_condense`,

        λ' = (μ/λ + z + gᵀν) / (e + z/λ),    z' = μ/λ + z − (z/λ)·λ'.

    Neither falls below a tenth of its last value. `loads` (T, 3, 3) is set to the new forces on
    each foot and on all else, m/s².
    """
    (arms, planted, _, owners), effort, _, weights, duals = cones
    loads.fill(0.0)
    for t in range(len(arms)):
        for sphere in range(len(owners)):
            for edge in range(4 * planted[t, sphere]):
                g = _edge_wrench(cones, states, t, sphere, edge)
                weight, dual = weights[t, sphere, edge], duals[t, sphere, edge]
                centring = numerator = barrier / weight + dual
                for i in range(6):
                    numerator += g[i] * multipliers[t, i]
                new = numerator / (effort[t, sphere] + dual / weight)
                weights[t, sphere, edge] = max(new, _LEAST_KEPT * weight)
                duals[t, sphere, edge] = max(centring - dual / weight * new, _LEAST_KEPT * dual)
                for i in range(3):
                    loads[t, min(owners[sphere], 2), i] += weights[t, sphere, edge] * g[FORCE + i]
