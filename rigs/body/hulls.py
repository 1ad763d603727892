"""Each link's outline as a convex hull: of its skin, or else of its collision shapes."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ..math import convex, quat
from .model import Body, Link
from .poses import Poses

_ROUND, _THINNEST_M = convex.sphere_points(60), 0.002
_PALM = 0.7  # the share of a hand's hull that is solid
_SPREAD = 40  # points on a hull
_FEWEST = 8  # points of skin that make a hull


class Hull(NamedTuple):
    """In a link's frame: faces n·(p − centre) ≤ depth, and `corners` (N, 3) spread over them."""

    link: int
    corners: np.ndarray
    centre: np.ndarray
    normals: np.ndarray
    depths: np.ndarray

    def gaps(
        self, poses: Poses, points: np.ndarray, share: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """How far world `points` (T, N, 3) are outside a `share` of it, and the way out (T, N, 3).

        The way out is that of the face which the ray from its centre meets, so it does not jump
        about for a point that is deep inside.
        """
        turn = poses.quats[:, self.link, None]
        local = quat.unrotate(turn, points - poses.places[:, self.link, None]) - self.centre
        along = local @ self.normals.T
        faces, beyond = (along / self.depths).argmax(2), along - share * self.depths
        gaps = np.take_along_axis(beyond, faces[..., None], 2)[..., 0]
        outside = beyond.max(2)
        faces = np.where(outside > 0, beyond.argmax(2), faces)
        return np.where(outside > 0, outside, gaps), quat.rotate(turn, self.normals[faces])

    def in_world(self, poses: Poses) -> np.ndarray:
        """(T, N, 3) its corners."""
        return poses.points([self.link] * len(self.corners), self.corners)


def hulls_of(body: Body, skins: dict[int, np.ndarray]) -> list[Hull]:
    """One for each link. `skins` has any points (N, 3) of its skin, in its own frame."""
    found = []
    for number, link in enumerate(body.links):
        points = skins[number] if len(skins.get(number, ())) >= _FEWEST else _on_shapes(link)
        corners = points[(points @ _ROUND.T).argmax(0)] + _THINNEST_M * _ROUND
        hull, centre = (
            ConvexHull(corners),
            (corners.min(0) + corners.max(0)) / 4 + corners.mean(0) / 2,
        )
        normals = hull.equations[:, :3]
        depths = (-hull.equations[:, 3] - normals @ centre).clip(_THINNEST_M)
        faces = corners[hull.simplices]
        edges = (faces + np.roll(faces, 1, axis=1)).reshape(-1, 3) / 2
        if link.part == "hand" and number in skins:  # which is too hollow to touch by its hull
            corners, edges, depths = points, points[:0], _PALM * depths
        spread = _spread(np.vstack([corners, edges]), centre)
        found.append(Hull(number, spread, centre, normals, depths))
    return found


def _spread(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Some of the `points` (N, 3), each the farthest from those before it."""
    chosen, apart = [], quat.norm(points - centre)
    for _ in range(_SPREAD):
        chosen.append(points[apart.argmax()])
        apart = (
            np.minimum(apart, quat.norm(points - chosen[-1]))
            if len(chosen) > 1
            else quat.norm(points - chosen[0])
        )
    return np.array(chosen)


def _on_shapes(link: Link) -> np.ndarray:
    ends = [end + (x.radius + x.soft) * _ROUND for x in link.shapes for end in (x.start, x.end)]
    return np.vstack(ends or [link.centre[None]])
