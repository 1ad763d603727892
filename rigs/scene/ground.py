"""What there is to stand on: a floor, level or sloping, and solids that may move."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..math import quat, signals
from ..math.segments import nearest
from ..skeleton.sim_frame import SimFrame
from .inputs import Collider

STEP_UP_M = 0.5
"""A surface that is further than this above an adult's last foothold is an obstacle."""
HEADROOM_M = 1.7
"""Under the first foothold, the highest surface up to here counts."""
FRICTION, SLIPPERY = 1.0, 0.03
"""The friction of all things but a slippery solid; and of that."""
_WIDE_M = 0.35  # a moving solid narrower than this is not for walking on
_FLUSH_M, _FILM_M = 0.03, 0.004  # how deep a slippery patch may lie, and how high it is put
_SUNK_M = 0.06  # a clip may stand this deep in what it starts on
_RAYS_AT_ONCE, _MOST_PAIRS = 128, 400_000
_CORNERS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
QUADS = np.array(
    [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
)
"""The faces of a `box`, by the indices of its vertices."""


@dataclass(frozen=True)
class Solid:
    """A `Collider` in the simulation's frame, in metres.

    Attributes:
        places, quats: Its frame on each control step; one row if it keeps still.
        release: The step from which a prop moves freely.
        support: Whether the clip was made to rest on it.
        unnoticed, slippery, release_set: As in `Collider`.
        shape: (3, 3) what takes its object's own space to its frame, in the scene's units.
        held: Whether it is only there for hands: a prop in a grip, or a bar.
        friction: Its coefficient, against anything.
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
    support: bool = False
    unnoticed: bool = False
    slippery: bool = False
    release_set: bool = False
    shape: np.ndarray = field(default_factory=lambda: np.eye(3))
    held: bool = False
    friction: float = FRICTION

    @property
    def moves(self) -> bool:
        """Whether it is keyed or a prop."""
        return self.mass > 0 or len(self.places) > 1

    @cached_property
    def is_box(self) -> bool:
        """Whether its vertices are the eight corners of a box along its own axes."""
        low, high = self.vertices.min(0), self.vertices.max(0)
        off = np.minimum(self.vertices - low, high - self.vertices)
        corners = np.unique(self.vertices > (low + high) / 2, axis=0)
        return bool(off.max() < 1e-4 and len(corners) == 8)

    @cached_property
    def walkable(self) -> bool:
        """Whether footsteps are planned on it: not so a ball, a bat, or a crate that can slide."""
        if self.unnoticed or self.held:
            return False
        thin, wide, long = np.sort(np.ptp(self.vertices, axis=0))
        lies = np.ptp(quat.rotate(self.quats[0], self.vertices)[:, 2]) < 0.35 * long
        return not self.moves or (wide > _WIDE_M and (not self.mass or (lies and thin < wide / 2)))

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        corners = self.vertices[self.triangles]
        return corners, corners.min(1).T.copy(), corners.max(1).T.copy()

    def _near(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """(M, 3, 3) the corners of the triangles whose bounds meet a box in its own frame."""
        corners, lows, highs = self._corners
        return corners[((lows <= high[:, None]) & (highs >= low[:, None])).all(0)]

    def frame(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its place and orientation on the given steps."""
        rows = np.minimum(steps, len(self.places) - 1)
        return self.places[rows], self.quats[rows]

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `frame`, at some seconds from the take's start."""
        return self.frame(np.round(times * signals.RATE_HZ).clip(0).astype(int))

    def drop(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The distance (N,) straight down from world `points` (N, 3) to its surface, or infinity.

        Each point is taken at its own control step, from `steps` (N,).
        """
        place, turn = self.frame(steps)
        origins, directions = quat.unrotate(turn, points - place), quat.unrotate(turn, -quat.UP)
        _, lows, highs = self._corners
        diagonal = quat.norm(highs.max(1) - lows.min(1))
        depth = quat.norm(origins - self.vertices[0]).max() + diagonal + 1
        found = np.full(len(points), np.inf)
        for first in range(0, len(points), _RAYS_AT_ONCE):
            rays = slice(first, first + _RAYS_AT_ONCE)
            ends = np.concatenate([origins[rays], origins[rays] + depth * directions[rays]])
            if len(near := self._near(ends.min(0), ends.max(0))):
                found[rays] = _hits(origins[rays], directions[rays], near).min(1)
        return found

    def depths(self, inner: np.ndarray, outer: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(T, N) how far `outer` lies behind the first face on the way there from `inner`, or zero.

        Both are world points (T, N, 3), on the control steps `steps` (T,).
        """
        place, turn = (x[:, None] for x in self.frame(steps))
        starts, ends = (quat.unrotate(turn, x - place) for x in (inner, outer))
        (_, lows, highs), found = self._corners, np.zeros(outer.shape[:2])
        least, most = np.minimum(starts, ends), np.maximum(starts, ends)
        meets = ((least <= highs.max(1)) & (most >= lows.min(1))).all(2)
        for row in np.flatnonzero(meets.any(1)):
            rays = np.flatnonzero(meets[row])
            near = self._near(least[row, rays].min(0), most[row, rays].max(0))
            near = near[:: len(near) * len(rays) // _MOST_PAIRS + 1]
            if len(near):
                ways = ends[row, rays] - starts[row, rays]
                shares = _hits(starts[row, rays], ways, near)
                a, b, c = near[shares.argmin(1)].swapaxes(0, 1)
                across = np.abs(quat.dot(ways, quat.unit(quat.cross(b - a, c - a))))
                found[row, rays] = across * (1 - shares.min(1).clip(max=1))
        return found

    def outside(self, points: np.ndarray) -> np.ndarray:
        """(...) how far `points` (..., 3) of its own frame are from its bounds; below 0 in them."""
        beyond = np.maximum(self.vertices.min(0) - points, points - self.vertices.max(0))
        return quat.norm(np.maximum(beyond, 0)) + np.minimum(beyond.max(-1), 0)

    def seen(self, points: np.ndarray, times: np.ndarray | float = 0.0) -> np.ndarray:
        """World `points` (..., 3) in its own frame, at those seconds from the take's start."""
        place, turn = self.at(np.asarray(times))
        return quat.unrotate(turn, points - place)

    def toward(self, point: np.ndarray, reach: float) -> np.ndarray | None:
        """(3,) the shortest way to its surface from a `point` of its frame, if within `reach`."""
        near = self._near(point - reach, point + reach)
        if not len(near):
            return None
        ends = np.roll(near, -1, axis=1)
        normals = quat.unit(quat.cross(*(ends - near).swapaxes(0, 1)[:2]))
        over = (quat.dot(quat.cross(ends - near, point - near), normals[:, None]) > 0).all(1)
        to_faces = (normals * quat.dot(near[:, 0] - point, normals)[:, None])[over]
        ways = np.vstack([to_faces, *nearest(near, ends, point, point)[2]])
        way = ways[quat.norm(ways).argmin()]
        return way if quat.norm(way) < reach else None

    def is_within(self, point: np.ndarray, distance: float) -> bool:
        """Whether, as it starts, its surface comes that near to a world `point` (3,)."""
        return self.toward(self.seen(point), distance) is not None


def box(name: str, centre: np.ndarray, turn: np.ndarray, halves: np.ndarray) -> Solid:
    """A support with those half edges (3,)."""
    triangles = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])
    return Solid(name, _CORNERS * halves, triangles, centre[None], turn[None], support=True)


def _hits(origins: np.ndarray, directions: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The t (N, M) at which each ray meets each triangle; infinite if it does not.

    Cramer's rule solves o + t d = a + u (b − a) + v (c − a) for every ray and triangle. A hit
    has t, u, v ≥ 0 and u + v ≤ 1.

    Args:
        origins: o, shape (N, 3).
        directions: d, shape (N, 3).
        corners: Each triangle's a, b and c, shape (M, 3, 3).
    """
    a, b, c = corners.swapaxes(0, 1)
    normals, moments = quat.cross(b - a, c - a), quat.cross(origins, directions)
    determinants = -directions @ normals.T
    determinants[np.abs(determinants) < 1e-14] = np.nan
    u = (moments @ (c - a).T - directions @ quat.cross(c - a, a).T) / determinants
    v = -(moments @ (b - a).T - directions @ quat.cross(b - a, a).T) / determinants
    distances = (origins @ normals.T - quat.dot(a, normals)) / determinants
    hit = (u > -1e-9) & (v > -1e-9) & (u + v < 1 + 1e-9) & (distances >= 0)
    return np.where(hit, distances, np.inf)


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

    @property
    def moves_underfoot(self) -> bool:
        """Whether anything that is walked on is keyed, or is a prop."""
        return any(solid.moves and solid.walkable for solid in self.solids)

    @property
    def supports(self) -> "Ground":
        """A level floor with only the solids that the clip was made to rest on."""
        return Ground(tuple(solid for solid in self.solids if solid.support))

    @property
    def unsupported(self) -> "Ground":
        """Without those."""
        return replace(self, solids=tuple(solid for solid in self.solids if not solid.support))

    def having(self, solids: Iterable[Solid]) -> "Ground":
        """With those solids, each in place of any of the same name."""
        new = {x.name: x for x in solids}
        kept = tuple(new.pop(x.name, x) for x in self.solids)
        return replace(self, solids=(*kept, *new.values()))

    def after(self, step: int) -> "Ground":
        """As it is from a control step on."""
        solids = list(self.solids)
        for index, solid in enumerate(solids):
            if row := min(step, len(solid.places) - 1):
                solids[index] = replace(solid, places=solid.places[row:], quats=solid.quats[row:])
        return replace(self, solids=tuple(solids))

    def under(self, points: np.ndarray, steps: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """Find the walkable surface under world `points` (..., 3) on the given control steps.

        Returns:
            Its height in metres, and the index of its solid or -1 for the floor, both of
            shape (...).
        """
        flat = points.reshape(-1, 3)
        rows = np.broadcast_to(steps, points.shape[:-1]).ravel()
        heights, owners = self.height + flat[:, :2] @ self.gradient, np.full(len(flat), -1)
        for index, solid in enumerate(self.solids):
            if solid.walkable:
                top = flat[:, 2] - solid.drop(flat, rows)
                owners[top > heights - 1e-6] = index
                heights = np.maximum(heights, top)
        return heights.reshape(points.shape[:-1]), owners.reshape(points.shape[:-1])

    def with_ice_on_top(self) -> "Ground":
        """With each slippery solid that lies in the floor raised just above it, to be stood on."""
        solids = list(self.solids)
        for index, solid in enumerate(solids):
            if solid.slippery and not solid.moves and is_flush(solid):
                lift = max(_FILM_M - _top(solid), 0) * quat.UP
                solids[index] = replace(solid, places=solid.places + lift)
        return replace(self, solids=tuple(solids))

    def beneath(self, path: np.ndarray, steps: np.ndarray) -> "Ground":
        """With the floor lowered under solids on which `path` (N, 3) stays level or descends."""
        above, height = path * [1, 1, 0] + STEP_UP_M * quat.UP, self.height
        for solid in self.solids:
            if solid.walkable and not (solid.mass or (solid.slippery and is_flush(solid))):
                drops = solid.drop(above, steps)
                level = (drops > STEP_UP_M - 0.02) & (drops < np.inf)
                level[0] = STEP_UP_M - _SUNK_M < drops[0] < np.inf
                # A ramp that only rises from the floor leaves it where it is.
                if level[0] or level.mean() > 0.2 or (drops[level] > STEP_UP_M + 0.02).any():
                    place, turn = solid.frame(steps[:: max(1, len(steps) // 20)])
                    lowest = solid.vertices @ quat.unrotate(turn, quat.UP).T + place[:, 2]
                    if lowest.min() < -0.02 and _is_top(solid, above[level], steps[level]):
                        height = min(height, float(lowest.min()))
        return replace(self, height=height)


def _top(solid: Solid) -> float:
    return float((solid.places[0] + quat.rotate(solid.quats[0], solid.vertices))[:, 2].max())


def is_flush(solid: Solid) -> bool:
    """Whether its top is level with the clip's floor."""
    return abs(_top(solid)) < _FLUSH_M


def _is_top(solid: Solid, above: np.ndarray, steps: np.ndarray) -> bool:
    """Whether a low hit is the solid's top somewhere, and not the underside of something tall."""
    overhead = solid.drop(above + (HEADROOM_M - STEP_UP_M) * quat.UP, steps)
    return bool((overhead > HEADROOM_M - 0.02).any())


def place_collider(collider: Collider, sim_frame: SimFrame, frames: np.ndarray) -> Solid:
    """The collider in the simulation's frame; `frames` (T,) are the control steps' scene frames."""
    keyed = collider.matrices
    quats = quat.continuous(quat.mul(sim_frame.turn, quat.from_matrix(keyed.values[:, :3, :3])))
    places = sim_frame.from_scene(keyed.values[:, :3, 3])
    shape = quat.to_matrix(quats[0]).T @ quat.to_matrix(sim_frame.turn) @ keyed.values[0, :3, :3]
    if len(places) > 1:
        at = np.clip(frames - keyed.first_frame, 0, len(places) - 1)
        places, quats = signals.sample(places, at), quat.unit(signals.sample(quats, at))
    return Solid(
        collider.name,
        collider.vertices @ shape.T * sim_frame.scale,
        collider.triangles,
        places,
        quats,
        collider.mass,
        collider.hinge,
        int(np.searchsorted(frames, collider.release_frame)) if collider.hinge < 0 else 0,
        collider.bounce,
        collider.support,
        collider.unnoticed,
        collider.slippery,
        collider.release_set,
        shape,
        friction=SLIPPERY if collider.slippery else FRICTION,
    )
