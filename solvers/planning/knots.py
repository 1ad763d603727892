"""How a motion's knots may move: one by one, or as a Fourier series round a cycle."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy
from scipy import linalg

from .banded import Model

_FIXED, _TIED = 1e14, 1e11  # the stiffness that holds a knot, and that between two knots


class Knots(Protocol):
    """The steps that are allowed."""

    def step(self, model: Model) -> np.ndarray:
        """(T, V) the one that minimises the model, with some damping. It overwrites the model."""


@dataclass(frozen=True)
class Open:
    """Knots that are each free.

    Attributes:
        damping, bending: The weights of a step's square, and of that of its second differences.
        fixed: Whether the first two, and the last two, stay as they are.
        at_rest: Whether the first two, and the last two, move as one.
    """

    damping: float
    bending: float
    fixed: tuple[bool, bool] = (False, False)
    at_rest: tuple[bool, bool] = (False, False)

    def step(self, model: Model) -> np.ndarray:
        """As `Knots.step`."""
        held = np.zeros((len(model.gradient), 1))
        for first, fixed, at_rest in zip((0, len(held) - 2), self.fixed, self.at_rest, strict=True):
            held[first : first + 2] += _FIXED * fixed + _TIED * at_rest
            model.bands[first, 1] -= _TIED * at_rest
        model.add_diagonal(self.damping + held)
        model.add_bending(self.bending)
        return model.minimiser()


class Cyclic:
    """A cycle of `period` knots, with some harmonics (Erez 2011, §6.3.3 and §6.4.2).

        d(k) = c₀ + Σⱼ sⱼ·sin(2π·j·k / period) + cⱼ·cos(2π·j·k / period)

    With a `mirror` (V, V), its second half is the mirror image of its first, and the knots cover
    only that. Odd harmonics then lie in the mirror's eigenspace of −1, and even ones in that of +1.

    Attributes:
        numbers: (T,) the k of each knot. The first and the last only flank the others.
    """

    def __init__(
        self, period: int, harmonics: int, dofs: int, mirror: np.ndarray | None, damping: float
    ) -> None:
        self.period, self._dofs, self._damping = period, dofs, damping
        self.numbers = np.arange(-1, (period if mirror is None else period // 2) + 1)
        self._orders = (np.arange(2 * harmonics + 1) + 1) // 2
        self._basis, spaces = self._at(self.numbers), [np.eye(dofs)] * 2
        if mirror is not None:
            signs, vectors = np.linalg.eigh((mirror + mirror.T) / 2)
            spaces = [vectors[:, signs > 0], vectors[:, signs < 0]]
        self._spaces = scipy.sparse.block_diag(
            [scipy.sparse.csr_array(spaces[x % 2]) for x in self._orders], "csr"
        )

    def _at(self, numbers: np.ndarray) -> np.ndarray:
        """(N, 2·harmonics + 1) the basis functions 1, sin, cos, … on some knots."""
        lags = np.pi / 2 * (np.arange(len(self._orders)) % 2)
        return np.cos(2 * np.pi / self.period * numbers[:, None] * self._orders - lags)

    def resampled(self, offsets: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The series that is nearest to `offsets` (T, V), on any fractional knots."""
        basis = self._basis[1:-1]
        own = self._spaces.T @ (basis.T @ offsets[1:-1] / (basis**2).sum(0)[:, None]).ravel()
        return self._at(numbers) @ (self._spaces @ own).reshape(-1, self._dofs)

    def step(self, model: Model) -> np.ndarray:
        """As `Knots.step`."""
        model.add_diagonal(np.array(self._damping))
        basis, spaces, dofs = self._basis, self._spaces, self._dofs
        count, terms = basis.shape
        pairs = [
            (basis[: count - d, :, None] * basis[d:, None]).reshape(count - d, -1) for d in range(3)
        ]
        rows, gradient = model.assembled()
        rows = rows.reshape(*gradient.shape, 3, -1)[:, :dofs, :, :dofs]
        rows[:, :, 0] *= np.triu(np.ones((dofs, dofs))) - np.eye(dofs) / 2
        blocks = np.concatenate([rows[: count - d, :, d] for d in range(3)])
        half = np.concatenate(pairs).T @ blocks.reshape(-1, dofs**2)
        half = half.reshape(terms, terms, dofs, -1).transpose(0, 2, 1, 3).reshape(terms * dofs, -1)
        half = spaces.T @ (spaces.T @ half).T
        factor = linalg.cho_factor(half + half.T, overwrite_a=True, check_finite=False)
        own = linalg.cho_solve(factor, spaces.T @ (basis.T @ gradient[:, :dofs]).ravel())
        return -basis @ (spaces @ own).reshape(-1, dofs)
