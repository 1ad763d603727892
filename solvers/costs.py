"""Terms from which a cost for DDP is put together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .ddp import Linear, Path, System

Shape = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A function's values (T,), gradients (T, s) and Hessians (T, s, s)."""


def add_form(forms: np.ndarray, value: np.ndarray, slope: np.ndarray, bend: np.ndarray) -> None:
    """Add values, gradients and Hessians to homogeneous quadratic forms."""
    forms[..., :-1, :-1] += bend
    forms[..., :-1, -1] += slope
    forms[..., -1, :-1] += slope
    forms[..., -1, -1] += 2 * value


def evaluate(forms: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The values of homogeneous quadratic forms at tangent vectors (..., n)."""
    x = np.concatenate([gaps, np.ones((*gaps.shape[:-1], 1))], axis=-1)
    return np.einsum("...i,...ij,...j->...", x, forms, x) / 2


@dataclass(frozen=True)
class Near:
    """Σ ½·weights·(x − goals)². Each of the two has a row for every state, or one for all."""

    system: System
    goals: np.ndarray
    weights: np.ndarray

    def total(self, path: Path) -> float:
        """As `ddp.Term.total`."""
        gaps = self.system.gaps(path.states, self.goals)
        return float(np.vdot(gaps * self.weights, gaps)) / 2

    def expand(self, path: Path, linear: Linear, forms: np.ndarray) -> None:
        """As `ddp.Term.expand`."""
        gaps = self.system.gaps(path.states, self.goals)
        slope = gaps * self.weights
        forms.reshape(len(forms), -1)[:, : -1 : forms.shape[1] + 1] += self.weights
        forms[:, :-1, -1] += slope
        forms[:, -1, :-1] += slope
        forms[:, -1, -1] += (slope * gaps).sum(1)


@dataclass(frozen=True)
class Sensed:
    """A function of what is sensed (T + 1, s), whose Hessian leaves out the sensors' own."""

    shape: Callable[[np.ndarray], Shape]

    def total(self, path: Path) -> float:
        """As `ddp.Term.total`."""
        return float(self.shape(path.senses)[0].sum())

    def expand(self, path: Path, linear: Linear, forms: np.ndarray) -> None:
        """As `ddp.Term.expand`."""
        (value, slope, bend), c = self.shape(path.senses), linear.c
        add_form(forms, value, (slope[:, None] @ c)[:, 0], c.swapaxes(1, 2) @ bend @ c)


def squares(goals: np.ndarray, weights: np.ndarray) -> Sensed:
    """Σ ½·weights·(senses − goals)². Each of the two has a row for every state, or is one row."""

    def shape(senses: np.ndarray) -> Shape:
        slope = (senses - goals) * weights
        bend = np.eye(senses.shape[1]) * weights[..., None]
        return (slope * (senses - goals)).sum(1) / 2, slope, bend

    return Sensed(shape)
