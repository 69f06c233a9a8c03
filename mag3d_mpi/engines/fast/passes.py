"""A sparse matrix applied along one axis of a float32 grid, whose last axis holds whole SIMD values."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...compiled.arrays import LANES, Index1, Single2, Single3, aligned_zeros
from ...compiled.kernel import helper, kernel
from ...compiled.lanes import filled, item, load, store
from ...mesh import Array
from ...parallel.threads import Team
from .splines import Entries

_ROWS = 4  # of the matrix, which share each load of the grid
_LINES_IN_CACHE = 32  # SIMD values side by side, whose band of rows stays in the first-level cache
_COLUMNS = 8  # of the grid, which share each load of the matrix in a pass down


class Blocks(NamedTuple):
    """For each block of consecutive rows, the columns that any of them uses, and their factors in each row."""

    starts: Index1
    columns: Index1
    factors: Single2

    @classmethod
    def of(cls, matrix: Entries, rows: int, columns: int, height: int) -> "Blocks":
        block, row = np.divmod(matrix.rows, height)
        used, place = np.unique(block * columns + matrix.columns, return_inverse=True)
        factors = aligned_zeros((len(used), height))
        factors[place, row] = matrix.values
        factors[abs(factors) < 1e-25] = 0  # their products would be denormal, which is slow
        return cls(np.searchsorted(used, np.arange(-(-rows // height) + 1) * columns), used % columns, factors)


class Matrix:
    """Packed for an axis when first used, as is its transpose."""

    def __init__(self, axis: int, entries: Entries, rows: int, columns: int) -> None:
        self.axis, self._entries, self._shape = axis, entries, (rows, columns)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks.of(self._entries, *self._shape, LANES if self.axis == 2 else _ROWS)

    @cached_property
    def transposed(self) -> "Matrix":
        return Matrix(self.axis, self._entries.transposed, *self._shape[::-1])


class Pass:
    """`result = matrix times given` along an axis of (north, east, down) grids, or added to it with `adds`.

    `adds_back` says the same of its transpose.
    """

    def __init__(
        self,
        axis: int,
        matrix: Entries | Matrix,
        given: Array,
        result: Array,
        adds: bool = False,
        adds_back: bool = False,
    ) -> None:
        self.matrix = (
            matrix if isinstance(matrix, Matrix) else Matrix(axis, matrix, result.shape[axis], given.shape[axis])
        )
        self._axis, self.given, self.result, self._adds, self._adds_back = axis, given, result, adds, adds_back
        self._given, self._result = _along(axis, given), _along(axis, result)
        self._lines = len(self._result) * (1 if axis == 2 else self._result.shape[2] // LANES)

    def transposed(self, adds: bool | None = None) -> "Pass":
        return Pass(
            self._axis, self.matrix.transposed, self.result, self.given, self._adds_back if adds is None else adds
        )

    def __call__(self, team: Team) -> None:
        kernel, blocks = _down_columns if self._axis == 2 else _across_lines, self.matrix.blocks
        team.split(
            lambda first, last: kernel(blocks, self._given, self._result, first, last, self._adds),
            self._lines,
            (self._given.size + self._result.size) / 8,
        )


def _along(axis: int, grid: Array) -> Array:
    north, east, down = grid.shape
    return grid.reshape([(1, north, east * down), grid.shape, (north * east, down)][axis])


@helper
def _four(array: Array, at: Any, adds: bool) -> Any:
    if adds:
        return load(array, at[0]), load(array, at[1]), load(array, at[2]), load(array, at[3])
    zero = filled(array, 0)
    return zero, zero, zero, zero


@helper
def _four_places(first: int, last: int, stride: int, offset: int) -> Any:
    """Past the last they repeat it, so that no loop needs a remainder."""
    a, b, c, d = min(first, last), min(first + 1, last), min(first + 2, last), min(first + 3, last)
    return offset + a * stride, offset + b * stride, offset + c * stride, offset + d * stride


@helper
def _add_four(sums: Any, lanes: Any, factors: Array, at: Any, shift: int) -> Any:
    return (
        sums[0] + lanes * item(factors, at[0] + shift),
        sums[1] + lanes * item(factors, at[1] + shift),
        sums[2] + lanes * item(factors, at[2] + shift),
        sums[3] + lanes * item(factors, at[3] + shift),
    )


@helper
def _store_four(array: Array, at: Any, sums: Any) -> None:
    """Backwards, so that of the places that repeat the real one is written last."""
    store(array, at[3], sums[3])
    store(array, at[2], sums[2])
    store(array, at[1], sums[1])
    store(array, at[0], sums[0])


@kernel
def _across_lines(matrix: Blocks, given: Single3, result: Single3, first: int, last: int, adds: bool) -> None:
    """Along the middle axis. A line is one SIMD value of the other two, and they go in pairs."""
    starts, columns, factors = matrix
    inputs, outputs, stride = given.shape[1], result.shape[1], given.shape[2]
    side = np.uint64(stride // LANES)
    together = min(2 * (stride // LANES), _LINES_IN_CACHE)
    for start in range(first, last, together):
        for block in range(len(starts) - 1):
            for line in range(start, min(start + together, last), 2):
                other = min(line + 1, last - 1)
                outer, further = np.int64(np.uint64(line) // side) * stride, np.int64(np.uint64(other) // side) * stride
                here, there = line * LANES + outer * (inputs - 1), other * LANES + further * (inputs - 1)
                to_here = _four_places(block * _ROWS, outputs - 1, stride, line * LANES + outer * (outputs - 1))
                to_there = _four_places(block * _ROWS, outputs - 1, stride, other * LANES + further * (outputs - 1))
                a, b = _four(result, to_here, adds), _four(result, to_there, adds)
                for n in range(item(starts, block), item(starts, block + 1)):
                    at = item(columns, n) * stride
                    a = _add_four(a, load(given, here + at), factors, (0, 1, 2, 3), n * _ROWS)
                    b = _add_four(b, load(given, there + at), factors, (0, 1, 2, 3), n * _ROWS)
                _store_four(result, to_here, a)
                _store_four(result, to_there, b)


@kernel
def _down_columns(matrix: Blocks, given: Single2, result: Single2, first: int, last: int, adds: bool) -> None:
    """Along the last axis."""
    starts, columns, factors = matrix
    inputs, outputs = given.shape[1], result.shape[1]
    for start in range(first, last, _COLUMNS):
        here, there = _four_places(start, last - 1, inputs, 0), _four_places(start + 4, last - 1, inputs, 0)
        for block in range(len(starts) - 1):
            to_here = _four_places(start, last - 1, outputs, block * LANES)
            to_there = _four_places(start + 4, last - 1, outputs, block * LANES)
            a, b = _four(result, to_here, adds), _four(result, to_there, adds)
            for n in range(item(starts, block), item(starts, block + 1)):
                lanes, at = load(factors, n * LANES), item(columns, n)
                a, b = _add_four(a, lanes, given, here, at), _add_four(b, lanes, given, there, at)
            _store_four(result, to_here, a)
            _store_four(result, to_there, b)
