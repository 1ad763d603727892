"""Terms from which a cost for DDP is put together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .ddp import Linearisation, System, Trajectory

Expansion = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A function's values (T,), gradients (T, s) and Hessians (T, s, s)."""


def add_quadratic(
    forms: np.ndarray, value: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> None:
    """Add a cost's second-order expansion to `forms`, in place.

    With z = (δx, 1), a form Q stands for the cost ½·zᵀQz. Adding [[H, g], [gᵀ, 2c]] to Q adds
    c + gᵀδx + ½·δxᵀHδx to that cost.

    Args:
        forms: Q, shape (..., n + 1, n + 1).
        value: The cost c at δx = 0, shape (...).
        gradient: g, shape (..., n).
        hessian: H, symmetric, shape (..., n, n).
    """
    forms[..., :-1, :-1] += hessian
    forms[..., :-1, -1] += gradient
    forms[..., -1, :-1] += gradient
    forms[..., -1, -1] += 2 * value


def evaluate(forms: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The values ½·zᵀQz of the forms Q at z = (δx, 1), for tangent vectors `gaps` (..., n)."""
    x = np.concatenate([gaps, np.ones((*gaps.shape[:-1], 1))], axis=-1)
    return np.einsum("...i,...ij,...j->...", x, forms, x) / 2


@dataclass(frozen=True)
class StateCost:
    """The cost ½·Σ weights·(x ⊖ goals)², over a trajectory's states x and their coordinates.

    `goals` are states and `weights` have n columns. Each has a row for every state, or one for all.
    """

    system: System
    goals: np.ndarray
    weights: np.ndarray

    def total(self, path: Trajectory) -> float:
        """As `ddp.Term.total`."""
        gaps = self.system.gaps(path.states, self.goals)
        return float(np.vdot(gaps * self.weights, gaps)) / 2

    def expand(self, path: Trajectory, linear: Linearisation, forms: np.ndarray) -> None:
        """As `ddp.Term.expand`."""
        gaps = self.system.gaps(path.states, self.goals)
        gradient = gaps * self.weights
        forms.reshape(len(forms), -1)[:, : -1 : forms.shape[1] + 1] += self.weights
        forms[:, :-1, -1] += gradient
        forms[:, -1, :-1] += gradient
        forms[:, -1, -1] += (gradient * gaps).sum(1)


@dataclass(frozen=True)
class SensorCost:
    """The cost Σ ℓ(y) of the sensors' values y (T + 1, s), which `shape` expands.

    With C = ∂y/∂x, its gradient is Cᵀ·∇ℓ and its Gauss–Newton Hessian is Cᵀ·∇²ℓ·C.
    """

    shape: Callable[[np.ndarray], Expansion]

    def total(self, path: Trajectory) -> float:
        """As `ddp.Term.total`."""
        return float(self.shape(path.senses)[0].sum())

    def expand(self, path: Trajectory, linear: Linearisation, forms: np.ndarray) -> None:
        """As `ddp.Term.expand`."""
        (value, gradient, hessian), c = self.shape(path.senses), linear.c
        add_quadratic(forms, value, (gradient[:, None] @ c)[:, 0], c.swapaxes(1, 2) @ hessian @ c)


def squares(goals: np.ndarray, weights: np.ndarray) -> SensorCost:
    """The cost ½·Σ weights·(y − goals)² of the sensors' values y.

    `goals` and `weights` each have shape (T + 1, s) or (s,).
    """

    def shape(senses: np.ndarray) -> Expansion:
        gradient = (senses - goals) * weights
        hessian = np.eye(senses.shape[1]) * weights[..., None]
        return (gradient * (senses - goals)).sum(1) / 2, gradient, hessian

    return SensorCost(shape)
