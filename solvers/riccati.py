"""The time-varying linear-quadratic regulator: the one Riccati recursion that all methods use."""

import numpy as np

from ..jit import kernel
from .dense import add_product, cholesky, solve


@kernel
def backward(
    a: np.ndarray, b: np.ndarray, q: np.ndarray, r: np.ndarray, pull: np.ndarray, value: np.ndarray
) -> np.ndarray:
    """Gains (T, m, n) of the policy u = K·x that minimises Σ ½xᵀQx + ½uᵀRu + pullᵀu + ½x_TᵀVx_T.

    The dynamics are x' = A·x + B·u. For an affine problem, make the last entry of x a constant 1;
    `pull` multiplies that entry.

    Args:
        a: (T, n, n).
        b: (T, n, m).
        q: (T, n, n), or (1, n, n) for a cost that does not change.
        r: (T, m, m), positive definite.
        pull: (T, m).
        value: (n, n) the final cost V; overwritten by the cost to go from the first step.
    """
    steps, n, m = b.shape
    gains = np.zeros((steps, m, n))
    left, right = np.empty((n, n)), np.empty((n, n))
    bv, vb, quu, qux = np.empty((m, n)), np.empty((n, m)), np.empty((m, m)), np.empty((m, n))
    for t in range(steps - 1, -1, -1):
        left.fill(0.0)
        bv.fill(0.0)
        qux.fill(0.0)
        add_product(left, a[t], value, 1.0)
        add_product(bv, b[t], value, 1.0)
        for i in range(n):
            for j in range(n):
                right[i, j] = left[j, i]
                value[i, j] = q[t % len(q), i, j]
            for j in range(m):
                vb[i, j] = bv[j, i]
        for i in range(m):
            qux[i, n - 1] = pull[t, i]
            for j in range(m):
                quu[i, j] = r[t, i, j]
        add_product(quu, b[t], vb, 1.0)
        add_product(qux, b[t], right, 1.0)
        add_product(value, a[t], right, 1.0)
        for i in range(m):
            for j in range(n):
                gains[t, i, j] = -qux[i, j]
        cholesky(quu)
        solve(quu, gains[t])
        add_product(value, qux, gains[t], 1.0)
        for i in range(n):
            for j in range(i):
                value[i, j] = value[j, i] = 0.5 * (value[i, j] + value[j, i])
    return gains


@kernel
def forward(
    a: np.ndarray, b: np.ndarray, gains: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """States (T + 1, n) and inputs (T, m) under the policy u = K·x, from `start`."""
    steps, n, m = b.shape
    x, u = np.zeros((steps + 1, n)), np.zeros((steps, m))
    for i in range(n):
        x[0, i] = start[i]
    for t in range(steps):
        for i in range(m):
            for j in range(n):
                u[t, i] += gains[t, i, j] * x[t, j]
        for i in range(n):
            for j in range(n):
                x[t + 1, i] += a[t, i, j] * x[t, j]
            for j in range(m):
                x[t + 1, i] += b[t, i, j] * u[t, j]
    return x, u
