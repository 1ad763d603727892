"""What there is to stand on: a floor, level or sloping, and solids that may move."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import quat, signals
from .inputs import Thing
from .stage import Stage

STEP_UP_M = 0.5
"""A surface that is further than this above an adult's last foothold is an obstacle."""
HEADROOM_M = 1.7
"""Under the first foothold, the highest surface up to here counts."""
_WIDE_M = 0.35  # a moving solid narrower than this is not for walking on
_RAYS_AT_ONCE = 128


@dataclass(frozen=True)
class Solid:
    """A `Thing` on the stage, in metres.

    Attributes:
        places, quats: Its frame on each control step; one row if it keeps still.
        release: The step from which a prop moves freely.
    """

    name: str
    vertices: np.ndarray
    triangles: np.ndarray
    places: np.ndarray
    quats: np.ndarray
    mass: float = 0.0
    hinge: int = -1
    release: int = 0
    bounce: float = 0.0

    @property
    def moves(self) -> bool:
        """Whether it is keyed or a prop."""
        return self.mass > 0 or len(self.places) > 1

    @cached_property
    def walkable(self) -> bool:
        """Whether footsteps are planned on it: not so a ball, a bat, or a crate that can slide."""
        thin, wide, long = np.sort(np.ptp(self.vertices, axis=0))
        lies = np.ptp(quat.rotate(self.quats[0], self.vertices)[:, 2]) < 0.35 * long
        return not self.moves or (wide > _WIDE_M and (not self.mass or (lies and thin < wide / 2)))

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        corners = self.vertices[self.triangles]
        return corners, corners.min(1).T.copy(), corners.max(1).T.copy()

    def frame(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its place and orientation on the given steps."""
        rows = np.minimum(steps, len(self.places) - 1)
        return self.places[rows], self.quats[rows]

    def drop(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(N,) how far below each point its surface is; infinite if it is not below."""
        place, turn = self.frame(steps)
        starts, ways = quat.unrotate(turn, points - place), quat.unrotate(turn, -quat.UP)
        corners, lows, highs = self._corners
        depth = (
            quat.norm(starts - self.vertices[0]).max() + quat.norm(highs.max(1) - lows.min(1)) + 1
        )
        found = np.full(len(points), np.inf)
        for first in range(0, len(points), _RAYS_AT_ONCE):
            rays = slice(first, first + _RAYS_AT_ONCE)
            ends = np.concatenate([starts[rays], starts[rays] + depth * ways[rays]])
            near = ((lows <= ends.max(0)[:, None]) & (highs >= ends.min(0)[:, None])).all(0)
            if near.any():
                found[rays] = _first_hits(starts[rays], ways[rays], corners[near])
        return found


def _first_hits(starts: np.ndarray, ways: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The distance along each ray to the nearest of the triangles (M, 3, 3), by Cramer's rule."""
    a, b, c = corners.swapaxes(0, 1)
    normals, moments = quat.cross(b - a, c - a), quat.cross(starts, ways)
    facing = -ways @ normals.T
    facing[np.abs(facing) < 1e-14] = np.nan
    u = (moments @ (c - a).T - ways @ quat.cross(c - a, a).T) / facing
    v = -(moments @ (b - a).T - ways @ quat.cross(b - a, a).T) / facing
    along = (starts @ normals.T - quat.dot(a, normals)) / facing
    hit = (u > -1e-9) & (v > -1e-9) & (u + v < 1 + 1e-9) & (along >= 0)
    return np.where(hit, along, np.inf).min(1)


@dataclass(frozen=True)
class Ground:
    """An endless floor, z = `height` + `gradient`·(x, y), and the solids on it."""

    solids: tuple[Solid, ...] = ()
    height: float = 0.0
    gradient: tuple[float, float] = (0.0, 0.0)

    @property
    def is_bare(self) -> bool:
        """Whether it is only a level floor at zero."""
        return not (self.solids or self.height or any(self.gradient))

    def under(self, points: np.ndarray, steps: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """The height of what can be walked on under each point (..., 3), and its solid or -1."""
        flat = points.reshape(-1, 3)
        rows = np.broadcast_to(steps, points.shape[:-1]).ravel()
        heights, owners = self.height + flat[:, :2] @ self.gradient, np.full(len(flat), -1)
        for index, solid in enumerate(self.solids):
            if solid.walkable:
                top = flat[:, 2] - solid.drop(flat, rows)
                owners[top > heights - 1e-6] = index
                heights = np.maximum(heights, top)
        return heights.reshape(points.shape[:-1]), owners.reshape(points.shape[:-1])

    def beneath(self, path: np.ndarray, steps: np.ndarray) -> "Ground":
        """With the floor out of the way of solids on which `path` (N, 3) leads level or down."""
        above, height = path * [1, 1, 0] + STEP_UP_M * quat.UP, self.height
        for solid in self.solids:
            if solid.walkable and not solid.mass:
                drops = solid.drop(above, steps)
                level = (drops > STEP_UP_M - 0.02) & (drops < np.inf)
                # A ramp that only rises from the floor leaves it where it is.
                if level[0] or level.mean() > 0.2 or (drops[level] > STEP_UP_M + 0.02).any():
                    place, turn = solid.frame(steps[:: max(1, len(steps) // 20)])
                    lowest = solid.vertices @ quat.unrotate(turn, quat.UP).T + place[:, 2]
                    if lowest.min() < -0.02 and _is_top(solid, above[level], steps[level]):
                        height = min(height, float(lowest.min()))
        return replace(self, height=height)


def _is_top(solid: Solid, above: np.ndarray, steps: np.ndarray) -> bool:
    """Whether a low hit is the solid's top somewhere, and not the underside of something tall."""
    overhead = solid.drop(above + (HEADROOM_M - STEP_UP_M) * quat.UP, steps)
    return bool((overhead > HEADROOM_M - 0.02).any())


def stage_thing(thing: Thing, stage: Stage, frames: np.ndarray) -> Solid:
    """The thing on the stage; `frames` are the scene's frames of the control steps."""
    keyed = thing.matrices
    quats = quat.continuous(quat.mul(stage.turn, quat.from_matrix(keyed.values[:, :3, :3])))
    places = stage.from_scene(keyed.values[:, :3, 3])
    shape = quat.to_matrix(quats[0]).T @ quat.to_matrix(stage.turn) @ keyed.values[0, :3, :3]
    if len(places) > 1:
        at = np.clip(frames - keyed.first_frame, 0, len(places) - 1)
        places, quats = signals.sample(places, at), quat.unit(signals.sample(quats, at))
    return Solid(
        thing.name,
        thing.vertices @ shape.T * stage.scale,
        thing.triangles,
        places,
        quats,
        thing.mass,
        thing.hinge,
        int(np.searchsorted(frames, thing.release_frame)) if thing.hinge < 0 else 0,
        thing.bounce,
    )
