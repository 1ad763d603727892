"""What the parts of the stepping controller share: its gains, its memory and what it senses.

Vectors across the floor are complex numbers. In the heading's frame, the real part is ahead and
the imaginary part to the left. The gains are for an adult, and are scaled by dynamic similarity.
"""

from typing import NamedTuple

import numpy as np

from ....base.jit import helper
from ..control.layout import HEIGHT, LIMB, POS, BodyConstants, Work

PHASE, HEADING, URGENCY, LANDING, MEMORY_SIZE = 0, 2, 3, 4, 8
"""Of the controller's memory: each group's phase, which is below 1 in its swing and counts on in
its stance; the heading that it holds, rad; how hard it is pressed, from 0 to 1; and where each
group aims to land, in X and Y."""
SPEED, FACING, HIPS = 0, 2, 3
"""Of a goal: the velocity in X and Y, m/s; the heading, rad; and the hips' height, m."""
LEAST_STANCE = 1.3  # the phase before which a group is not lifted again


class StepGains(NamedTuple):
    """The `[stepping]` table of reactions.toml, which says what each one is."""

    swing_s: float
    hurry: float
    hurry_inward: float
    linger: float
    pause: float
    flight: float
    most_flight: float
    stretch: float
    lead_s: float
    catch_s: float
    side_lead_s: float
    side_catch_s: float
    width: float
    reach_m: float
    apart_m: float
    crossing: float
    in_front_m: float
    ahead_m: float
    aside_m: float
    lift_m: float
    kick: float
    early_s: float
    most_m_per_s2: float
    pitch: float
    sole_stiffness: float
    sole_weight: float
    heel_m: float
    crouch_m: float
    spring: float
    damper: float
    bounce: float
    brake: float
    most_brake: float
    unspin: float
    turn: float
    turn_per_s: float
    bow: float


class Legs(NamedTuple):
    """What the controller knows of a body with N legs.

    Attributes:
        links: (N, 2) each leg's upper link and its last.
        groups: (N,) 0 or 1.
        lengths: (N,) from hip to ankle when straight, m.
        homes: (N,) complex: the middle of each foot from the centre of mass, as it stands, m.
        soles: (P,) complex: each contact sphere from the middle of its foot, m.
        guard: (nq,) the pose of a body that is hard pressed.
        guarded: (L,) 1 for a link that takes that pose with the urgency, and 2 if always.
    """

    links: np.ndarray
    groups: np.ndarray
    lengths: np.ndarray
    homes: np.ndarray
    soles: np.ndarray
    guard: np.ndarray
    guarded: np.ndarray


class Pendulum(NamedTuple):
    """The centre of mass across the floor, and what it stands on.

    Attributes:
        error: Its velocity less the wanted one, m/s.
        support: The middle of the spheres that may push, or of the feet.
        standing: How many groups are in stance.
        height: Of the centre of mass above the ground, m.
        heading: A complex number of length 1.
    """

    place: complex
    velocity: complex
    error: complex
    support: complex
    standing: int
    height: float
    heading: complex


@helper
def planar_at(array: np.ndarray, column: int) -> complex:
    """Two entries, from `column` on."""
    return complex(array[column], array[column + 1])


@helper
def within(vector: complex, most: float) -> complex:
    """The vector, shortened to at most that length."""
    return vector * min(1.0, most / max(abs(vector), 1e-9))


@helper
def ease(t: float) -> float:
    """As `signals.ease`, for a kernel."""
    t = min(max(t, 0.0), 1.0)
    return t * t * (3 - 2 * t)


@helper
def foot_mean(constants: BodyConstants, work: Work, leg: int, column: int) -> complex:
    """The mean of a leg's spheres' POS or VEL."""
    total, count = 0j, 0
    for sphere in range(len(constants.spheres)):
        if constants.spheres[sphere, LIMB] == leg:
            total, count = total + planar_at(work.points[sphere], column), count + 1
    return total / count


@helper
def lowest_sphere(constants: BodyConstants, work: Work, leg: int) -> int:
    """The sphere of a leg that is nearest to the ground."""
    found, least = 0, np.inf
    for sphere in range(len(constants.spheres)):
        gap = work.points[sphere, POS + 2] - work.ground[sphere, HEIGHT]
        if constants.spheres[sphere, LIMB] == leg and gap < least:
            found, least = sphere, gap
    return found
