"""Products with a block of compressed rows: float32 entries, float64 vectors and sums."""

import numpy as np

from ...compiled.kernel import helper, kernel
from ...compiled.lanes import item
from ...mesh import Array

_ROWS = "i8[::1], u4[::1], f4[::1]"


@helper
def _dot(columns: Array, values: Array, start: int, stop: int, vector: Array) -> float:
    a = b = c = d = 0.0  # four sums, so that one addition need not wait for the last
    n = start
    while n + 4 <= stop:
        a += item(values, n) * item(vector, item(columns, n))
        b += item(values, n + 1) * item(vector, item(columns, n + 1))
        c += item(values, n + 2) * item(vector, item(columns, n + 2))
        d += item(values, n + 3) * item(vector, item(columns, n + 3))
        n += 4
    while n < stop:
        a += item(values, n) * item(vector, item(columns, n))
        n += 1
    return (a + b) + (c + d)


@helper
def _add_row(columns: Array, values: Array, start: int, stop: int, factor: float, vector: Array) -> None:
    for n in range(start, stop):
        vector[item(columns, n)] += factor * item(values, n)


@kernel(f"void({_ROWS}, f8[::1], f8[::1])")
def multiply(starts: Array, columns: Array, values: Array, vector: Array, result: Array) -> None:
    for row in range(len(result)):
        result[row] = _dot(columns, values, starts[row], starts[row + 1], vector)


@kernel(f"void({_ROWS}, f8[::1], f8[::1])")
def add_transposed(starts: Array, columns: Array, values: Array, factors: Array, result: Array) -> None:
    for row in range(len(factors)):
        _add_row(columns, values, starts[row], starts[row + 1], factors[row], result)


@kernel(f"void({_ROWS}, f8[:, ::1], f8[::1], f8[::1])")
def add_normal(starts: Array, columns: Array, values: Array, factors: Array, vector: Array, result: Array) -> None:
    """Add J'J v, where a station's row of J is its matrix rows times `factors`.

    Both products use a row while it is in the cache, so the matrix streams from memory once.
    """
    stations, per_station = factors.shape
    for station in range(stations):
        first, datum = station * per_station, np.float64(0)
        for n in range(per_station):
            datum += factors[station, n] * _dot(columns, values, starts[first + n], starts[first + n + 1], vector)
        for n in range(per_station):
            _add_row(columns, values, starts[first + n], starts[first + n + 1], datum * factors[station, n], result)
