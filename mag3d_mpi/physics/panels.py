"""Sensitivities per unit volume, a panel at a time: exact near the station, and by a far-field series elsewhere.

A panel is a tile of 16 columns along east, in one northing plane, over all depths: one SIMD value
a layer. Arrays over the cells are kept here as (tiles, planes, components, down, 16).

Far from the station a cell acts as (1 / 4 pi) (1 + sum of h_a^2 / 24 d_a^2) grad grad (1 / r): a
dipole, with the second-order term of its size. Every factor of that is a sum of an east, a north
and a down part, so `tabulate` works the parts out once a station. A `projection` is a row of
`Receivers.directions`. In a survey with gradients, a station's rows are sums of the same eight terms (see `gradient`).
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.arrays import (
    LANES,
    WIDE_LANES,
    Double1,
    Double2,
    Index1,
    Index3,
    Single3,
    Single4,
    Single5,
    aligned_zeros,
    whole_lanes,
)
from ..compiled.kernel import helper, kernel, subroutine
from ..compiled.lanes import filled, if_above, item, lane_sum, load, put, root, store
from ..mesh import FARTHEST, Array, Mesh
from .gradient import FIELD, GRADIENT, TERMS, corner_terms, kind_of, series_terms, sum_terms
from .prism import corner_fields
from .stations import Receivers, station_end

BATCH = 16  # stations tabulated together, so that a panel's other arrays stay in the cache
LEAST_REACH = 4.0  # cells are exact within this many of their longest sides from a station

# Rows of the table, with x a cell's offset, h its side, q = h^2 / 24, p the projection, u the source.
_XX, _X, _PX, _QXX, _PQX, _Q, _SLACK, _UX, _UQX, _UQP = range(10)
_TERMS_A_SOURCE = 3
_GRADIENT_REACH = 1.25  # times as far, for the same error of the series


class Cells(NamedTuple):
    """The two ends of each cell along east, north and down, in one row each, and where the axes start.

    `sources` has a row for each component: its field in nT. Cells are exact within `reach` of their
    longest sides from the station.
    """

    edges: Double2
    starts: Index1
    sources: Double2
    reach: float

    @classmethod
    def of(cls, mesh: Mesh, sources: Array, reach: float, planes: slice = slice(None)) -> "Cells":
        """The last tile is filled up with cells of no width, too far east to be near a station."""
        east, north, down = (np.array([nodes[:-1], nodes[1:]]) for nodes in mesh.local_nodes)
        axes = np.hstack([east, np.full((2, -len(mesh.east) % LANES), 4 * FARTHEST)]), north[:, planes], down
        starts = np.cumsum([0] + [axis.shape[1] for axis in axes], dtype=np.int64)
        return cls(np.ascontiguousarray(np.hstack(axes)), starts, np.array(sources, float, order="C"), reach)


class Scratch(NamedTuple):
    """One thread's work space: the stations' tables, a panel, its terms, and the corners of its near cells."""

    tables: Single3
    panel: Single3
    terms: Single4
    corners: Double2

    @classmethod
    def of(cls, mesh: Mesh, components: int) -> "Scratch":
        length = (tile_count(mesh) + 1) * LANES + len(mesh.north) + len(mesh.down) + tile_count(mesh)
        tables = aligned_zeros((BATCH, _UX + _TERMS_A_SOURCE * components, whole_lanes(length)))
        corners = aligned_zeros((3 + TERMS, 3 * LANES * (len(mesh.down) + 1)), float)
        panel = components, len(mesh.down)
        return cls(tables, aligned_zeros((*panel, LANES)), aligned_zeros((*panel, TERMS, LANES)), corners)


def far_field_error(reach: float) -> float:
    """A bound on the far-field series' error beyond `reach`, as a share of the dipole's scale."""
    return 0.2 / reach**4


def tile_count(mesh: Mesh) -> int:
    return -(-len(mesh.east) // LANES)


def to_panels(cells: Array) -> Array:
    """(components, planes, east, down) values as float32 panels."""
    components, planes, east, down = cells.shape
    panels = aligned_zeros((-(-east // LANES), planes, components, down, LANES))
    for tile, start in enumerate(range(0, east, LANES)):
        part = cells[:, :, start : start + LANES]
        panels[tile, ..., : part.shape[2]] = part.transpose(1, 0, 3, 2)
    return panels


def from_panels(panels: Array, mesh: Mesh) -> Array:
    tiles, planes, components, down, _ = panels.shape
    cells = panels.transpose(2, 1, 0, 4, 3).reshape(components, planes, tiles * LANES, down)
    return np.ascontiguousarray(cells[:, :, : len(mesh.east)])


@helper
def _alignment(sources: Array, component: int, projection: Array) -> float:
    total = 0.0
    for axis in range(3):
        total += item(sources, 3 * component + axis) * item(projection, axis)
    return total * (0.25 / math.pi)


@subroutine
def tabulate(cells: Cells, station: Array, projection: Array, table: Array) -> None:
    """Each cell's parts along each axis; then the least x^2 and slack of each tile, and of all depths."""
    edges, starts, sources, reach = cells
    reach *= _GRADIENT_REACH if len(projection) > 3 else 1.0
    for axis in range(3):
        p = projection[axis]
        for n in range(starts[axis], starts[axis + 1]):
            h = edges[1, n] - edges[0, n]
            x, q = edges[0, n] + h / 2 - station[axis], h * h / 24
            table[_X, n], table[_XX, n], table[_PX, n] = x, x * x + 1e-12, p * x
            table[_QXX, n], table[_PQX, n] = 15 * q * x * x, 30 * p * q * x
            table[_Q, n], table[_SLACK, n] = 15 * q, x * x - (reach * h) ** 2
            for component in range(len(sources)):
                u, row = sources[component, axis] / (4 * math.pi), _TERMS_A_SOURCE * component
                table[_UX + row, n], table[_UQX + row, n] = u * x, -30 * u * q * x
                table[_UQP + row, n] = q * (6 * u * p + 3 * _alignment(sources, component, projection))
    tiles = starts[1] // LANES
    for group in range(tiles + 1):
        first, last = (group * LANES, (group + 1) * LANES) if group < tiles else (starts[2], starts[3])
        for row in (_XX, _SLACK):
            least = table[row, first]
            for n in range(first, last):
                least = min(least, table[row, n])
            table[row, starts[3] + group] = least


@helper
def _is_near(table: Array, a: int, b: int, c: int) -> bool:
    """Whether the cell with these three table columns is within reach of its longest side."""
    xa, xb, xc, slack = item(table, a), item(table, b), item(table, c), _SLACK * table.shape[1]
    least = min(item(table, slack + a) + xb + xc, xa + item(table, slack + b) + xc)
    return min(least, xa + xb + item(table, slack + c)) < 0  # type: ignore[no-any-return]


@helper
def _far_field(
    cells: Cells, projection: Array, table: Array, tile: int, plane: int, top: int, bottom: int, panel: Array
) -> None:
    _, starts, sources, _ = cells
    i, j, below, width = tile * LANES, starts[1] + plane, starts[2], table.shape[1]
    xx = load(table, _XX * width + i) + item(table, _XX * width + j)
    px = load(table, _PX * width + i) + item(table, _PX * width + j)
    qxx = load(table, _QXX * width + i) + item(table, _QXX * width + j)
    pqx = load(table, _PQX * width + i) + item(table, _PQX * width + j)
    q = load(table, _Q * width + i) + item(table, _Q * width + j)
    # A loop of its own for 1 / r halves the chain of dependent steps, so more layers overlap.
    last = (len(sources) - 1) * panel.shape[1] * LANES
    for layer in range(top, bottom):
        store(panel, last + layer * LANES, 1 / root(xx + item(table, _XX * width + below + layer)))
    for component in range(len(sources)):
        own = _TERMS_A_SOURCE * component * width
        ux = load(table, own + _UX * width + i) + item(table, own + _UX * width + j)
        uqx = load(table, own + _UQX * width + i) + item(table, own + _UQX * width + j)
        uqp = load(table, own + _UQP * width + i) + item(table, own + _UQP * width + j)
        up = np.float32(_alignment(sources, component, projection))
        for layer in range(top, bottom):
            k, inverse = below + layer, load(panel, last + layer * LANES)
            s, along_u = inverse * inverse, ux + item(table, own + _UX * width + k)
            along_p, spread = ((px + item(table, _PX * width + k)) * s, (qxx + item(table, _QXX * width + k)) * s)
            both = along_p * along_u
            second = (uqp + item(table, own + _UQP * width + k)) - up * spread
            second += along_p * (uqx + item(table, own + _UQX * width + k))
            second -= along_u * s * (pqx + item(table, _PQX * width + k))
            second += both * (7 * spread - (q + item(table, _Q * width + k)))
            store(panel, (component * panel.shape[1] + layer) * LANES, (3 * both - up + s * second) * (s * inverse))


@subroutine
def _far_terms(
    cells: Cells, table: Array, kinds: int, tile: int, plane: int, top: int, bottom: int, scratch: Scratch
) -> None:
    (_, starts, sources, _), (_, panel, terms, _) = cells, scratch
    i, j, below, width = tile * LANES, starts[1] + plane, starts[2], table.shape[1]
    xx = load(table, _XX * width + i) + item(table, _XX * width + j)
    # The cells that fill up the last tile would give denormal numbers, which are slow.
    real = if_above(xx, (2 * FARTHEST) ** 2, 0, 1)
    for layer in range(top, bottom):
        store(panel, layer * LANES, real / root(xx + item(table, _XX * width + below + layer)))
    east, north = load(table, _X * width + i), filled(table, item(table, _X * width + j))
    sides = 2 * load(table, _Q * width + i), 2 * filled(table, item(table, _Q * width + j))
    for component in range(len(sources)):
        source, scale = sources[component], 0.25 / math.pi
        u = np.float32(source[0] * scale), np.float32(source[1] * scale), np.float32(source[2] * scale)
        for layer in range(top, bottom):
            k, at = below + layer, (component * terms.shape[1] + layer) * TERMS * LANES
            x = east, north, filled(table, item(table, _X * width + k))
            c = sides[0], sides[1], 2 * filled(table, item(table, _Q * width + k))
            series_terms(x, c, u, load(panel, layer * LANES), kinds, terms, at)


@subroutine
def _near_corners(
    cells: Cells, station: Array, table: Array, tile: int, plane: int, corners: Array
) -> tuple[int, tuple[int, int, int, int]]:
    """List the corners of the smallest box that holds the panel's near cells. Returns their count, and its ends."""
    edges, starts, _, _ = cells
    j, this_tile, all_depths = starts[1] + plane, starts[3] + tile, starts[3] + starts[1] // LANES
    west, east, top, bottom = starts[1], 0, starts[3], 0
    for i in range(tile * LANES, (tile + 1) * LANES):
        if _is_near(table, i, j, all_depths):
            west, east = min(west, i), i + 1
    for k in range(starts[2], starts[3]):
        if _is_near(table, this_tile, j, k):
            top, bottom = min(top, k), k + 1
    count = 0
    for k in range(top, bottom + 1):
        z = (edges[0, k] if k < bottom else edges[1, k - 1]) - station[2]
        for side in range(2):
            for i in range(west, east + 1):
                corners[0, count] = (edges[0, i] if i < east else edges[1, i - 1]) - station[0]
                corners[1, count], corners[2, count] = edges[side, j] - station[1], z
                count += 1
    return count, (west, east, top, bottom)


@subroutine
def _sum_corners(
    cells: Cells, plane: int, box: tuple[int, int, int, int], values: Array, result: Array, first: int, step: int
) -> None:
    """From the corners' values to those of the box's cells. The panel starts at `first`, and a layer takes `step`."""
    (edges, starts, _, _), (west, east, top, bottom) = cells, box
    j, wide = starts[1] + plane, east - west + 1
    for k in range(top, bottom):
        section = (edges[1, j] - edges[0, j]) * (edges[1, k] - edges[0, k])
        at = first + (k - starts[2]) * step - west // LANES * LANES
        for i in range(west, east):
            n, value = 2 * wide * (k - top) + i - west, 0.0
            for line in range(4):  # upper south, upper north, lower south, lower north
                rise = item(values, n + line * wide + 1) - item(values, n + line * wide)
                value += -rise if line in (1, 2) else rise
            put(result, at + i, value / (section * (item(edges, edges.shape[1] + i) - item(edges, i))))


@subroutine
def _near_field(
    cells: Cells, scratch: Scratch, station: Array, projection: Array, table: Array, tile: int, plane: int
) -> None:
    """Overwrite the box of near cells with exact values."""
    sources, (_, panel, _, corners) = cells.sources, scratch
    (count, box), row = _near_corners(cells, station, table, tile, plane, corners), corners.shape[1]
    corner_fields(corners, count, projection)
    for component in range(len(sources)):
        u = sources[component, 0], sources[component, 1], sources[component, 2]
        for n in range(0, count, WIDE_LANES):
            field = load(corners, n) * u[0] + load(corners, row + n) * u[1] + load(corners, 2 * row + n) * u[2]
            store(corners, 3 * row + n, field)
        _sum_corners(cells, plane, box, corners[3], panel, component * panel.shape[1] * LANES, np.int64(LANES))


@subroutine
def _near_terms(
    cells: Cells, scratch: Scratch, station: Array, kinds: int, table: Array, tile: int, plane: int
) -> None:
    _, _, terms, corners = scratch
    count, box = _near_corners(cells, station, table, tile, plane, corners)
    for component in range(len(cells.sources)):
        corner_terms(corners, count, cells.sources[component], kinds)
        for term in range(0 if kinds & FIELD else 3, TERMS if kinds & GRADIENT else 3):
            first = (component * terms.shape[1] * TERMS + term) * LANES
            _sum_corners(cells, plane, box, corners[3 + term], terms, first, np.int64(TERMS * LANES))


@helper
def fill_panel(
    cells: Cells,
    scratch: Scratch,
    table: Array,
    station: Array,
    projection: Array,
    kinds: int,
    tile: int,
    plane: int,
    top: int,
    bottom: int,
) -> None:
    """The sensitivities of a panel's layers from `top` to `bottom`, for a tabulated station.

    In a survey with gradients, a station's first row gives the `kinds` of term that its rows need, and the others 0.
    """
    starts, panel = cells.starts, scratch.panel
    is_near = _is_near(table, starts[3] + tile, starts[1] + plane, starts[3] + starts[1] // LANES)
    if len(projection) == 3:
        _far_field(cells, projection, table, tile, plane, top, bottom, panel)
        if is_near:
            _near_field(cells, scratch, station, projection, table, tile, plane)
        return
    if kinds:
        _far_terms(cells, table, kinds, tile, plane, top, bottom, scratch)
        if is_near:
            _near_terms(cells, scratch, station, kinds, table, tile, plane)
    sum_terms(scratch.terms, projection, top, bottom, panel)


@helper
def sharing_rows(receivers: Receivers, first: int, most: int) -> tuple[int, int]:
    """Where the rows that share this one's terms stop, and the kinds of term that they need."""
    (places, directions), kinds = receivers, 0
    stop = station_end(places, first, min(first + most, len(places))) if directions.shape[1] > 3 else first + 1
    for row in range(first, stop):
        kinds |= kind_of(directions[row])
    return stop, kinds


@kernel
def add_response(
    cells: Cells, scratch: Scratch, receivers: Receivers, model: Single5, layers: Index3, data: Double1
) -> None:
    """Add a model's field at a batch of rows. `layers` spans each panel's non-zero cells."""
    (stations, projections), (tables, panel, _, _) = receivers, scratch
    for row in range(len(stations)):
        tabulate(cells, stations[row], projections[row], tables[row])
    for tile in range(model.shape[0]):
        for plane in range(model.shape[1]):
            top, bottom, moments, stop = layers[tile, plane, 0], layers[tile, plane, 1], model[tile, plane], 0
            for row in range(len(stations) if top < bottom else 0):
                stop, kinds = sharing_rows(receivers, row, len(stations)) if row == stop else (stop, 0)
                fill_panel(
                    cells, scratch, tables[row], stations[row], projections[row], kinds, tile, plane, top, bottom
                )
                total = filled(panel, 0)
                for component in range(len(panel)):
                    for layer in range(top, bottom):
                        at = (component * panel.shape[1] + layer) * LANES
                        total += load(panel, at) * load(moments, at)
                data[row] += lane_sum(total)
