"""One row of the matrix: computed, weighted, transformed and thresholded, in float32.

After the transform down, nearly all of the energy lies in a few layers, and only those are
transformed along north. Of their lines along east, again only the strong ones go on. The transform
is orthonormal, so what is left behind counts exactly as dropped energy.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...compiled.arrays import (
    LANES,
    Columns,
    Double2,
    Index1,
    Single1,
    Single2,
    Single3,
    Single5,
    aligned_zeros,
    whole_lanes,
)
from ...compiled.kernel import helper, kernel, subroutine
from ...compiled.lanes import filled, if_above, item, lane_sum, lanes_above, load, magnitude, root, store
from ...mesh import Array
from ...physics import panels
from ...physics.stations import Receivers
from ..header import MatrixHeader
from .basis import Bases
from .matrix import exact_reach, limits, rows_together
from .threshold import cut_for, energy_up_to, largest_energy
from .transform import SingleProgram, run, whole_axis, work_space

_WEAK_SHARE = 0.03  # of the allowed error energy, for whole layers and again for whole lines
_ROOM = 1 << 16  # non-zeros gathered before they are handed over


class Rule(NamedTuple):
    """`scales` holds V / w as panels, zero in the air. One of the relative `error` and `threshold` is zero."""

    scales: Single5
    north: SingleProgram
    east: SingleProgram
    down: SingleProgram
    error: float
    threshold: float


class Space(NamedTuple):
    """The rows of one station on their way, and the sum of |G| / V over the rows so far."""

    magnitudes: Single5
    work: Single1
    rows: Single5
    layer_sums: Single3
    layer_norms: Single2
    line_norms: Single1
    lines: Index1
    coefficients: Single1


class Output(NamedTuple):
    """`figures` has each row's count of non-zeros, its squared norm and its dropped energy."""

    columns: Columns
    values: Single1
    figures: Double2


class RowBuilder:
    """One thread's work space, and its sum of |G| / V over the rows that it has built."""

    def __init__(self, header: MatrixHeader, bases: Bases, scales: Array) -> None:
        mesh, components = header.terrain.mesh, header.components
        (north, east, _), layers = mesh.shape, components * len(mesh.down)
        lines, together = whole_lanes(layers * north), rows_together(header)
        rows = aligned_zeros((together, panels.tile_count(mesh), north, layers, LANES))
        self._cells = panels.Cells.of(mesh, header.sources, exact_reach(header.compression))
        self._scratch = panels.Scratch.of(mesh, components)
        self._rule = Rule(scales, *map(whole_axis, bases), *limits(header.compression))  # type: ignore[arg-type, call-arg]
        # A vector matrix has its sums already, from the pass that made its weights.
        self.magnitudes = aligned_zeros(scales.shape if components == 1 else (0, 0, 0, 0, LANES))
        # These are sized for the worst case. Untouched pages cost nothing, and a compressed row touches few.
        self._space = Space(
            self.magnitudes, work_space(bases, np.float32), rows, aligned_zeros((together, layers, LANES)),
            aligned_zeros((together, whole_lanes(layers))), aligned_zeros((lines,)), np.empty(lines, np.int64),
            aligned_zeros((lines * east,)),
        )  # fmt: skip
        room = together * header.width + _ROOM
        self._columns, self._values = np.empty(room, np.uint32), np.empty(room, np.float32)

    def build(self, receivers: Receivers) -> list[tuple[Array, ...]]:
        """In pieces: the rows' counts, columns and values, their squared norms, and their dropped energies."""
        pieces: list[tuple[Array, ...]] = []
        while len(receivers.places) or not pieces:
            output = Output(self._columns, self._values, np.zeros((3, len(receivers.places))))
            rows = _build_rows(self._cells, self._scratch, self._rule, self._space, receivers, output)
            counts, norms, dropped = output.figures[:, :rows]
            entries = (array[: int(counts.sum())].copy() for array in (self._columns, self._values))
            pieces.append((counts.astype(np.int64), *entries, norms, dropped))
            receivers = receivers.take(slice(rows, None))
        return pieces


@kernel
def _build_rows(
    cells: panels.Cells, scratch: panels.Scratch, rule: Rule, space: Space, receivers: Receivers, output: Output
) -> int:
    """Build rows while another station's are sure to fit, and return how many. One call keeps threads off the GIL."""
    (stations, projections), (columns, values, figures), filled_to, first = receivers, output, 0, np.int64(0)
    while first < len(stations) and filled_to <= _ROOM:
        stop, kinds = panels.sharing_rows(receivers, first, len(space.rows))
        _layered_rows(cells, scratch, rule, space, stations[first], projections[first:stop], kinds)
        for n in range(first, stop):
            count, norm, dropped = _compress_row(rule, space, n - first, columns[filled_to:], values[filled_to:])
            figures[0, n], figures[1, n], figures[2, n], filled_to = count, norm, dropped, filled_to + count
        first = stop
    return first  # type: ignore[return-value]


@subroutine
def _layered_rows(
    cells: panels.Cells,
    scratch: panels.Scratch,
    rule: Rule,
    space: Space,
    station: Array,
    projections: Array,
    kinds: int,
) -> None:
    """Fill the rows with G / w transformed down, and `layer_norms` with the norm of each of their layers."""
    _, work, rows, layer_sums, layer_norms, _, _, _ = space
    table, (_, tiles, planes, layers, _) = scratch.tables[0], rows.shape
    panels.tabulate(cells, station, projections[0], table)
    for at in range(0, layer_norms.size, LANES):
        store(layer_norms, at, filled(work, 0))
    for tile in range(tiles):
        for plane in range(planes):
            for n in range(len(projections)):
                new, depth = 0 if n else kinds, scratch.panel.shape[1]
                panels.fill_panel(cells, scratch, table, station, projections[n], new, tile, plane, np.int64(0), depth)
                _transform_panel(scratch.panel, rule, space, n, tile * planes + plane)
        for n in range(len(projections)):
            for layer in range(layers):
                layer_norms[n, layer] += lane_sum(load(layer_sums[n], layer * LANES))
                store(layer_sums[n], layer * LANES, filled(work, 0))
    for n in range(len(projections)):
        _take_roots(layer_norms[n])


@helper
def _transform_panel(panel: Array, rule: Rule, space: Space, n: int, number: int) -> None:
    """Weight a panel, and transform it down into its place in row `n`."""
    magnitudes, work, row, layer_sums = space.magnitudes, space.work, space.rows[n], space.layer_sums[n]
    scales, down, size = rule.scales, rule.down, panel.shape[1] * LANES
    first = number * size
    for component in range(len(panel)):
        for at in range(0, size, LANES):
            value = load(panel, component * size + at)
            store(work, at, value * load(scales, first + at))
            if len(magnitudes):
                store(magnitudes, first + at, load(magnitudes, first + at) + magnitude(value))
        run(down, work)
        for layer in range(panel.shape[1]):
            value, at = load(work, item(down.outputs, layer)), component * size + layer * LANES
            store(row, first * len(panel) + at, value)
            store(layer_sums, at, load(layer_sums, at) + value * value)


@helper
def _take_roots(energies: Array) -> None:
    for at in range(0, len(energies), LANES):
        energy = load(energies, at)
        store(energies, at, if_above(energy, 1e-36, root(energy), 0))


@subroutine
def _transform_strong_layers(
    row: Array, layer_norms: Array, cut: float, north: SingleProgram, work: Array, line_norms: Array
) -> None:
    """Transform the layers with energy above `cut` along north, in place, and measure their lines."""
    planes, stride, outputs = row.shape[1], row.shape[2] * LANES, north.outputs
    for at in range(0, len(line_norms), LANES):
        store(line_norms, at, filled(work, 0))
    for tile in range(len(row)):
        for layer in range(row.shape[2]):
            if layer_norms[layer] * layer_norms[layer] > np.float32(cut):
                first = tile * planes * stride + layer * LANES
                for plane in range(planes):
                    store(work, plane * LANES, load(row, first + plane * stride))
                run(north, work)
                for plane in range(planes):
                    value = load(work, item(outputs, plane))
                    store(row, first + plane * stride, value)
                    line_norms[np.uintp(layer * planes + plane)] += lane_sum(value * value)
    _take_roots(line_norms)


@subroutine
def _transform_strong_lines(
    row: Array, line_norms: Array, cut: float, east: SingleProgram, work: Array, lines: Array, coefficients: Array
) -> int:
    """List the lines with energy above `cut`, and transform them along east, 16 side by side.

    Returns how many values that puts in `coefficients`.
    """
    outputs, strong = east.outputs, 0
    for at in range(0, len(line_norms), LANES):
        lanes = lanes_above(load(line_norms, at) * load(line_norms, at), cut)
        while lanes:
            lines[strong] = at + trailing_zeros(lanes)
            strong, lanes = strong + 1, lanes & (lanes - 1)
    for first in range(0, strong, LANES):
        if strong - first < LANES:
            for at in range(0, len(row) * LANES * LANES, LANES):
                store(work, at, filled(work, 0))
        for lane in range(min(LANES, strong - first)):
            layer, plane = divmod(lines[first + lane], row.shape[1])
            for tile in range(len(row)):
                cells = row[tile, plane, layer]
                for i in range(LANES):
                    work[np.uintp((tile * LANES + i) * LANES + lane)] = cells[i]
        run(east, work)
        for i in range(len(outputs)):
            store(coefficients, first * len(outputs) + i * LANES, load(work, item(outputs, i)))
    return -(-strong // LANES) * LANES * len(outputs)


@subroutine
def _cut(norms: Array, count: int, budget: float, threshold: float, members: int) -> float:
    """The energy up to which groups of `members` coefficients are dropped whole."""
    if threshold > 0:  # a group's norm bounds its coefficients from above, and the largest from below
        return threshold * threshold * largest_energy(norms, count) / members * (1 - 1e-6)  # type: ignore[no-any-return]
    return cut_for(norms, count, budget)  # type: ignore[no-any-return]


@subroutine
def _compress_row(rule: Rule, space: Space, n: int, columns: Array, values: Array) -> tuple[int, float, float]:
    """Keep what a relative `error`, or else a `threshold` relative to the largest coefficient, asks for.

    Returns how many coefficients stay, the row's energy, and that of the coefficients dropped.
    """
    (_, work, _, _, _, line_norms, lines, coefficients), (_, north, east, _, error, threshold) = space, rule
    row, layer_norms = space.rows[n], space.layer_norms[n]
    norm = energy_up_to(layer_norms, len(layer_norms), np.float64(np.inf))
    budget, width = error * error * norm, len(east.outputs)
    cut = _cut(layer_norms, len(layer_norms), _WEAK_SHARE * budget, threshold, width * row.shape[1])
    dropped = energy_up_to(layer_norms, len(layer_norms), cut)
    _transform_strong_layers(row, layer_norms, cut, north, work, line_norms)
    cut = _cut(line_norms, len(line_norms), _WEAK_SHARE * budget, threshold, width)
    dropped += energy_up_to(line_norms, len(line_norms), cut)
    count = _transform_strong_lines(row, line_norms, cut, east, work, lines, coefficients)
    cut = _cut(coefficients, count, budget - dropped, threshold, np.int64(1))
    dropped += energy_up_to(coefficients, count, cut)

    kept = 0
    for start in range(0, count, width * LANES):
        first_line = start // width
        for i in range(width):
            at = start + i * LANES
            lanes = lanes_above(load(coefficients, at) * load(coefficients, at), cut)
            while lanes:
                lane = trailing_zeros(lanes)
                columns[np.uintp(kept)] = item(lines, first_line + lane) * width + i
                values[np.uintp(kept)] = item(coefficients, at + lane)
                kept, lanes = kept + 1, lanes & (lanes - 1)
    return kept, norm, dropped
