"""The whole-body QP: accelerations, contact forces and torques that best serve the objectives.

    minimise    ½q̈ᵀHq̈ − bᵀq̈ + ½(w − w*)ᵀW(w − w*) + ½·effort·‖λ − λ_ref‖² + ½κ·Σ(α² + α)
    subject to  M·q̈ + bias = τ + m·JᵀEλ + assist,   λ, α ≥ 0,   τ and hinges within limits

H and b are the motion objective, and w* is the wrench that balance asks for; see `objectives`.
E's columns are the cones' and grips' edges, λ their weights in m/s², and m the body's mass. α holds
the positive and negative parts of the assist's wrench, and κ is its cost. w is the wrench of λ and
α together, per kilogram, about the centre of mass, in the world frame. W is diagonal, from the
`linear`, `vertical`, `angular` and `yaw` gains.

Only the pelvis's six equations, and the limits that turn out to bind, restrict q̈; with those as
C·q̈ + c = G·u, q̈ is eliminated in closed form. What is left is a `bounded_qp`, and is
always feasible. Its unknowns u are λ, then any α (twelve), then one bounded value for each
limit: a torque over m, or a scaled acceleration.
"""

import numpy as np

from ....base.jit import helper, kernel
from ....rigs.math.signals import STEP_S
from ....rigs.math.tuples import Vector, cross, store, triple
from ...numerics import bounded_qp
from ...numerics.dense import add_product, cholesky, contact_edge, invert, solve
from ...physics.mjcf import SUBSTEPS, TONE
from .layout import (
    AGAINST,
    ALONG,
    FIRST_DOF,
    FIRST_QPOS,
    GRIPS,
    MAX_ANGLE,
    MIN_ANGLE,
    POS,
    ROOT_DOFS,
    ROWS,
    BodyConstants,
    BodyState,
    Plan,
    QpGains,
    Work,
)

_UNBOUNDED = 1e30
_PASSES = 6  # the most solves of one step, as violated limits are added
_LEAST_STIFFNESS = 1e-8  # of a bounded value, over that which its equation has
_STOPPING_S = 0.03  # a hinge is slowed so as not to reach its end within this time
_QACC_SCALE = 0.01  # of an equation that bounds an acceleration


@helper
def _acceleration_bounds(constants: BodyConstants, now: BodyState, dof: int) -> tuple[float, float]:
    """A hinge's bounds on q̈, rad/s², that keep q + t·q̇ + ½t²·q̈ in range at t = _STOPPING_S."""
    joints, link = constants.joints, constants.owners[dof]
    at = joints[link, FIRST_QPOS] + dof - joints[link, FIRST_DOF]
    coasting = now.qpos[at] + _STOPPING_S * now.qvel[dof]
    low = 2 * (constants.limits[dof, MIN_ANGLE] - coasting) / _STOPPING_S**2
    high = 2 * (constants.limits[dof, MAX_ANGLE] - coasting) / _STOPPING_S**2
    return low, high


@helper
def _torque_bounds(constants: BodyConstants, plan: Plan, row: int, dof: int) -> tuple[float, float]:
    """A motor's least and greatest torque, N·m, which fall with the square of its strength."""
    share = max(plan.strength[row, constants.owners[dof]] ** 2, 1e-4)
    return -share * constants.limits[dof, AGAINST], share * constants.limits[dof, ALONG]


@helper
def _edge(
    constants: BodyConstants, gains: QpGains, plan: Plan, row: int, sphere: int, edge: int
) -> Vector:
    grips = constants.spheres[sphere, GRIPS] > 0
    return contact_edge(edge, gains.friction, plan.cones[row, sphere], grips)


@helper
def _unknowns(
    constants: BodyConstants, gains: QpGains, now: BodyState, plan: Plan, row: int, work: Work,
    schur: np.ndarray, columns: np.ndarray, terms: np.ndarray,
) -> None:  # fmt: skip
    """Fill in Gᵀ as `columns`, and the `terms` of `bounded_qp`."""
    dofs, equations, centre, at = len(now.qvel), len(schur), triple(now.centre, 0, 0), 0
    for sphere in range(len(work.in_contact)):
        x, y, z = triple(work.points, sphere, POS)
        for edge in range(4 * work.in_contact[sphere]):
            force = _edge(constants, gains, plan, row, sphere, edge)
            store(columns, at, force + cross((x - centre[0], y - centre[1], z - centre[2]), force))
            for e in range(ROOT_DOFS, equations):
                for i in range(3 * (work.limited[e] < dofs)):
                    columns[at, e] += work.jacobians[sphere, i, work.limited[e]] * force[i]
            store(terms, at, (gains.effort, plan.weights[row, sphere, edge], 0.0, _UNBOUNDED))
            at += 1
    for i in range(12 * (plan.assist[row] < np.inf)):
        columns[at, i // 2] = 1 - 2 * (i % 2)
        # A rest below the bound keeps the assist at exactly zero until it is needed.
        store(terms, at, (plan.assist[row], -0.5, 0.0, _UNBOUNDED))
        at += 1
    for e in range(ROOT_DOFS, equations):
        columns[at, e], dof = 1.0, work.limited[e] % dofs
        if work.limited[e] < dofs:
            (low, high), scale = _torque_bounds(constants, plan, row, dof), 1 / now.mass[0]
        else:
            (low, high), scale = _acceleration_bounds(constants, now, dof), _QACC_SCALE
        store(terms, at, (_LEAST_STIFFNESS / schur[e, e], 0.0, scale * low, scale * high))
        at += 1


@kernel
def set_motors(
    constants: BodyConstants, gains: QpGains, now: BodyState, plan: Plan, row: int, work: Work
) -> bool:
    """Solve the QP for the objectives in `work`; say whether that failed to converge.

    With the unconstrained minimiser q̈₀ = H⁻¹b and the Schur complement S = C·H⁻¹Cᵀ,

        r = G·u − c − C·q̈₀,    q̈ = q̈₀ + H⁻¹CᵀS⁻¹r,

    and the motion objective is ½rᵀS⁻¹r + const. With balance's, the curvature in G·u is S⁻¹ + W.
    """
    dofs, equations, failed, others = len(now.qvel), ROOT_DOFS, False, 0
    weights = gains.linear, gains.linear, gains.vertical, gains.angular, gains.angular, gains.yaw
    cholesky(work.hessian)
    solve(work.hessian, work.qacc_free)
    for sphere in range(len(work.in_contact)):
        others += 4 * work.in_contact[sphere]
    others += 12 * (plan.assist[row] < np.inf)
    for _ in range(_PASSES):
        square, count = (equations, equations), others + equations - ROOT_DOFS
        transposed, response = np.empty((dofs, equations)), np.empty((dofs, equations))
        schur, inverse, compliance = np.zeros(square), np.empty(square), np.empty(square)
        unmet, target, pull = np.empty(equations), np.zeros(equations), np.zeros(equations)
        columns, terms = np.zeros((count, equations)), np.empty((count, 4))
        for e in range(equations):
            unmet[e] = -work.rows[e, dofs]
            for j in range(dofs):
                transposed[j, e] = response[j, e] = work.rows[e, j]
                unmet[e] -= work.rows[e, j] * work.qacc_free[j, 0]
        solve(work.hessian, response)
        add_product(schur, transposed, response, 1.0)
        _unknowns(constants, gains, now, plan, row, work, schur, columns, terms)
        invert(schur, inverse)
        for e in range(equations):
            for f in range(equations):
                schur[e, f] = inverse[e, f]
                pull[e] -= inverse[e, f] * unmet[f]
            if e < ROOT_DOFS:
                schur[e, e] += weights[e]
                pull[e] += weights[e] * work.wrench[e]
        invert(schur, compliance)
        for e in range(equations):
            for f in range(equations):
                target[e] += compliance[e, f] * pull[f]
        u, failed = bounded_qp.minimise(compliance, target, columns, terms, int(gains.most_steps))
        for i in range(count):
            for e in range(equations):
                unmet[e] += u[i] * columns[i, e]
        for j in range(dofs):
            work.qacc[j] = work.qacc_free[j, 0]
        for e in range(equations):
            multiplier = 0.0
            for f in range(equations):
                multiplier += inverse[e, f] * unmet[f]
            for j in range(dofs):
                work.qacc[j] += response[j, e] * multiplier
        solved, equations = equations, _apply(constants, gains, now, plan, row, work, equations, u)
        if equations == solved:
            break
    return failed


@helper
def _apply(
    constants: BodyConstants, gains: QpGains, now: BodyState, plan: Plan, row: int, work: Work,
    equations: int, u: np.ndarray,
) -> int:  # fmt: skip
    """Set the motors and assist from the solution `u`; add an equation for each violated limit.

    Inverse dynamics gives τ = M·q̈ + bias − m·JᵀEλ. If any α is in use, `assist` (6,) gets τ's
    first six entries: a force in the world frame, N, and a torque in the pelvis's, N·m. Otherwise
    it gets zeros. `ctrl` (V − 6,) gets, in N·m,

        clip(τ + drag, limits) − drag + D·v̄.

    D·v̄ cancels the motor's own damping D at v̄, the mean of the velocities that end the coming
    substeps. drag = TONE·(1 − strength)·D·q̇ is the damping that a weak joint keeps.

    Returns:
        The new number of equations. If it grew, the QP has to be solved again.
    """
    dofs, size = len(now.qvel), len(u)
    torques, ctrl, assist = work.torques, now.ctrl, now.assist
    for i in range(dofs):
        total = now.qfrc_bias[i]
        for j in range(dofs):
            total += now.inertia[i, j] * work.qacc[j]
        torques[i] = total
    column = 0
    for sphere in range(len(work.in_contact)):
        for edge in range(4 * work.in_contact[sphere]):
            force = _edge(constants, gains, plan, row, sphere, edge)
            if u[column] > 0.0:
                for i in range(3):
                    for j in range(dofs):
                        torques[j] -= work.jacobians[sphere, i, j] * (
                            force[i] * u[column] * now.mass[0]
                        )
            column += 1
    assisted = False
    for k in range(column, size - (equations - ROOT_DOFS)):
        assisted = assisted or u[k] > 1e-6
    for i in range(ROOT_DOFS):
        assist[i] = torques[i] if assisted else 0.0
    grown = equations
    for dof in range(ROOT_DOFS, dofs):
        least, most = _torque_bounds(constants, plan, row, dof)
        weakness = 1 - plan.strength[row, constants.owners[dof]]
        drag = TONE * weakness * constants.damping[dof] * now.qvel[dof]
        torques[dof] += drag
        mean_qvel = now.qvel[dof] + work.qacc[dof] * STEP_S * (SUBSTEPS + 1) / (2 * SUBSTEPS)
        ctrl[dof - ROOT_DOFS] = (
            min(max(torques[dof], least), most) - drag + constants.damping[dof] * mean_qvel
        )
        violated = -1 if 1.001 * least <= torques[dof] <= 1.001 * most else dof
        if constants.limits[dof, MAX_ANGLE] < np.inf:
            low, high = _acceleration_bounds(constants, now, dof)
            if not low - 0.1 < work.qacc[dof] < high + 0.1:
                violated = dofs + dof
        for e in range(ROOT_DOFS, equations):
            if work.limited[e] % dofs == dof:  # on a light link, its two limits would be one row
                violated = -1
        if violated >= 0 and grown < ROWS:
            work.limited[grown] = violated
            for j in range(dofs):
                work.rows[grown, j] = (
                    now.inertia[dof, j] / now.mass[0]
                    if violated < dofs
                    else _QACC_SCALE * (j == dof)
                )
            work.rows[grown, dofs] = (
                (now.qfrc_bias[dof] + drag) / now.mass[0] if violated < dofs else 0.0
            )
            grown += 1
    return grown
