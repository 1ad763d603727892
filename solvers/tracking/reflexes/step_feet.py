"""Where the stepping controller puts each foot. See `step_state` for its terms."""

import numpy as np

from ....base.jit import helper
from ....rigs.math.constants import GRAVITY
from ..control import objectives
from ..control.layout import (
    ACC,
    HEIGHT,
    LIMB,
    LINK,
    POS,
    RISE,
    VEL,
    BodyConstants,
    BodyState,
    QpGains,
    Work,
)
from .step_state import (
    LANDING,
    PHASE,
    Legs,
    Pendulum,
    StepGains,
    ease,
    foot_mean,
    lowest_sphere,
    planar_at,
    within,
)
from .step_timing import double_support, running_speed, swing_seconds

_SOONEST_S = 0.05
_CROSSED = 1.5  # a foot that crosses lands this many times `apart_m` ahead or behind
_FLAT_M = 0.1  # a sole that lands this far ahead of the body is flat
_FLATTENING = 0.6  # the phase by which it is held so
_MOST_PRESS_M = 0.05  # of a standing foot's height, that its feedback heeds


@helper
def heel_rise(
    constants: BodyConstants, step: StepGains, legs: Legs, now: BodyState, work: Work,
    heading: complex, sphere: int,
) -> float:  # fmt: skip
    """From 0 to 1, how free a sphere is to leave the ground: a heel is, behind its hip."""
    leg = constants.spheres[sphere, LIMB]
    if legs.soles[sphere] == 0 or constants.spheres[sphere, LINK] != legs.links[leg, 1]:
        return 0.0
    behind = (
        planar_at(now.xpos[legs.links[leg, 0]], 0) - foot_mean(constants, work, leg, POS)
    ) / heading
    return ease(behind.real / (step.heel_m * constants.size))


@helper
def _landing(
    constants: BodyConstants, step: StepGains, legs: Legs, work: Work, motion: Pendulum, leg: int,
    left_s: float, standing_s: float,
) -> complex:  # fmt: skip
    """Where a foot is to land in `left_s`, if the body stands on its support for `standing_s`."""
    size, rate = constants.size, (GRAVITY / motion.height) ** 0.5
    support = motion.support + within(step.brake * motion.error, step.most_brake) / rate**2
    grow, lean = np.cosh(rate * standing_s), np.sinh(rate * standing_s)
    velocity = (motion.place - support) * rate * lean + motion.velocity * grow
    place = support + (motion.place - support) * grow + motion.velocity / rate * lean
    place += velocity * (left_s - standing_s)
    own, error = velocity / motion.heading, (velocity - motion.velocity + motion.error)
    error /= motion.heading
    lead = size**0.5 * complex(
        step.lead_s * own.real + step.catch_s * error.real,
        step.side_lead_s * own.imag + step.side_catch_s * error.imag,
    )
    lead = within(lead + size * complex(step.ahead_m, step.aside_m), step.reach_m * size)
    home = legs.homes[leg]
    if len(legs.groups) > 2:
        return place + motion.heading * (home + lead)
    aim = place + motion.heading * (lead + step.width * 1j * home.imag)
    # A foot passes the other at its own side, and crosses only once it is clear of it.
    other, side = foot_mean(constants, work, 1 - leg, POS), np.sign(home.imag)
    aim = (aim - other) / motion.heading
    here = (foot_mean(constants, work, leg, POS) - other) / motion.heading
    apart, ahead = step.apart_m * size, aim.real
    way = 1.0 if aim.real + here.real + step.in_front_m * size > 0 else -1.0
    crossed = ease((apart - side * aim.imag) / apart)
    ahead += crossed * way * max(_CROSSED * apart - way * ahead, 0.0)
    least = apart - step.crossing * max(way * here.real, 0.0) * (way * ahead > 0)
    return other + motion.heading * complex(ahead, side * max(side * aim.imag, least))


@helper
def add_swing(
    constants: BodyConstants, gains: QpGains, step: StepGains, legs: Legs, work: Work,
    motion: Pendulum, leg: int, memory: np.ndarray, floor: float, row: np.ndarray,
) -> None:  # fmt: skip
    """Add the objectives of a swinging foot; `floor` is the ground's height in its way.

    Its middle follows the cubic that stops it at its landing: a = (6·gap − 4·v·τ) / τ². Its lowest
    point follows a parabola, and its sole turns flat as the swing goes on. `row` (V,) is scratch.
    """
    size, group = constants.size, legs.groups[leg]
    phase, swing_s = memory[PHASE + group], swing_seconds(size, step, legs, motion, leg)
    left_s = (1 - phase) * swing_s
    standing_s = max(left_s + min(double_support(size, step, motion), 0.0) * swing_s, 0.0)
    aim = _landing(constants, step, legs, work, motion, leg, left_s, standing_s * motion.standing)
    memory[LANDING + 2 * group], memory[LANDING + 2 * group + 1] = aim.real, aim.imag
    place, velocity = foot_mean(constants, work, leg, POS), foot_mean(constants, work, leg, VEL)
    soon = max(left_s - step.early_s * size**0.5, _SOONEST_S * size**0.5)
    across = within((6 * (aim - place) - 4 * velocity * soon) / soon**2, step.most_m_per_s2)
    lowest = lowest_sphere(constants, work, leg)
    lift = 4 * size * (step.lift_m + step.kick * running_speed(size, motion))
    floor = max(floor, work.ground[lowest, HEIGHT])
    gap = floor + lift * phase * (1 - phase) - work.points[lowest, POS + 2]
    rise = work.ground[lowest, RISE] + lift * (1 - 2 * phase) / swing_s
    up = (
        gains.foot_stiffness * min(max(gap, -objectives.MOST_MISS_M), objectives.MOST_MISS_M)
        - 2 * lift / swing_s**2
    )
    up += 2 * np.sqrt(gains.foot_stiffness) * (rise - work.points[lowest, VEL + 2])
    first, count = 0, 0
    for sphere in range(len(constants.spheres) - 1, -1, -1):
        if constants.spheres[sphere, LIMB] == leg:
            first, count = sphere, count + 1
    pitch = step.pitch * min(((aim - motion.place) / motion.heading).real / size - _FLAT_M, _FLAT_M)
    weight = step.sole_weight * ease(phase / _FLATTENING) * (count > 1)
    for axis, wanted in enumerate((across.real, across.imag, up)):
        row.fill(0.0)
        middle = speed = drift = 0.0
        for sphere in range(first, first + count):
            middle += work.points[sphere, POS + axis] / count
            speed += work.points[sphere, VEL + axis] / count
            drift += work.points[sphere, ACC + axis] / count
            for j in range(len(row)):
                row[j] += work.jacobians[sphere, axis, j] / count
        objectives.add_objective(work, row, wanted - drift, gains.swinging)
        for sphere in range(first, first + count * (weight > 0)):
            sole = motion.heading * legs.soles[sphere]
            gap = (sole.real, sole.imag, pitch * legs.soles[sphere].real)[axis] + middle
            wanted = step.sole_stiffness * (gap - work.points[sphere, POS + axis])
            wanted += 2 * np.sqrt(step.sole_stiffness) * (speed - work.points[sphere, VEL + axis])
            jacobian = work.jacobians[sphere, axis]
            for j in range(len(row)):
                jacobian[j] -= row[j]  # it bears no force, so nothing else reads this
            objectives.add_objective(
                work, jacobian, wanted + drift - work.points[sphere, ACC + axis], weight
            )


@helper
def add_stance(
    constants: BodyConstants, gains: QpGains, step: StepGains, legs: Legs, now: BodyState,
    work: Work, heading: complex, sphere: int,
) -> None:  # fmt: skip
    """Add the objectives that hold a sphere still on the ground, or bring it down."""
    free = heel_rise(constants, step, legs, now, work, heading, sphere)
    weight = (gains.planted if work.in_contact[sphere] else gains.reaching) * (1 - free) ** 2
    above = work.points[sphere, POS + 2] - work.ground[sphere, HEIGHT]
    for axis in range(3):
        speed = work.points[sphere, VEL + axis] - (axis == 2) * work.ground[sphere, RISE]
        wanted = -2 * np.sqrt(gains.foot_stiffness) * speed - work.points[sphere, ACC + axis]
        if axis == 2 and above > 0:
            wanted -= gains.foot_stiffness * min(above + 0.5 * gains.touch_m, _MOST_PRESS_M)
        objectives.add_objective(work, work.jacobians[sphere, axis], wanted, weight)
