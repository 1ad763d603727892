"""Sums over a body's tree on one knot, for kernels; `tree` gives the shapes and conventions."""

from typing import NamedTuple

import numpy as np

from ...base.jit import helper, inlined
from ...rigs.math.tuples import Vector, cross

Six = tuple[float, float, float, float, float, float]


class Branches(NamedTuple):
    """Which degrees of freedom move which. Each one hangs from the one before it in its joint.

    Attributes:
        parents: (L,) each link's.
        owners: (V,) each one's link.
        lasts: (L,) each link's last one.
        chains: (V, D) those above each, from the pelvis's first one down; and then itself.
        depths: (V,) how many are above it.
        ends: (V,) those below it follow it, up to this one.
        turning: (V,) those of its own joint that turn its axis end before this one.
    """

    parents: np.ndarray
    owners: np.ndarray
    lasts: np.ndarray
    chains: np.ndarray
    depths: np.ndarray
    ends: np.ndarray
    turning: np.ndarray


@inlined
def six(array: np.ndarray, row: int) -> Six:
    """A row that holds a twist or a wrench."""
    at = array[row]
    return at[0], at[1], at[2], at[3], at[4], at[5]


@inlined
def power(a: Six, array: np.ndarray, row: int | np.uint64) -> float:
    """The dot product with such a row."""
    b = array[row]
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@inlined
def wrench_of(point: Vector, force: Vector) -> Six:
    """That of a force at a point; and also the row that takes a twist to its motion that way."""
    x, y, z = cross(point, force)
    return x, y, z, force[0], force[1], force[2]


@inlined
def add_row(array: np.ndarray, row: int, values: Six, scale: float) -> None:
    """Add scale·values to one row."""
    for i in range(6):
        array[row, i] += scale * values[i]


@inlined
def add_outer(matrix: np.ndarray, left: Six, right: Six, scale: float) -> None:
    """Add scale·left·rightᵀ to a (6, 6) matrix."""
    for i in range(6):
        add_row(matrix, i, right, scale * left[i])


@helper
def add_up(parents: np.ndarray, values: np.ndarray) -> None:
    """Add each link's row of `values` (L, N) to those of the links that carry it."""
    for link in range(len(parents) - 1, 0, -1):
        own, above = values[link], values[parents[link]]
        for i in range(len(own)):
            above[i] += own[i]


@helper
def add_up_blocks(parents: np.ndarray, blocks: np.ndarray, used: np.ndarray) -> None:
    """As `add_up`, for `blocks` (L, 6, 6), of which only the `used` (L,) are not zero."""
    for link in range(len(parents) - 1, 0, -1):
        if used[link]:
            used[parents[link]] = True
            for i in range(6):
                add_row(blocks[parents[link]], i, six(blocks[link], i), 1.0)


@inlined
def times(matrix: np.ndarray, s: Six) -> Six:
    """The product matrix·s."""
    a, b, c = power(s, matrix, 0), power(s, matrix, 1), power(s, matrix, 2)
    return a, b, c, power(s, matrix, 3), power(s, matrix, 4), power(s, matrix, 5)


@inlined
def _transposed_times(matrix: np.ndarray, s: Six) -> Six:
    a = b = c = d = e = f = 0.0
    for i in range(6):
        m, x = matrix[i], s[i]
        a, b, c = a + x * m[0], b + x * m[1], c + x * m[2]
        d, e, f = d + x * m[3], e + x * m[4], f + x * m[5]
    return a, b, c, d, e, f


@helper
def add_product(
    out: np.ndarray, column: int, tree: Branches, sums: np.ndarray, used: np.ndarray,
    left: np.ndarray, right: np.ndarray, first: int, upper: bool,
) -> None:  # fmt: skip
    """Add Σ J_leftᵀ·W·J_right over the links to the block (V, V) of `out` from `column` on.

    As in the composite-rigid-body algorithm, entry (i, j) is s_iᵀ·C·s_j, where C sums W over all
    that both degrees of freedom move.

    Args:
        out: (≥ V, ≥ column + V).
        column: Where the block starts.
        tree: The body's.
        sums: (L, 6, 6) each link's C.
        used: (L,) whether that is not zero.
        left: (V, 6) the twists s_i.
        right: (V, 6) the twists s_j.
        first: The degrees of freedom before this one are left out.
        upper: Whether only the upper triangle is needed.
    """
    for dof in range(first, len(tree.owners)):
        if not used[tree.owners[dof]]:
            continue
        own, chain = sums[tree.owners[dof]], tree.chains[dof]
        wrench = times(own, six(right, dof))
        for depth in range(first, tree.depths[dof] + 1):
            above = np.uint64(chain[depth])
            out[above, np.uint64(column + dof)] += power(wrench, left, above)
        if not upper:
            wrench, row = _transposed_times(own, six(left, dof)), out[dof, column:]
            for depth in range(first, tree.depths[dof]):
                above = np.uint64(chain[depth])
                row[above] += power(wrench, right, above)
