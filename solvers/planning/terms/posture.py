"""Keep the joint coordinates near a target, and their accelerations small."""

from dataclasses import dataclass

import numpy as np

from ..banded import Model
from ..problem import Motion


@dataclass(frozen=True)
class Posture:
    """A `Term`: ½·dᵀ·stiffness·d + ½·Σ smoothness·(second differences of d + bends)².

    Attributes:
        target: (T, nq) from which d = q ⊖ target.
        stiffness: (T, V, V), or (T or 1, V) for its diagonal.
        smoothness: (V,).
        bends: (T − 2, V) the target's own second differences, if they are to count.
    """

    target: np.ndarray
    stiffness: np.ndarray
    smoothness: np.ndarray | float
    bends: np.ndarray | float = 0.0

    def evaluate(self, motion: Motion) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
        """As `Term.evaluate`."""
        deviation = motion.tree.minus(motion.qpos, self.target)
        if self.stiffness.ndim < 3:
            pulls = self.stiffness * deviation
        else:
            pulls = (self.stiffness @ deviation[..., None])[..., 0]
        bends = np.diff(deviation, 2, axis=0) + self.bends
        return ((pulls * deviation).sum() + (self.smoothness * bends**2).sum()) / 2, (pulls, bends)

    def add_to(self, model: Model, motion: Motion, found: tuple[np.ndarray, np.ndarray]) -> None:
        """As `Term.add_to`."""
        model.gradient += found[0]
        model.add_bending(self.smoothness, found[1])
        if self.stiffness.ndim < 3:
            model.add_diagonal(self.stiffness)
        else:
            model.parts.append(self._add_blocks)

    def _add_blocks(self, rows: np.ndarray, _: np.ndarray, start: int, stop: int) -> None:
        dofs = self.stiffness.shape[1]
        rows[start:stop, :dofs, :dofs] += self.stiffness[start:stop]
