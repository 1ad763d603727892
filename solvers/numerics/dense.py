"""Compiled algebra on small matrices and vectors, where a LAPACK call costs more than its work."""

import numpy as np

from ...base.jit import helper
from ...rigs.math.tuples import Vector, triple
from .tiles import add_scaled

SLIP, SLOPE = 0, 2
"""The columns of a cone: the direction of sliding and the ground's gradient, each in X and Y."""


@helper
def add_product(out: np.ndarray, a: np.ndarray, b: np.ndarray, scale: float) -> None:
    """Add scale·aᵀb to `out` (n, m), for `a` (k, n) and `b` (k, m), skipping the zeros in `a`."""
    for k in range(a.shape[0]):
        for i in range(a.shape[1]):
            factor = scale * a[k, i]
            if factor != 0.0:
                add_scaled(out, i, b, k, factor, b.shape[1])


@helper
def cholesky(a: np.ndarray) -> None:
    """Overwrite the lower triangle of the positive definite `a` (n, n) by L, where a = Lᵀ·L.

    Only that triangle is read. It never fails: a diagonal entry of L is at least 10⁻⁷. It goes
    from the last row to the first, so that a body's limbs stay apart and their zeros are skipped.
    """
    for i in range(a.shape[0] - 1, -1, -1):
        own = a[i]
        own[i] = np.sqrt(max(own[i], 1e-14))
        scale = 1 / own[i]
        for j in range(i):
            own[j] *= scale
        for k in range(i):
            factor = own[k]
            if factor != 0.0:
                add_scaled(a, k, a, i, -factor, k + 1)


@helper
def solve(factor: np.ndarray, b: np.ndarray) -> None:
    """Overwrite `b` (n, k) by (Lᵀ·L)⁻¹b, given `factor` from `cholesky`."""
    n, columns = b.shape
    for i in range(n - 1, -1, -1):
        scale = 1 / factor[i, i]
        for j in range(columns):
            b[i, j] *= scale
        for k in range(i):
            entry = factor[i, k]
            if entry != 0.0:
                add_scaled(b, k, b, i, -entry, columns)
    for i in range(n):
        for k in range(i):
            entry = factor[i, k]
            if entry != 0.0:
                add_scaled(b, i, b, k, -entry, columns)
        scale = 1 / factor[i, i]
        for j in range(columns):
            b[i, j] *= scale


@helper
def invert(a: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to the inverse of the positive definite `a` (n, n), which is overwritten."""
    out.fill(0.0)
    for i in range(len(a)):
        out[i, i] = 1.0
    cholesky(a)
    solve(a, out)


@helper
def cone_edge(edge: int, friction: float, cone: np.ndarray) -> Vector:
    """One of the four forces, each with unit upward part, that span a contact's friction cone.

        f = (−s − ∇h + μ·(1 − 0.8·min(‖s‖, 1))·e, 1),    in the world frame

    A contact that slips is dragged against its motion, and on a slope its cone leans with the
    ground's normal.

    Args:
        edge: From 0 to 3, for e = +X, −X, +Y and −Y.
        friction: μ.
        cone: (4,) the slip s and the ground's gradient ∇h, as a row of `Support.cones`.
    """
    slip = min(np.hypot(cone[SLIP], cone[SLIP + 1]), 1.0)
    width = friction * (1.0 - 0.8 * slip) * (1 - 2 * (edge % 2))
    x, y = -cone[SLIP] - cone[SLOPE], -cone[SLIP + 1] - cone[SLOPE + 1]
    return (x + width, y, 1.0) if edge < 2 else (x, y + width, 1.0)


_GRIP_EDGES = np.array([(2**0.5, 0, 1), (-(2**0.5), 0, 1), (0, 2**0.5, -1), (0, -(2**0.5), -1)])
"""A grip's forces, in place of a cone's. They point to a tetrahedron's corners, and so span all."""


@helper
def contact_edge(edge: int, friction: float, cone: np.ndarray, grips: bool) -> Vector:
    """As `cone_edge`, unless the contact `grips` something that does not slip."""
    sticks = grips and cone[SLIP] == 0 and cone[SLIP + 1] == 0
    return triple(_GRIP_EDGES, edge, 0) if sticks else cone_edge(edge, friction, cone)
