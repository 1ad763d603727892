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
from ..math import quat, signals
from ..math.constants import GRAVITY
from ..scene.ground import Ground, Solid, box
from .supports import Finder, Rest

_TABLE = RULES["handholds"]
_ONE_BAR_M, _OVERHANG_M = 0.9, 0.11  # between two hands on one bar; and its length beyond them
_SWING_S = 1.5
_USUAL = 0.03  # the weight of where a palm is, beside that of what an arm falls short by
_RAISED_M, _OFF_M = 0.3, 0.15  # a hand that is lower rests on the floor; and so do feet


class Handhold(NamedTuple):
    """A palm that keeps to a `place` (3,) from row `start` to `stop`, on any `solid` there."""

    arm: int
    start: int
    stop: int
    place: np.ndarray
    solid: Solid | None


def find_handholds(
    finder: Finder, ground: Ground, rests: list[Rest], floor: float, keyed: bool
) -> list[Handhold]:
    """Those that a body needs besides its `rests`.

    Once it needs one off the floor, it uses any that it has until it is down again. A `keyed` pose
    need not balance, and so holds on to nothing unless its hand is over its head.
    """
    body, places, size = finder.body, finder.poses.places, finder.body.size
    overhang = finder.overhang([x for x in rests if x.kind != "hand"], floor)
    borne = finder.rate(finder.velocity, 0.1)[:, 2] > (_TABLE["borne"] - 1) * GRAVITY
    needed, stepping, used = np.zeros((3, len(borne)), bool)
    for start, stop in finder.runs(borne & (overhang > _TABLE["overhang_m"]), _TABLE["needed_s"]):
        needed[start:stop] = True
    for rest in (x for x in rests if x.kind == "foot"):
        stepping[rest.start : rest.stop] = True
    hanging = needed & (overhang == 1)
    stills, found = list(_stills(finder, ground, hanging, floor)), []
    hand_rests = [x for x in rests if x.kind == "hand"]
    for hold in stills:
        rows, shoulder = slice(hold.start, hold.stop), places[:, body.arms[hold.arm].upper]
        climbs = quat.norm(np.ptp(shoulder[rows], axis=0)) > _TABLE["travel_m"] * size
        climbs &= stepping[rows].mean() > 0.5 and hold.place[2] > places[rows, 0, 2].min()
        lasting = min(_TABLE["needed_s"] * finder.rate_hz, (hold.stop - hold.start) / 2)
        hangs = hanging[rows].sum() >= lasting
        if hold.solid:
            leans = any(x.start < hold.stop and hold.start < x.stop for x in hand_rests)
            hangs |= (overhang[rows] == 1).any() or (needed[rows].sum() >= lasting and not leans)
        else:  # at the top of a floaty jump, the whole body is as still as its hands
            hand, pelvis = quat.norm(np.ptp(places[rows][:, [body.hands[hold.arm], 0]], axis=0))
            overhead = hold.place[2] > np.median(places[rows, [*body.heads, 0][0], 2])
            swing = min(_SWING_S * finder.rate_hz, len(places))
            lasts = overhead and hold.stop - hold.start >= swing
            pivots = pelvis > 1.5 * hand + _TABLE["travel_m"] * size / 3
            hangs &= lasts or (pivots and (overhead or not keyed))
        found += [hold] * bool(hangs or climbs)
    for start, stop in signals.runs(finder.lowest > floor + _OFF_M * size):
        used[start:stop] = any(x.start < stop and start < x.stop for x in found)
    chosen = {x[:2] for x in found}
    found = [x for x in stills if x[:2] in chosen or (used[x.start : x.stop].any() and not keyed)]
    return found and _plumb(finder, found, hanging)


def _plumb(finder: Finder, holds: list[Handhold], hanging: np.ndarray) -> list[Handhold]:
    """With those that have no solid moved across the floor, to where the body can hang from them.

    Over whole swings, the force f that bears a body has no net moment: Σ (p − c) × f = 0, for the
    hands' mean place p and the centre of mass c. A capture's hands are often some way off that.
    """
    forces, moved = finder.rate(finder.velocity, 0.03) + GRAVITY * quat.UP, []
    rows = np.arange(len(hanging))
    due = np.reshape([(x.start <= rows) & (rows < x.stop) for x in holds], (-1, len(rows)))
    places = due.T @ np.reshape([x.place for x in holds], (-1, 3)) / due.sum(0).clip(1)[:, None]
    moments = quat.cross(places - finder.poses.centre(finder.body), forces)
    for hold, own in zip(holds, due & hanging, strict=True):
        if not hold.solid and own.sum() > _SWING_S * finder.rate_hz:
            shift = quat.cross(moments[own].sum(0), quat.UP) / forces[own, 2].sum()
            shift = shift.clip(-_TABLE["wander_m"], _TABLE["wander_m"])
            hold = hold._replace(place=hold.place + shift)
        moved.append(hold)
    return moved


def _stills(
    finder: Finder, ground: Ground, hanging: np.ndarray, floor: float
) -> Iterator[Handhold]:
    """Where a palm keeps to one place. A capture places one that is `hanging` (T,) poorly."""
    body, size, solids = finder.body, finder.body.size, [x for x in ground.solids if not x.moves]
    for arm, path in enumerate(palms(body, finder.poses).swapaxes(0, 1)):
        speeds = quat.norm(finder.rate(path, 0.04)) / size**0.5
        spans = finder.runs(speeds < _TABLE["hanging_m_per_s"], _TABLE["touching_s"])
        while spans:
            rows = np.arange(*spans.pop(0))
            if len(rows := rows[(speeds[rows] < _TABLE["still_m_per_s"]) | hanging[rows]]) < 2:
                continue
            (start, last), place = rows[[0, -1]].tolist(), np.median(path[rows], axis=0)
            wander = _TABLE["wander_m"] * size * (2 if hanging[rows].mean() > 0.25 else 1)
            if quat.norm(path[start : last + 1] - place).max() > wander:
                cut = start + int(speeds[start : last + 1].argmax())
                spans[:0] = (start, cut), (cut + 1, last + 1)
                continue
            reach = RULES["near_m"] * size
            near = (x for x in solids if on_surface(x, x.seen(place), reach) is not None)
            solid = next(near, None)
            least = _TABLE["touching_s" if solid else "still_s"] * finder.rate_hz
            if len(rows) >= least and place[2] > floor + _RAISED_M * size:
                shoulders = finder.poses.places[start : last + 1, body.arms[arm].upper]
                place = place if solid else _in_reach(place, shoulders, path[start : last + 1])
                yield Handhold(arm, start, last + 1, place, solid)


def _in_reach(place: np.ndarray, shoulders: np.ndarray, path: np.ndarray) -> np.ndarray:
    """A `place` (3,), drawn toward `shoulders` (N, 3) that are further from it than from any palm.

    An arm can bend to a hold that is nearer than its hand was captured, but cannot stretch.
    """
    usual, reach = place, quat.norm(path - shoulders).max()
    for _ in range(20):
        ways = place - shoulders
        short = quat.unit(ways) * (quat.norm(ways) - reach).clip(0)[:, None]
        place = place - short.mean(0) - _USUAL * (place - usual)
    return place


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
    names = (f"Bar.{i:03}" if i else "Bar" for i in range(len(holds) + len(taken)))
    for line, name in zip(lines, (x for x in names if x not in taken), strict=False):
        points, shoulders = places[line], poses.places[holds[line[0]].start, body.shoulders]
        spread = quat.norm(np.ptp(points, axis=0)) > 2 * thick
        axis = _axis(points if spread else shoulders * [1, 1, 0])
        along = (points - points.mean(0)) @ axis
        halves = np.array([np.ptp(along) / 2 + _OVERHANG_M * body.size, thick / 2, thick / 2])
        centre = points.mean(0) + (along.max() + along.min()) / 2 * axis
        turn = quat.from_axes(axis, quat.unit(quat.across(quat.UP, axis)))
        bar = replace(box(name, centre, turn, halves), held=True)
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
            point = body.links[body.hands[arm]].centre
            yield Grip(Kind.STILL, arm, *span, solid.name, point, anchor)
