"""Find where a motion holds on by its hands, and add the bars that the scene lacks for that.

A hand that keeps still is no proof. It grips only where the body could not stay up without it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..body.model import Body
from ..body.poses import Poses
from ..grips.grip import RULES, Grip, Kind, on_surface, palms
from ..math import quat
from ..math.constants import GRAVITY
from ..scene.ground import Ground, Solid, box
from .supports import Finder, Rest

_TABLE = RULES["handholds"]
_ONE_BAR_M, _OVERHANG_M = 0.9, 0.11  # between two hands on one bar; and its length beyond them
_RAISED_M = 0.3  # a hand that is lower rests on the floor


class Handhold(NamedTuple):
    """A palm that keeps to a `place` (3,) from row `start` to `stop`, on a `solid` if any is there."""

    arm: int
    start: int
    stop: int
    place: np.ndarray
    solid: Solid | None


def find_handholds(
    finder: Finder, ground: Ground, rests: list[Rest], floor: float, keyed: bool
) -> list[Handhold]:
    """Those that a body needs besides its `rests`.

    A `keyed` pose need not balance. It holds on to nothing unless its hand is over its head.
    """
    body, rate, size = finder.body, finder.rate_hz, finder.body.size
    overhang = finder.overhang([x for x in rests if x.kind != "hand"], floor)
    borne = finder.rate(finder.velocity, 0.1)[:, 2] > (_TABLE["borne"] - 1) * GRAVITY
    toppling, hanging = borne & (overhang > _TABLE["overhang_m"]), borne & (overhang == 1)
    needed, climbing = np.zeros((2, len(borne)), bool)
    for start, stop in finder.runs(toppling, _TABLE["needed_s"]):
        needed[start:stop] = True
    for rest in (x for x in rests if x.kind == "foot"):
        climbing[rest.start : rest.stop] = True
    found, top = [], finder.poses.places[:, body.heads or [0], 2][:, 0]
    for hold in _stills(finder, ground, hanging & needed):
        rows, shoulder = (
            slice(hold.start, hold.stop),
            finder.poses.places[:, body.arms[hold.arm].upper],
        )
        leans = any(x.kind == "hand" and x.start < hold.stop and hold.start < x.stop for x in rests)
        climbs = quat.norm(np.ptp(shoulder[rows], axis=0)) > _TABLE["travel_m"] * size
        climbs &= (
            climbing[rows].mean() > 0.5 and hold.place[2] > finder.poses.places[rows, 0, 2].min()
        )
        lasting = min(_TABLE["needed_s"] * rate, (hold.stop - hold.start) / 2)
        hangs, needs = (x[rows].sum() >= lasting for x in (hanging & needed, needed))
        if hold.solid:
            grips = needs or climbs or (overhang[rows] == 1).mean() > 0.5
        elif keyed:
            grips = (hangs or climbs) and hold.place[2] > np.median(top[rows])
        else:
            grips = hangs or climbs or (needs and climbing[rows].any() and not leans)
        if (
            grips
            and hold.place[2] > floor + _RAISED_M * size
            and not (leans and not (hangs or climbs))
        ):
            found.append(hold)
    return found


def _stills(finder: Finder, ground: Ground, hanging: np.ndarray) -> Iterator[Handhold]:
    """Where a palm keeps still. A capture places one that is `hanging` (T,) poorly."""
    body, size = finder.body, finder.body.size
    slow = np.where(hanging, _TABLE["hanging_m_per_s"], _TABLE["still_m_per_s"]) * size**0.5
    for arm, path in enumerate(palms(body, finder.poses).swapaxes(0, 1)):
        speeds = quat.norm(finder.rate(path, 0.04))
        spans = finder.runs(speeds < slow, _TABLE["touching_s"])
        while spans:
            start, stop = spans.pop(0)
            place = np.median(path[start:stop], axis=0)
            if quat.norm(path[start:stop] - place).max() > _TABLE["wander_m"] * size:
                cut = start + int(speeds[start:stop].argmax())
                spans[:0] = [x for x in ((start, cut), (cut + 1, stop)) if x[1] - x[0] > 2]
                continue
            still = (x for x in ground.solids if not x.moves)
            solid = next(
                (
                    x
                    for x in still
                    if on_surface(x, x.seen(place), RULES["near_m"] * size) is not None
                ),
                None,
            )
            if stop - start >= _TABLE["touching_s" if solid else "still_s"] * finder.rate_hz:
                yield Handhold(arm, start, stop, place, solid)


def with_bars(
    body: Body, poses: Poses, holds: Sequence[Handhold], ground: Ground
) -> list[Handhold]:
    """With a bar for each that has no solid. Places that lie in one line share theirs."""
    lines: list[list[int]] = []
    places, thick = np.reshape([x.place for x in holds], (-1, 3)), _TABLE["bar_m"] * body.size
    for number in (i for i, x in enumerate(holds) if not x.solid):
        for line in lines:
            points = places[[*line, number]]
            axis, apart = _axis(points), quat.norm(points[:-1] - points[-1]).min()
            straight = quat.norm(quat.across(points - points.mean(0), axis)).max() < thick
            if straight and abs(axis[2]) < 0.2 and apart < _ONE_BAR_M * body.size:
                line.append(number)
                break
        else:
            lines.append([number])
    holds, taken = list(holds), {x.name for x in ground.solids}
    names = (
        x
        for i in range(len(holds) + len(taken))
        if (x := f"Bar.{i:03}" if i else "Bar") not in taken
    )
    for line, name in zip(lines, names, strict=False):
        points, shoulders = (
            places[line],
            poses.places[holds[line[0]].start, [x.upper for x in body.arms]],
        )
        axis = _axis(
            points if quat.norm(np.ptp(points, axis=0)) > 2 * thick else shoulders * [1, 1, 0]
        )
        along = (points - points.mean(0)) @ axis
        halves = np.array([np.ptp(along) / 2 + _OVERHANG_M * body.size, thick / 2, thick / 2])
        centre = points.mean(0) + (along.max() + along.min()) / 2 * axis
        bar = replace(
            box(name, centre, quat.from_axes(axis, quat.unit(quat.across(quat.UP, axis))), halves),
            held=True,
        )
        for number in line:
            holds[number] = holds[number]._replace(solid=bar)
    return holds


def _axis(points: np.ndarray) -> np.ndarray:
    """(3,) the direction along which `points` (N, 3) spread most."""
    return np.linalg.svd(points - points.mean(0))[2][0]


def grips_on(finder: Finder, holds: Sequence[Handhold]) -> Iterator[Grip]:
    """For those that have a solid."""
    body, rate, count = finder.body, finder.rate_hz, len(finder.poses.places)
    for arm, start, stop, place, solid in holds:
        if solid and (anchor := on_surface(solid, solid.seen(place), RULES["reach_m"])) is not None:
            span = start / rate if start else -np.inf, (stop - 1) / rate if stop < count else np.inf
            yield Grip(
                Kind.STILL, arm, *span, solid.name, body.links[body.hands[arm]].centre, anchor
            )
