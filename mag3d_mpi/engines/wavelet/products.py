"""Products with a block of compressed rows: float32 entries, float64 vectors and sums."""

from typing import NamedTuple

import numpy as np

from ...compiled.arrays import Columns, Double1, Double2, Index1, Single1
from ...compiled.kernel import helper, kernel
from ...compiled.lanes import item
from ...mesh import Array


class SparseRows(NamedTuple):
    starts: Index1
    columns: Columns
    values: Single1


@helper
def _dot(rows: SparseRows, row: int, vector: Array) -> float:
    starts, columns, values = rows
    a = b = c = d = 0.0  # four sums, so that one addition need not wait for the last
    n, stop = starts[row], starts[row + 1]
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
def _add_row(rows: SparseRows, row: int, factor: float, vector: Array) -> None:
    for n in range(rows.starts[row], rows.starts[row + 1]):
        vector[item(rows.columns, n)] += factor * item(rows.values, n)


@kernel
def multiply(rows: SparseRows, vector: Double1, result: Double1) -> None:
    for row in range(len(result)):
        result[row] = _dot(rows, row, vector)


@kernel
def add_transposed(rows: SparseRows, factors: Double1, result: Double1) -> None:
    for row in range(len(factors)):
        _add_row(rows, row, factors[row], result)


@kernel
def add_normal(rows: SparseRows, factors: Double2, vector: Double1, result: Double1) -> None:
    """Add J'J v, where a station's row of J is its matrix rows times `factors`.

    Both products use a row while it is in the cache, so the matrix streams from memory once.
    """
    stations, per_station = factors.shape
    for station in range(stations):
        first, datum = station * per_station, np.float64(0)
        for n in range(per_station):
            datum += factors[station, n] * _dot(rows, first + n, vector)
        for n in range(per_station):
            _add_row(rows, first + n, datum * factors[station, n], result)
