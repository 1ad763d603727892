"""The infinite-horizon LQR of a system with one control."""

from collections.abc import Callable

import numpy as np

from . import riccati

_EPSILON = 1e-6
_HORIZON = 2000  # steps


def regulator(
    advance: Callable[[np.ndarray, np.ndarray], np.ndarray], weights: list[float], effort: float
) -> tuple[np.ndarray, np.ndarray]:
    """Linearise x' = f(x, u) about its equilibrium at zero, and solve the LQR there.

    The cost is Σ ½xᵀ·diag(weights)·x + ½·effort·u². A and B are forward differences, and a long
    finite horizon stands for the infinite one.

    Args:
        advance: f, from states (N, n) and controls (N,) to the next states (N, n).
        weights: The cost of each of the n states.
        effort: The cost of the control.

    Returns:
        The gain K (n,) of the policy u = K·x, and the V (n, n) of the cost to go ½xᵀVx.
    """
    size = len(weights)
    perturbations = _EPSILON * np.eye(size + 1)
    jacobian = advance(perturbations[:, :size], perturbations[:, size]).T / _EPSILON
    a, b = (np.tile(x, (_HORIZON, 1, 1)) for x in np.hsplit(jacobian, [size]))
    q, value = np.diag(np.array(weights, float)), np.zeros((size, size))
    r = np.full((_HORIZON, 1, 1), effort)
    gains = riccati.backward(a, b, q[None], r, np.zeros((_HORIZON, 1)), value)
    return gains[0, 0], value
