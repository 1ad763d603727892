"""The time-varying linear-quadratic regulator: the one Riccati recursion that all methods use."""

import numpy as np

from ..jit import helper, kernel
from .dense import add_product, cholesky, solve

_ROUNDS = 8  # of the active-set method, beyond one for each control


@helper
def _add_sandwich(
    out: np.ndarray, side: np.ndarray, middle: np.ndarray, left: np.ndarray, right: np.ndarray
) -> None:
    """Out += sideᵀ·middle·side, for a symmetric `middle`. `right` is left as middle·side."""
    left.fill(0.0)
    add_product(left, side, middle, 1.0)
    for i in range(right.shape[0]):
        for j in range(right.shape[1]):
            right[i, j] = left[j, i]
    add_product(out, side, right, 1.0)


@helper
def _expand(
    a: np.ndarray, b: np.ndarray, later: np.ndarray, pull: np.ndarray, q: tuple, work: tuple
) -> None:
    """Add one step's dynamics and the `later` value to the costs in `q`: Qxx, Quu and Qux."""
    qxx, quu, qux = q
    av, va, bv, vb = work
    _add_sandwich(qxx, a, later, av, va)
    _add_sandwich(quu, b, later, bv, vb)
    qux.fill(0.0)
    for i in range(len(pull)):
        qux[i, -1] = pull[i]
    add_product(qux, b, va, 1.0)


@helper
def _assign(out: np.ndarray, source: np.ndarray, scale: float) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = scale * source[i, j]


@helper
def _symmetrise(value: np.ndarray) -> None:
    for i in range(len(value)):
        for j in range(i):
            value[i, j] = value[j, i] = 0.5 * (value[i, j] + value[j, i])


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
    work = np.empty((n, n)), np.empty((n, n)), np.empty((m, n)), np.empty((n, m))
    qxx, quu, qux = np.empty((n, n)), np.empty((m, m)), np.empty((m, n))
    for t in range(steps - 1, -1, -1):
        _assign(qxx, q[t % len(q)], 1.0)
        _assign(quu, r[t], 1.0)
        _expand(a[t], b[t], value, pull[t], (qxx, quu, qux), work)
        _assign(gains[t], qux, -1.0)
        cholesky(quu)
        solve(quu, gains[t])
        add_product(qxx, qux, gains[t], 1.0)
        _assign(value, qxx, 1.0)
        _symmetrise(value)
    return gains


@helper
def _solve_free(
    hessian: np.ndarray, held: np.ndarray, factor: np.ndarray, right: np.ndarray
) -> bool:
    """Overwrite `right` by hessian⁻¹·right on the rows not `held`, and by zero on the others."""
    for i in range(len(held)):
        for j in range(len(held)):
            factor[i, j] = (i == j) * 1.0 if held[i] or held[j] else hessian[i, j]
        if held[i]:
            right[i].fill(0.0)
    cholesky(factor)
    for i in range(len(held)):
        if not factor[i, i] > 2e-7:
            return False
    solve(factor, right)
    return True


@helper
def _limited(
    quu: np.ndarray, qux: np.ndarray, limits: np.ndarray, now: np.ndarray, out: np.ndarray, w: tuple
) -> bool:
    """The gains whose last column is the best step within the limits, by an active-set method.

    A control that is held at a limit gets no feedback. False if Quu is not positive definite.
    """
    held, factor, step, move = w
    held.fill(False)
    step.fill(0.0)
    _assign(out, qux, -1.0)
    if not _solve_free(quu, held, factor, out):
        return False
    m, within = len(now), True
    for i in range(m):
        step[i] = min(max(out[i, -1], -limits[i] - now[i]), limits[i] - now[i])
        held[i] = step[i] != out[i, -1]
        within &= not held[i]
    if within:
        return True
    for _ in range(_ROUNDS + m):
        for i in range(m):
            move[i, 0] = -qux[i, -1]
            for j in range(m):
                move[i, 0] -= quu[i, j] * step[j]
        _solve_free(quu, held, factor, move)
        share, changed = 1.0, -1
        for i in range(m):
            room = np.copysign(limits[i], move[i, 0]) - now[i] - step[i]
            if move[i, 0] != 0.0 and room / move[i, 0] < share:
                share, changed = max(room / move[i, 0], 0.0), i
        for i in range(m):
            step[i] += share * move[i, 0]
        keenest = 0.0
        for i in range(m * (changed < 0)):
            slope = qux[i, -1]
            for j in range(m):
                slope += quu[i, j] * step[j]
            if held[i] and slope * np.sign(now[i] + step[i]) > keenest:
                keenest, changed = abs(slope), i
        if changed < 0:
            break
        held[changed] = not held[changed]
    _assign(out, qux, -1.0)
    _solve_free(quu, held, factor, out)
    for i in range(m):
        out[i, -1] = step[i]
    return True


@kernel
def sweep(
    a: np.ndarray,
    b: np.ndarray,
    q: np.ndarray,
    r: np.ndarray,
    pull: np.ndarray,
    limits: np.ndarray,
    controls: np.ndarray,
    damping: float,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """DDP's backward pass: `backward` for an affine problem, with limits and regularisation.

    Args:
        a: (T, n, n).
        b: (T, n, m).
        q: (T + 1, n, n), the last being the final cost.
        r: (m, m).
        pull: (T, m).
        limits: (m,) on the size of `controls` plus their step.
        controls: (T, m).
        damping: Added to the next value's Hessian, but only in choosing the gains.

    Returns:
        The gains; the costs to go (T + 1, n, n); and the terms in α and α² of the change in cost
        for a share α of the step, which are NaN if more damping is needed.
    """
    steps, n, m = b.shape
    gains, values, slope, curve = np.zeros((steps, m, n)), q.copy(), 0.0, 0.0
    work = np.empty((n, n)), np.empty((n, n)), np.empty((m, n)), np.empty((n, m))
    quu, qux, uu, ux = np.empty((m, m)), np.empty((m, n)), np.empty((m, m)), np.empty((m, n))
    boxed = np.empty(m, np.bool_), np.empty((m, m)), np.empty(m), np.empty((m, 1))
    for t in range(steps - 1, -1, -1):
        _assign(quu, r, 1.0)
        _expand(a[t], b[t], values[t + 1], pull[t], (values[t], quu, qux), work)
        _assign(uu, quu, 1.0)
        _assign(ux, qux, 1.0)
        if damping:
            add_product(uu, b[t], b[t], damping)
            add_product(ux, b[t], a[t], damping)
        if not _limited(uu, ux, limits, controls[t], gains[t], boxed):
            return gains, values, np.nan, np.nan
        ux.fill(0.0)
        add_product(ux, quu, gains[t], 1.0)
        for i in range(m):
            slope += gains[t, i, -1] * qux[i, -1]
            curve += 0.5 * gains[t, i, -1] * ux[i, -1]
            for j in range(n):
                ux[i, j] += 2 * qux[i, j]
        add_product(values[t], gains[t], ux, 1.0)
        _symmetrise(values[t])
    return gains, values, slope, curve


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
