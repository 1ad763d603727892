"""Solve H·x = b by Cholesky's method, where each of H's T blocks meets only the next two.

H is given by `rows` (T, W, 3W): row t holds the blocks to t, t + 1 and t + 2, of which the first
needs only its upper triangle. W is a multiple of `tiles.SIDE`. The factor R, with H = RᵀR, takes
its place. The elimination runs from both ends to the two blocks in the middle. That is no more
work than from one end, and lets two threads share it.
"""

import numpy as np

from ...base.jit import helper, kernel
from ..runtime.threads import in_parallel
from .tiles import SIDE, add_tile

_LEAST_SHARED = 24  # blocks that are worth a second thread


@helper
def _subtract(
    out: np.ndarray, into: int, r: np.ndarray, left: int, right: int, blocks: int, each: np.ndarray
) -> None:
    """From `blocks` blocks of the row `out`, take r's block `left` transposed times its others.

    Those start at block `into` of `out`, and at block `right` of r.
    """
    size = len(r)
    for i in range(0, size, SIDE):
        for j in range(i * (into == 0), blocks * size, 3 * SIDE):
            parts = (blocks * size - j) // SIDE
            add_tile(
                out, i, into * size + j, r, left * size + i, right * size + j, parts, SIDE, each,
                size, -1.0,
            )  # fmt: skip


@helper
def _take_from(b: np.ndarray, r: np.ndarray, block: int, known: np.ndarray) -> None:
    """Subtract that block of r, transposed, times `known`, from b."""
    for i in range(len(r)):
        own, factor = r[i, block * len(r) :], known[i]
        for j in range(len(b)):
            b[j] -= own[j] * factor


@helper
def _factorise(r: np.ndarray, b: np.ndarray, each: np.ndarray) -> None:
    """Turn a row, from which the earlier ones have been taken, into R's; and b into R⁻ᵀb."""
    size, width = r.shape
    for i in range(0, size, SIDE):
        for j in range(i, width, 3 * SIDE):
            add_tile(r, i, j, r, i, j, (width - j) // SIDE, SIDE, each, i, -1.0)
        # The next four rows, by the factor of their own 4 × 4 block.
        r0, r1, r2, r3 = r[i, i:], r[i + 1, i:], r[i + 2, i:], r[i + 3, i:]
        d0 = 1 / np.sqrt(r0[0])
        a1, a2, a3 = d0 * r0[1], d0 * r0[2], d0 * r0[3]
        d1 = 1 / np.sqrt(r1[1] - a1 * a1)
        b2, b3 = d1 * (r1[2] - a1 * a2), d1 * (r1[3] - a1 * a3)
        d2 = 1 / np.sqrt(r2[2] - a2 * a2 - b2 * b2)
        c3 = d2 * (r2[3] - a2 * a3 - b2 * b3)
        d3 = 1 / np.sqrt(r3[3] - a3 * a3 - b3 * b3 - c3 * c3)
        for j in range(len(r0)):
            r0[j] = x0 = d0 * r0[j]
            r1[j] = x1 = d1 * (r1[j] - a1 * x0)
            r2[j] = x2 = d2 * (r2[j] - a2 * x0 - b2 * x1)
            r3[j] = d3 * (r3[j] - a3 * x0 - b3 * x1 - c3 * x2)
    for i in range(size):
        b[i] = known = b[i] / r[i, i]
        own, later = r[i, i + 1 :], b[i + 1 :]
        for j in range(len(later)):
            later[j] -= own[j] * known


@kernel
def _eliminate(
    rows: np.ndarray, b: np.ndarray, each: np.ndarray, start: int, stop: int, way: int
) -> None:
    """Factorise the rows from `start` on, forward or, if `way` is −1, backward.

    A row of the backward sweep comes to hold the blocks to t, t − 1 and t − 2.
    """
    count, size = b.shape
    for t in range(start, stop, way):
        own = rows[t]
        for back in range(1, 3):
            for i in range(size * (way < 0)):
                for j in range(size):
                    own[j, back * size + i] = rows[t - back, i, back * size + j]
        for back in range(1, 3):
            done = t - way * back
            if 0 <= done < count:
                _subtract(own, 0, rows[done], back, back, 3 - back, each)
                _take_from(b[t], rows[done], back, b[done])
        _factorise(own, b[t], each)


@kernel
def _join(rows: np.ndarray, b: np.ndarray, each: np.ndarray, middle: int) -> None:
    """Take the backward sweep from the rows `middle` and `middle` + 1."""
    count, size = b.shape
    rows[middle, :, 2 * size :].fill(0.0)
    rows[middle + 1, :, size:].fill(0.0)
    for t in range(middle, middle + 2):
        for done in range(middle + 2, min(t + 3, count)):
            for into in range(middle + 2 - t):
                _subtract(rows[t], into, rows[done], done - t, done - t - into, 1, each)
            _take_from(b[t], rows[done], done - t, b[done])


@kernel
def _substitute(rows: np.ndarray, x: np.ndarray, start: int, stop: int, way: int) -> None:
    """Overwrite x by R⁻¹x on the rows from `start` on, against the way that they were swept."""
    count, size = x.shape
    for t in range(start, stop, way):
        for i in range(size - 1, -1, -1):
            total = 0.0
            for back in range(3):
                done = t - way * back
                if 0 <= done < count:
                    first = 0 if back else i + 1
                    own, known = rows[t, i, back * size + first :], x[done, first:]
                    for j in range(len(known)):
                        total += own[j] * known[j]
            x[t, i] = (x[t, i] - total) / rows[t, i, i]


def solve(rows: np.ndarray, b: np.ndarray) -> None:
    """Overwrite `b` (T, W) by H⁻¹b, and `rows` by R, for T ≥ 2.

    Raises:
        LinAlgError: H is not positive definite.
    """
    (count, size), middle = b.shape, len(b) // 2 - 1
    each, shared = np.arange(size, dtype=np.int64), count >= _LEAST_SHARED
    inward = (0, middle, 1), (count - 1, middle + 1, -1)
    in_parallel(lambda sweep: _eliminate(rows, b, each, *sweep), inward, shared)
    _join(rows, b, each, middle)
    _eliminate(rows, b, each, middle, middle + 2, 1)
    _substitute(rows, b, middle + 1, middle - 1, -1)
    outward = (middle - 1, -1, -1), (middle + 2, count, 1)
    in_parallel(lambda sweep: _substitute(rows, b, *sweep), outward, shared)
    if not np.isfinite(b).all():
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
