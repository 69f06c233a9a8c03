"""The near field: small dense matrices, each for a group of stations and the ground cells about them."""

import itertools
from typing import NamedTuple

import numpy as np

from ...compiled.arrays import LANES, Columns, Double1, Double2, Index1, Single1, Single2, Single3, aligned_zeros
from ...compiled.kernel import kernel
from ...compiled.lanes import filled, item, lane_sum, load, put, store
from ...mesh import Array
from ...parallel.threads import Team
from .layout import Layout
from .narrow import Groups, NarrowTerms

_LARGEST_GROUP = 24  # stations, so that a group's matrix stays in the cache between its two uses
_ENTRIES_AT_ONCE = 1 << 23
_NO_CELLS, _NO_FACTORS = np.empty((0, 0, 0), np.float32), np.empty((0, 0))


class Matrices(NamedTuple):
    """For consecutive groups, where their rows, cells and entries start; then the cells and the entries."""

    rows: Index1
    cell_starts: Index1
    entry_starts: Index1
    cells: Columns
    entries: Single1


def by_bin(layout: Layout, rows: Array) -> Array:
    """The rows in the order of their bins, from south to north. Those of one station stay together."""
    return rows[np.lexsort(layout.bins(layout.geometry.places[rows]).T[::-1])]


class NearField:
    """Of rows sorted by `by_bin`. It acts on (`planes`, east, components x down) grids of cells.

    Until `keep` is called, each product works the entries out again, and they take no memory.
    """

    def __init__(
        self, team: Team, layout: Layout, places: Array, directions: Array, sources: Array, per_station: int
    ) -> None:
        bins, index = layout.bins(places), np.arange(len(places))
        opens = np.r_[True, (bins[1:] != bins[:-1]).any(axis=1)][: len(places)]
        firsts = index[(index - np.maximum.accumulate(index * opens)) % (_LARGEST_GROUP * per_station) == 0]
        self._team, self._terms = team, NarrowTerms(layout, places, directions, sources, firsts)
        self._groups: Groups = self._terms.groups
        self.planes = self._terms.planes
        self._lengths = self._terms.lengths + -self._terms.lengths % LANES
        self._sizes = self._lengths * np.diff(self._groups.rows)
        self.entries = int(self._sizes.sum())
        self._rounds = team.apart(self._groups.boxes[:, 0, 0], self._groups.boxes[:, 1, 0], self._sizes / LANES)
        self._gathered = [aligned_zeros((2, self._lengths.max(initial=0))) for _ in range(team.threads)]
        self._kept: Matrices | None = None

    def keep(self) -> Matrices:
        self._kept = self._kept or self._matrices(0, len(self._sizes))
        return self._kept

    def add_field(self, cells: Array, data: Array) -> None:
        if self._kept:
            return self._sweep(self._kept, cells, _NO_CELLS, data, _NO_FACTORS)
        pieces = np.flatnonzero(np.diff(np.cumsum(self._sizes) // _ENTRIES_AT_ONCE)) + 1
        for first, last in itertools.pairwise([0, *pieces.tolist(), len(self._sizes)]):
            _sweep(self._matrices(first, last), cells, _NO_CELLS, data, _NO_FACTORS, self._gathered[0], 0, last - first)
        return None

    def add_transposed(self, data: Array, cells: Array) -> None:
        self._sweep(self.keep(), _NO_CELLS, cells, data, _NO_FACTORS)

    def add_both(self, given: Array, data: Array, factors: Array, result: Array) -> None:
        """Add the field, turn each station's data d into f f'd with its `factors`, and add the transpose of that.

        So the entries stream from memory once for both products.
        """
        self._sweep(self.keep(), given, result, data, factors)

    def _sweep(self, matrices: Matrices, given: Array, result: Array, data: Array, factors: Array) -> None:
        self._team.in_rounds(
            lambda member, a, b: _sweep(matrices, given, result, data, factors, self._gathered[member], a, b),
            self._rounds,
        )

    def _matrices(self, first: int, last: int) -> Matrices:
        cell_starts, entry_starts = (np.r_[0, np.cumsum(n[first:last])] for n in (self._lengths, self._sizes))
        cells, entries = np.empty(cell_starts[-1], np.uint32), aligned_zeros((entry_starts[-1],))

        def fill(a: int, b: int) -> None:
            own = slice(*cell_starts[[a, b]]), slice(*entry_starts[[a, b]])
            self._terms.fill(first + a, first + b, cells[own[0]], entries[own[1]])

        self._team.split(fill, last - first, len(entries))
        return Matrices(self._groups.rows[first : last + 1], cell_starts, entry_starts, cells, entries)


@kernel
def _sweep(
    matrices: Matrices,
    given: Single3,
    result: Single3,
    data: Double1,
    factors: Double2,
    gathered: Single2,
    first: int,
    last: int,
) -> None:
    """Each of the three steps of `add_both` is left out when its array is empty."""
    rows, cell_starts, entry_starts, cells, entries = matrices
    sums = gathered.shape[1]
    for group in range(first, last):
        start, length, top = cell_starts[group], cell_starts[group + 1] - cell_starts[group], rows[group]
        count, matrix = rows[group + 1] - top, entry_starts[group]
        if given.size:
            for n in range(length):
                put(gathered, n, item(given, item(cells, start + n)))
            for row in range(count):
                total = filled(entries, 0)
                for n in range(0, length, LANES):
                    total += load(entries, matrix + row * length + n) * load(gathered, n)
                data[top + row] += lane_sum(total)
        if factors.size:
            each = factors.shape[1]
            for row in range(top, top + count, each):
                datum = 0.0
                for n in range(row, row + each):
                    datum += item(factors, n) * data[n]
                for n in range(row, row + each):
                    data[n] = item(factors, n) * datum
        if result.size:
            for row in range(count):
                pull = np.float32(data[top + row])
                for n in range(0, length, LANES):
                    term = load(entries, matrix + row * length + n) * pull
                    store(gathered, sums + n, term + load(gathered, sums + n) if row else term)
            for n in range(length):
                cell = item(cells, start + n)
                put(result, cell, item(result, cell) + item(gathered, sums + n))
