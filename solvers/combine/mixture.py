"""Linear Bellman combination (da Silva 2010, ch. 6): u = Σ αᵢ·uᵢ, with αᵢ ∝ wᵢ·exp(−vᵢ)."""

from collections.abc import Sequence

import numpy as np

from ..costs import evaluate
from ..ddp import Path, Solution, System

_NEGATIVE, _ASTRAY = -0.15, 0.25


def shares(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The α along the last axis. The least value is taken out first, against underflow."""
    values = np.where(weights != 0, values, np.inf)
    terms = weights * np.exp(values.min(-1, keepdims=True) - values)
    return terms / terms.sum(-1, keepdims=True)


def project(ends: np.ndarray, goal: np.ndarray, width: float) -> np.ndarray:
    """The w for which Σ wᵢ·exp(−gᵢ) is nearest to the goal's exp(−g) (§6.3.1).

    Each g is |x − end|² / 2·width², for the examples' `ends` (N, K) and for the `goal` (K,).
    """
    overlaps = np.exp(-((ends[:, None] - np.vstack([ends, goal])) ** 2).sum(2) / (4 * width**2))
    return np.linalg.lstsq(overlaps[:, :-1], overlaps[:, -1], rcond=1e-9)[0]


def spans(weights: np.ndarray) -> bool:
    """Whether projected weights say that the goal lies among the examples."""
    return bool(weights.min() > _NEGATIVE and abs(weights.sum() - 1) < _ASTRAY)


def simulate(
    system: System,
    controllers: Sequence[Solution],
    weights: np.ndarray,
    start: np.ndarray,
    noise: float = 1.0,
    fixed: bool = False,
) -> tuple[Path, np.ndarray]:
    """The path under DDP's local controllers, and their shares (T, N) along it (6.7).

    `noise` divides the values: it is the variance of the noise, over the inverse of the effort's
    weight. If `fixed`, the shares are just the weights, which is the blend that this improves on.
    """
    usual, planned, gains, forms = (
        np.stack(x, axis=1)
        for x in zip(*((*c.path[:2], c.gains, c.values) for c in controllers), strict=True)
    )
    steps: list[Path] = []
    mixed, state = [], start
    for t in range(len(planned)):
        gaps = system.gaps(np.tile(state, (len(weights), 1)), usual[t])
        mixed.append(shares(weights, evaluate(forms[t], gaps) / noise * (not fixed)))
        controls = planned[t] + (gains[t, :, :, :-1] @ gaps[..., None])[..., 0]
        step = system.roll(state, (mixed[-1] @ controls)[None])
        steps.append(step or steps[-1])  # one that diverges stays where it was lost
        state = steps[-1].states[1]
    states, controls, senses = (np.array([step[i][0] for step in steps]) for i in range(3))
    last = steps[-1]
    return Path(
        np.vstack([states, state]), controls, np.vstack([senses, last.senses[1:]])
    ), np.array(mixed)
