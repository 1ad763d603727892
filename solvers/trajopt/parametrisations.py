"""How unknowns give the knots of a motion: as a Fourier series round a cycle, or one by one.

Either gives (K + 2, nv) offsets from some poses. The first and last row only flank the K knots.
A Hessian comes as `bands` (3, K + 2, nv, nv), where bands[d, k] joins row k with row k + d.
"""

from typing import Protocol

import numpy as np
from scipy import linalg, sparse

from ..numerics.newton import Solver


class Layout(Protocol):
    """A linear map d = L·x from the unknowns x to the rows of offsets d."""

    def rows(self, x: np.ndarray) -> np.ndarray:
        """The offsets L·x, shape (K + 2, nv)."""

    def fit(self, rows: np.ndarray) -> np.ndarray:
        """The unknowns that come nearest to giving the rows."""

    def project(self, gradient: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, Solver]:
        """The gradient Lᵀg in the unknowns, and the solver λ ↦ −(LᵀHL + λ·I)⁻¹·Lᵀg.

        The rows' `gradient` g has shape (K + 2, nv), and `bands` hold their Hessian H.
        """


class Fourier:
    """A cycle of `period` knots, with some harmonics (Erez 2011, §6.3.3 and §6.4.2).

        d(k) = c₀ + Σⱼ sⱼ·sin(2π·j·k / period) + cⱼ·cos(2π·j·k / period)

    With a `mirror` (nv, nv), its second half is the mirror image of its first, and the rows cover
    only that. Odd harmonics then lie in the mirror's eigenspace of −1, and even ones in that of +1.
    """

    def __init__(self, period: int, harmonics: int, size: int, mirror: np.ndarray | None) -> None:
        self.period, self._size = period, size
        self.knots = period if mirror is None else period // 2
        self._orders = (np.arange(2 * harmonics + 1) + 1) // 2
        self._basis = self._at(np.arange(-1, self.knots + 1))
        spaces = [np.eye(size)] * 2
        if mirror is not None:
            signs, vectors = np.linalg.eigh((mirror + mirror.T) / 2)
            spaces = [vectors[:, signs > 0], vectors[:, signs < 0]]
        self._subspaces = sparse.block_diag(
            [sparse.csr_array(spaces[order % 2]) for order in self._orders], format="csr"
        )

    def _at(self, knots: np.ndarray) -> np.ndarray:
        """The basis functions 1, sin, cos, … at some knots, shape (len(knots), 2·harmonics + 1)."""
        lags = np.pi / 2 * (np.arange(len(self._orders)) % 2)
        return np.cos(2 * np.pi / self.period * knots[:, None] * self._orders - lags)

    def sample(self, x: np.ndarray, knots: np.ndarray) -> np.ndarray:
        """The offsets at any, fractional, knots."""
        return self._at(knots) @ (self._subspaces @ x).reshape(-1, self._size)

    def rows(self, x: np.ndarray) -> np.ndarray:
        """As `Layout.rows`."""
        return self._basis @ (self._subspaces @ x).reshape(-1, self._size)

    def fit(self, rows: np.ndarray) -> np.ndarray:
        """As `Layout.fit`."""
        basis = self._basis[1:-1]
        return self._subspaces.T @ (basis.T @ rows[1:-1] / (basis**2).sum(0)[:, None]).ravel()

    def project(self, gradient: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, Solver]:
        """As `Layout.project`."""
        basis, (count, terms), size = self._basis, self._basis.shape, self._size
        pairs = [
            (basis[: count - d, :, None] * basis[d:, None]).reshape(count - d, -1) / (1 + (d == 0))
            for d in range(3)
        ]
        blocks = np.concatenate([bands[d, : count - d] for d in range(3)]).reshape(-1, size**2)
        half = (np.concatenate(pairs).T @ blocks).reshape(terms, terms, size, size)
        half = half.transpose(0, 2, 1, 3).reshape(terms * size, -1)
        if self._subspaces.shape[0] != self._subspaces.shape[1]:
            half = self._subspaces.T @ (self._subspaces.T @ half).T
        hessian, projected = half + half.T, self._subspaces.T @ (basis.T @ gradient).ravel()

        def solve(damping: float) -> np.ndarray:
            damped = hessian.copy()
            damped.flat[:: len(damped) + 1] += damping
            factor = linalg.cho_factor(damped.T, overwrite_a=True, check_finite=False)
            return -linalg.cho_solve(factor, projected, check_finite=False)

        return projected, solve


class Open:
    """Knots that are each free, and a motion that is at rest before and after them.

    The flanking rows repeat the first and the last knot. The Hessian is solved as a banded matrix.
    """

    def __init__(self, size: int) -> None:
        self._size = size

    def rows(self, x: np.ndarray) -> np.ndarray:
        """As `Layout.rows`."""
        return np.pad(x.reshape(-1, self._size), ((1, 1), (0, 0)), "edge")

    def fit(self, rows: np.ndarray) -> np.ndarray:
        """As `Layout.fit`."""
        return rows[1:-1].ravel()

    def project(self, gradient: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, Solver]:
        """As `Layout.project`."""
        size, projected, inner = self._size, gradient[1:-1].copy(), bands[:, 1:-1].copy()
        for end, link, far in ((0, bands[1, 0], bands[2, 0]), (-1, bands[1, -2], bands[2, -3])):
            projected[end] += gradient[end]
            inner[0, end] += bands[0, end] + link + link.T
            inner[1, 2 * end] += far
        inner[1, -1] = inner[2, -2:] = 0
        wide = np.pad(np.concatenate(inner, axis=2), ((0, 0), (0, 0), (0, size)))
        across = np.arange(size)[:, None]
        packed = wide[:, across, across + np.arange(3 * size)].reshape(-1, 3 * size)

        def solve(damping: float) -> np.ndarray:
            damped = packed.copy()
            damped[:, 0] += damping
            return -linalg.solveh_banded(
                damped.T, projected.ravel(), overwrite_ab=True, lower=True, check_finite=False
            )

        return projected.ravel(), solve
