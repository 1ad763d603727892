"""Where the body is at one step, against its plan: errors, contact points and the ground.

Each function reads row `row` of the plan. `layout` gives the arrays' shapes, units and frames.
"""

import numpy as np

from ....base.jit import helper
from ....rigs.math.tuples import cross, triple
from ...numerics.dense import SLOPE
from .layout import (
    ACC,
    ANGULAR,
    CENTRE,
    COM,
    COM_VEL,
    FIRST_DOF,
    FIRST_QPOS,
    FOOT_XY,
    FORCE,
    FOUND,
    HEIGHT,
    HINGES,
    LINEAR,
    LINK,
    MOMENTUM,
    POS,
    RADIUS,
    RISE,
    ROOT_DOFS,
    ROTATION,
    TORQUE,
    VEL,
    BodyConstants,
    BodyState,
    Plan,
    Work,
)

_HORIZON_S = 0.25  # the tracking error extrapolates the imbalance this far
_IMBALANCE = 0.4  # its weight there


@helper
def _quat_difference(a: np.ndarray, b: np.ndarray, at: int) -> tuple[float, float, float]:
    """The rotation vector log(a⁻¹·b) of the quaternions at index `at`, in their own frame."""
    w = a[at] * b[at] + a[at + 1] * b[at + 1] + a[at + 2] * b[at + 2] + a[at + 3] * b[at + 3]
    x, y, z = cross((b[at + 1], b[at + 2], b[at + 3]), (a[at + 1], a[at + 2], a[at + 3]))
    x += a[at] * b[at + 1] - b[at] * a[at + 1]
    y += a[at] * b[at + 2] - b[at] * a[at + 2]
    z += a[at] * b[at + 3] - b[at] * a[at + 3]
    sine = np.sqrt(x * x + y * y + z * z) + 1e-12
    scale = np.copysign(2 * np.arctan2(sine, abs(w)) / sine, w)
    return scale * x, scale * y, scale * z


@helper
def measure_body(
    constants: BodyConstants, now: BodyState, plan: Plan, row: int, work: Work
) -> None:
    """Fill in `qpos_error`, the first six `rows`, and the centroidal `error` but for the feet.

    Those rows are the pelvis's part of M·q̈ + bias, turned into the world frame, taken about the
    centre of mass c and divided by the mass. So they give the external wrench as C·q̈ + const,
    and C = (C_f, C_τ) is the centroidal momentum matrix per kilogram. The error is

        (c, C_f·q̇, C_τ·S·(q ⊖ q_ref), C_τ·q̇) − plan.state,

    where the diagonal S holds each joint's strength, and 1 for the pelvis. Above the legs, that is
    divided by 1 + slackness.
    """
    count, qpos_error, rows = len(now.qvel), work.qpos_error, work.rows
    for link in range(len(constants.joints)):
        dof, at = constants.joints[link, FIRST_DOF], constants.joints[link, FIRST_QPOS]
        hinges = constants.joints[link, HINGES]
        linear = hinges if link else 3
        for i in range(linear):
            qpos_error[dof + i] = now.qpos[at + i] - plan.qpos[row, at + i]
        if hinges == 0:
            rotation = _quat_difference(plan.qpos[row], now.qpos, at + linear)
            for i in range(3):
                qpos_error[dof + linear + i] = rotation[i]
    root, centre = triple(now.xpos, 0, 0), triple(now.centre, 0, 0)
    lever = (root[0] - centre[0], root[1] - centre[1], root[2] - centre[2])
    for j in range(count + 1):  # the pelvis's rows of M·q̈ + bias, as a wrench about the centre
        column = now.inertia[j] if j < count else now.qfrc_bias
        torque = cross(lever, (column[0], column[1], column[2]))
        for i in range(3):
            x, y, z = triple(now.xmat, 0, 3 * i)
            rows[FORCE + i, j] = column[i] / now.mass[0]
            rows[TORQUE + i, j] = (
                torque[i] + x * column[3] + y * column[4] + z * column[5]
            ) / now.mass[0]
    for i in range(3):
        velocity = rotation_error = momentum = 0.0
        for j in range(count):
            velocity += rows[FORCE + i, j] * now.qvel[j]
            link = constants.owners[j]
            slack = 1 + work.slackness[0] * (1 - constants.in_leg[link])
            share = plan.strength[row, link] / slack if j >= ROOT_DOFS else 1.0
            rotation_error += rows[TORQUE + i, j] * qpos_error[j] * share
            momentum += rows[TORQUE + i, j] * now.qvel[j]
        measured = centre[i], velocity, rotation_error, momentum  # COM, COM_VEL, ROTATION, MOMENTUM
        for part in range(4):
            work.error[3 * part + i] = measured[part] - plan.state[row, 3 * part + i]


@helper
def measure_spheres(constants: BodyConstants, now: BodyState, work: Work) -> None:
    """Fill in the `points` and `jacobians` of each contact sphere's lowest point.

    For a sphere of radius r at s in a link with position x and rotation R, that point is
    p = x + R·s − r·ẑ. Its velocity J·q̇ is that of the link's matter there, which is zero for a
    sphere that rolls. J·q̈ + J̇·q̇ is the rate of that velocity, as the point moves round the sphere.
    """
    centre = triple(now.subtree_com, 0, 0)
    drift = work.drift
    work.jacobians.fill(0.0)
    for sphere in range(len(constants.spheres)):
        link = constants.spheres[sphere, LINK]
        for i in range(3):
            x, y, z = triple(now.xmat, link, 3 * i)
            inside = (
                x * constants.sphere_shapes[sphere, CENTRE]
                + y * constants.sphere_shapes[sphere, CENTRE + 1]
                + z * constants.sphere_shapes[sphere, CENTRE + 2]
            )
            work.points[sphere, POS + i] = now.xpos[link, i] + inside
        work.points[sphere, POS + 2] -= constants.sphere_shapes[sphere, RADIUS]
        x, y, z = triple(work.points, sphere, POS)
        arm = (x - centre[0], y - centre[1], z - centre[2])
        drift.fill(0.0)
        ancestor = link
        while ancestor >= 0:
            first = constants.joints[ancestor, FIRST_DOF]
            dofs = (constants.joints[ancestor, HINGES] or 3) if ancestor else ROOT_DOFS
            for dof in range(first, first + dofs):
                tangential = cross(triple(now.cdof, dof, ANGULAR), arm)
                for i in range(3):
                    work.jacobians[sphere, i, dof] = now.cdof[dof, LINEAR + i] + tangential[i]
                for i in range(6):
                    drift[0, i] += now.cdof_dot[dof, i] * now.qvel[dof]
            ancestor = constants.parents[ancestor]
        omega = triple(now.cvel, link, ANGULAR)
        tangential = cross(omega, arm)
        for i in range(3):
            work.points[sphere, VEL + i] = now.cvel[link, LINEAR + i] + tangential[i]
        tangential = cross(triple(drift, 0, ANGULAR), arm)
        x, y, z = triple(work.points, sphere, VEL)
        radius = constants.sphere_shapes[sphere, RADIUS]
        coriolis = cross(omega, (x + radius * omega[1], y - radius * omega[0], z))
        for i in range(3):
            work.points[sphere, ACC + i] = drift[0, LINEAR + i] + tangential[i] + coriolis[i]


@helper
def measure_ground(plan: Plan, now: BodyState, row: int, work: Work) -> None:
    """Fill in the `ground` under each contact sphere: as a ray found it, or else as planned.

    The planned ground is the still plane h = h_ref + ∇hᵀ(p − p_ref), with p in X and Y.
    """
    for sphere in range(len(work.ground)):
        work.ground[sphere, HEIGHT], work.ground[sphere, RISE] = plan.ground[row, sphere], 0.0
        for i in range(2):
            away = work.points[sphere, POS + i] - plan.spheres[row, sphere, POS + i]
            work.ground[sphere, HEIGHT] += plan.cones[row, sphere, SLOPE + i] * away
        if now.felt[sphere, FOUND]:
            work.ground[sphere, HEIGHT] = now.felt[sphere, HEIGHT]
            work.ground[sphere, RISE] = now.felt[sphere, RISE]


@helper
def tracking_error(
    constants: BodyConstants, now: BodyState, plan: Plan, row: int, work: Work
) -> float:
    """How far the body is from its plan, in metres for an adult: pose error and imbalance.

        e = (mean_l w_l·‖δp_l‖ + 0.4·‖(δc − d̄ + τ·δċ, 2·(δθ + τ·δL) / size)‖) / size

    δp_l is the error in link l's position from the pelvis, d̄ is the mean of the feet's offsets,
    and τ is _HORIZON_S. w_l is 1 in a leg, and elsewhere the link's strength times its parent's,
    over 1 + slackness.
    """
    pose = 0.0
    for link in range(len(constants.parents)):
        squared = 0.0
        for i in range(3):
            squared += (now.xpos[link, i] - now.xpos[0, i] - plan.places[row, link, i]) ** 2
        weight = plan.strength[row, link] * plan.strength[row, max(constants.parents[link], 0)]
        weight /= 1 + work.slackness[0]
        pose += np.sqrt(squared) * max(weight, constants.in_leg[link]) / len(constants.parents)
    error, squared = work.error, 0.0
    for i in range(3):
        feet = 0.5 * (error[FOOT_XY + i] + error[FOOT_XY + 2 + i]) if i < 2 else 0.0
        squared += (error[COM + i] - feet + _HORIZON_S * error[COM_VEL + i]) ** 2
        rotation = error[ROTATION + i] + _HORIZON_S * error[MOMENTUM + i]
        squared += (2 * rotation / constants.size) ** 2
    return (pose + _IMBALANCE * np.sqrt(squared)) / constants.size
