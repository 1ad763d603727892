"""The whole-body QP: accelerations, contact forces and torques that best serve the objectives.

    minimise    ½q̈ᵀHq̈ − wishᵀq̈  +  balance·‖wrench − wanted wrench‖²  +  effort·‖λ − planned λ‖²
    subject to  M·q̈ + bias = τ + JᵀEλ,   λ ≥ 0,   |τ| ≤ limit,   hinges stay in range

E's columns are the friction cones' edges. Only the pelvis's six equations, and the limits that
turn out to bind, restrict q̈; with those as C·q̈ + c = G·u, q̈ is eliminated in closed form. What
is left for DAQP is small, has only bounds, and is always feasible. Its unknowns u are the edge
weights λ, then any assist (six pushes and six pulls), then one bounded value for each limit.
"""

import numpy as np

from ...jit import helper, kernel
from ...rigs.signals import STEP_S
from ..dense import add_product, cholesky, cone_edge, cross, solve, triple
from ..mjcf import SUBSTEPS, TONE
from . import objectives
from .layout import ROWS, Build, Reference, Sensed, Tuning, Work

_UNBOUNDED = 1e30
_STOPPING_S = 0.03  # a hinge is slowed so as not to reach its end within this time


@helper
def _range_of_acceleration(build: Build, now: Sensed, dof: int) -> tuple[float, float]:
    link = 0
    while link + 1 < len(build.joints) and build.joints[link + 1, 0] <= dof:
        link += 1
    coasting = (
        now.qpos[build.joints[link, 1] + dof - build.joints[link, 0]] + _STOPPING_S * now.qvel[dof]
    )
    return 2 * (build.limits[dof, 1] - coasting) / _STOPPING_S**2, 2 * (
        build.limits[dof, 2] - coasting
    ) / _STOPPING_S**2


@helper
def _most_torque(build: Build, ref: Reference, row: int, dof: int) -> float:
    return build.limits[dof, 0] * max(ref.strength[row, build.owners[dof]] ** 2, 1e-4)


@kernel
def condense(
    build: Build,
    tune: Tuning,
    now: Sensed,
    ref: Reference,
    row: int,
    work: Work,
    equations: int,
    offsets: np.ndarray,
    extra: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The QP in u: its Hessian, gradient, upper and lower bounds; and the map from (u, 1) to q̈.

    A step's first call, with six `equations`, also forms the objectives and moves the `offsets`.
    Each row of `extra` (K, V + 2) is one more objective: a Jacobian, its wanted value, its weight.
    """
    dofs, edges, assist_cost = len(now.qvel), 0, ref.assist[row]
    if equations == 6:
        objectives.measure_body(build, now, ref, row, work)
        objectives.measure_pads(build, now, work)
        objectives.measure_ground(ref, now, row, work)
        objectives.balance(build, tune, ref, row, work, offsets)
        objectives.style(build, tune, now, ref, row, work)
        objectives.steer_pads(build, tune, ref, row, work, offsets)
        for i in range(len(extra)):
            objectives.add_objective(work, extra[i, :dofs], extra[i, dofs], extra[i, dofs + 1])
        work.trouble[0] = objectives.trouble(build, now, ref, row, work)
        cholesky(work.hessian)
        solve(work.hessian, work.wish)
    for pad in range(len(work.bearing)):
        edges += 4 * work.bearing[pad]
    helpers = 12 if assist_cost < np.inf else 0
    size = edges + helpers + equations - 6
    g = np.zeros((equations, size + 1))  # its last column is what q̈ = wish leaves over
    hessian, gradient = np.zeros((size, size)), np.zeros(size)
    upper, lower = np.full(size, _UNBOUNDED), np.zeros(size)
    centre, column = triple(now.subtree_com, 0, 0), 0
    for pad in range(len(work.bearing)):
        x, y, z = triple(work.points, pad, 0)
        for edge in range(4 * work.bearing[pad]):
            force = cone_edge(edge, tune.friction, ref.cones[row, pad])
            torque = cross((x - centre[0], y - centre[1], z - centre[2]), force)
            for i in range(3):
                g[i, column], g[3 + i, column] = force[i], torque[i]
                for e in range(6, equations):
                    if work.limited[e] < dofs:
                        g[e, column] += work.jacobians[pad, i, work.limited[e]] * force[i]
            hessian[column, column] = tune.effort
            gradient[column] = -tune.effort * ref.weights[row, pad, edge]
            column += 1
    for i in range(helpers):  # the linear term keeps the assist at exactly zero until it is needed
        g[i // 2, column] = 1 - 2 * (i % 2)
        hessian[column, column] = assist_cost
        gradient[column] = 0.5 * assist_cost
        column += 1
    for e in range(6, equations):
        g[e, column], dof = 1.0, work.limited[e] % dofs
        if work.limited[e] < dofs:
            upper[column] = _most_torque(build, ref, row, dof) / build.mass
            lower[column] = -upper[column]
        else:
            low, high = _range_of_acceleration(build, now, dof)
            lower[column], upper[column] = 0.01 * low, 0.01 * high
        column += 1

    left, response = np.empty((dofs, equations)), np.empty((dofs, equations))
    for e in range(equations):
        g[e, size] = -work.rows[e, dofs]
        for j in range(dofs):
            left[j, e] = response[j, e] = work.rows[e, j]
            g[e, size] -= work.rows[e, j] * work.wish[j, 0]
    solve(work.hessian, response)
    compliance, prices = np.zeros((equations, equations)), g.copy()
    add_product(compliance, left, response, 1.0)
    cholesky(compliance)
    solve(compliance, prices)
    to_qacc = np.zeros((dofs, size + 1))
    for j in range(dofs):
        to_qacc[j, size] = work.wish[j, 0]
        for e in range(equations):
            for k in range(size + 1):
                to_qacc[j, k] += response[j, e] * prices[e, k]
    for e in range(6):
        weight = (
            tune.linear
            if e < 2
            else tune.vertical
            if e == 2
            else tune.angular
            if e < 5
            else tune.yaw
        )
        for k in range(size):
            prices[e, k] += weight * g[e, k]
        prices[e, size] -= weight * work.wrench[e]
    for e in range(equations):
        for i in range(size):
            gradient[i] += g[e, i] * prices[e, size]
            for k in range(size):
                hessian[i, k] += g[e, i] * prices[e, k]
    return hessian, gradient, upper, lower, to_qacc


@kernel
def apply(
    build: Build, tune: Tuning, now: Sensed, ref: Reference, row: int, work: Work,
    equations: int, u: np.ndarray, to_qacc: np.ndarray, ctrl: np.ndarray, assist: np.ndarray,
) -> int:  # fmt: skip
    """Set the motors and assist from the solution `u`; add an equation for each broken limit.

    Returns the new number of equations: if it grew, the QP has to be solved again.
    """
    dofs, size = len(now.qvel), len(u)
    torques = now.qfrc_bias.copy()
    for j in range(dofs):
        total = to_qacc[j, size]
        for k in range(size):
            total += to_qacc[j, k] * u[k]
        work.qacc[j] = total
        for i in range(dofs):
            torques[i] += now.inertia[j, i] * total
    column = 0
    for pad in range(len(work.bearing)):
        for edge in range(4 * work.bearing[pad]):
            force = cone_edge(edge, tune.friction, ref.cones[row, pad])
            if u[column] > 0.0:
                for i in range(3):
                    for j in range(dofs):
                        torques[j] -= work.jacobians[pad, i, j] * (
                            force[i] * u[column] * build.mass
                        )
            column += 1
    helped = False
    for k in range(column, size - (equations - 6)):
        helped = helped or u[k] > 1e-6
    for i in range(6):
        assist[i] = torques[i] if helped else 0.0
    grown = equations
    for dof in range(6, dofs):
        limit, weakness = (
            _most_torque(build, ref, row, dof),
            1 - ref.strength[row, build.owners[dof]],
        )
        drag = TONE * weakness * build.damping[dof] * now.qvel[dof]  # which a slack joint keeps
        torques[dof] += drag
        expected = now.qvel[dof] + work.qacc[dof] * STEP_S * (SUBSTEPS + 1) / (2 * SUBSTEPS)
        ctrl[dof - 6] = min(max(torques[dof], -limit), limit) - drag + build.damping[dof] * expected
        broken = dof if abs(torques[dof]) > 1.001 * limit else -1
        if build.limits[dof, 2] < np.inf:
            low, high = _range_of_acceleration(build, now, dof)
            if not low - 0.1 < work.qacc[dof] < high + 0.1:
                broken = dofs + dof
        for e in range(6, equations):
            if work.limited[e] == broken:
                broken = -1
        if broken >= 0 and grown < ROWS:
            work.limited[grown] = broken
            for j in range(dofs):
                work.rows[grown, j] = (
                    now.inertia[dof, j] / build.mass if broken < dofs else 0.01 * (j == dof)
                )
            work.rows[grown, dofs] = (
                (now.qfrc_bias[dof] + drag) / build.mass if broken < dofs else 0.0
            )
            grown += 1
    return grown
