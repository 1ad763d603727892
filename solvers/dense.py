"""Compiled algebra on small matrices and vectors, where a LAPACK call costs more than its work."""

import numpy as np

from ..jit import helper

Vector = tuple[float, float, float]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    """A × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def triple(array: np.ndarray, row: int, column: int) -> Vector:
    """Three entries of one row, from `column` on."""
    return array[row, column], array[row, column + 1], array[row, column + 2]


@helper
def add_product(out: np.ndarray, a: np.ndarray, b: np.ndarray, scale: float) -> None:
    """Out += scale·aᵀb, skipping the zeros in `a`."""
    for k in range(a.shape[0]):
        for i in range(a.shape[1]):
            factor = scale * a[k, i]
            if factor != 0.0:
                for j in range(b.shape[1]):
                    out[i, j] += factor * b[k, j]


@helper
def cholesky(a: np.ndarray) -> None:
    """Overwrite the lower triangle of the positive definite `a` by L, where a = L·Lᵀ."""
    for i in range(a.shape[0]):
        first = 0  # a row's leading zeros stay zero
        while first < i and a[i, first] == 0.0:
            first += 1
        for j in range(first, i + 1):
            total = a[i, j]
            for k in range(np.uint64(first), np.uint64(j)):
                total -= a[i, k] * a[j, k]
            a[i, j] = np.sqrt(max(total, 1e-14)) if i == j else total / a[j, j]


@helper
def solve(factor: np.ndarray, b: np.ndarray) -> None:
    """Overwrite `b` (n, k) by (L·Lᵀ)⁻¹b, given `factor` from `cholesky`."""
    n, columns = b.shape
    for i in range(n):
        for k in range(i):
            if factor[i, k] != 0.0:
                for j in range(columns):
                    b[i, j] -= factor[i, k] * b[k, j]
        for j in range(columns):
            b[i, j] /= factor[i, i]
    for i in range(n - 1, -1, -1):
        for j in range(columns):
            b[i, j] /= factor[i, i]
        for k in range(i):
            if factor[i, k] != 0.0:
                for j in range(columns):
                    b[k, j] -= factor[i, k] * b[i, j]


@helper
def cone_edge(edge: int, friction: float, cone: np.ndarray) -> Vector:
    """One of the four forces, each with unit upward part, that span a pad's friction cone.

    `cone` is as a row of `Support.cones`: a pad that slips is dragged against its motion, and on
    a slope its cone leans with the ground's normal.
    """
    width = friction * (1.0 - 0.8 * min(np.hypot(cone[0], cone[1]), 1.0)) * (1 - 2 * (edge % 2))
    x, y = -cone[0] - cone[2], -cone[1] - cone[3]
    return (x + width, y, 1.0) if edge < 2 else (x, y + width, 1.0)
