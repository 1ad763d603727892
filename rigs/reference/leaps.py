"""One jump: the speeds and the leans that agree with a free flight, and the effort of those."""

from typing import Any, NamedTuple

import numpy as np

from ... import presets
from ..body.model import Body
from ..body.postures import Poser, posture
from ..math.constants import GRAVITY

RULES = presets.load("jumps")
STANDING, RUNNING, HANGING = "standing", "running", "hanging"
Numbers = Any
"""A float; or while jumps are being chosen, an array with one for each."""


class End(NamedTuple):
    """A take-off, or a landing as it would be played backward.

    Attributes:
        kind: STANDING, RUNNING or HANGING.
        ahead, height: The centre of mass as the air is met, from the foot or the bar, m.
        upward: Its vertical speed then, m/s.
        lowest: Its least height, m; and `push_s` is the time from there to the air.
    """

    kind: str
    ahead: Numbers
    height: Numbers
    upward: Numbers
    lowest: Numbers
    push_s: Numbers


class Leap(NamedTuple):
    """From a foot that is `start` metres along a way, to one at `stop`, which is `rise` higher.

    The `speed` is that across the ground, in m/s.
    """

    start: Numbers
    stop: Numbers
    rise: Numbers
    speed: Numbers
    flight_s: Numbers
    off: End
    on: End

    @property
    def run_up(self) -> Numbers:
        """The speed of its approach, some of which its take-off turns upward."""
        return (self.speed + RULES["braking"] * self.off.upward) * (self.off.kind == RUNNING)

    @property
    def run_on(self) -> Numbers:
        """The speed with which it goes on."""
        return self.speed * (self.on.kind == RUNNING)

    def vigour(self, size: float) -> Numbers:
        """The share of the example jumps' angles that it takes, for a body of that size."""
        speed = np.hypot(self.speed, self.off.upward) / size**0.5
        return np.clip(speed / RULES["example_m_per_s"], RULES["least_vigour"], 1)


def upright_ends(body: Body, *kinds: str) -> list[End]:
    """Ends of those kinds, with the body upright: standing, or hanging by its hands."""
    hang = posture(RULES["hanging"]["high"]["landing"][0])
    poses = Poser(body).poses(np.array([0 * hang, hang]))
    centres, soles = poses.centre(body)[:, 2], poses.spheres(body)[0, :, 2].min()
    hands = poses.centres(body)[:, body.hands][1, :, 2].mean() if HANGING in kinds else 0.0
    heights = {x: centres[1] - hands if x == HANGING else centres[0] - soles for x in kinds}
    return [End(x, 0.0, heights[x], 0.0, 0.0, 0.0) for x in kinds]


def flown(leap: Leap, size: float) -> Leap:
    """With the speeds and the ends that agree with a free flight, by fixed-point iteration."""
    off, on, time = leap.off, leap.on, leap.flight_s
    for _ in range(12):
        speed = ((leap.stop - leap.start - off.ahead - on.ahead) / time).clip(0)
        upward = (leap.rise + on.height - off.height) / time + GRAVITY * time / 2
        leaving = _end(leap.off, 0, speed, upward, size)
        new = leaving, _end(leap.on, 1, speed, GRAVITY * time - upward, size)
        off, on = (
            b._replace(ahead=0.6 * a.ahead + 0.4 * b.ahead, height=(a.height + b.height) / 2)
            for a, b in zip((off, on), new, strict=True)
        )
    return leap._replace(speed=speed, off=off, on=on)


def _end(upright: End, landing: int, speed: Numbers, upward: Numbers, size: float) -> End:
    """The legs push at a steady rate, along the line from the foot to the centre of mass.

    So from a stand, the body leans as an inverted pendulum does: by speed·√(z / (g + z̈)).
    """
    table, tall, scale = RULES[upright.kind], upright.height, size**0.5
    if upright.kind == HANGING:
        lean = (speed / np.sqrt(GRAVITY * -tall) / 2).clip(0, table["most_rad"])
        return End(HANGING, -tall * np.sin(lean), tall * np.cos(lean), upward, 0 * lean, 0 * lean)
    push_s = table["push_s"] * scale
    reach = table["reach"][landing] * tall
    rising = upward.clip(0.3)
    ahead = speed * push_s
    if upright.kind == STANDING:
        ahead = speed * np.sqrt(0.85 * tall / (GRAVITY + rising / push_s))
    height = np.sqrt(reach**2 - ahead.clip(0, 0.65 * reach) ** 2)
    lowest = np.maximum(height - rising * push_s / 2, table["lowest"] * tall)
    lowest = np.minimum(lowest, np.minimum(height - 0.06 * tall, 0.93 * tall))
    if upright.kind == STANDING:
        push_s = (2 * (height - lowest) / rising).clip(0.6 * push_s, push_s)
    return End(upright.kind, ahead, height, upward, lowest, push_s + 0 * speed)


def effort_of(leap: Leap, size: float) -> np.ndarray:
    """The greatest of its speeds, each over its limit; infinite if one is too low."""
    scale, shares = size**0.5, []
    for landing, end in enumerate((leap.off, leap.on)):
        table = RULES[end.kind]
        least, most = scale * np.array(table["level_m_per_s"])
        shares += [np.where(leap.speed < least, np.inf, leap.speed / most)]
        shares += [np.abs(end.upward) / (scale * table["upward_m_per_s"][landing])]
        flat = end.upward < table["flattest"][landing] * np.maximum(leap.speed, 2 * scale)
        shares += [np.where(flat, np.inf, 0.0)]
    whole = np.hypot(leap.speed, leap.off.upward) / (scale * RULES[leap.off.kind]["most_m_per_s"])
    return np.max([*shares, whole], axis=0)
