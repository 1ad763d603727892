"""The two steps from which matrix products are built, in vector instructions: a row, and a tile.

The solvers' matrices have 6 to 60 rows and many zeros. BLAS would spend as long on packing them as
on their arithmetic. numba's own loops take a short row one number at a time, and do not keep a tile
in registers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from ...base.jit import inlined

SIDE = 4
"""The rows of a tile, and the columns of each of its parts."""
_LANES, _FUSED = ir.VectorType(ir.DoubleType(), SIDE), ("contract",)
_MATRIX, _INDEX = types.float64[:, ::1], types.int64
_SIGNATURE = types.none(
    *(_MATRIX, _INDEX, _INDEX) * 2, _INDEX, _INDEX, _INDEX[::1], types.float64
)  # fmt: skip


class _Code:
    """Writes LLVM's instructions on the rows of contiguous matrices."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self._builder = context, builder

    def array(self, value: Any, kind: Any = _MATRIX) -> Any:
        return self._context.make_array(kind)(self._context, self._builder, value)

    def entry(self, matrix: Any, i: Any, j: Any) -> Any:
        """Its address."""
        start = self._builder.mul(i, self._builder.extract_value(matrix.shape, 1))
        return self._builder.gep(matrix.data, [self._builder.add(start, j)])

    def lanes(self, matrix: Any, i: Any, j: Any) -> Any:
        """The address of SIDE entries from that one on."""
        return self._builder.bitcast(self.entry(matrix, i, j), _LANES.as_pointer())

    def spread(self, number: Any) -> Any:
        """The number in every lane."""
        lanes = self._builder.insert_element(_LANES(None), number, ir.IntType(32)(0))
        return self._builder.shuffle_vector(lanes, lanes, ir.VectorType(ir.IntType(32), SIDE)(None))

    def load(self, address: Any) -> Any:
        return self._builder.load(address, align=8)

    def add_product(self, address: Any, a: Any, b: Any) -> None:
        product = self._builder.fmul(a, b, flags=_FUSED)
        self._builder.store(
            self._builder.fadd(self.load(address), product, flags=_FUSED), address, 8
        )


@extending.intrinsic
def _row(_: Any, out: Any, i: Any, source: Any, k: Any, factor: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        code, (out, i, source, k, factor, count) = _Code(context, builder), given
        out, source, factors = code.array(out), code.array(source), code.spread(factor)
        whole = builder.and_(count, count.type(-SIDE))
        with cgutils.for_range_slice(builder, count.type(0), whole, count.type(SIDE)) as (j, _):
            code.add_product(code.lanes(out, i, j), factors, code.load(code.lanes(source, k, j)))
        for more in range(SIDE - 1):
            j = builder.add(whole, whole.type(more))
            with builder.if_then(builder.icmp_signed("<", j, count)):
                code.add_product(code.entry(out, i, j), factor, code.load(code.entry(source, k, j)))
        return context.get_dummy_value()

    return types.none(*(_MATRIX, _INDEX) * 2, types.float64, _INDEX), generate


def add_scaled(
    out: np.ndarray, i: int, source: np.ndarray, k: int, factor: float, count: int
) -> None:
    """Add `factor` times the first `count` entries of row k of `source` to row i of `out`."""
    out[i, :count] += factor * source[k, :count]


@extending.overload(add_scaled, jit_options={"_nrt": False, "forceinline": True})
def _add_scaled(out: Any, i: Any, source: Any, k: Any, factor: Any, count: Any) -> Any:
    def compiled(out: Any, i: Any, source: Any, k: Any, factor: Any, count: Any) -> None:
        _row(out, i, source, k, factor, count)

    return compiled


def _tile_of(parts: int) -> Callable[..., None]:
    """The intrinsic behind `add_tile`, for that many parts."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        out, row, column, z, left, right, apart, count, rows, scale = given
        code = _Code(context, builder)
        out, z, rows = code.array(out), code.array(z), code.array(rows, _INDEX[::1])
        starts = [builder.mul(apart, apart.type(part)) for part in range(parts)]
        cells = [(i, part) for i in range(SIDE) for part in range(parts)]
        sums = {x: cgutils.alloca_once_value(builder, _LANES(None)) for x in cells}
        with cgutils.for_range(builder, count) as loop:
            k = builder.load(builder.gep(rows.data, [loop.index]))
            others = [code.load(code.lanes(z, k, builder.add(right, x))) for x in starts]
            for i in range(SIDE):
                factor = code.spread(code.load(code.entry(z, k, builder.add(left, left.type(i)))))
                for part, other in enumerate(others):
                    code.add_product(sums[i, part], factor, other)
        for (i, part), total in sums.items():
            cell = code.lanes(out, builder.add(row, row.type(i)), builder.add(column, starts[part]))
            code.add_product(cell, code.spread(scale), code.load(total))
        return context.get_dummy_value()

    def typed(
        _: Any, out: Any, row: Any, column: Any, z: Any, left: Any, right: Any, apart: Any,
        count: Any, rows: Any, scale: Any,
    ) -> Any:  # fmt: skip
        return _SIGNATURE, generate

    return extending.intrinsic(typed)


_one, _two, _three = map(_tile_of, (1, 2, 3))


@inlined
def add_tile(
    out: np.ndarray, row: int, column: int, z: np.ndarray, left: int, right: int, parts: int,
    apart: int, rows: np.ndarray, count: int, scale: float,
) -> None:  # fmt: skip
    """Add a tile of scale·zᵀz, summed over the first `count` of z's `rows`, to `out`.

        out[row + i, column + j] += scale · Σ z[k, left + i] · z[k, right + j]

    i runs over SIDE rows. j runs over up to three `parts` of SIDE columns, which start `apart` from
    each other. Nothing checks the bounds.
    """
    if parts >= 3:
        _three(out, row, column, z, left, right, apart, count, rows, scale)
    elif parts == 2:
        _two(out, row, column, z, left, right, apart, count, rows, scale)
    elif parts == 1:
        _one(out, row, column, z, left, right, apart, count, rows, scale)
