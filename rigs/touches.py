"""Find where a character's hands touch it, and the like places on a body of other proportions."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from .. import presets
from .body.poses import Poses
from .math import quat, signals
from .outline import HAND, Box, Outline

RULES = presets.load("methods/retarget")["touches"]
EVERY = 4
"""The control steps between the rows on which touches are found."""


class Touch(NamedTuple):
    """One hand near one region of the target, on T rows.

    Attributes:
        shares: (T,) from 0, where it is far, to 1, where it touches.
        gaps: (T,) how far off it is to stay, m.
        links, places: (T,) the link that it is nearest to, and (T, 3) the palm in that one's frame.
            For the other hand, they are the pelvis and the way from that hand's palm.
    """

    arm: int
    region: list[int]
    shares: np.ndarray
    gaps: np.ndarray
    links: np.ndarray
    places: np.ndarray


def touches_of(source: Outline, poses: Poses, target: Outline, mirror: bool) -> list[Touch]:
    """The source's, on the target."""
    found, size = [], source.body.size
    near, far = size * np.array(RULES["near_m"])
    for arm in (0, 1):
        pairs = zip(source.regions(arm ^ mirror, mirror), target.regions(arm), strict=True)
        each = [(a, b, source.gaps(poses, arm ^ mirror, a)) for a, b in pairs if a and b]
        least = np.min([x.min(1) for *_, x in each], axis=0).clip(0)
        palms = source.palms(poses)[:, :: 1 - 2 * (arm ^ mirror)]
        for theirs, ours, every in each:
            links, gaps = np.array(theirs)[every.argmin(1)], every.min(1).clip(0)
            shares = signals.ease((far - gaps) / (far - near))
            shares *= signals.ease(1 + (least - gaps) / near)  # a nearer region counts instead
            if not shares.any():
                continue
            boxes = source.box(theirs), target.box(ours)
            if ours == target.regions(arm)[HAND]:
                way = quat.unrotate(poses.quats[:, 0], palms[:, 0] - palms[:, 1])
                way = quat.rotate(source.straight.quats[0, 0], way) * [1 - 2 * mirror, 1, 1]
                way *= quat.norm(boxes[1][1]) / quat.norm(boxes[0][1])
                links, places = 0 * links, quat.unrotate(target.straight.quats[0, 0], way)
            else:
                points = _as_it_stands(source, poses, links, palms[:, 0])
                points = _carried_over(points, *boxes, mirror, target.body.size / size)
                links, places = _on_nearest(target, ours, points)
            off = (gaps - near).clip(0) * target.body.size / size
            found.append(Touch(arm, ours, shares, off, links, places))
    return found


def _as_it_stands(
    outline: Outline, poses: Poses, links: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """(T, 3) where world `points` (T, 3), each fixed to one of `links` (T,), are in a stand."""
    at = np.arange(len(links)), links
    local = quat.unrotate(poses.quats[at], points - poses.places[at])
    return outline.straight.places[0, links] + quat.rotate(outline.straight.quats[0, links], local)


def _carried_over(
    points: np.ndarray, theirs: Box, ours: Box, mirror: bool, scale: float
) -> np.ndarray:
    """Points (T, 3) keep their share of the way across a box; and beyond it, their distance."""
    across = (points - theirs[0]) / theirs[1]
    across[:, 0] = 1 - across[:, 0] if mirror else across[:, 0]
    inside = across.clip(0, 1)
    return ours[0] + inside * ours[1] + (across - inside) * theirs[1] * scale


def _on_nearest(
    outline: Outline, region: list[int], points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The link (T,) of a region that is nearest to each point of a stand, and it in that frame."""
    stand = outline.straight
    gaps = [outline.hulls[x].gaps(stand, points[None])[0][0] for x in region]
    links = np.array(region)[np.argmin(gaps, axis=0)]
    return links, quat.unrotate(stand.quats[0, links], points - stand.places[0, links])


def carrying(source: Outline, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """(T,) from 0 to 1, how surely the hands hold one thing between them; and (T,) how far apart.

    They do while they keep their distance from each other, and move about the chest.
    """
    palms = source.palms(poses)
    size = source.body.size
    count = signals.steps(RULES["held_s"]) // EVERY
    apart, reach = quat.norm(palms[:, 0] - palms[:, 1]), palms.mean(1) - poses.places[:, 0]

    def spread(x: np.ndarray) -> np.ndarray:
        return maximum_filter1d(x, count, axis=0) - minimum_filter1d(x, count, axis=0)

    steady, held = spread(apart) < RULES["steady_m"] * size, np.zeros(len(apart))
    for start, stop in signals.runs(steady & (apart < RULES["widest_m"] * size)):
        held[start:stop] = quat.norm(np.ptp(reach[start:stop], axis=0)) > RULES["carried_m"] * size
    return gaussian_filter1d(maximum_filter1d(held, count), count / 4), apart
