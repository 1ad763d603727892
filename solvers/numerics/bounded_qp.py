"""A small, dense quadratic programme whose only constraints are bounds."""

import daqp
import numpy as np

_OPTIMAL = 1  # DAQP's exit flag; with a negative one, its solution is not a number
_CONDITION = 1e10  # the most that the fallback lets a Hessian have


def solve(
    hessian: np.ndarray, gradient: np.ndarray, upper: np.ndarray, lower: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Minimise ½·uᵀHu + gᵀu subject to lower ≤ u ≤ upper, for H (N, N) and vectors (N,).

    Returns:
        u (N,), which is finite and within the bounds even if DAQP failed; and whether it did.
    """
    if not len(upper):
        return upper, False
    u, cost, flag, _ = daqp.solve(hessian, gradient, hessian[:0], upper, lower)
    if flag == _OPTIMAL and cost == cost:  # it calls a problem with a NaN in it solved
        return u, False
    return _fallback(hessian, gradient, upper, lower), True


def _fallback(
    hessian: np.ndarray, gradient: np.ndarray, upper: np.ndarray, lower: np.ndarray
) -> np.ndarray:
    """By bounded least squares, with H's eigenvalues raised to make it positive definite."""
    from scipy.optimize import lsq_linear  # it is slow to import, and seldom needed

    nearest = np.nan_to_num(np.clip(0.0, lower, upper))
    if not (np.isfinite(hessian).all() and np.isfinite(gradient).all() and (lower < upper).all()):
        return nearest
    values, vectors = np.linalg.eigh(hessian)
    roots = np.sqrt(np.maximum(values, max(values[-1], 1.0) / _CONDITION))
    matrix, target = roots[:, None] * vectors.T, -(gradient @ vectors) / roots
    return np.clip(lsq_linear(matrix, target, (lower, upper), method="bvls").x, lower, upper)
