"""Time a gait along a way: how fast it goes, how quickly it steps, and where it stands still."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ... import presets
from ..math import signals
from ..math.signals import RATE_HZ, STEP_S
from ..scene.ground import STEP_UP_M, Ground
from .steering import planar
from .walk_poses import Way

STILL_M_PER_S = 0.02
_RISER_M = 0.05


@dataclass(frozen=True)
class Gait:
    """A cycle as it is played.

    Attributes:
        speed: In m/s.
        period: In control steps.
        passing: (K,) the steps of one cycle on which a foot is in mid-stance.
        size: As `Body.size`.
    """

    speed: float
    period: float
    passing: np.ndarray
    size: float

    @property
    def step_m(self) -> float:
        """The length of a step; a cycle may hold several strides."""
        return self.speed * self.period * STEP_S / len(self.passing)


@dataclass(frozen=True)
class Pacing:
    """On each control step of a take.

    Attributes:
        metres: How far along the way it is.
        rows: The fractional control step of the repeated cycle.
        vigour: From 0, for a standing pose, to 1, for the cycle's own.
        standing: Whether all feet are down, and the cycle is paused.
        climbing: 1 on stairs that rise, −1 on those that fall, and 0 away from any.
    """

    metres: np.ndarray
    rows: np.ndarray
    vigour: np.ndarray
    standing: np.ndarray
    climbing: np.ndarray


def way_headings(way: Way, metres: np.ndarray) -> np.ndarray:
    """Its direction at those distances, as unwrapped angles from +X."""
    own = np.unwrap(np.angle(np.gradient(planar(way.points))))
    return np.interp(metres / way.spacing, np.arange(len(own)), own)


def stair_steps(way: Way, ground: Ground, gait: Gait) -> np.ndarray:
    """(N,) at each point of the way, the length of step that suits any stairs there; else NaN.

    That is the whole number of treads which is nearest to the gait's own step, and not too high.
    It is negative where they fall.
    """
    table, found = presets.load("paths"), np.full(len(way.points), np.nan)
    if not any(solid.walkable and not solid.moves for solid in ground.solids):
        return found
    heights, height = np.zeros(len(found)), ground.height
    for start in range(0, len(found), 8):  # each stretch is looked for from just above the last
        above = way.points[start : start + 8] + [0, 0, max(height, 0) + STEP_UP_M * gait.size]
        heights[start : start + 8] = own = ground.under(above, 0)[0]
        height = own[-1]
    rises = np.abs(np.diff(heights))
    risers = np.flatnonzero((rises > _RISER_M * gait.size) & (rises < STEP_UP_M * gait.size))
    for first, second in pairwise(risers):
        tread = (second - first) * way.spacing
        if 0.15 * gait.size < tread < 1.5 * gait.step_m:
            highest = table["highest_step_m"] * gait.size
            highest *= 1 + (gait.speed > table["walk_m_per_s"])
            count = np.clip(round(gait.step_m / tread), 1, max(highest // rises[first], 1))
            step = count * tread * np.sign(heights[second] - heights[first])
            found[max(2 * first - second, 0) : 2 * second - first] = step
    return found


def _speed_limits(
    way: Way, gait: Gait, steps: np.ndarray, last: float | None, braking: float
) -> np.ndarray:
    """(N,) the fastest that each point may be passed, for bends, stairs and its `last` speed."""
    table, along = presets.load("paths"), np.arange(len(way.points)) * way.spacing
    bends = np.abs(np.gradient(way_headings(way, along), way.spacing)) + 1e-6
    limits = np.minimum(np.sqrt(table["sideways_m_per_s2"] / bends), table["turn_per_s"] / bends)
    on_stairs = gait.speed * (steps / gait.step_m) ** 1.2
    limits = np.fmin(np.maximum(limits, 0.25 * gait.speed), on_stairs)
    limits[-1] = limits[-1] if last is None else last
    lost = 2 * braking * along
    return np.sqrt(np.minimum.accumulate((limits**2 + lost)[::-1])[::-1] - lost + 1e-12)


def pace(
    way: Way,
    gait: Gait,
    speeds: np.ndarray,
    steps: np.ndarray,
    ends: tuple[float | None, float | None],
    most: int,
    hurry: float = 0.0,
) -> Pacing:
    """Go along a way, until its end or for the `most` control steps.

    Tempo and stride share a change of speed equally, but on stairs. The cycle pauses only as one
    foot passes the other.

    Args:
        way: Where to go.
        gait: How.
        speeds: (K,) the wanted speed on each control step, m/s; the last one holds.
        steps: As `stair_steps` gives them.
        ends: The speeds at which it is to start and to end, if they are set; zero is a stand.
        most: The longest that it may take.
        hurry: The acceleration by which it may meet a speed that is set, m/s².
    """
    table, scale = presets.load("paths"), gait.size**0.5
    steps, slopes = np.abs(steps), np.nan_to_num(np.sign(steps))
    running = gait.speed > table["walk_m_per_s"] * scale
    rate = table["running_m_per_s2" if running else "walking_m_per_s2"]
    (first, last), stands = ends, ends[1] == 0
    if any(ends):  # as gently as its length allows
        change = abs((last or 0) ** 2 - (speeds[0] if first is None else first) ** 2)
        rate = max(rate, min(max(change / way.length, hurry / 2), hurry))
    limits = _speed_limits(way, gait, steps, last, 0.9 * rate)
    spare = np.arange(len(limits))[::-1] * way.spacing - 0.15 * min(way.length, 4 * gait.size)
    least = np.sqrt(((last or 0) ** 2 - 1.8 * rate * spare.clip(0)).clip(0) * bool(last))
    speed = min(speeds[0], limits[0]) if first is None else first
    paused = speed < STILL_M_PER_S
    wait, hold = (round(table[x] * scale * RATE_HZ) for x in ("wait_s", "hold_s"))
    speed, metres, row = speed * (not paused), 0.0, float(gait.passing[0])
    found, rested = [], 0
    for step in range(most):
        found.append((metres, row, speed, paused))
        at = min(int(metres / way.spacing), len(limits) - 1)
        there = metres >= way.length - 2 * way.spacing * (not last)
        wanted = 0.0 if there and stands else min(speeds[min(step, len(speeds) - 1)], limits[at])
        wanted = max(wanted, least[at])
        rested = (rested + 1) * paused
        over = there or (step >= len(speeds) and wanted < STILL_M_PER_S)
        if over and (rested > hold or (there and not stands)):
            break
        paused = paused and (wanted < STILL_M_PER_S or rested < wait)
        if paused:
            continue
        speed += np.clip(wanted - speed, -1.5 * rate * STEP_S, rate * STEP_S)
        share = speed / gait.speed
        tempo = share**0.5 if np.isnan(steps[at]) else share * gait.step_m / steps[at]
        before, row = row, row + np.clip(tempo, *table["tempos"])
        metres += speed * STEP_S
        passes = ((before - gait.passing) % gait.period > (row - gait.passing) % gait.period).any()
        slow = max(speed, wanted) < table["stopping"] * gait.speed
        paused = bool(passes and slow and wanted < STILL_M_PER_S)
        speed *= not paused
    metres, rows, speed, standing = np.array(found).T
    slopes = slopes.take(np.int64(metres / way.spacing), mode="clip")
    climbing = signals.smooth(slopes, 0.7, order=2)
    usual = gait.speed * (1 - np.abs(climbing) * (1 - table["stairs"]["speed"]))
    vigour = signals.ease(speed / (table["full_vigour"] * usual))
    vigour = signals.smooth(np.maximum(vigour, 0.3) * (1 - standing), 1.5, order=1)
    return Pacing(signals.smooth(metres, 1.5, order=2), rows, vigour, standing > 0, climbing)
