"""The stepping controller: with no plan, put each foot where it catches the body.

The legs swing in two groups, which on four legs are the diagonal pairs. A foot aims for the place
that the linear inverted pendulum predicts for the centre of mass at touchdown, plus a lead that
grows with its velocity and with that velocity's error (Raibert 1986; Pratt and others 2006).
"""

import cmath

import numpy as np

from ....base.jit import assign, helper, kernel
from ....rigs.math.constants import GRAVITY
from ..control import loop, measurement, objectives, qp
from ..control.layout import (
    COM,
    COM_VEL,
    FIRST_DOF,
    FIRST_QPOS,
    FORCE,
    HEIGHT,
    HINGES,
    LIMB,
    MOMENTUM,
    POS,
    TORQUE,
    BodyConstants,
    BodyState,
    Plan,
    QpGains,
    Work,
)
from ..control.loop import Run
from .step_feet import add_stance, add_swing, heel_rise
from .step_state import (
    FACING,
    HEADING,
    HIPS,
    LEAST_STANCE,
    PHASE,
    SPEED,
    URGENCY,
    Legs,
    Pendulum,
    StepGains,
    lowest_sphere,
    planar_at,
    within,
)
from .step_timing import advance

_LEAST_HEIGHT_M, _LEAST_LOAD = 0.3, 0.2  # of the pendulum; and of the weight, on its legs
# The tracking error's terms, in metres: each one's factor, and its cap or its threshold.
_SPEED, _MOST_SPEED, _TILT = 0.05, 0.2, 0.25
_BEND, _MOST_BEND, _SINKING, _SUNK = 0.04, 0.15, 1.5, 0.08


@helper
def _sense(
    constants: BodyConstants, gains: QpGains, step: StepGains, legs: Legs, now: BodyState,
    work: Work, memory: np.ndarray, goal: np.ndarray,
) -> Pendulum:  # fmt: skip
    """Set `in_contact`, and sum up the body's state."""
    heading, support, count, floor = cmath.exp(1j * memory[HEADING]), 0j, 0, 0.0
    for sphere in range(len(constants.spheres)):
        leg = constants.spheres[sphere, LIMB]
        gap = work.points[sphere, POS + 2] - work.ground[sphere, HEIGHT]
        stands = leg < len(legs.groups) and memory[PHASE + legs.groups[leg]] >= 1
        work.in_contact[sphere] = stands and gap < gains.touch_m
        if stands and heel_rise(constants, step, legs, now, work, heading, sphere) < 1:
            support, count = support + planar_at(work.points[sphere], POS), count + 1
        elif stands:
            work.in_contact[sphere] = False
    for leg in range(len(legs.groups)):
        floor += work.ground[lowest_sphere(constants, work, leg), HEIGHT] / len(legs.groups)
    place, velocity = planar_at(work.error, COM), planar_at(work.error, COM_VEL)
    return Pendulum(
        place,
        velocity,
        velocity - planar_at(goal, SPEED),
        support / count if count else place,
        int(memory[PHASE] >= 1) + int(memory[PHASE + 1] >= 1),
        max(work.error[COM + 2] - floor, _LEAST_HEIGHT_M * constants.size),
        heading,
    )


@helper
def _posture(
    constants: BodyConstants, step: StepGains, legs: Legs, own: Plan, source: np.ndarray,
    memory: np.ndarray, goal: np.ndarray, error: complex,
) -> None:  # fmt: skip
    """Set the pose for the style objective: the clip's, turned, bowed and put on guard."""
    pose = own.qpos[0]
    for link in range(1, len(constants.joints)):
        share = min(legs.guarded[link] * max(memory[URGENCY], legs.guarded[link] - 1), 1.0)
        at, hinges = constants.joints[link, FIRST_QPOS], constants.joints[link, HINGES]
        along = 0.0
        for i in range(at, at + 4 * (hinges == 0)):
            along += source[i] * legs.guard[i]
        for i in range(at, at + (hinges or 4)):  # `measure_body` needs no unit quaternions
            pose[i] = (1 - share) * source[i] + share * legs.guard[i] * (-1 if along < 0 else 1)
    half = cmath.exp(0.5j * (memory[HEADING] - goal[FACING]))
    c, s = half.real, half.imag
    w, x = c * source[3] - s * source[6], c * source[4] - s * source[5]
    y, z = c * source[5] + s * source[4], c * source[6] + s * source[3]
    bow = 0.5j * within(step.bow * error / constants.size**0.5, 0.5)
    a, b = bow.real, bow.imag
    pose[3], pose[4] = w - a * x - b * y, x + a * w + b * z
    pose[5], pose[6] = y + b * w - a * z, z + a * y - b * x


@helper
def _support(
    constants: BodyConstants, step: StepGains, legs: Legs, now: BodyState, work: Work,
    motion: Pendulum, memory: np.ndarray, goal: np.ndarray,
) -> float:  # fmt: skip
    """Set the wrench that holds the hips up, brakes and stops the spin; return their sinking."""
    size, hips = constants.size, motion.height - work.error[COM + 2]
    for leg in range(len(legs.groups)):
        hips += now.xpos[legs.links[leg, 0], 2] / len(legs.groups)
    wanted = goal[HIPS] - step.crouch_m * size * memory[URGENCY]
    bounce = step.bounce * abs(motion.velocity) - work.error[COM_VEL + 2]
    load = GRAVITY + step.spring / size * (wanted - hips) + step.damper / size**0.5 * bounce
    load = max(load, _LEAST_LOAD * GRAVITY)
    lean, brake = (motion.place - motion.support) / motion.height, step.brake / size**0.5
    force = load * lean - within(brake * motion.error, step.most_brake)
    if motion.standing == 2 and memory[PHASE] > LEAST_STANCE < memory[PHASE + 1]:
        force = -GRAVITY * lean - 2 * (GRAVITY / motion.height) ** 0.5 * motion.error
    work.wrench[FORCE], work.wrench[FORCE + 1] = force.real, force.imag
    work.wrench[FORCE + 2] = load
    for i in range(3):
        work.wrench[TORQUE + i] = -step.unspin / size**0.5 * work.error[MOMENTUM + i]
    return goal[HIPS] - hips


@kernel
def form_objectives(
    constants: BodyConstants, gains: QpGains, step: StepGains, legs: Legs, now: BodyState,
    own: Plan, work: Work, source: np.ndarray, goal: np.ndarray, floors: np.ndarray,
    memory: np.ndarray,
) -> None:  # fmt: skip
    """Fill in `work` for `qp.set_motors`, and move the `memory` on.

    The tracking error, in metres for an adult, is 0.05 s times the velocity's error, plus 0.25
    times the square of the pelvis's tilt, plus 0.04 times that of a biped's bend in spine and
    neck, plus 1.5 times the hips' sinking beyond 0.08. Neither the first nor the third term
    alone can make a fall.

    Args:
        constants: The body's.
        gains: The QP's.
        step: The controller's own gains.
        legs: What it knows of the body.
        now: The body's state.
        work: What is filled in.
        own: One row, whose `state` is zero. Its pose is set here.
        source: (nq,) the clip's pose.
        goal: (4,) what the clip does.
        floors: (2,) the height of the ground in each group's way, m.
        memory: (MEMORY_SIZE,).
    """
    size = constants.size
    velocity = complex(now.qvel[0], now.qvel[1])
    _posture(constants, step, legs, own, source, memory, goal, velocity - planar_at(goal, SPEED))
    measurement.measure_body(constants, now, own, 0, work)
    measurement.measure_spheres(constants, now, work)
    measurement.measure_ground(own, now, 0, work)
    motion = _sense(constants, gains, step, legs, now, work, memory, goal)
    objectives.style(constants, gains, now, own, 0, work)
    sinking = _support(constants, step, legs, now, work, motion, memory, goal)
    row = np.empty(len(now.qvel))
    for leg in range(len(legs.groups)):
        group = legs.groups[leg]
        if memory[PHASE + group] < 1:
            add_swing(constants, gains, step, legs, work, motion, leg, memory, floors[group], row)
            continue
        for sphere in range(len(constants.spheres)):
            if constants.spheres[sphere, LIMB] == leg:
                add_stance(constants, gains, step, legs, now, work, motion.heading, sphere)
    advance(constants, step, legs, now, work, motion, memory, goal)
    tilt = 0.0
    for axis in range(2):
        turn = 0.0
        for i in range(3):
            turn += now.xmat[0, 3 * axis + i] * work.qpos_error[3 + i]
        tilt += turn**2
    bend = 0.0
    for link in range(1, len(constants.joints)):
        if (
            legs.guarded[link] == 0
            and constants.joints[link, HINGES] % 3 == 0
            and len(legs.groups) == 2
        ):
            dof = constants.joints[link, FIRST_DOF]
            x, y, z = work.qpos_error[dof], work.qpos_error[dof + 1], work.qpos_error[dof + 2]
            bend += np.sqrt(x * x + y * y + z * z)
    work.tracking_error[0] = min(_SPEED * abs(motion.error) / size**0.5, _MOST_SPEED) + _TILT * tilt
    work.tracking_error[0] += min(_BEND * bend**2, _MOST_BEND) + _SINKING * max(
        sinking / size - _SUNK, 0.0
    )


@kernel
def follow(
    run: Run, constants: BodyConstants, gains: QpGains, step: StepGains, legs: Legs, now: BodyState,
    own: Plan, work: Work, source: np.ndarray, goals: np.ndarray, veer: np.ndarray,
    strength: np.ndarray, start: int, stop: int,
) -> int:  # fmt: skip
    """As `loop.follow_plan`, with the arrays of a `Stagger`."""
    goal, floors, memory = np.empty(len(veer)), np.empty(2), run.now.reflex[0, 0]
    floors.fill(-np.inf)
    for row in range(start, stop):
        at = run.step + row
        loop.advance(run, row, now, work)
        assign(own.strength[0], strength[at])
        for i in range(len(goal)):
            goal[i] = goals[at, i] + veer[i]
        form_objectives(
            constants, gains, step, legs, now, own, work, source[at], goal, floors, memory
        )
        failed = qp.set_motors(constants, gains, now, own, 0, work)
        if not loop.note_action(run, row, 0, work, failed):
            return row
    return stop - 1
