"""What the controller wants at one step: style, balance, and where the hands and feet go.

Each function reads row `row` of the plan and fills in part of `work`. `layout` gives the
arrays' shapes, units and frames, and `centroidal` the state x = (δc, δċ, δθ, δL, d₀, d₁).
"""

import numpy as np

from ....base.jit import helper, kernel
from ....rigs.math.signals import STEP_S
from ...numerics.dense import SLOPE
from . import measurement
from .layout import (
    ACC,
    COM,
    COM_VEL,
    FOOT_VEL,
    FOOT_XY,
    FORCE,
    HEIGHT,
    INPUTS,
    LIMB,
    MOMENTUM,
    OFFSET_ACC,
    OFFSET_POS,
    OFFSET_VEL,
    POS,
    RISE,
    ROOT_DOFS,
    ROTATION,
    STATE_SIZE,
    TORQUE,
    VEL,
    BodyConstants,
    BodyState,
    Plan,
    QpGains,
    Work,
)

EARLY = 5
"""Steps before its time at which a contact sphere that touches down counts as planted."""
_OVERHANG_M = 0.04  # a planted sphere that is this far above the ground hangs over an edge
_ASSIST_STIFFNESS = 40.0  # 1/s²
_CARRIED_M = 0.35  # a foot that is this high rises and sinks with the body
MOST_MISS_M = 0.1
"""The feedback on a hand or a foot heeds no more of its error."""


@helper
def balance(
    constants: BodyConstants, gains: QpGains, plan: Plan, row: int, work: Work, offsets: np.ndarray
) -> None:
    """Run the LQR: set `in_contact` and the wanted `wrench`, and move the swinging feet.

    A sphere is in contact if it is planted now or in EARLY steps, and is within `touch_m` of the
    ground now or in half a step; or if it lies there, and is not about to be lifted. With
    u = K·x, the wrench is the planned one plus u's first six entries. The other
    four are the new velocities of the feet's offsets.

    Assist can steer the body directly, even in the air. Where it is allowed, the wrench is
    instead w_ref − k·(δc − d̄, δθ) − 2√k·(δċ, δL), where d̄ is the mean of the feet's offsets
    and k is _ASSIST_STIFFNESS.

    `offsets` (limbs, 6) holds each limb's horizontal displacement from the plan, with its
    velocity and acceleration, and is updated in place. A limb in contact is displaced to wherever
    it stands. Any other, unless it is a foot, is displaced as the centre of mass is.
    """
    for sphere in range(len(constants.spheres)):
        clearance = work.points[sphere, POS + 2] - work.ground[sphere, HEIGHT]
        clearance += (
            0.5 * STEP_S * min(work.points[sphere, VEL + 2] - work.ground[sphere, RISE], 0.0)
        )
        soon = min(row + EARLY, len(plan.planted) - 1)
        planted = plan.planted[row, sphere] or plan.planted[soon, sphere]
        height = plan.spheres[soon, sphere, POS + 2] - plan.ground[soon, sphere]
        lying = clearance < 0 and 0 < height < gains.unplanned_m
        work.in_contact[sphere] = lying or (planted and clearance < gains.touch_m)
    for limb in range(len(offsets)):
        count, x, y = 0, 0.0, 0.0
        for sphere in range(len(constants.spheres)):
            if constants.spheres[sphere, LIMB] == limb and work.in_contact[sphere]:
                count += 1
                x += work.points[sphere, POS] - plan.spheres[row, sphere, POS]
                y += work.points[sphere, POS + 1] - plan.spheres[row, sphere, POS + 1]
        if count:
            offsets[limb, OFFSET_POS], offsets[limb, OFFSET_POS + 1] = x / count, y / count
        elif limb >= 2:
            offsets[limb, OFFSET_POS] = work.error[COM]
            offsets[limb, OFFSET_POS + 1] = work.error[COM + 1]
    for i in range(4):
        work.error[FOOT_XY + i] = offsets[i // 2, OFFSET_POS + i % 2]
    for i in range(INPUTS):
        feedback = 0.0
        for j in range(STATE_SIZE):
            feedback += plan.gains[row, i, j] * work.error[j]
        if i < FOOT_VEL:
            work.wrench[i] = plan.wrench[row, i] + feedback
        else:
            foot, axis = (i - FOOT_VEL) // 2, i % 2
            offsets[foot, OFFSET_POS + axis] += STEP_S * offsets[foot, OFFSET_VEL + axis]
            offsets[foot, OFFSET_ACC + axis] = (
                feedback - offsets[foot, OFFSET_VEL + axis]
            ) / STEP_S
            offsets[foot, OFFSET_VEL + axis] = feedback
    if plan.assist[row] < np.inf:
        for i in range(3):
            com_error = work.error[COM + i] - (
                0.5 * (offsets[0, OFFSET_POS + i] + offsets[1, OFFSET_POS + i]) if i < 2 else 0.0
            )
            work.wrench[FORCE + i] = (
                plan.wrench[row, FORCE + i]
                - _ASSIST_STIFFNESS * com_error
                - 2 * np.sqrt(_ASSIST_STIFFNESS) * work.error[COM_VEL + i]
            )
            work.wrench[TORQUE + i] = (
                plan.wrench[row, TORQUE + i]
                - _ASSIST_STIFFNESS * work.error[ROTATION + i]
                - 2 * np.sqrt(_ASSIST_STIFFNESS) * work.error[MOMENTUM + i]
            )


@helper
def style(
    constants: BodyConstants, gains: QpGains, now: BodyState, plan: Plan, row: int, work: Work
) -> None:
    """Start the motion objective as Σ ½w_i·(q̈_i − a_i)², which is critically damped joint feedback.

        a = q̈_ref − k·(q ⊖ q_ref) − 2√k·(q̇ − q̇_ref)

    k is `gains.stiffness`, which above the legs is divided by (1 + slackness)². A joint's w is its
    style weight times its strength squared, a factor that stops at 10⁻⁴. The centre of mass is for
    balance to steer, so unless `gains.linear` is zero, the pelvis's translation has k = 0 and
    w = 10⁻³.
    """
    work.hessian.fill(0.0)
    for i in range(len(constants.style)):
        stiffness = gains.stiffness if i >= 3 or gains.linear == 0 else 0.0
        if i >= ROOT_DOFS and not constants.in_leg[constants.owners[i]]:
            stiffness /= (1 + work.slackness[0]) ** 2
        wanted = (
            plan.qacc[row, i]
            - stiffness * work.qpos_error[i]
            - 2 * np.sqrt(stiffness) * (now.qvel[i] - plan.qvel[row, i])
        )
        weight = constants.style[i] if stiffness else 1e-3
        if i >= ROOT_DOFS:
            weight *= max(plan.strength[row, constants.owners[i]] ** 2, 1e-4)
        work.hessian[i, i], work.qacc_free[i, 0] = weight, weight * wanted


@helper
def add_objective(work: Work, jacobian: np.ndarray, wanted: float, weight: float) -> None:
    """Add weight·½(jacobian·q̈ − wanted)² to the lower triangle of the motion objective."""
    for i in range(len(jacobian)):
        if jacobian[i] != 0.0:
            scaled = weight * jacobian[i]
            work.qacc_free[i, 0] += scaled * wanted
            for j in range(i + 1):
                work.hessian[i, j] += scaled * jacobian[j]


@helper
def _overhangs(constants: BodyConstants, plan: Plan, row: int, work: Work, sphere: int) -> bool:
    """Whether the ground under a sphere is well below that under the rest of its limb."""
    for other in range(len(constants.spheres)):
        same_limb = constants.spheres[other, LIMB] == constants.spheres[sphere, LIMB]
        if same_limb and work.in_contact[other]:
            drop = work.ground[other, HEIGHT] - work.ground[sphere, HEIGHT]
            planned = plan.ground[row, other] - plan.ground[row, sphere]
            if drop - planned > _OVERHANG_M * constants.size:
                return True
    return False


@helper
def steer_spheres(
    constants: BodyConstants, gains: QpGains, plan: Plan, row: int, work: Work, offsets: np.ndarray
) -> None:
    """Add the hands and feet: still where they bear weight, and on their offset paths elsewhere.

    Each contact sphere adds ½w·‖J·q̈ + J̇·q̇ − a‖² to the motion objective, where on each axis

        a = p̈* + k·clip(p* − p, ±0.1 m) + 2√k·(ṗ* − ṗ)

    and k is `gains.foot_stiffness`. w is `gains.planted` in contact. Otherwise it is
    `gains.reaching` if the sphere is planted, or else `gains.swinging` times `plan.pull`. The
    target p* is the plan's, but for these changes:

    - In Z, a sphere that is planted or in contact moves with the ground. If it is above the
      ground, and does not overhang an edge that its limb stands on, it aims just below it.
    - In Z, any other follows the slope along its limb's offset, and a share of the centre of
      mass's error that grows with the limb's height: a high foot rises and sinks with the body.
    - In X and Y, a limb in contact has no position feedback, and any other adds its `offsets`.
      One that has landed before its time keeps still.
    """
    damping = 2 * np.sqrt(gains.foot_stiffness)
    for limb in range(len(offsets)):
        standing, lowest = False, np.inf
        for sphere in range(len(constants.spheres)):
            if constants.spheres[sphere, LIMB] == limb:
                standing = standing or work.in_contact[sphere]
                lowest = min(lowest, plan.spheres[row, sphere, POS + 2] - plan.ground[row, sphere])
        early = standing
        for sphere in range(len(constants.spheres)):
            early = early and not (
                constants.spheres[sphere, LIMB] == limb and plan.planted[row, sphere]
            )
        carried = min(max(lowest / (_CARRIED_M * constants.size), 0.0), 1.0) ** 2
        for sphere in range(len(constants.spheres)):
            weight = gains.swinging * plan.pull[row, sphere]
            if work.in_contact[sphere] or plan.planted[row, sphere]:
                weight = gains.planted if work.in_contact[sphere] else gains.reaching
            if constants.spheres[sphere, LIMB] != limb or weight == 0.0:
                continue
            for i in range(3):
                position = plan.spheres[row, sphere, POS + i]
                velocity = plan.spheres[row, sphere, VEL + i]
                acceleration = plan.spheres[row, sphere, ACC + i]
                here = work.points[sphere, POS + i]
                if i == 2 and (plan.planted[row, sphere] or work.in_contact[sphere]):
                    above = here - work.ground[sphere, HEIGHT]
                    velocity, acceleration = work.ground[sphere, RISE], 0.0
                    reaching = above > 0 and not (
                        standing and _overhangs(constants, plan, row, work, sphere)
                    )
                    position = (
                        work.ground[sphere, HEIGHT] - 0.5 * gains.touch_m if reaching else here
                    )
                elif i == 2:
                    position = position + carried * work.error[COM + 2]
                    velocity = velocity + carried * work.error[COM_VEL + 2]
                    for j in range(2):
                        position += (
                            plan.cones[row, sphere, SLOPE + j] * offsets[limb, OFFSET_POS + j]
                        )
                elif standing:
                    position = here
                    if early:
                        velocity, acceleration = 0.0, 0.0
                else:
                    position = position + offsets[limb, OFFSET_POS + i]
                    velocity = velocity + offsets[limb, OFFSET_VEL + i]
                    acceleration = acceleration + offsets[limb, OFFSET_ACC + i]
                spring = gains.foot_stiffness * min(max(position - here, -MOST_MISS_M), MOST_MISS_M)
                acceleration += spring + damping * (velocity - work.points[sphere, VEL + i])
                wanted = acceleration - work.points[sphere, ACC + i]
                add_objective(work, work.jacobians[sphere, i], wanted, weight)


@kernel
def form_objectives(
    constants: BodyConstants,
    gains: QpGains,
    now: BodyState,
    plan: Plan,
    row: int,
    work: Work,
    offsets: np.ndarray,
) -> None:
    """Fill in `work` for `qp.set_motors`, and move the `offsets` on."""
    measurement.measure_body(constants, now, plan, row, work)
    measurement.measure_spheres(constants, now, work)
    measurement.measure_ground(plan, now, row, work)
    balance(constants, gains, plan, row, work, offsets)
    style(constants, gains, now, plan, row, work)
    steer_spheres(constants, gains, plan, row, work, offsets)
    work.tracking_error[0] = measurement.tracking_error(constants, now, plan, row, work)
