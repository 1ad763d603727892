"""Find where a motion must be resting on something above the floor: steps, seats and tables.

A part that keeps still in the air is no proof, since a dancer can hold a leg there. A support is
found only where the body could not stay up without it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_closing, gaussian_filter1d

from ... import presets
from ..body.model import Body
from ..body.poses import Poses
from ..body.soles import BALL, TIP
from ..math import quat, signals
from ..math.constants import GRAVITY

_DIRECTIONS = np.array([(np.cos(x), np.sin(x)) for x in np.arange(16) * np.pi / 8])
_LONGEST_GAP_S, _FALLING = 0.25, 0.3
_ONE_LEVEL_M, _AT_ZERO_M, _SAME_SPOT_M = 0.04, 0.015, 0.25


@dataclass(frozen=True)
class Rest:
    """A part that keeps still from row `start` to `stop`.

    Attributes:
        kind: "foot", "hand" or "seat".
        height: Of its underside, m.
        outline: (N, 2) the points that it would like to have under it.
        core: (M, 2) those that it must have.
        heading: (2,) the way that it points.
    """

    kind: str
    start: int
    stop: int
    height: float
    outline: np.ndarray
    core: np.ndarray
    heading: np.ndarray


class Finder:
    """Looks at a biped's `poses`, sampled at `rate_hz`, by `[supports]` of tracking.toml."""

    def __init__(self, body: Body, poses: Poses, rate_hz: float) -> None:
        self.body, self.poses, self.rate_hz = body, poses, rate_hz
        self._rules = presets.load("tracking")["supports"]
        self._spheres = poses.spheres(body)
        self._centre = poses.centre(body)
        self.velocity = velocity = self.rate(self._centre, 0.04)
        self._speed, self._acceleration = quat.norm(velocity), self.rate(velocity, 0.03)
        self.ends, self.radii, self.end_links = capsule_ends(body, poses)
        self.footholds = sorted((x for i in (0, 1) for x in self._stills(i)), key=lambda x: x.start)
        self.lowest = self._spheres[..., 2].min(1)
        self._foothold = np.full(len(self._centre), np.inf)  # the height of the lower still foot
        for each in self.footholds:
            rows = self._foothold[each.start : each.stop]
            np.minimum(rows, each.height, out=rows)

    def rate(self, x: np.ndarray, smooth_s: float) -> np.ndarray:
        """The change per second of `x` (T, ...), smoothed over about that long."""
        smooth = gaussian_filter1d(x, smooth_s * self.rate_hz, axis=0, mode="nearest")
        return np.gradient(smooth, axis=0) * self.rate_hz

    def runs(self, flags: np.ndarray, least_s: float) -> list[tuple[int, int]]:
        """The stretches of `flags` (T,) that last that long, with short gaps closed."""
        closed = binary_closing(flags, np.ones(max(round(0.07 * self.rate_hz), 1))) | flags
        return [(a, b) for a, b in signals.runs(closed) if b - a >= max(least_s * self.rate_hz, 2)]

    def _stills(self, limb: int) -> list[Rest]:
        """Where a hand or a foot keeps still."""
        rules, size, found = self._rules, self.body.size, []
        points, foot = self._spheres[:, self.body.owners == limb], limb < 2
        speeds = quat.norm(self.rate(points, 0.015)).min(1)
        slow = rules["still_m_per_s"] * size**0.5 + rules["speed_share"] * self._speed
        for start, stop in self.runs(speeds < slow * (1 if foot else 0.5), 0.07 if foot else 0.4):
            own = points[start:stop]
            flattest = own[np.argsort(np.ptp(own[..., 2], axis=1))[: len(own) // 3 + 1]].mean(0)
            height, place = float(np.median(own[..., 2].min(1))), flattest[:, :2]
            heading = place[-2:].mean(0) - place[:2].mean(0) if foot else place[1] - place[0]
            kind, core = ("foot", place[BALL:TIP]) if foot else ("hand", place)
            found.append(Rest(kind, start, stop, height, place, core, quat.unit(heading)))
        return found

    def _grounded(self, floor: float) -> np.ndarray:
        """(T, N) which capsule ends, other than those of the lower legs, are on the floor."""
        low = [i for x in self.body.legs for i in range(x.middle, x.toe + 1)]
        near = self.ends[..., 2] - self.radii < floor + self._rules["touch_m"] * self.body.size
        return near & ~np.isin(self.end_links, low)

    def bearing(self) -> list[Rest]:
        """The footholds that alone bear the body at some time."""
        rules, size = self._rules, self.body.size
        if not self.footholds:
            return []
        lowest = self._foothold
        floor = float(lowest.min())
        borne = (self._acceleration[:, 2] > -0.5 * GRAVITY) & ~self._grounded(floor).any(1)
        borne &= ~self._sits(rules["settling_m_per_s"])  # then its feet may only be propped up
        bearing = []
        for each in self.footholds:
            rows = slice(each.start, each.stop)
            alone = borne[rows] & (lowest[rows] > each.height - rules["raised_m"] * size / 2)
            alone &= self._spheres[rows, :12, 2].min(1) > floor + (each.height - floor) / 2 - 0.01
            bearing += [each] * bool(alone.sum() >= min(0.08 * self.rate_hz, len(alone) / 2))
        return bearing

    def climbs(self, footholds: list[Rest]) -> bool:
        """Whether the heights differ by steps, and not as a capture drifts or its floor tilts."""
        rules, size = self._rules, self.body.size
        if len(footholds) < 2:
            return False
        heights = np.array([each.height for each in footholds])
        rises, lifted = np.diff(heights), np.maximum.accumulate([x.stop for x in footholds])
        for index, (a, b) in enumerate(pairwise(footholds)):
            rises[index] += self._sinking(b, b.start) - self._sinking(a, min(a.stop - 1, b.start))
            rises[index] *= not self._floats(lifted[index], b.start)
            in_place = quat.norm(a.core.mean(0) - b.core.mean(0)) < _SAME_SPOT_M * size
            rises[index] *= not (in_place and b.start > a.stop)  # a hop on the spot lands no higher
        stepped = np.where(np.abs(rises) > rules["raised_m"] * size, rises, 0)
        explained = np.ptp(np.cumsum(np.append(0, stepped)))
        if np.abs(rises).max() < rules["step_m"] * size or explained < 0.6 * np.ptp(heights):
            return False
        places = np.array([[*each.core.mean(0), 1.0] for each in footholds])
        places[:, :2] -= places[:, :2].mean(0)
        ridge = np.diag([0.1 * size**2] * 2 + [0])
        plane = np.linalg.solve(places.T @ places + ridge, places.T @ heights)
        even = np.abs(places @ plane - heights).max() < rules["raised_m"] * size / 2
        return not (even and len(heights) > 2 and quat.norm(plane[:2]) < rules["tilt"])

    def _floats(self, start: int, stop: int) -> bool:
        """Whether it goes for long between two footholds, and does not fall meanwhile."""
        long = stop - start > _LONGEST_GAP_S * self.rate_hz
        return long and bool(self._acceleration[start:stop, 2].mean() > -_FALLING * GRAVITY)

    def _sinking(self, foothold: Rest, row: int) -> float:
        """How far above its usual height a foothold's foot is around a row of its stance."""
        rows = slice(max(row - 3, foothold.start), min(row + 4, foothold.stop))
        feet = self._spheres[rows, :12].reshape(-1, 2, 6, 3)
        own = quat.norm(feet[..., BALL, :2] - foothold.core[0]).mean(0).argmin()
        return float(feet[:, own, :, 2].min()) - foothold.height

    def overhang(self, rests: list[Rest], floor: float) -> np.ndarray:
        """(T,) how far the zero-moment point lies outside all that rests, in adult's metres."""
        low = self._spheres[:, :12, 2] < floor + self._rules["touch_m"] * self.body.size
        points = np.concatenate([self._spheres[:, :12], self.ends], axis=1)[..., :2] @ _DIRECTIONS.T
        reach = np.where(np.hstack([low, self._grounded(floor)])[..., None], points, -np.inf).max(1)
        for each in rests:
            rows = slice(each.start, each.stop)
            reach[rows] = np.maximum(reach[rows], (each.outline @ _DIRECTIONS.T).max(0))
        lever = (self._centre[:, 2:] - self._spheres[:, :12, 2].min(1, keepdims=True)) / GRAVITY
        point = self._centre[:, :2] - lever * self._acceleration[:, :2]
        return np.minimum((point @ _DIRECTIONS.T - reach).max(1) / self.body.size, 1)

    def _sits(self, speed: float) -> np.ndarray:
        """(T,) whether both thighs are raised, and the pelvis is slower than `speed`, m/s."""
        flexed = thigh_sines(self.body, self.poses).mean(1) < self._rules["thigh_sine"]
        hips = self.poses.places[:, self.body.hips].mean(1)
        return flexed & (quat.norm(self.rate(hips, 0.08)) < speed * self.body.size)

    def seats(self, overhang: np.ndarray, floor: float) -> list[Rest]:
        """Where the pelvis keeps still, with the thighs raised, and would fall without a seat."""
        body, rules, places = self.body, self._rules, self.poses.places
        hips = places[:, body.hips]
        bottoms, found = self.ends[..., 2] - self.radii, []
        parts = np.array([body.links[link].part for link in self.end_links])
        upper_ends = np.arange(len(parts)) % 2 == 0
        for start, stop in self.runs(self._sits(rules["seated_m_per_s"]), rules["seated_s"]):
            if np.quantile(overhang[start:stop], 0.85) < rules["overhang_m"]:
                continue
            levels = np.median(bottoms[start:stop], axis=0)
            ends = np.median(self.ends[start:stop], axis=0)
            seat = np.flatnonzero((parts == "pelvis") | ((parts == "thigh") & upper_ends))
            seat = seat[levels[seat] < levels[seat].min() + 0.04 * body.size]
            height = float(levels[seat].mean())
            if height < floor + rules["step_m"] * body.size:
                continue
            lying = np.isin(parts, ("spine", "head")) & (np.abs(levels - height) < 0.06 * body.size)
            core = np.vstack([ends[seat], ends[lying]])[:, :2]
            heading = quat.cross(quat.UP, (hips[start:stop, 1] - hips[start:stop, 0]).mean(0))[:2]
            points = np.vstack([core, ends[parts == "pelvis", :2]])[:, None]
            around = (points + rules["seat_m"] * body.size * _DIRECTIONS[::2]).reshape(-1, 2)
            found.append(Rest("seat", start, stop, height, around, core, quat.unit(heading)))
        lasting = min(rules["settled_s"] * self.rate_hz, len(places) / 2)  # or a dancer only pauses
        return found * any(x.stop - x.start >= lasting for x in found)

    def footrests(self, seats: list[Rest]) -> list[Rest]:
        """Where the lower of the still feet stays for a while, on a seat or on the way to it."""
        around, least, found = self.rate_hz, self._rules["seated_s"] * self.rate_hz, []
        starts, stops = np.reshape([(x.start - around, x.stop + around) for x in seats], (-1, 2)).T
        for each in self.footholds:
            by_seat = ((starts < each.stop) & (each.start < stops)).any()
            lower = self._foothold[each.start : each.stop] == each.height
            found += [each] * bool(by_seat and len(lower) > least and lower.sum() > least / 3)
        return found

    def handholds(self, overhang: np.ndarray, rests: list[Rest], floor: float) -> list[Rest]:
        """Hands that keep still where the body would topple without them, and not with them."""
        hands = [x for i in range(2, 2 + len(self.body.arms)) for x in self._stills(i)]
        hands = [x for x in hands if x.height > floor + self._rules["step_m"] * self.body.size]
        least, found = self._rules["leaning_m"], []
        for each in hands:
            rows = slice(each.start, each.stop)
            leaning = least < np.median(overhang[rows]) < 1  # or else it hovers
            if leaning and each.height < self._centre[rows, 2].mean():
                found.append(each)
        with_them = self.overhang(rests + found, floor) if found else overhang
        return [x for x in found if np.median(with_them[x.start : x.stop]) < least / 2]


def thigh_sines(body: Body, poses: Poses) -> np.ndarray:
    """(T, legs) the sine of each thigh's slope, which is 1 if it hangs straight down."""
    knees = poses.places[:, [leg.middle for leg in body.legs]]
    return quat.unit(poses.places[:, body.hips] - knees)[..., 2]


def capsule_ends(body: Body, poses: Poses) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centres (T, N, 3) of the ends of all its capsules, with their radii and links (N,)."""
    rows = [(i, x) for i, link in enumerate(body.links) for x in link.shapes]
    links, radii = np.repeat([i for i, _ in rows], 2), np.repeat([x.radius for _, x in rows], 2)
    local = np.array([end for _, x in rows for end in (x.start, x.end)])
    return poses.points(links, local), radii, links


def find_rests(finder: Finder, floor: float) -> tuple[float, list[Rest]]:
    """The floor's height, which is `floor` unless the feet climb; and all that rests above it."""
    standing, size = finder.bearing(), finder.body.size
    lowest = _lowest_level(standing, size) if standing else floor
    climbs = finder.climbs(standing)
    seats = finder.seats(finder.overhang(standing * climbs, lowest), lowest)
    if not (seats or climbs):
        return floor, finder.handholds(finder.overhang([], floor), [], floor)
    # A floor that was guessed from all the feet is too high if many are on steps or rungs.
    floor = lowest if climbs or lowest < floor - _ONE_LEVEL_M * size / 2 else floor
    least = floor + presets.load("tracking")["supports"]["raised_m"] * size * (0.5 if climbs else 1)
    feet = standing * climbs + finder.footrests(seats)
    raised = [each for each in feet if each.height > least] + seats
    return floor, raised + finder.handholds(finder.overhang(raised, floor), raised, floor)


def _lowest_level(footholds: list[Rest], size: float) -> float:
    """The height of the lowest ones; zero if it is nearly so."""
    heights = np.array([each.height for each in footholds])
    level = float(np.median(heights[heights < heights.min() + _ONE_LEVEL_M * size]))
    return level * (abs(level) > _AT_ZERO_M * size)
