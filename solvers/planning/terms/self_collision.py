"""Keep a body's limbs out of each other."""

from dataclasses import dataclass

import numpy as np

from ....base.jit import helper, kernel
from ....rigs.body.model import Body
from ....rigs.body.poses import Poses
from ....rigs.math import quat
from ....rigs.math.segments import closest
from ....rigs.math.tuples import Vector, along, quadruple, rotate, store, triple
from ...physics.overlaps import colliding_pairs
from ..banded import Model
from ..problem import Motion
from ..springs import Struts, add_struts


@helper
def _end(
    links: np.ndarray, ends: np.ndarray, places: np.ndarray, quats: np.ndarray, i: int
) -> Vector:
    arm = rotate(quadruple(quats, links[i], 0), triple(ends, i, 0))
    return along(triple(places, links[i], 0), arm, 1.0)


@kernel
def _closest_points(
    links: np.ndarray, ends: np.ndarray, places: np.ndarray, quats: np.ndarray, points: np.ndarray,
    gaps: np.ndarray,
) -> None:  # fmt: skip
    for t in range(len(places)):
        given = links, ends, places[t], quats[t]
        for pair in range(len(links) // 4):
            a, b = _end(*given, 4 * pair), _end(*given, 4 * pair + 1)
            share, _, gap = closest(a, b, _end(*given, 4 * pair + 2), _end(*given, 4 * pair + 3))
            store(points[t], pair, along(a, along(b, a, -1.0), share))
            store(gaps[t], pair, gap)


@dataclass(frozen=True)
class SelfCollision:
    """A `Term`: ½·weight·Σ overlap², over N pairs of capsules.

    Attributes:
        links, ends: (4·N,) and (4·N, 3): each pair's two starts and ends, in their links' frames.
        apart: (N,) how far their axes are to keep from each other, m.
    """

    links: np.ndarray
    ends: np.ndarray
    apart: np.ndarray
    weight: float

    @classmethod
    def of(cls, body: Body, source: Poses, spare_m: float, weight: float) -> "SelfCollision":
        """For the pairs that collide in the model. Those that overlap in `source` may, and more."""
        shapes = [(index, x) for index, link in enumerate(body.links) for x in link.shapes]
        pairs = [(shapes[i], shapes[j], depth) for i, j, depth in colliding_pairs(body, source)]
        links = np.array([(a, a, b, b) for (a, _), (b, _), _ in pairs], np.int64).ravel()
        ends = np.reshape(
            [(a.start, a.end, b.start, b.end) for (_, a), (_, b), _ in pairs], (-1, 3)
        )
        apart = [a.radius + b.radius - x - spare_m * (x > 0) for (_, a), (_, b), x in pairs]
        return cls(links, ends, np.array(apart), weight)

    def near(self, poses: Poses, within_m: float) -> "SelfCollision":
        """With only the pairs that come that near to touching in some poses."""
        near = (quat.norm(self._nearest(poses)[1]) - self.apart < within_m).any(0)
        each = near.repeat(4)
        return SelfCollision(self.links[each], self.ends[each], self.apart[near], self.weight)

    def _nearest(self, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
        """(T, N, 3) the nearest point of each first axis, and the way to it from the second."""
        points, gaps = np.empty((2, len(poses.places), len(self.apart), 3))
        _closest_points(self.links, self.ends, poses.places, poses.quats, points, gaps)
        return points, gaps

    def evaluate(self, motion: Motion) -> tuple[float, tuple[np.ndarray, ...]]:
        """As `Term.evaluate`."""
        points, gaps = self._nearest(motion.poses)
        overlaps = np.minimum(quat.norm(gaps) - self.apart, 0)
        return self.weight * (overlaps**2).sum() / 2, (points, gaps, overlaps)

    def add_to(self, model: Model, motion: Motion, found: tuple[np.ndarray, ...]) -> None:
        """As `Term.add_to`."""
        knots, pairs = np.nonzero(found[2])
        points, gaps, overlaps = (x[knots, pairs] for x in found)
        rows = np.hstack([quat.cross(points, quat.unit(gaps)), quat.unit(gaps)])
        links, stiffness = self.links.reshape(-1, 4)[pairs, ::2], np.full(len(pairs), self.weight)
        struts = Struts(knots, links, rows, self.weight * overlaps, stiffness)
        add_struts(model, motion.tree, motion.twists, struts)
