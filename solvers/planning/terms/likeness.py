"""Keep the links turned as in some poses, and placed as in those when seen from the pelvis."""

from dataclasses import dataclass

import numpy as np

from ....rigs.body.poses import Poses
from ....rigs.math import quat
from ..banded import Model
from ..problem import Motion
from ..springs import Springs, add_springs


@dataclass(frozen=True)
class Likeness:
    """A `Term`: ½·Σ weights·e² for each link's rotation and place e (6,) from those `wanted`."""

    wanted: Poses
    weights: np.ndarray

    def evaluate(self, motion: Motion) -> tuple[float, np.ndarray]:
        """As `Term.evaluate`; it finds e (T, L, 6)."""
        misses = motion.poses.places - self.wanted.places
        askew = quat.difference(motion.poses.quats, self.wanted.quats)
        errors = np.concatenate([askew, misses - misses[:, :1]], axis=2)
        return (errors**2 * self.weights).sum() / 2, errors

    def add_to(self, model: Model, motion: Motion, errors: np.ndarray) -> None:
        """As `Term.add_to`."""
        tree, stiffness = motion.tree, np.broadcast_to(self.weights, errors.shape)
        untied = np.zeros(errors.shape[:2])
        springs = Springs(tree.links, motion.poses.places, errors * self.weights, stiffness, untied)
        add_springs(model, tree, motion.twists, springs, from_pelvis=True)
