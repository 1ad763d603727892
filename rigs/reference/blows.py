"""Find where one character's hand or foot strikes another's head or trunk."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import presets
from ..body.model import Body
from ..body.poses import Poses, balls_of
from ..math import quat, signals
from ..math.signals import RATE_HZ

RULES = presets.load("reactions")["blows"]
_TARGETS = ("pelvis", "spine", "neck", "head")


class Blow(NamedTuple):
    """The striker's link `by` meets the other's link `on`, along the unit vector `way` (3,)."""

    step: int
    by: int
    on: int
    way: np.ndarray


def gaps_between(
    striker: Body, ours: Poses, by: list[int], other: Body, theirs: Poses
) -> np.ndarray:
    """(T, L) from the surface of the links `by` to that of each of the other's links, m."""
    (owners, centres, radii), (links, middles, sizes) = balls_of(striker), balls_of(other)
    own, gaps = np.isin(owners, by), np.full((len(ours.places), len(other.links)), np.inf)
    points = ours.points(owners[own], centres[own])
    for link, middle, size in zip(links, middles, sizes, strict=True):
        gap = quat.norm(points - theirs.points(int(link), middle)[:, None]) - radii[own] - size
        gaps[:, link] = np.minimum(gaps[:, link], gap.min(1, initial=np.inf))
    return gaps


def blows_in(striker: Body, ours: Poses, other: Body, theirs: Poses) -> Iterator[Blow]:
    """Those in two bodies' poses on each step: a limb's end arrives quickly, by its own joints."""
    count, size = min(len(ours.places), len(theirs.places)), striker.size
    ours, theirs = ours.rows(0, count), theirs.rows(0, count)
    targets = np.array([not i or x.part in _TARGETS for i, x in enumerate(other.links)])
    for limb in (*striker.legs, *striker.arms):
        gaps = gaps_between(striker, ours, striker.below(limb.end), other, theirs)
        gaps[:, ~targets] = np.inf
        end = ours.places[:, limb.end]
        for start, _ in signals.runs(gaps.min(1) < RULES["touch_m"] * size):
            rows = slice(max(start - signals.steps(RULES["approach_s"]), 0), start + 1)
            speeds = quat.norm(np.diff((end - ours.places[:, 0])[rows], axis=0)) * RATE_HZ
            running = quat.norm(np.diff(ours.places[rows, 0], axis=0)).max(initial=0) * RATE_HZ
            if speeds.max(initial=0) > RULES["least_m_per_s"] * size**0.5 + running:
                on = int(gaps[start].argmin())
                yield Blow(start, limb.end, on, quat.unit(end[start] - end[rows.start]))
