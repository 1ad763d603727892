"""Keep a body out of the sides and undersides of supports, which heights alone know nothing of."""

from typing import NamedTuple

import numpy as np

from ....rigs.body.poses import Poses, balls_of
from ....rigs.math import quat
from ....rigs.scene.ground import Ground
from ..banded import Model
from ..problem import Motion
from ..springs import Struts, add_struts
from ..tree import Tree

_WATCHED_M = 0.06  # a ball that is this near a box is kept out of it
_WARY_SHARE = 0.01  # of the curvature, for a ball that is not in it yet


class Walls(NamedTuple):
    """A `Term`: K half-spaces n·p ≥ level, each for the centre p of one ball on one knot.

    Attributes:
        knots, links: (K,) indices.
        centres: (K, 3) p in its link's frame, m.
        normals: (K, 3) n in the world frame.
        levels: (K,) in metres.
    """

    knots: np.ndarray
    links: np.ndarray
    centres: np.ndarray
    normals: np.ndarray
    levels: np.ndarray
    weight: float

    def evaluate(self, motion: Motion) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
        """As `Term.evaluate`; it finds p (K, 3) in the world, and min(n·p − level, 0)."""
        poses, at = motion.poses, (self.knots, self.links)
        points = poses.places[at] + quat.rotate(poses.quats[at], self.centres)
        shortfalls = np.minimum(quat.dot(self.normals, points) - self.levels, 0)
        return self.weight * (shortfalls**2).sum() / 2, (points, shortfalls)

    def add_to(self, model: Model, motion: Motion, found: tuple[np.ndarray, np.ndarray]) -> None:
        """As `Term.add_to`."""
        points, shortfalls = found
        if not shortfalls.any():
            return
        rows = np.hstack([quat.cross(points, self.normals), self.normals])
        links = np.column_stack([self.links, np.full(len(rows), -1)])
        stiffness = self.weight * np.where(shortfalls < 0, 1, _WARY_SHARE)
        struts = Struts(self.knots, links, rows, self.weight * shortfalls, stiffness)
        add_struts(model, motion.tree, motion.twists, struts)


def walls_near(tree: Tree, poses: Poses, ground: Ground, room_m: float, weight: float) -> Walls:
    """The tangent planes of the supports that are boxes, where the body's balls are near them.

    A ball keeps `room_m` from a side or an underside, and may touch a top.
    """
    rows = [(np.zeros(0, int), np.zeros(0, int), np.zeros((0, 3)), np.zeros((0, 3)), np.zeros(0))]
    boxes = [solid for solid in ground.supports.solids if solid.is_box and not solid.held]
    if boxes:
        links, centres, radii = balls_of(body := tree.body)
        radii = np.where(np.isin(links, body.forearms) & body.palms.any(), -np.inf, radii)
        points = poses.points(links.tolist(), centres)
    for box in boxes:
        low, high = box.vertices.min(0), box.vertices.max(0)
        local = quat.unrotate(box.quats[0], points - box.places[0]) - (low + high) / 2
        beyond = np.abs(local) - (high - low) / 2
        outside = np.maximum(beyond, 0)
        gaps = quat.norm(outside) + np.minimum(beyond.max(2), 0) - radii
        knots, balls = near = np.nonzero(gaps < _WATCHED_M * tree.body.size)
        way_out = np.where(
            outside[near].any(1, keepdims=True), outside[near], np.eye(3)[beyond[near].argmax(1)]
        )
        normals = quat.rotate(box.quats[0], quat.unit(way_out * np.sign(local[near])))
        room = room_m * np.clip(1 - normals[:, 2], 0, 1)
        levels = quat.dot(normals, points[near]) - gaps[near] + room
        rows.append((knots, links[balls], centres[balls], normals, levels))
    knots, links, centres, normals, levels = map(np.concatenate, zip(*rows, strict=True))
    return Walls(knots, links, centres, normals, levels, weight)
