"""Merge the prisms of a concave mesh into few convex pieces that keep close to its surface.

The cost of a contact goes with the pieces that touch, so it must not grow with the number of
triangles. This is a top-down approximate convex decomposition: a set of triangles becomes one hull
if that covers the surface by no more than a tolerance, and is otherwise halved.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..math import convex, quat

_FEWEST = 4  # triangles that are worth a hull
_INSETS = (0.25, 5.0)  # of samples from a triangle's edges, in prism depths
_PRODUCTS = (20_000, 10_000_000)  # samples × faces, in a first test and in the final one


class _Surface(NamedTuple):
    """One connected part.

    Attributes:
        prisms: (N, 6, 3) as `convex.split` gives them.
        areas: (N, 3) each triangle's outward normal times its area.
        rough: (N,) whether a neighbour rises far over the triangle's plane.
        closed: Whether it has no rim, and so encloses a solid.
        points, normals: (S, 3) samples of the surface and of its rim, with the way out of each.
    """

    prisms: np.ndarray
    areas: np.ndarray
    rough: np.ndarray
    closed: bool
    points: np.ndarray
    normals: np.ndarray


def merge(
    prisms: np.ndarray, tolerance: float, wanted: Callable[[np.ndarray], bool] = lambda _: True
) -> Iterator[np.ndarray]:
    """The vertices (V, 3) of each piece. Together they hold every triangle that is wanted.

    Args:
        prisms: (N, 6, 3) as `convex.split` gives them, in metres.
        tolerance: How far a piece may stand proud of the surface, in metres.
        wanted: Given the points (P, 3) of a region that is not one piece, whether to go on with it.
    """
    if not len(prisms):
        return
    twins = _twins(prisms[:, :3])
    own, edge = np.nonzero(twins >= 0)
    for part in convex.grouped(convex.components(len(prisms), own, twins[own, edge])):
        if len(part) >= _FEWEST:
            local = np.where(twins[part] < 0, -1, np.searchsorted(part, twins[part]))
            yield from _pieces(_surface(prisms[part], local, tolerance), tolerance, wanted)
        elif wanted(prisms[part].reshape(-1, 3)):
            yield from prisms[part]


def _twins(corners: np.ndarray) -> np.ndarray:
    """(N, 3) the triangle that runs the other way along the edge from each corner; or -1."""
    starts = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(-1, 3)
    starts = starts.astype(np.int64)
    ends, count = np.roll(starts, -1, axis=1), starts.max() + 1
    forward, backward = (starts * count + ends).ravel(), ends * count + starts
    order = np.argsort(forward)
    found = order[np.searchsorted(forward, backward, sorter=order) % len(order)]
    return np.where(forward[found] == backward, found // 3, -1)


def _surface(prisms: np.ndarray, twins: np.ndarray, tolerance: float) -> _Surface:
    corners, depths = prisms[:, :3], prisms[:, 0] - prisms[:, 3]
    edges, centres = np.roll(corners, -1, axis=1) - corners, corners.mean(1)
    normals, middles = quat.unit(depths), corners + edges / 2
    inward = centres[:, None] - middles
    points, ways = [centres], [normals]
    for inset in np.multiply(_INSETS, quat.norm(depths[0])):
        rows, sides = np.nonzero(quat.norm(inward) > inset)
        points.append(middles[rows, sides] + inset * quat.unit(inward[rows, sides]))
        ways.append(normals[rows])
    rows, sides = np.nonzero(twins < 0)
    points.append(middles[rows, sides] - depths[rows] / 2)
    ways.append(quat.unit(-quat.across(inward[rows, sides], quat.unit(edges[rows, sides]))))
    rises = ((centres[twins] - centres[:, None]) * normals[:, None]).sum(-1) * (twins >= 0)
    areas = normals * quat.norm(quat.cross(edges[:, 0], edges[:, 1]))[:, None] / 2
    rough = rises.max(1) > tolerance
    return _Surface(prisms, areas, rough, not len(rows), np.vstack(points), np.vstack(ways))


def _pieces(
    surface: _Surface, tolerance: float, wanted: Callable[[np.ndarray], bool]
) -> Iterator[np.ndarray]:
    stack = [(np.arange(len(surface.prisms)), np.arange(len(surface.points)))]
    while stack:
        members, samples = stack.pop()
        prisms = surface.prisms[members]
        points, near = prisms.reshape(-1, 3), surface.points[samples]
        samples = samples[((near > points.min(0) - 1e-6) & (near < points.max(0) + 1e-6)).all(1)]
        smooth = len(members) > 1 and surface.rough[members].mean() < 0.6
        hull = _hull(surface, members) if smooth else None
        if hull is not None and _fits(hull, surface, samples, tolerance):
            yield hull.points[hull.vertices]
        elif not wanted(points):
            continue
        elif len(members) < (_FEWEST if smooth else 16 * _FEWEST):
            yield from prisms
        else:
            solid = surface.closed and hull is not None and not _is_one_sided(surface, members)
            stack += [(members[half], samples) for half in _halves(prisms[:, :3], solid)]


def _is_one_sided(surface: _Surface, members: np.ndarray) -> bool:
    areas = surface.areas[members]
    return bool(np.linalg.norm(areas.sum(0)) > 0.5 * np.linalg.norm(areas, axis=1).sum())


def _hull(surface: _Surface, members: np.ndarray) -> "scipy.spatial.ConvexHull | None":
    """Of the triangles, with their depth if they face one way; None if it would fill a hollow."""
    prisms, one_sided = surface.prisms[members], _is_one_sided(surface, members)
    if not surface.closed:  # what is behind an open surface is not solid
        depth, facing = np.linalg.norm(prisms[0, 0] - prisms[0, 3]), surface.areas[members].sum(0)
        if not one_sided or np.ptp(prisms[:, :3] @ facing) > depth * np.linalg.norm(facing):
            return None
    return convex.hull_of(prisms[:, : 6 if one_sided else 3].reshape(-1, 3))


def _fits(
    hull: "scipy.spatial.ConvexHull", surface: _Surface, samples: np.ndarray, tolerance: float
) -> bool:
    """Whether no sample in the hull is still in it after going `tolerance` along its normal."""
    planes, offsets = hull.equations[:, :3].T, hull.equations[:, 3]
    for most in _PRODUCTS:
        stride = len(samples) * len(offsets) // most + 1
        points, normals = surface.points[samples[::stride]], surface.normals[samples[::stride]]
        heights = points @ planes + offsets
        inside = heights.max(1) < 1e-6
        if ((heights[inside] + tolerance * normals[inside] @ planes).max(1) < 1e-6).any():
            return False
        if stride == 1:
            break
    return True


def _halves(corners: np.ndarray, solid: bool) -> list[np.ndarray]:
    """The indices of triangles (N, 3, 3), parted at the widest gap near the middle of an axis.

    That is their longest principal axis; or for a `solid`, the one that leaves the smallest hulls.
    """
    middles = (corners.min(1) + corners.max(1)) / 2  # alike for both triangles of a quad
    middles -= middles.mean(0)
    first, axes = max(len(middles) // 3, 1), np.linalg.eigh(middles.T @ middles)[1].T[::-1]

    def parted(axis: np.ndarray) -> list[np.ndarray]:
        order = np.argsort(along := middles @ axis, kind="stable")
        gaps = np.diff(along[order])[first - 1 : len(order) - first]
        return np.split(order, [first + int(gaps.argmax())])

    def area(halves: list[np.ndarray]) -> float:
        hulls = (convex.hull_of(corners[half].reshape(-1, 3)) for half in halves)
        return sum(hull.area if hull else np.inf for hull in hulls)

    return min(map(parted, axes), key=area) if solid else parted(axes[0])
