"""Which of a body's shapes collide with each other, and how deeply the source lets them overlap."""

from itertools import combinations

import numpy as np

from ...rigs.body.model import Body
from ...rigs.body.poses import Poses
from ...rigs.math import quat
from ...rigs.math.segments import segment_distance

_TRUNK = {"pelvis", "spine", "neck", "collar"}
_STRIDE = 3  # frames between the poses that are tested


def _may_collide(body: Body, first: int, second: int) -> bool:
    """Whether two links can meet other than at a joint; `first` comes earlier in the tree."""
    a, b = body.links[first], body.links[second]
    parts = {a.part, b.part}
    if first == second or b.parent == first or parts & {"neck", "collar"}:
        return False
    if parts <= _TRUNK | {"head"} or (parts <= _TRUNK | {"thigh"} and parts != {"thigh"}):
        return False
    return not any(limb.upper <= first and second <= limb.end for limb in body.limbs)


def colliding_pairs(body: Body, poses: Poses) -> list[tuple[int, int, float]]:
    """Pairs of shapes, numbered through the links, and their deepest overlap in metres."""
    owners = [index for index, link in enumerate(body.links) for _ in link.shapes]
    shapes = [shape for link in body.links for shape in link.shapes]
    every = combinations(range(len(shapes)), 2)
    pairs = np.array([(i, j) for i, j in every if _may_collide(body, owners[i], owners[j])])
    if not len(pairs):
        return []
    radii = np.array([shape.radius for shape in shapes])[pairs].sum(1)
    halves = np.array([quat.norm(shape.end - shape.start) / 2 for shape in shapes])[pairs].sum(1)
    sparse = Poses(poses.places[::_STRIDE], poses.quats[::_STRIDE])
    starts = sparse.points(owners, np.array([shape.start for shape in shapes]))
    ends = sparse.points(owners, np.array([shape.end for shape in shapes]))
    middles = (starts + ends) / 2
    apart = quat.norm(middles[:, pairs[:, 0]] - middles[:, pairs[:, 1]])
    rows, near = np.nonzero(apart < radii + halves)
    i, j = pairs[near].T
    depths = np.zeros(len(pairs))
    distances = segment_distance(starts[rows, i], ends[rows, i], starts[rows, j], ends[rows, j])
    np.maximum.at(depths, near, radii[near] - distances)
    return [(int(i), int(j), float(depth)) for (i, j), depth in zip(pairs, depths, strict=True)]
