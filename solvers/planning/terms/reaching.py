"""Bring points of the body to their targets: pins, contacts that are set, and footprints."""

from dataclasses import dataclass

import numpy as np

from ....rigs.reference.targets import Targets
from ..banded import Model
from ..problem import Motion
from ..springs import Springs, add_springs


@dataclass(frozen=True)
class Reaching:
    """A `Term`: ½·weight·Σ w·(p − p*)², for the points p of `targets` on the knots."""

    targets: Targets
    weight: float

    def evaluate(self, motion: Motion) -> tuple[float, np.ndarray]:
        """As `Term.evaluate`; it finds p − p* (T, K, 3)."""
        misses = self.targets.misses(motion.poses)
        return self.weight * (self.targets.weights * misses**2).sum() / 2, misses

    def add_to(self, model: Model, motion: Motion, misses: np.ndarray) -> None:
        """As `Term.add_to`."""
        targets, (pulls, stiffness) = self.targets, np.zeros((2, *misses.shape[:2], 6))
        stiffness[..., 3:] = self.weight * targets.weights
        pulls[..., 3:], untied = stiffness[..., 3:] * misses, np.zeros(misses.shape[:2])
        springs = Springs(targets.links, misses + targets.places, pulls, stiffness, untied)
        add_springs(model, motion.tree, motion.twists, springs)
