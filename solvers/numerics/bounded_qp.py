"""A quadratic programme with only bounds, whose N unknowns meet in a sum of few entries.

    minimise    ½(y − y*)ᵀC⁻¹(y − y*) + Σ ½·stiffness_i·(u_i − rest_i)²,    y = Σ u_i·g_i
    subject to  lower ≤ u ≤ upper

It is solved in the dual, which has only as many unknowns ν as y has entries:

    u_i(ν) = clip(rest_i − g_iᵀν / stiffness_i),    Σ u_i(ν)·g_i − y* − C·ν = 0.

That is piecewise linear, so Newton's method with an exact line search ends at the solution, once
a step moves no unknown onto a bound or off one.
"""

import numpy as np

from ...base.jit import helper, kernel
from .dense import cholesky, solve

STIFFNESS, REST, LOWER, UPPER = range(4)
"""The columns of `terms`."""
_ROUNDING = 1e-22  # a step that gains this share of the first one's is the last


@helper
def _clipped(terms: np.ndarray, i: int, free: float) -> float:
    return min(max(free, terms[i, LOWER]), terms[i, UPPER])


@helper
def _side(terms: np.ndarray, i: int, free: float) -> int:
    return int(free >= terms[i, UPPER]) - int(free <= terms[i, LOWER])


@helper
def _slope(
    terms: np.ndarray, free: np.ndarray, rates: np.ndarray, gain: float, bend: float, share: float
) -> float:
    """The dual's, after that `share` of a step which moves the `free` values by their `rates`."""
    slope = gain - share * bend
    for i in range(len(free)):
        change = _clipped(terms, i, free[i] + share * rates[i]) - _clipped(terms, i, free[i])
        slope -= terms[i, STIFFNESS] * rates[i] * change
    return slope


@helper
def _best_share(
    terms: np.ndarray, free: np.ndarray, rates: np.ndarray, gain: float, bend: float
) -> float:
    """Where `_slope` is zero, or else 1. It is linear between the shares that meet a bound."""
    low, high, rising, falling = 0.0, 1.0, gain, _slope(terms, free, rates, gain, bend, 1.0)
    if falling >= 0:
        return 1.0
    for i in range(len(free)):
        for bound in range(LOWER, UPPER + 1):
            share = (terms[i, bound] - free[i]) / rates[i]
            if low < share < high:
                slope = _slope(terms, free, rates, gain, bend, share)
                if slope > 0:
                    low, rising = share, slope
                else:
                    high, falling = share, slope
    return low + (high - low) * rising / (rising - falling)


@kernel
def minimise(
    compliance: np.ndarray, target: np.ndarray, columns: np.ndarray, terms: np.ndarray,
    most_steps: int,
) -> tuple[np.ndarray, bool]:  # fmt: skip
    """Solve it from ν = 0.

    Args:
        compliance: C (E, E), positive definite.
        target: y* (E,).
        columns: The g_i (N, E).
        terms: (N, 4) each unknown's stiffness, which is positive; its rest; and its bounds.
        most_steps: Of Newton's method.

    Returns:
        u (N,), which is finite and within its bounds even if that did not end; and whether so.
    """
    count, size = columns.shape
    free, rates, u = np.empty(count), np.empty(count), np.empty(count)
    left, residual = np.empty(size), np.empty(size)  # −y* − C·ν, and that plus y
    step, hessian, first = np.empty((size, 1)), np.empty((size, size)), 0.0
    for i in range(count):
        free[i] = terms[i, REST]
    for e in range(size):
        left[e] = -target[e]
    failed = True
    for _ in range(most_steps):
        for e in range(size):
            residual[e] = left[e]
            for f in range(e + 1):
                hessian[e, f] = compliance[e, f]
        for i in range(count):
            g, value = columns[i], _clipped(terms, i, free[i])
            for e in range(size):
                residual[e] += value * g[e]
            softness = (_side(terms, i, free[i]) == 0) / terms[i, STIFFNESS]
            for e in range(size if softness else 0):
                if g[e] != 0.0:
                    for f in range(e + 1):
                        hessian[e, f] += softness * g[e] * g[f]
        for e in range(size):
            step[e, 0] = residual[e]
        cholesky(hessian)
        solve(hessian, step)
        gain, bend, same = 0.0, 0.0, True
        for e in range(size):
            gain += step[e, 0] * residual[e]
            residual[e] = 0.0  # from here on, C times the step
            for f in range(size):
                residual[e] += compliance[e, f] * step[f, 0]
            bend += step[e, 0] * residual[e]
        if not np.isfinite(gain):
            break
        for i in range(count):
            along = 0.0
            for e in range(size):
                along += columns[i, e] * step[e, 0]
            rates[i] = -along / terms[i, STIFFNESS]
            same = same and _side(terms, i, free[i]) == _side(terms, i, free[i] + rates[i])
        first = max(first, gain)
        failed = not (same or gain <= _ROUNDING * first)
        share = _best_share(terms, free, rates, gain, bend) if failed else 1.0
        for i in range(count):
            free[i] += share * rates[i]
        for e in range(size):
            left[e] -= share * residual[e]
        if not failed:
            break
    for i in range(count):
        u[i] = _clipped(terms, i, free[i])
    return u, failed
