"""Find where a way has to be jumped, and choose each jump's run-up, take-off and flight."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..body.model import Body
from ..math import quat, signals
from ..math.constants import GRAVITY
from ..scene.ground import Ground
from .leaps import HANGING, RULES, RUNNING, STANDING, End, Leap, effort_of, flown, upright_ends
from .walk_poses import Way

_SHARES = np.linspace(0.1, 0.9, 17)  # of a flight, at which it is tested for clearance
_NO_END_M = 1e6
_STEP_M = 0.35  # the least that is worth walking


class Shortfall(NamedTuple):
    """A jump that is out of reach: its `length` and `rise`, and the longest that it can make, m."""

    length: float
    rise: float
    reach: float


@dataclass(frozen=True)
class Jumper:
    """A humanoid on a way, whose ground has those `heights` (N,), at its usual `speed` (m/s)."""

    body: Body
    way: Way
    heights: np.ndarray
    speed: float

    @classmethod
    def of(cls, body: Body, way: Way, ground: Ground, speed: float) -> "Jumper":
        """Each stretch of the ground is looked for from above the highest just before it."""
        still = replace(ground, solids=tuple(x for x in ground.solids if not x.moves))
        heights, behind = np.zeros(len(way.points)), round(RULES["valley_m"] / 0.02)
        for start in range(0, len(heights), 25):
            top = heights[max(start - behind, 0) : start + 1].max() + RULES["tallest_m"] * body.size
            heights[start : start + 25] = still.under(way.points[start:][:25] + top * quat.UP, 0)[0]
        return cls(body, way, heights, speed)

    def height_at(self, metres: np.ndarray | float) -> np.ndarray:
        """Of the ground."""
        return self.heights.take(np.int64(np.round(metres / self.way.spacing)), mode="clip")

    def breaks(self) -> list[tuple[float, float]]:
        """Where each gap, obstacle or ledge begins and ends, in metres along the way."""
        size, spacing, rises = self.body.size, self.way.spacing, np.diff(self.heights)
        groups: list[list[int]] = []
        for edge in np.flatnonzero(np.abs(rises) > RULES["ledge_m"] * size).tolist():
            last = groups[-1][-1] if groups else 0
            within = RULES["valley_m" if rises[last] < 0 < rises[edge] else "narrow_m"] * size
            if groups and (edge - last) * spacing < within:
                groups[-1].append(edge)
            else:
                groups.append([edge])
        return [
            (a * spacing, (b + 1) * spacing)
            for a, b in ((x[0], x[-1]) for x in groups)
            if np.ptp(np.append(self.heights[a : b + 2].max(), self.heights[[a, b + 1]]))
            > RULES["ledge_m"] * size
            or (b - a) * spacing > RULES["crack_m"] * size
        ]

    def course(
        self, stands: bool, mark: float | None = None
    ) -> tuple[list[Leap], float, Shortfall | None]:
        """The jumps to make, how far along the way they get it, and any that it cannot make.

        Args:
            stands: Whether it starts and ends in a stand.
            mark: If the last jump is to end where the way does, the height of that place.
        """
        size, length, breaks, leaps = self.body.size, self.way.length, self.breaks(), []
        assert self.body.legs[0].sole is not None
        foot = np.ptp(self.body.legs[0].sole.spheres[:, 1]) / 2 + RULES["margin_m"] * size
        ground = self.heights[-1]
        if breaks and mark is not None and breaks[-1][0] + RULES["runway_m"] * size > length:
            ground = max(ground, self.height_at(breaks[-1][0]))
        hangs = mark is not None and mark > ground + RULES["hanging"]["above_m"] * size
        bar = mark if hangs else None
        if mark is not None and (not breaks or breaks[-1][1] + RULES["runway_m"] * size < length):
            breaks.append((length, length))
        free, speed = 0.0, self.speed * (not stands)
        for number, (near, far) in enumerate(breaks, 1):
            last, edge = number == len(breaks), max(near - foot, free)
            room = length if last else breaks[number][0] - foot
            starts = np.append(edge - size * np.linspace(0, 1.6, 12) ** 2, free)
            starts = starts[(starts > free + _STEP_M * size) | ((starts == free) & (not speed))]
            stops = far + foot + size * np.linspace(0, 1.3, 10) ** 2
            aims = last and mark is not None
            if aims:
                stops = np.linspace(length, min(far + foot, length), 1 if bar else 16)
            stops = stops[stops <= room] if stops.min() <= room else np.array([max(room, far)])
            room += _NO_END_M * (last and not stands)
            goal = _Goal(free, speed, room, aims, near == far, (bar or 0.0) * aims)
            leap = self._best(starts if len(starts) else np.array([edge]), stops, goal)
            leaps += [leap] if leap else []
            if leap is None or (aims and leap.stop < length):
                wanted = length - edge if aims else far - near
                rise = float((goal.bar or self.height_at(stops[0])) - self.height_at(edge))
                reach = self._reach(edge, rise, goal) - 2 * foot * (not aims)
                short = Shortfall(wanted, rise, max(reach, 0.0))
                return leaps, leap.stop if leap else max(edge - foot, free), short
            free, speed = leap.stop, leap.run_on
        return leaps, length, None

    def _reach(self, start: float, rise: float, goal: "_Goal") -> float:
        """The longest jump from there to a place that is so much higher, over nothing."""
        stops = start + np.arange(0.1, 5, 0.05) * self.body.size
        beyond = np.arange(0, stops[-1], self.way.spacing) > start + 0.05
        heights = np.where(beyond, min(rise, 0) - 9, 0.0)
        empty = Jumper(self.body, self.way, heights, self.speed)
        leap = empty._best(np.array([start]), stops, goal._replace(room=_NO_END_M), rise)
        return leap.stop - start if leap else 0.0

    def _best(
        self, starts: np.ndarray, stops: np.ndarray, goal: "_Goal", rise: float | None = None
    ) -> Leap | None:
        """The jump of least effort among all those places, times of flight and kinds of end.

        Given a `rise`, or if it aims, it is the one that gets furthest.
        """
        scale, found = self.body.size**0.5, []
        times = scale * np.arange(RULES["flight_s"][0], RULES["flight_s"][1], 0.02)
        start, stop, time = np.meshgrid(starts, stops, times)
        floor, run_up = self.height_at(start), start - goal.free
        rises = (goal.bar or self.height_at(stop)) - floor if rise is None else rise + 0 * time
        landings = [HANGING] if goal.bar else [STANDING] if goal.aims else [STANDING, RUNNING]
        for off, on in product((STANDING, RUNNING), landings):
            ends = upright_ends(self.body, off, on)
            every = flown(Leap(start, stop, rises, 0.0, time, *ends), scale**2)
            speed, efforts = every.speed, effort_of(every, scale**2)
            stopping = speed**2 / (2 * RULES["hurrying_m_per_s2"]) + _STEP_M * scale**2
            changing = np.abs(goal.speed**2 - every.run_up**2)
            fits = changing / (2 * RULES["hurrying_m_per_s2"]) <= run_up - (off == RUNNING) * 0.2
            fits &= (efforts < 1) & ((on != RUNNING) | (stop + stopping < goal.room))
            fits &= self._clears(every, floor)
            paces = sum(np.abs(speed * (x == RUNNING) - self.speed) for x in (off, on))
            costs = np.maximum(efforts, RULES["usual_effort"] * goal.open) + 0.01 * start
            costs += RULES["pace_cost"] / scale * paces / 2
            costs += RULES["setting_off_cost"] * (run_up > 0) * (goal.aims and not goal.speed)
            costs -= 100 * stop * (goal.aims or rise is not None)
            if fits.any():
                best = np.unravel_index(np.where(fits, costs, np.inf).argmin(), fits.shape)
                own = (End(x.kind, *(float(y[best]) for y in x[1:])) for x in every[5:])
                leap = Leap._make([*(float(x[best]) for x in every[:5]), *own])
                found.append((costs[best], leap))
        return min(found, key=lambda x: x[0])[1] if found else None

    def _clears(self, leap: Leap, floor: np.ndarray) -> np.ndarray:
        """Whether its feet, drawn up in mid-flight, pass over the ground."""
        off, on, size, share = leap.off, leap.on, self.body.size, _SHARES[:, None, None, None]
        tables = [RULES[x.kind] for x in (off, off if on.kind == HANGING else on)]
        tuck, spread = (
            size * np.mean([x[name] for x in tables]) for name in ("tuck_m", "spread_m")
        )
        time, arc = share * leap.flight_s, np.sin(np.pi * share)
        feet = off.height + off.upward * time - GRAVITY / 2 * time**2
        feet -= off.height + share * (np.abs(on.height) - off.height)
        tucked = tuck * leap.vigour(size) ** 2 * (on.kind != HANGING)
        feet += (tucked - RULES["margin_m"] * size) * arc
        tops = maximum_filter1d(self.heights, 2 * round(spread / self.way.spacing) + 1)
        at = leap.start + (leap.stop - leap.start) * (share + signals.ease(share)) / 2
        under = tops.take(np.int64(np.round(at / self.way.spacing)), mode="clip")
        hands = np.int64((leap.start + off.ahead + RULES["swing_m"] * size) / self.way.spacing)
        swings = tops.take(hands, mode="clip") < floor + RULES["hands_m"] * size
        return (floor + feet > under - 0.03 * size).all(0) & (swings | (off.kind != STANDING))


class _Goal(NamedTuple):
    """What bounds one jump.

    Attributes:
        free, speed: Where its run-up may begin, in metres along the way; and the speed there.
        room: Where it has to have stopped.
        aims: Whether it is to end on the mark; and `open`, whether nothing is in its way.
        bar: The height of a bar to catch, or zero.
    """

    free: float
    speed: float
    room: float
    aims: bool
    open: bool
    bar: float
