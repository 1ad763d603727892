"""The time-varying linear-quadratic regulator: the one Riccati recursion that all methods use."""

import numpy as np

from ...base.jit import helper, kernel
from .dense import add_product, cholesky, solve

_ROUNDS = 8  # of the active-set method, beyond one for each control


@helper
def _add_congruence(
    out: np.ndarray, side: np.ndarray, middle: np.ndarray, left: np.ndarray, right: np.ndarray
) -> None:
    """Add sideᵀ·middle·side to `out`, for a symmetric `middle`. `right` is left as middle·side."""
    left.fill(0.0)
    add_product(left, side, middle, 1.0)
    for i in range(right.shape[0]):
        for j in range(right.shape[1]):
            right[i, j] = left[j, i]
    add_product(out, side, right, 1.0)


@helper
def _expand(
    a: np.ndarray,
    b: np.ndarray,
    next_value: np.ndarray,
    control_gradient: np.ndarray,
    q: tuple,
    work: tuple,
) -> None:
    """Add one step's dynamics and the next value V to the costs in `q`: Qxx, Quu and Qux.

    Qxx gains AᵀVA and Quu gains BᵀVB. Qux becomes BᵀVA, plus `control_gradient` in its last column.
    """
    qxx, quu, qux = q
    av, va, bv, vb = work
    _add_congruence(qxx, a, next_value, av, va)
    _add_congruence(quu, b, next_value, bv, vb)
    qux.fill(0.0)
    for i in range(len(control_gradient)):
        qux[i, -1] = control_gradient[i]
    add_product(qux, b, va, 1.0)


@helper
def _assign(out: np.ndarray, source: np.ndarray, scale: float) -> None:
    target, values = out.flat, source.flat
    for i in range(out.size):
        target[i] = scale * values[i]


@helper
def _symmetrise(value: np.ndarray) -> None:
    for i in range(len(value)):
        for j in range(i):
            value[i, j] = value[j, i] = 0.5 * (value[i, j] + value[j, i])


@kernel
def backward(
    a: np.ndarray,
    b: np.ndarray,
    q: np.ndarray,
    r: np.ndarray,
    control_gradient: np.ndarray,
    value: np.ndarray,
) -> np.ndarray:
    """Solve a finite-horizon LQR for the gains of its policy u = K·x.

        minimise    Σ (½xᵀQx + ½uᵀRu + gᵀu) + ½x_TᵀVx_T    subject to    x' = A·x + B·u

    For an affine problem, make the last entry of x a constant 1; g multiplies that entry. From
    the last step to the first, with e the unit vector of that entry,

        Quu = R + BᵀVB,    Qux = BᵀVA + g·eᵀ,    K = −Quu⁻¹Qux,    V ← Q + AᵀVA + QuxᵀK.

    Args:
        a: A, shape (T, n, n).
        b: B, shape (T, n, m).
        q: Q, shape (T, n, n), or (1, n, n) for a cost that does not change.
        r: R, positive definite, shape (T, m, m).
        control_gradient: g, shape (T, m).
        value: The final cost V, shape (n, n); overwritten by the cost to go from the first step.

    Returns:
        K, shape (T, m, n).
    """
    steps, n, m = b.shape
    gains = np.zeros((steps, m, n))
    work = np.empty((n, n)), np.empty((n, n)), np.empty((m, n)), np.empty((n, m))
    qxx, quu, qux = np.empty((n, n)), np.empty((m, m)), np.empty((m, n))
    for t in range(steps - 1, -1, -1):
        _assign(qxx, q[t % len(q)], 1.0)
        _assign(quu, r[t], 1.0)
        _expand(a[t], b[t], value, control_gradient[t], (qxx, quu, qux), work)
        _assign(gains[t], qux, -1.0)
        cholesky(quu)
        solve(quu, gains[t])
        add_product(qxx, qux, gains[t], 1.0)
        _assign(value, qxx, 1.0)
        _symmetrise(value)
    return gains


@helper
def _solve_free(
    hessian: np.ndarray, clamped: np.ndarray, factor: np.ndarray, right: np.ndarray
) -> bool:
    """Overwrite `right` (m, k) by H_ff⁻¹·right on the free rows f, and by zero on the `clamped`.

    Returns false if H_ff, that block of `hessian` (m, m), is not positive definite.
    """
    for i in range(len(clamped)):
        for j in range(len(clamped)):
            factor[i, j] = (i == j) * 1.0 if clamped[i] or clamped[j] else hessian[i, j]
        if clamped[i]:
            right[i].fill(0.0)
    cholesky(factor)
    for i in range(len(clamped)):
        if not factor[i, i] > 2e-7:
            return False
    solve(factor, right)
    return True


@helper
def _box_qp(
    quu: np.ndarray,
    qux: np.ndarray,
    limits: np.ndarray,
    controls: np.ndarray,
    out: np.ndarray,
    work: tuple,
) -> bool:
    """Set `out` (m, n) to the gains whose last column is the best step k within the limits.

        minimise    ½kᵀQuu·k + Quᵀk    subject to    |controls + k| ≤ limits

    Qu is the last column of `qux`. An active-set method solves this. A control that is clamped
    at a limit gets no feedback, and the free ones get −Quu⁻¹Qux on their own block.

    Returns:
        False if Quu is not positive definite.
    """
    clamped, factor, step, direction = work
    clamped.fill(False)
    step.fill(0.0)
    _assign(out, qux, -1.0)
    if not _solve_free(quu, clamped, factor, out):
        return False
    m, within = len(controls), True
    for i in range(m):
        step[i] = min(max(out[i, -1], -limits[i] - controls[i]), limits[i] - controls[i])
        clamped[i] = step[i] != out[i, -1]
        within &= not clamped[i]
    if within:
        return True
    for _ in range(_ROUNDS + m):
        for i in range(m):
            direction[i, 0] = -qux[i, -1]
            for j in range(m):
                direction[i, 0] -= quu[i, j] * step[j]
        _solve_free(quu, clamped, factor, direction)
        alpha, changed = 1.0, -1
        for i in range(m):
            room = np.copysign(limits[i], direction[i, 0]) - controls[i] - step[i]
            if direction[i, 0] != 0.0 and room / direction[i, 0] < alpha:
                alpha, changed = max(room / direction[i, 0], 0.0), i
        for i in range(m):
            step[i] += alpha * direction[i, 0]
        steepest = 0.0
        for i in range(m * (changed < 0)):
            gradient = qux[i, -1]
            for j in range(m):
                gradient += quu[i, j] * step[j]
            if clamped[i] and gradient * np.sign(controls[i] + step[i]) > steepest:
                steepest, changed = abs(gradient), i
        if changed < 0:
            break
        clamped[changed] = not clamped[changed]
    _assign(out, qux, -1.0)
    _solve_free(quu, clamped, factor, out)
    for i in range(m):
        out[i, -1] = step[i]
    return True


@kernel
def sweep(
    a: np.ndarray,
    b: np.ndarray,
    q: np.ndarray,
    r: np.ndarray,
    control_gradient: np.ndarray,
    limits: np.ndarray,
    controls: np.ndarray,
    damping: float,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """DDP's backward pass: `backward` for an affine problem, with limits and regularisation.

    The gains K come from `_box_qp` on Quu + μ·BᵀB and Qux + μ·BᵀA. Their last column k is the
    feedforward step, and that of Qux is Qu. The value uses the terms without μ:

        V = Qxx + KᵀQuu·K + KᵀQux + QuxᵀK.

    Args:
        a: A, shape (T, n, n).
        b: B, shape (T, n, m).
        q: Q, shape (T + 1, n, n), the last being the final cost.
        r: R, shape (m, m).
        control_gradient: g, shape (T, m).
        limits: Bounds on the size of `controls` plus their step, shape (m,).
        controls: The nominal controls, shape (T, m).
        damping: μ, which is added to the next value's Hessian, but only in choosing the gains.

    Returns:
        K (T, m, n); V (T + 1, n, n); and Σ kᵀQu and Σ ½kᵀQuu·k. Those two are the terms in α and
        α² of the change in cost for a share α of the step, and are NaN if more damping is needed.
    """
    steps, n, m = b.shape
    gains, values, first_order, second_order = np.zeros((steps, m, n)), q.copy(), 0.0, 0.0
    work = np.empty((n, n)), np.empty((n, n)), np.empty((m, n)), np.empty((n, m))
    quu, qux, uu, ux = np.empty((m, m)), np.empty((m, n)), np.empty((m, m)), np.empty((m, n))
    box_work = np.empty(m, np.bool_), np.empty((m, m)), np.empty(m), np.empty((m, 1))
    for t in range(steps - 1, -1, -1):
        _assign(quu, r, 1.0)
        _expand(a[t], b[t], values[t + 1], control_gradient[t], (values[t], quu, qux), work)
        _assign(uu, quu, 1.0)
        _assign(ux, qux, 1.0)
        if damping:
            add_product(uu, b[t], b[t], damping)
            add_product(ux, b[t], a[t], damping)
        if not _box_qp(uu, ux, limits, controls[t], gains[t], box_work):
            return gains, values, np.nan, np.nan
        ux.fill(0.0)
        add_product(ux, quu, gains[t], 1.0)
        for i in range(m):
            first_order += gains[t, i, -1] * qux[i, -1]
            second_order += 0.5 * gains[t, i, -1] * ux[i, -1]
            for j in range(n):
                ux[i, j] += 2 * qux[i, j]
        add_product(values[t], gains[t], ux, 1.0)
        _symmetrise(values[t])
    return gains, values, first_order, second_order


@kernel
def forward(
    a: np.ndarray, b: np.ndarray, gains: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """States (T + 1, n) and inputs (T, m) of x' = A·x + B·u under u = K·x, from `start` (n,)."""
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
