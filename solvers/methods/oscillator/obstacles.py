"""What swinging chains keep out of: the floor, and the rest of their own body."""

from typing import NamedTuple

import numpy as np

from ....rigs.body.poses import Poses
from ....rigs.character import Character
from ....rigs.math import quat
from ....rigs.math.segments import segment_distance

_THICKNESS = 0.14  # a bone's radius over its length, if the body does not say


class Capsule(NamedTuple):
    """A part of the body: its link's places (T, 3) and orientations (T, 4), and a shape in it."""

    places: np.ndarray
    quats: np.ndarray
    start: np.ndarray
    end: np.ndarray
    radius: float


class Obstacles(NamedTuple):
    """For N bones of chains, among K capsules, over a floor at zero.

    Attributes:
        radii: (N,) of the bones, in metres.
        apart: (N, K) whether a bone is to keep out of a capsule. One that is animated to lie in it,
            as a tail's root does in the hips, is left there.
    """

    capsules: list[Capsule]
    radii: np.ndarray
    apart: np.ndarray


def obstacles_of(
    model: Character, moving: Poses, bones: list[int], heads: np.ndarray, tails: np.ndarray
) -> Obstacles:
    """Of a `moving` body, for `bones` whose ends are at `heads` and `tails` (T, N, 3)."""
    links, skeleton = model.body.links, model.clip.skeleton
    swung = {skeleton.names[bone] for top in bones for bone in skeleton.subtree(top)}
    capsules = [
        Capsule(moving.places[:, i], moving.quats[:, i], shape.start, shape.end, shape.radius)
        for i, link in enumerate(links)
        for shape in link.shapes
        if link.name not in swung
    ]
    lengths = quat.norm(tails - heads)[0]
    fitted = {link.bone: link.shapes[0].radius for link in links if link.shapes}
    radii = np.array([fitted.get(x, _THICKNESS * y) for x, y in zip(bones, lengths, strict=True)])
    rows, apart = np.linspace(0, len(heads) - 1, 40).astype(int), []
    points = np.linspace(heads[rows], tails[rows], 5)
    for x in capsules:
        local = quat.unrotate(x.quats[rows, None], points - x.places[rows, None])
        gaps = segment_distance(local, local, x.start, x.end).min(0)
        apart.append(np.median(gaps, axis=0) > x.radius + radii)
    return Obstacles(capsules, radii, np.reshape(apart, (-1, len(bones))).T)
