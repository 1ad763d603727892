"""Decompose a triangle mesh into convex pieces, since MuJoCo collides only convex meshes."""

from typing import NamedTuple

import numpy as np
import scipy

from . import quat

_WELD_M, _CONCAVITY_M = 1e-5, 0.002
_THICKNESS_M = (0.01, 0.06)
_SMALL_HOLES = 0.1  # twice the share of a surface that may be missing from a solid


class Box(NamedTuple):
    """A box's centre, orientation and half sizes."""

    centre: np.ndarray
    turn: np.ndarray
    halves: np.ndarray


class Ball(NamedTuple):
    """A sphere."""

    centre: np.ndarray
    radius: float


def split(vertices: np.ndarray, triangles: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Decompose a mesh into convex hulls and triangular prisms.

    A connected part that is convex gives one hull. Any other gives a prism for each triangle,
    extruded inward by the part's volume over its area, within 1 to 6 cm. An open surface is
    extruded by 6 cm, on the side that faces down.

    Args:
        vertices: Metres, shape (V, 3).
        triangles: Vertex indices, shape (M, 3).

    Returns:
        The vertices of each hull, and the prisms' corners, shape (N, 6, 3): three on the surface,
        then the three behind them.
    """
    _, first, welded = np.unique(
        np.round(vertices / _WELD_M), axis=0, return_index=True, return_inverse=True
    )
    vertices, triangles = vertices[first], _wound_alike(welded.ravel()[triangles])
    edges = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    labels = components(len(vertices), *edges)[triangles[:, 0]]
    hulls, prisms = [], [np.zeros((0, 6, 3))]
    for part in (triangles[group] for group in grouped(labels)):
        corners = vertices[part]
        normals = quat.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        area = float(quat.norm(normals).sum()) / 2
        if (hull := hull_of(vertices[np.unique(part)])) and _is_convex(hull, corners, area):
            hulls.append(hull.points[hull.vertices])
            continue
        volume = float(quat.dot(corners[:, 0] - corners[:, 0].mean(0), normals).sum()) / 6
        if quat.norm(normals.sum(0)) < (_SMALL_HOLES if volume > 0 else 1e-6) * area:  # closed
            depth = np.sign(volume) * np.clip(abs(volume) / max(area, 1e-12), *_THICKNESS_M)
        else:
            depth = 0.0
        depth = depth or np.copysign(_THICKNESS_M[1], normals[:, 2].sum())
        longest = quat.norm(corners - np.roll(corners, 1, axis=1)).max(1)
        nondegenerate = quat.norm(normals) > 1e-4 * longest  # a sliver has no hull
        backs = corners - depth * quat.unit(normals)[:, None]
        prisms.append(np.concatenate([corners, backs], axis=1)[nondegenerate])
    return hulls, np.concatenate(prisms)


def components(count: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(count,) each node's connected component, in a graph with edges between those nodes."""
    graph = scipy.sparse.coo_matrix((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def grouped(labels: np.ndarray) -> list[np.ndarray]:
    """The indices that share each of the `labels` (N,), in rising order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def hull_of(points: np.ndarray) -> "scipy.spatial.ConvexHull | None":
    """The convex hull of `points` (N, 3); None if they are flat."""
    try:
        return scipy.spatial.ConvexHull(points)
    except (scipy.spatial.QhullError, ValueError):
        return None


def _wound_alike(triangles: np.ndarray) -> np.ndarray:
    """The triangles (M, 3), each facing as most of those do that it is joined to by edges."""
    starts = triangles.ravel().astype(np.int64)
    ends, count = np.roll(triangles, -1, axis=1).ravel(), len(triangles)
    keys = np.minimum(starts, ends) * (starts.max() + 1) + np.maximum(starts, ends)
    order = np.argsort(keys, kind="stable")
    _, first, sharers = np.unique(keys[order], return_index=True, return_counts=True)
    a, b = order[first[sharers == 2]], order[first[sharers == 2] + 1]
    clash = count * (starts[a] == starts[b])
    if not clash.any():
        return triangles
    # Node i is a triangle as it is, and node i + M the same one turned over.
    links = np.r_[a // 3, a // 3 + count], np.r_[b // 3 + clash, b // 3 + count - clash]
    own, turned = components(2 * count, *links).reshape(2, count)
    votes = np.bincount(own, minlength=2 * count) + np.arange(2 * count) / (2 * count)
    return np.where((votes[turned] > votes[own])[:, None], triangles[:, ::-1], triangles)


def _is_convex(hull: "scipy.spatial.ConvexHull", corners: np.ndarray, area: float) -> bool:
    """Whether the triangles' `corners` (M, 3, 3), which have that `area`, make up their hull."""
    if abs(area - hull.area) > 0.01 * area or hull.volume < 1e-4 * area:
        return False
    middles = corners.mean(1)[:: len(corners) // 1000 + 1]
    depths = -(middles @ hull.equations[:, :3].T + hull.equations[:, 3]).max(1)
    return bool(depths.max() < _CONCAVITY_M)


def simplest(points: np.ndarray) -> Box | Ball | np.ndarray:
    """The hull of `points` (N, 3) as a box or a ball if it is one; otherwise the points.

    A primitive is preferred because its contacts are exact.
    """
    centre = (points.min(0) + points.max(0)) / 2 if len(points) > 8 else points.mean(0)
    offsets = points - centre
    radii = quat.norm(offsets)
    if np.ptp(radii) > 0.02 * radii.mean():
        return points
    if (
        len(points) >= 40
        and np.ptp(np.linalg.eigvalsh(offsets.T @ offsets)) < 0.3 * (radii**2).sum()
    ):
        if scipy.spatial.ConvexHull(points).volume > 0.85 * 4 / 3 * np.pi * radii.mean() ** 3:
            return Ball(centre, float(radii.mean()))
    elif len(points) == 8:
        edges = points[1:] - points[0]
        x, *others = edges[np.argsort(quat.norm(edges))]
        y = next((edge for edge in others if abs(quat.unit(edge) @ quat.unit(x)) < 1e-3), None)
        if y is not None:
            turn = quat.from_axes(x, quat.cross(x, y))
            local = np.abs(quat.unrotate(turn, offsets))
            if np.ptp(local, axis=0).max() < 1e-3:
                return Box(centre, turn, local.mean(0))
    return points


def sphere_points(count: int) -> np.ndarray:
    """(count, 3) unit vectors, spread evenly on a Fibonacci lattice."""
    heights, angles = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - heights**2)
    return np.column_stack([across * np.cos(angles), across * np.sin(angles), heights])
