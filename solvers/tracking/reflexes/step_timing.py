"""When the stepping controller lifts each foot, and how it turns; see `step_state`."""

import cmath

import numpy as np

from ....base.jit import helper
from ....rigs.math.constants import GRAVITY
from ....rigs.math.signals import STEP_S
from ..control.layout import POS, BodyConstants, BodyState, Work
from .step_state import (
    FACING,
    HEADING,
    LEAST_STANCE,
    PHASE,
    SPEED,
    URGENCY,
    Legs,
    Pendulum,
    StepGains,
    ease,
    foot_mean,
    planar_at,
)

_WALKING_M_PER_S = 1.8
_HASTES = (0.7, 3.0)  # the least and the most that a swing is quickened by
_FORWARD_M_PER_S = 0.3  # it turns toward a push unless it goes backward faster than this
_CAPTURED_M, _AT_HOME_M, _STILL_M_PER_S = 0.07, 0.2, 0.15  # within which it stops stepping
_URGENT_M_PER_S = 1.5  # the error at which it is fully on guard,
_ALARM, _CALMING = 9.0, 3.0  # and the rates at which it goes on and off guard, 1/s
_MOST_FLIGHT = 0.48  # of a swing, whatever a search tries
_STEERING = 8.0  # of its heading, 1/s


@helper
def running_speed(size: float, motion: Pendulum) -> float:
    """By how much it goes ahead faster than a walk, in m/s for an adult."""
    return max((motion.velocity / motion.heading).real / size**0.5 - _WALKING_M_PER_S, 0.0)


@helper
def swing_seconds(size: float, step: StepGains, legs: Legs, motion: Pendulum, leg: int) -> float:
    """How long a swing takes: more in a run; less with any error, and in a fall from that leg."""
    inward = -np.sign(legs.homes[leg].imag) * (motion.error / motion.heading).imag
    haste = step.hurry * abs(motion.error) + step.hurry_inward * max(inward, 0.0)
    calm_s = step.swing_s * (1 + step.linger * running_speed(size, motion))
    return calm_s * size**0.5 / min(max(1 + haste / size**0.5, _HASTES[0]), _HASTES[1])


@helper
def double_support(size: float, step: StepGains, motion: Pendulum) -> float:
    """The phase for which both groups stand; below zero, for which both fly."""
    return max(
        step.pause - step.flight * abs(motion.velocity) / size**0.5,
        -min(step.most_flight, _MOST_FLIGHT),
    )


@helper
def advance(
    constants: BodyConstants, step: StepGains, legs: Legs, now: BodyState, work: Work,
    motion: Pendulum, memory: np.ndarray, goal: np.ndarray,
) -> None:  # fmt: skip
    """Move the memory on by a control step. The group that has stood longer is the next to lift."""
    size = constants.size
    older = int(memory[PHASE + 1] > memory[PHASE])
    lifts = memory[PHASE + 1 - older] >= 1 + double_support(size, step, motion)
    astray = 0.0
    for leg in range(len(legs.groups)):
        home = motion.support + motion.heading * legs.homes[leg]
        astray = max(astray, abs(foot_mean(constants, work, leg, POS) - home))
        away = planar_at(now.xpos[legs.links[leg, 0]], 0) - foot_mean(constants, work, leg, POS)
        leaving = (away * motion.velocity.conjugate()).real > 0
        if legs.groups[leg] == older and leaving and abs(away) > step.stretch * legs.lengths[leg]:
            lifts = True
    sideways = motion.error / cmath.exp(1j * goal[FACING])
    forward = (motion.velocity / cmath.exp(1j * goal[FACING])).real / size**0.5
    turn = step.turn * sideways.imag / size**0.5 * np.tanh(2 * (forward + _FORWARD_M_PER_S))
    turn = cmath.phase(cmath.exp(1j * (goal[FACING] + np.tanh(turn))) / motion.heading)
    capture = motion.place + motion.velocity * (motion.height / GRAVITY) ** 0.5 - motion.support
    at_rest = (
        abs(capture) < _CAPTURED_M * size
        and abs(planar_at(goal, SPEED)) < _STILL_M_PER_S * size**0.5
    )
    at_rest = at_rest and motion.standing == 2 and astray < _AT_HOME_M * size and abs(turn) < 0.5
    for group in range(2):
        leg = 0 if legs.groups[0] == group else 1
        memory[PHASE + group] += STEP_S / swing_seconds(size, step, legs, motion, leg)
    if lifts and memory[PHASE + older] > LEAST_STANCE and not at_rest:
        memory[PHASE + older] = 0.0
    most = step.turn_per_s / size**0.5 * STEP_S
    memory[HEADING] += min(max(_STEERING * STEP_S * turn, -most), most) * (not at_rest)
    urgency = ease(abs(motion.error) / (_URGENT_M_PER_S * size**0.5))
    memory[URGENCY] += (
        (urgency - memory[URGENCY]) * STEP_S * (_ALARM if urgency > memory[URGENCY] else _CALMING)
    )
