"""Join strips that play one after another, at the phases at which their feet match."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ... import presets
from ..body.figure import Figure
from ..math import quat, signals
from ..skeleton.sim_frame import Motion
from .cycles import treadmill

RULES = presets.load("shots")


class Joined(NamedTuple):
    """A motion whose pelvis moves on across its joins.

    Attributes:
        belts: (F, 3) the velocity of each frame's strip, if that is a walk or run in place, m/s.
        timing: (N, 2) rising pairs of the source's rows and its own.
    """

    motion: Motion
    belts: np.ndarray
    timing: np.ndarray


def pure_rows(joins: Sequence[tuple[int, int]], count: int) -> list[np.ndarray]:
    """The rows on which each strip plays alone, given the first and last row of each join."""
    edges = [0, *(x for join in joins for x in join), count - 1]
    return [np.arange(a, b + 1) for a, b in zip(edges[::2], edges[1::2], strict=True)]


def belt_of(figure: Figure, motion: Motion, rows: np.ndarray) -> np.ndarray:
    """(3,) as `treadmill`, for a strip on those rows."""
    own = replace(motion, heads=motion.heads[rows], quats=motion.quats[rows])
    given = own, figure.joints[0], figure.feet, figure.size
    belt = treadmill(*given)
    return belt if belt.any() else treadmill(*given, loosely=True)


def joined(figure: Figure, motion: Motion, strips: Sequence[np.ndarray], trims: bool) -> Joined:
    """Cross-fade the strips, given their `pure_rows`. If it `trims`, it may cut a walk or run."""
    belts, pelvis = [belt_of(figure, motion, x) for x in strips], motion.heads[:, figure.joints[0]]
    steps = np.gradient(pelvis * [1, 1, 0], axis=0)
    steps = signals.bridge(steps, quat.norm(steps) < RULES["leap_m"] * figure.size / 2)
    heads = motion.heads - (pelvis * [1, 1, 0])[:, None]
    feet, half = heads[:, figure.feet], round(RULES["fade_s"] * motion.fps / 2)
    most = round(RULES["trim_s"] * motion.fps) * trims
    pairs, parts = [(0, 0)], []  # each part has two sides' rows and belts, and the second's share
    for number, (ours, theirs) in enumerate(pairwise(strips)):
        ends = [min(half, len(x) // 3) for x in (ours, theirs)]
        first, last = max(ours[-1] - ends[0], pairs[-1][0] + 1), theirs[0] + ends[1]
        across = np.arange(last - first)
        cuts = (
            range(min(most, len(x) // 3) * belts[number + i].any() + 1)
            for i, x in enumerate((ours, theirs))
        )
        options = {
            (a, b): ((first - a + across).clip(max=ours[-1]), (first + b + across).clip(theirs[0]))
            for a, b in product(*cuts)
        }
        _, cut = min((_mismatch(feet[a], feet[b]), x) for x, (a, b) in options.items())
        alone, own = np.arange(pairs[-1][0], first - cut[0]), belts[number]
        parts.append((alone, alone, own, own, 0.0 * alone))
        parts.append((*options[cut], own, belts[number + 1], signals.ease(across / len(across))))
        pairs.append((first - cut[0], pairs[-1][1] + len(alone)))
        pairs.append((last + cut[1], pairs[-1][1] + len(across)))
    alone = np.arange(pairs[-1][0], len(heads))
    parts.append((alone, alone, belts[-1], belts[-1], 0.0 * alone))
    pairs.append((alone[-1], pairs[-1][1] + len(alone) - 1))
    a, b, shares = (np.concatenate([x[i] for x in parts]) for i in (0, 1, 4))
    speeds = np.concatenate([x[2] + np.outer(x[4], x[3] - x[2]) for x in parts])
    way = np.cumsum(steps[a] + shares[:, None] * (steps[b] - steps[a]), axis=0)
    way, shares = way - way[0] + pelvis[0] * [1, 1, 0], shares[:, None, None]
    quats = quat.continuous(quat.blend(motion.quats[a], motion.quats[b], shares))
    heads = heads[a] + shares * (heads[b] - heads[a]) + way[:, None]
    return Joined(replace(motion, heads=heads, quats=quats), speeds, np.array(pairs))


def _mismatch(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Between the feet (N, K, 3) of the two sides of a join, most of all in its middle."""
    return float(np.hanning(len(ours) + 2)[1:-1] @ ((ours - theirs) ** 2).sum((1, 2)))
