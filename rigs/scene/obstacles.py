"""Moving obstacles as balls and boxes: their signed distances, and waypoints round them."""

from dataclasses import dataclass

import numpy as np

from ..math import convex, quat
from .ground import Solid

_SAMPLES = np.linspace(0, 1, 24)[:, None]


@dataclass(frozen=True)
class Obstacles:
    """K boxes with rounded edges; a ball is a box of no size.

    Attributes:
        places, turns: (T, K, 3) and (T, K, 3, 3) at RATE_HZ; the last row holds beyond them.
        halves, radii: (K, 3) half sizes, and (K,) the thickness added all round, metres.
    """

    places: np.ndarray
    turns: np.ndarray
    halves: np.ndarray
    radii: np.ndarray

    @classmethod
    def of(cls, solids: tuple[Solid, ...]) -> "Obstacles":
        """One for each convex part of the solids, and one box round all else that a solid has."""
        steps, found = max((len(solid.places) for solid in solids), default=1), []
        for solid in solids:
            hulls, prisms = convex.split(solid.vertices, solid.triangles)
            origins, quats = solid.frame(np.arange(steps))
            for points in hulls + [prisms[:, :3].reshape(-1, 3)] * bool(len(prisms)):
                box, radius = convex.simplest(points), 0.0
                if isinstance(box, convex.Ball):
                    radius = box.radius
                    box = convex.Box(box.centre, quat.IDENTITY, np.zeros(3))
                elif not isinstance(box, convex.Box):
                    halves = np.ptp(points, axis=0) / 2
                    box = convex.Box(points.min(0) + halves, quat.IDENTITY, halves)
                place = origins + quat.rotate(quats, box.centre)
                turn = quat.to_matrix(quat.mul(quats, box.turn))
                found.append((place, turn, box.halves, radius))
        places, turns, halves, radii = (np.array([x[i] for x in found]) for i in range(4))
        places, turns = places.reshape(-1, steps, 3), turns.reshape(-1, steps, 3, 3)
        return cls(places.swapaxes(0, 1), turns.swapaxes(0, 1), halves.reshape(-1, 3), radii)

    def distances(self, points: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signed distance from each obstacle to each point, negative inside.

        For a point x in a box's frame, let e = |x| − halves, by component. The distance is
        ‖max(e, 0)‖ − radius outside the box, and max(e) − radius inside it.

        Args:
            points: World positions in metres, shape (N, P, 3).
            steps: The control step of each row of points, shape (N,).

        Returns:
            Distances in metres, shape (N, K, P), and their unit gradients in the world frame,
            shape (N, K, P, 3).
        """
        rows = np.minimum(steps, len(self.places) - 1)
        turns = self.turns[rows]
        local = (points[:, None] - self.places[rows][:, :, None]) @ turns
        beyond = np.abs(local) - self.halves[:, None]
        deepest = beyond.max(-1, keepdims=True)
        outward = np.where(deepest > 0, np.maximum(beyond, 0), beyond == deepest)
        distances = np.where(deepest[..., 0] > 0, quat.norm(outward), deepest[..., 0])
        directions = quat.unit(np.copysign(outward, local)) @ turns.swapaxes(-1, -2)
        return distances - self.radii[:, None], directions

    def way_round(
        self, start: np.ndarray, goal: np.ndarray, step: int, room: float, flat: bool
    ) -> np.ndarray:
        """The point (3,) to head for: `goal`, or a waypoint if the line to it is blocked.

        The intrusion at a point is max(room − distance, 0), and the line is blocked if that is
        greater along it than at its ends. Of candidates round the blockage, the waypoint
        minimises l₁ (1 + 30 i₁ / room) + l₂ (1 + 4 i₂ / room), where l and i are the length and
        the mean intrusion of the segments before and after it.

        Args:
            start: A world position in metres, shape (3,).
            goal: Likewise.
            step: The control step on which the obstacles are taken.
            room: The clearance wanted, in metres.
            flat: Whether to pass only on the left or the right.
        """

        def intrusion(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            line = a[..., None, :] + _SAMPLES * (b - a)[..., None, :]
            gaps = self.distances(line.reshape(1, -1, 3), np.array([step]))[0][0].min(0)
            return np.maximum(room - gaps, 0).reshape(line.shape[:-1])

        if not len(self.radii):
            return goal
        direct = intrusion(start, goal)
        if direct.max() <= max(direct[0], direct[-1]):
            return goal
        ahead = quat.unit(goal - start)
        side = quat.unit(quat.cross(ahead, quat.UP + 1e-6))
        angles = np.linspace(0, 2 * np.pi, 2 if flat else 8, endpoint=False)
        directions = quat.rotate(quat.about(ahead, angles), side)
        widest = 2 * float((quat.norm(self.halves) + self.radii).max() + room)
        offsets = (np.geomspace(room / 2, widest, 10)[:, None, None] * directions).reshape(-1, 3)
        blocked = start + _SAMPLES[np.flatnonzero(direct > 0.5 * direct.max())[0]] * (goal - start)
        along = room * np.array([0, 1.5, 4])[:, None, None] * ahead
        corners = (blocked + along + offsets).reshape(-1, 3)
        cost = quat.norm(corners - start) * (1 + 30 * intrusion(start, corners).mean(1) / room)
        cost += quat.norm(corners - goal) * (1 + 4 * intrusion(corners, goal).mean(1) / room)
        return corners[cost.argmin()]
