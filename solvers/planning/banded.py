"""A quadratic model over T knots of V unknowns, in which each knot meets only the next two."""

from collections.abc import Callable

import numpy as np

from ..numerics import block_banded
from ..numerics.tiles import SIDE
from ..runtime.threads import over_rows

_SECOND_DIFFERENCE = (1, -2, 1)
_LEAST_RUN, _MOST_RUN = 12, 48  # knots that are worth a thread, and that stay in a core's cache

Part = Callable[[np.ndarray, np.ndarray, int, int], None]
"""Adds to the `rows` and the `gradient` of the knots from a start to a stop, and to no others."""


class Model:
    """gᵀd + ½dᵀHd, which starts at zero. Its `parts` are added last, on every core.

    Attributes:
        gradient: (T, V) g.
        bands: (T, 3, V) the diagonals of H's blocks from knot t to knots t, t + 1 and t + 2.
    """

    def __init__(self, count: int, dofs: int) -> None:
        self.gradient, self.bands = np.zeros((count, dofs)), np.zeros((count, 3, dofs))
        self.parts: list[Part] = []

    def add_diagonal(self, weights: np.ndarray) -> None:
        """Add `weights`, which broadcast to (T, V), to H's diagonal."""
        self.bands[:, 0] += weights

    def add_bending(self, weight: np.ndarray | float, bends: np.ndarray | float = 0.0) -> None:
        """Add ½·Σ weight·(bends + second differences of d)², for (V,) and (T − 2, V) of those."""
        inner = len(self.gradient) - 2
        for i, first in enumerate(_SECOND_DIFFERENCE):
            self.gradient[i : i + inner] += first * weight * bends
            for j, second in enumerate(_SECOND_DIFFERENCE[i:]):
                self.bands[i : i + inner, j] += first * second * weight

    def assembled(self) -> tuple[np.ndarray, np.ndarray]:
        """All of H, as the `rows` (T, W, 3W) of `block_banded`, and all of g (T, W).

        The unknowns beyond V only pad the blocks, and come out as zero.
        """
        count, dofs = self.gradient.shape
        size = dofs + -dofs % SIDE
        rows, gradient = np.empty((count, size, 3 * size)), np.zeros((count, size))
        diagonals = np.einsum("tiki->tki", rows.reshape(count, size, 3, size))
        gradient[:, :dofs] = self.gradient

        def fill(start: int, stop: int) -> None:
            rows[start:stop] = 0
            diagonals[start:stop, :, :dofs] = self.bands[start:stop]
            diagonals[start:stop, 0, dofs:] = 1
            for part in self.parts:
                part(rows, gradient, start, stop)

        over_rows(fill, count, _LEAST_RUN, _MOST_RUN)
        return rows, gradient

    def minimiser(self) -> np.ndarray:
        """(T, V) the d for which H·d = −g."""
        rows, gradient = self.assembled()
        block_banded.solve(rows, gradient)
        return -gradient[:, : self.gradient.shape[1]]
