"""Bring points of the body to their targets: pins, grips, contacts that are set, and footprints."""

from dataclasses import dataclass

import numpy as np

from ....rigs.math import quat
from ....rigs.reference.targets import Targets
from ..banded import Model
from ..problem import Motion
from ..springs import Springs, Struts, add_springs, add_struts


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
        points = motion.poses.points(targets.links.tolist(), targets.points)
        stiffness[..., 3:] = self.weight * targets.weights
        pulls[..., 3:], untied = stiffness[..., 3:] * misses, np.zeros(misses.shape[:2])
        if targets.base < 0:
            springs = Springs(targets.links, points, pulls, stiffness, untied)
            return add_springs(model, motion.tree, motion.twists, springs)
        knots, which, axes = used = np.nonzero(targets.weights)
        rows = np.hstack([quat.cross(points[knots, which], np.eye(3)[axes]), np.eye(3)[axes]])
        links = np.column_stack([targets.links[which], np.full(len(rows), targets.base)])
        struts = Struts(knots, links, rows, pulls[..., 3:][used], stiffness[..., 3:][used])
        return add_struts(model, motion.tree, motion.twists, struts)
