"""Keep the skin from sinking further into the floor than it does in the source."""

from dataclasses import dataclass

import numpy as np

from ....rigs.math import quat
from ..banded import Model
from ..problem import Motion
from ..springs import Springs, add_springs


@dataclass(frozen=True)
class Floor:
    """A `Term`: ½·weight·Σ min(z − floor, 0)², for `points` (T, L, 3) in the links' frames."""

    points: np.ndarray
    floors: np.ndarray
    weight: float

    def evaluate(self, motion: Motion) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
        """As `Term.evaluate`; it finds the points in the world, and their depths."""
        points = motion.poses.places + quat.rotate(motion.poses.quats, self.points)
        depths = np.minimum(points[..., 2] - self.floors, 0)
        return self.weight * (depths**2).sum() / 2, (points, depths)

    def add_to(self, model: Model, motion: Motion, found: tuple[np.ndarray, np.ndarray]) -> None:
        """As `Term.add_to`."""
        (points, depths), (pulls, stiffness) = found, np.zeros((2, *self.floors.shape, 6))
        pulls[..., 5], stiffness[..., 5] = self.weight * depths, self.weight * (depths < 0)
        springs = Springs(motion.tree.links, points, pulls, stiffness, np.zeros(depths.shape))
        add_springs(model, motion.tree, motion.twists, springs)
