"""One row of the matrix: computed, weighted, transformed and thresholded, in float32.

After the transform down, nearly all of the energy lies in a few layers, and only those are
transformed along north. Of their lines along east, again only the strong ones go on. The transform
is orthonormal, so what is left behind counts exactly as dropped energy.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...compiled.arrays import aligned_zeros
from ...compiled.kernel import helper, kernel, subroutine
from ...compiled.lanes import LANES, filled, if_above, item, lane_sum, lanes_above, load, magnitude, root, store
from ...mesh import Array
from ...physics import panels
from .matrix import MatrixHeader
from .threshold import cut_for, energy_up_to, largest_energy
from .transform import Program, program_type, run, whole_axis, work_space

_WEAK_SHARE = 0.03  # of the allowed error energy, for whole layers and again for whole lines
_ROOM = 1 << 16  # non-zeros gathered before they are handed over
_PROGRAM, _PANELS, _ROW = program_type("f4"), "f4[:, :, :, :, ::1]", "f4[:, :, :, ::1]"


class RowBuilder:
    """One thread's work space, and its sum of |G| / V over the rows that it has built.

    `scales` holds V / w as panels, zero in the air.
    """

    def __init__(self, header: MatrixHeader, scales: Array) -> None:
        mesh, components = header.terrain.mesh, header.components
        north, east, down = mesh.shape
        layers = components * down
        along_north, along_east, along_down = (tuple(whole_axis(basis, np.float32)) for basis in header.bases)
        work, row = work_space(header.bases, np.float32), aligned_zeros((panels.tile_count(mesh), north, layers, LANES))
        layer_norms, line_norms = (aligned_zeros((n + -n % LANES,)) for n in (layers, layers * north))
        # A vector matrix has its sums already, from the pass that made its weights.
        self.magnitudes = aligned_zeros(scales.shape if components == 1 else (0, 0, 0, 0, LANES))
        self._computing = (
            *panels.geometry_of(mesh, header.sources, header.compression.reach), *panels.scratch_for(mesh, components),
            scales, self.magnitudes, along_down, work, row, aligned_zeros((layers, LANES)), layer_norms,
        )  # fmt: skip
        # These are sized for the worst case. Untouched pages cost nothing, and a compressed row touches few.
        self._compressing = (
            row, layer_norms, line_norms, *header.compression.limits, along_north, along_east, work,
            np.empty(len(line_norms), np.int64), aligned_zeros((len(line_norms) * east,)),
        )  # fmt: skip
        self._columns, self._values = (np.empty(header.width + _ROOM, kind) for kind in (np.uint32, np.float32))

    def build(self, stations: Array, projections: Array) -> list[tuple[Array, ...]]:
        """In pieces: the rows' counts, columns and values, their squared norms, and their dropped energies."""
        pieces: list[tuple[Array, ...]] = []
        while len(stations) or not pieces:
            figures = np.zeros((3, len(stations)))
            rows = _build_rows(
                self._computing, self._compressing, stations, projections, self._columns, self._values, figures
            )
            counts, norms, dropped = figures[:, :rows]
            entries = (array[: int(counts.sum())].copy() for array in (self._columns, self._values))
            pieces.append((counts.astype(np.int64), *entries, norms, dropped))
            stations, projections = stations[rows:], projections[rows:]
        return pieces


@kernel(
    f"i8(Tuple(({panels.GEOMETRY}, {panels.SCRATCH}, {_PANELS}, {_PANELS}, {_PROGRAM}, f4[::1], {_ROW}, f4[:, ::1], "
    f"f4[::1])), Tuple(({_ROW}, f4[::1], f4[::1], f8, f8, {_PROGRAM}, {_PROGRAM}, f4[::1], i8[::1], f4[::1])), "
    "f8[:, ::1], f8[:, ::1], u4[::1], f4[::1], f8[:, ::1])"
)
def _build_rows(
    computing: tuple[Any, ...],
    compressing: tuple[Any, ...],
    stations: Array,
    projections: Array,
    columns: Array,
    values: Array,
    figures: Array,
) -> int:
    """Build rows while another is sure to fit, and return how many. One call keeps threads off the GIL."""
    filled_to = 0
    for n in range(len(stations)):
        if filled_to > _ROOM:
            return n
        _layered_row(stations[n], projections[n], *computing)
        count, figures[1, n], figures[2, n] = _compress_row(columns[filled_to:], values[filled_to:], *compressing)
        figures[0, n], filled_to = count, filled_to + count
    return len(stations)


@subroutine
def _layered_row(
    station: Array,
    projection: Array,
    edges: Array,
    starts: Array,
    sources: Array,
    reach: float,
    tables: Array,
    panel: Array,
    corners: Array,
    scales: Array,
    magnitudes: Array,
    down: Program,
    work: Array,
    row: Array,
    layer_sums: Array,
    layer_norms: Array,
) -> None:
    """Fill `row` with G / w transformed down, and `layer_norms` with the norm of each of its layers."""
    table, depth, planes, outputs = tables[0], panel.shape[1], row.shape[1], down[3]
    size = depth * LANES
    panels.tabulate(edges, starts, sources, reach, station, projection, table)
    for layer in range(len(layer_sums)):
        layer_norms[layer] = 0
    for tile in range(len(row)):
        for plane in range(planes):
            panels.fill_panel(
                edges, starts, sources, station, projection, table, tile, plane, np.int64(0), depth, panel, corners
            )
            cells = (tile * planes + plane) * size
            for component in range(len(sources)):
                for at in range(0, size, LANES):
                    value = load(panel, component * size + at)
                    store(work, at, value * load(scales, cells + at))
                    if len(magnitudes):
                        store(magnitudes, cells + at, load(magnitudes, cells + at) + magnitude(value))
                run(down, work)
                for layer in range(depth):
                    value, at = load(work, item(outputs, layer)), component * size + layer * LANES
                    store(row, cells * len(sources) + at, value)
                    store(layer_sums, at, load(layer_sums, at) + value * value)
        for layer in range(len(layer_sums)):
            layer_norms[layer] += lane_sum(load(layer_sums, layer * LANES))
            store(layer_sums, layer * LANES, filled(work, 0))
    _take_roots(layer_norms)


@helper
def _take_roots(energies: Array) -> None:
    for at in range(0, len(energies), LANES):
        energy = load(energies, at)
        store(energies, at, if_above(energy, 1e-36, root(energy), 0))


@subroutine
def _transform_strong_layers(
    row: Array, layer_norms: Array, cut: float, north: Program, work: Array, line_norms: Array
) -> None:
    """Transform the layers with energy above `cut` along north, in place, and measure their lines."""
    planes, stride, outputs = row.shape[1], row.shape[2] * LANES, north[3]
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
    row: Array, line_norms: Array, cut: float, east: Program, work: Array, lines: Array, coefficients: Array
) -> int:
    """List the lines with energy above `cut`, and transform them along east, 16 side by side.

    Returns how many values that puts in `coefficients`.
    """
    outputs, strong = east[3], 0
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
def _compress_row(
    columns: Array,
    values: Array,
    row: Array,
    layer_norms: Array,
    line_norms: Array,
    error: float,
    threshold: float,
    north: Program,
    east: Program,
    work: Array,
    lines: Array,
    coefficients: Array,
) -> tuple[int, float, float]:
    """Keep what a relative `error`, or else a `threshold` relative to the largest coefficient, asks for.

    Returns how many coefficients stay, the row's energy, and that of the coefficients dropped.
    """
    norm = energy_up_to(layer_norms, len(layer_norms), np.float64(np.inf))
    budget, width = error * error * norm, len(east[3])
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
