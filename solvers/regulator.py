"""The infinite-horizon LQR of a system with one control."""

from collections.abc import Callable

import numpy as np

from . import riccati


def regulator(
    advance: Callable[[np.ndarray, np.ndarray], np.ndarray], weights: list[float], effort: float
) -> tuple[np.ndarray, np.ndarray]:
    """The gain (K,) and value (K, K) about zero, given the step of states (N, K) under controls."""
    size = len(weights)
    nudged = advance(1e-6 * np.eye(size + 1)[:, :size], 1e-6 * np.eye(size + 1)[:, size]).T / 1e-6
    a, b = (np.tile(x, (2000, 1, 1)) for x in np.hsplit(nudged, [size]))
    q, value = np.diag(np.array(weights, float)), np.zeros((size, size))
    return riccati.backward(
        a, b, q[None], np.full((2000, 1, 1), effort), np.zeros((2000, 1)), value
    )[0, 0], value
