"""The two-legged walker with arc feet, passive or coupled to an oscillator (Liu 2010, §5.2).

Its state is each leg's angle from the floor's normal, positive with the foot ahead; their rates;
and the oscillator's four. The stance foot rolls, so the hip's place follows from that leg's angle.
Beyond the thesis, the hip may carry a mass, and the oscillator may feel more than the legs' spread
and drive the ankles.
"""

from typing import NamedTuple

import numpy as np

from ...jit import helper, kernel
from ...rigs.contacts import GRAVITY
from . import matsuoka
from .matsuoka import Neurons

STEP_S = 0.01
_LEAST_SPREAD = 0.1  # radians; a swing foot that scuffs before this is ignored, as it has no knee
_FOOT = 0.2  # an ankle's torque is at most the body's weight times this share of a leg
_STALLED_S, _TOPPLED = 2.0, 1.0  # for legs 0.4 m long; radians


class Legs(NamedTuple):
    """The body, in SI units; by default the thesis's. Pairs are the two legs."""

    length: float = 0.4
    foot_radius: float = 0.1
    hip_mass: float = 0.0
    masses: tuple[float, float] = (1.0, 1.0)
    centres: tuple[float, float] = (0.1, 0.1)
    inertias: tuple[float, float] = (0.01, 0.01)


class Coupling(NamedTuple):
    """How the oscillator and the body drive each other; by default, not at all.

    Attributes:
        torque: N·m between the legs for each unit of output.
        spread, spreading: Gains on the angle between the legs, and on its rate.
        lean, leaning: Gains on the stance leg's angle, and on its rate.
        touch: The input from whichever foot is down.
        ankle: N·m with which the stance ankle pushes on, for each unit of output.
        push_off: N·s with which the trailing leg pushes the hip as the other lands, likewise.
    """

    torque: float = 0.0
    spread: float = 0.0
    spreading: float = 0.0
    lean: float = 0.0
    leaning: float = 0.0
    touch: float = 0.0
    ankle: float = 0.0
    push_off: float = 0.0


class Walker(NamedTuple):
    """A body and its nerves."""

    legs: Legs = Legs()
    neurons: Neurons = Neurons()
    coupling: Coupling = Coupling()


class Route(NamedTuple):
    """What a walker meets. The last entry of each array holds beyond it.

    Attributes:
        slopes: Radians, positive downhill, at every `spacing` metres.
        pushes: Newtons forward on the hip, during each STEP_S.
    """

    slopes: np.ndarray
    spacing: float = 1.0
    pushes: np.ndarray = np.zeros(1)


class Walk(NamedTuple):
    """What a walker did.

    Attributes:
        strikes: (N, 10) for each heel strike, its time, its place along the floor, and the state.
        states: (T, 11) at every STEP_S: the hip's place along and above the floor, the stance leg,
            and the state.
    """

    strikes: np.ndarray
    states: np.ndarray


@helper
def _inertia(legs: Legs, stance: int, x: np.ndarray) -> tuple[float, ...]:
    """M₁₁, M₁₂, M₂₂; and per unit rate, the velocities of the hip, stance and swing centres."""
    arm, swing = legs.length - legs.foot_radius, 1 - stance
    cos, sin = np.cos(x[stance]), np.sin(x[stance])
    hx, hy = -arm * cos - legs.foot_radius, -arm * sin
    sx, sy = hx + legs.centres[stance] * cos, hy + legs.centres[stance] * sin
    wx, wy = legs.centres[swing] * np.cos(x[swing]), legs.centres[swing] * np.sin(x[swing])
    m11 = (legs.hip_mass + legs.masses[swing]) * (hx * hx + hy * hy)
    m11 += legs.masses[stance] * (sx * sx + sy * sy) + legs.inertias[stance]
    m22 = legs.masses[swing] * legs.centres[swing] ** 2 + legs.inertias[swing]
    return m11, legs.masses[swing] * (hx * wx + hy * wy), m22, hx, hy, sx, sy, wx, wy


@helper
def _set_rates(
    walker: Walker, stance: int, load: tuple[float, float, float], x: np.ndarray, rates: np.ndarray
) -> float:
    """Fill in `rates`, and return the floor's normal force. `load` is gravity, and the push."""
    legs, neurons, gains = walker
    swing, side = 1 - stance, 1 - 2 * stance
    m11, m12, m22, hx, hy, sx, sy, wx, wy = _inertia(legs, stance, x)
    square, swung = x[2 + stance] ** 2, x[2 + swing] ** 2
    # Gravity less each centre's acceleration when neither leg accelerates.
    ax, ay = load[0] + hy * square, load[1] - (hx + legs.foot_radius) * square
    bx, by = ax + (sy - hy) * square, ay - (sx - hx) * square
    cx, cy = ax + wy * swung, ay - wx * swung
    own, other = legs.masses[stance], legs.masses[swing]
    signal = side * matsuoka.output(x, 4)
    torque = gains.torque * signal
    most = _FOOT * legs.length * GRAVITY * (legs.hip_mass + own + other)
    first = legs.hip_mass * (hx * ax + hy * ay) + own * (sx * bx + sy * by) + hx * load[2]
    first += other * (hx * cx + hy * cy) + torque + min(max(gains.ankle * signal, -most), most)
    second = other * (wx * cx + wy * cy) - torque
    determinant = m11 * m22 - m12 * m12
    rates[0], rates[1] = x[2], x[3]
    rates[2 + stance] = turning = (m22 * first - m12 * second) / determinant
    rates[2 + swing] = swinging = (m11 * second - m12 * first) / determinant
    inputs = (
        gains.spread * (x[0] - x[1]),
        gains.spreading * (x[2] - x[3]),
        side * (gains.lean * x[stance] + gains.leaning * x[2 + stance] + gains.touch),
    )
    matsuoka.set_rates(neurons, x, 4, inputs, rates)
    normal = legs.hip_mass * (hy * turning - ay) + own * (sy * turning - by)
    return normal + other * (hy * turning + wy * swinging - cy)


@helper
def _advance(
    walker: Walker,
    stance: int,
    load: tuple[float, float, float],
    x: np.ndarray,
    seconds: float,
    work: np.ndarray,
) -> float:
    """One Runge–Kutta step from `x` into `work[0]`; returns the normal force at its start."""
    normal, out, trial, rates = 0.0, work[0], work[1], work[2]
    for stage in range(4):
        force = _set_rates(walker, stance, load, trial if stage else x, rates)
        normal = normal if stage else force
        for i in range(8):
            share = seconds * rates[i] / (3 if 0 < stage < 3 else 6)
            out[i] = (out[i] if stage else x[i]) + share
            trial[i] = x[i] + seconds * rates[i] * (1.0 if stage == 2 else 0.5)
    return normal


@helper
def _strike(legs: Legs, stance: int, x: np.ndarray, impulse: float) -> None:
    """Give `x` its rates after an `impulse` along the stance leg, and the other's landing."""
    swing = 1 - stance
    _, _, _, hx, hy, sx, sy, wx, wy = _inertia(legs, stance, x)
    rate, swung = x[2 + stance], x[2 + swing]
    ax, ay, bx, by = hx * rate, hy * rate, sx * rate, sy * rate
    cx, cy = ax + wx * swung, ay + wy * swung
    m11, m12, m22, hx, hy, sx, sy, wx, wy = _inertia(legs, swing, x)
    first = legs.hip_mass * (hx * ax + hy * ay) + legs.masses[swing] * (sx * cx + sy * cy)
    first += legs.inertias[swing] * swung + legs.masses[stance] * (hx * bx + hy * by)
    first += impulse * (hy * np.cos(x[stance]) - hx * np.sin(x[stance]))
    second = legs.masses[stance] * (wx * bx + wy * by) + legs.inertias[stance] * rate
    x[2 + swing] = (m22 * first - m12 * second) / (m11 * m22 - m12 * m12)
    x[2 + stance] = (m11 * second - m12 * first) / (m11 * m22 - m12 * m12)


@helper
def _walk(
    walker: Walker,
    route: Route,
    x: np.ndarray,
    strikes: np.ndarray,
    states: np.ndarray,
    work: np.ndarray,
) -> tuple[int, int]:
    """Walk from `x` until it falls, or `strikes` or any `states` is full; how many of each."""
    legs, stance, foot, count, tick, struck = walker.legs, 0, 0.0, 0, 0, 0.0
    arm, stalled = legs.length - legs.foot_radius, _STALLED_S * np.sqrt(legs.length / 0.4)
    load, slope = (0.0, 0.0, 0.0), np.inf
    while count < len(strikes) and (tick < len(states) or not len(states)):
        if len(states):
            states[tick, 0] = foot - arm * np.sin(x[stance]) - legs.foot_radius * x[stance]
            states[tick, 1], states[tick, 2] = arm * np.cos(x[stance]) + legs.foot_radius, stance
            for i in range(8):
                states[tick, 3 + i] = x[i]
        here = route.slopes[min(max(int(foot / route.spacing), 0), len(route.slopes) - 1)]
        push = route.pushes[min(tick, len(route.pushes) - 1)]
        if here != slope or push != load[2]:
            slope, load = here, (GRAVITY * np.sin(here), -GRAVITY * np.cos(here), push)
        normal = _advance(walker, stance, load, x, STEP_S, work)
        if not (normal > 0 and abs(x[stance]) < _TOPPLED and tick * STEP_S - struck < stalled):
            break
        # With the swing foot ahead, it is above the floor while the two angles' sum is positive.
        before, after = x[0] + x[1], work[0, 0] + work[0, 1]
        if before > 0 >= after and work[0, 1 - stance] - work[0, stance] > _LEAST_SPREAD:
            low, high, taken = 0.0, STEP_S, 0.0
            for _ in range(4):  # by false position
                taken = low + (high - low) * before / (before - after)
                _advance(walker, stance, load, x, taken, work)
                if work[0, 0] + work[0, 1] > 0:
                    low, before = taken, work[0, 0] + work[0, 1]
                else:
                    high, after = taken, work[0, 0] + work[0, 1]
            for i in range(8):
                x[i] = work[0, i]
            _strike(legs, stance, x, walker.coupling.push_off * abs(matsuoka.output(x, 4)))
            stance, struck = 1 - stance, tick * STEP_S + taken
            foot += 2 * (arm * np.sin(x[stance]) + legs.foot_radius * x[stance])
            strikes[count, 0], strikes[count, 1] = struck, foot
            for i in range(8):
                strikes[count, 2 + i] = x[i]
            count += 1
            _advance(walker, stance, load, x, STEP_S - taken, work)
        for i in range(8):
            x[i] = work[0, i]
        tick += 1
    return count, tick


@kernel
def _walk_from_each(
    walker: Walker, route: Route, starts: np.ndarray, steps: int, ticks: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each start's count of steps and its strikes; and the last one's states."""
    counts, strikes = np.zeros(len(starts), np.int64), np.zeros((len(starts), steps, 10))
    states, work, tick = np.zeros((ticks, 11)), np.zeros((3, 8)), 0
    for i in range(len(starts)):
        counts[i], tick = _walk(walker, route, starts[i].copy(), strikes[i], states, work)
    return counts, strikes, states[:tick]


def survey(
    walker: Walker, route: Route, starts: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """From each of `starts` (N, 8): how many of `steps` it takes, and its strikes (steps, 10)."""
    return _walk_from_each(walker, route, np.ascontiguousarray(starts, float), steps, 0)[:2]


def walk(walker: Walker, route: Route, start: np.ndarray, seconds: float) -> Walk:
    """Walk from `start`, just after the first leg's heel strike, until then or until it falls."""
    ticks = int(seconds / STEP_S) + 1
    counts, strikes, states = _walk_from_each(walker, route, start[None] * 1.0, ticks, ticks)
    return Walk(strikes[0, : counts[0]], states)


def incline(radians: float) -> Route:
    """An even slope, positive downhill."""
    return Route(np.array([float(radians)]))
