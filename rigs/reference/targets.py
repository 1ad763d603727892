"""Places that points of a body are to be at, by its own effort."""

from typing import NamedTuple

import numpy as np

from ..body.poses import Poses
from ..math import quat


class Targets(NamedTuple):
    """K points of a body, and where each is wanted on T steps or knots.

    Attributes:
        links, points: (K,) each point's link, and (K, 3) its place in that link's frame, m.
        places: (T, K, 3) in the world, m.
        weights: (T, K, 3) how much each matters along X, Y and Z; zero where it does not.
        base: If not negative, the link in whose frame the places are, and not the world's.
    """

    links: np.ndarray
    points: np.ndarray
    places: np.ndarray
    weights: np.ndarray
    base: int = -1

    def rows(self, rows: slice | np.ndarray) -> "Targets":
        """On some of its steps."""
        return self._replace(places=self.places[rows], weights=self.weights[rows])

    def misses(self, poses: Poses) -> np.ndarray:
        """(T, K, 3) each point less its place."""
        places = self.places
        if self.base >= 0:
            places = poses.places[:, [self.base]] + quat.rotate(poses.quats[:, [self.base]], places)
        return poses.points(self.links, self.points) - places
