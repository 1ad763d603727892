"""Which of a body's shapes collide with each other, and how deeply the source lets them overlap."""

from itertools import combinations

import numpy as np

from ...rigs.body.model import Body
from ...rigs.body.poses import Poses
from ...rigs.math import quat

_TRUNK = {"pelvis", "spine", "neck", "collar"}
_STRIDE = 3  # frames between the poses that are tested


def nearest(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, ...]:
    """The closest points of the segments a–b and c–d, whose ends have shape (..., 3).

    Returns:
        The s and t in [0, 1] that minimise the length of r = a + s·(b − a) − c − t·(d − c), and r.
    """
    u, v, w = b - a, d - c, a - c
    uu, vv, uv = quat.dot(u, u) + 1e-12, quat.dot(v, v) + 1e-12, quat.dot(u, v)
    uw, vw = quat.dot(u, w), quat.dot(v, w)
    s = np.clip((uv * vw - vv * uw) / (uu * vv - uv * uv + 1e-18), 0, 1)
    t = np.clip((uv * s + vw) / vv, 0, 1)
    s = np.clip((uv * t - uw) / uu, 0, 1)
    return s, t, w + s[..., None] * u - t[..., None] * v


def segment_distance(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The least distance between the segments a–b and c–d, each (..., 3)."""
    return quat.norm(nearest(a, b, c, d)[2])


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
