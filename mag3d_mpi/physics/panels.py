"""Sensitivities per unit volume, a panel at a time: exact near the station, and by a far-field series elsewhere.

A panel is a tile of 16 columns along east, in one northing plane, over all depths: one SIMD value
a layer. Arrays over the cells are kept here as (tiles, planes, components, down, 16).

Far from the station a cell acts as (1 / 4 pi) (1 + sum of h_a^2 / 24 d_a^2) grad grad (1 / r): a
dipole, with the second-order term of its size. Every factor of that is a sum of an east, a north
and a down part, so `tabulate` works the parts out once a station. A gradient takes one more
derivative of the same series. A `projection` is a row of `Receivers.directions`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiled.arrays import (
    LANES,
    WIDE_LANES,
    Double1,
    Double2,
    Index1,
    Index3,
    Single3,
    Single5,
    aligned_zeros,
    whole_lanes,
)
from ..compiled.kernel import helper, kernel, subroutine
from ..compiled.lanes import filled, if_above, item, lane_sum, load, root, store
from ..mesh import FARTHEST, Array, Mesh
from .gradient import corner_gradients, is_gradient
from .prism import corner_fields
from .stations import Receivers

BATCH = 16  # stations tabulated together, so that a panel's other arrays stay in the cache
LEAST_REACH = 4.0  # cells are exact within this many of their longest sides from a station

# Rows of the table, with x a cell's offset, h its side, q = h^2 / 24, p the projection, u the source.
_XX, _PX, _QXX, _PQX, _Q, _SLACK, _UX, _UQX, _UQP = range(9)
_TERMS_A_SOURCE = 3
# More rows for a gradient, with d the direction of its derivative and l = (p.u) d + (p.d) u + (u.d) p.
_DX, _DQX, _PQD, _LX, _LQX, _UQD = range(_UX + 3 * _TERMS_A_SOURCE, _UX + 3 * _TERMS_A_SOURCE + 6)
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
    """One thread's work space: the stations' tables, a panel, and the corners of its near cells."""

    tables: Single3
    panel: Single3
    corners: Double2

    @classmethod
    def of(cls, mesh: Mesh, components: int) -> "Scratch":
        length = (tile_count(mesh) + 1) * LANES + len(mesh.north) + len(mesh.down) + tile_count(mesh)
        tables = aligned_zeros((BATCH, _LX + _TERMS_A_SOURCE * components, whole_lanes(length)))
        corners = aligned_zeros((4, 3 * LANES * (len(mesh.down) + 1)), float)
        return cls(tables, aligned_zeros((components, len(mesh.down), LANES)), corners)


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
def _tabulate_derivative(cells: Cells, station: Array, direction: Array, table: Array) -> None:
    edges, starts, sources, _ = cells
    pd = direction[0] * direction[3] + direction[1] * direction[4] + direction[2] * direction[5]
    for component in range(len(sources)):
        pu, ud = _alignment(sources, component, direction), _alignment(sources, component, direction[3:])
        for axis in range(3):
            p, d, u = direction[axis], direction[3 + axis], sources[component, axis] / (4 * math.pi)
            mixed, row = pu * d + pd * u + ud * p, _TERMS_A_SOURCE * component
            for n in range(starts[axis], starts[axis + 1]):
                h = edges[1, n] - edges[0, n]
                x, q = edges[0, n] + h / 2 - station[axis], 30 * h * h / 24
                table[_DX, n], table[_DQX, n], table[_PQD, n] = d * x, d * q * x, p * q * d
                table[_LX + row, n], table[_LQX + row, n] = mixed * x, mixed * q * x
                table[_UQP + row, n], table[_UQD + row, n] = u * q * p, u * q * d


@subroutine
def tabulate(cells: Cells, station: Array, projection: Array, table: Array) -> None:
    """Each cell's parts along each axis; then the least x^2 and slack of each tile, and of all depths."""
    edges, starts, sources, reach = cells
    reach *= _GRADIENT_REACH if is_gradient(projection) else 1.0
    for axis in range(3):
        p = projection[axis]
        for n in range(starts[axis], starts[axis + 1]):
            h = edges[1, n] - edges[0, n]
            x, q = edges[0, n] + h / 2 - station[axis], h * h / 24
            table[_XX, n], table[_PX, n] = x * x + 1e-12, p * x
            table[_QXX, n], table[_PQX, n] = 15 * q * x * x, 30 * p * q * x
            table[_Q, n], table[_SLACK, n] = 15 * q, x * x - (reach * h) ** 2
            for component in range(len(sources)):
                u, row = sources[component, axis] / (4 * math.pi), _TERMS_A_SOURCE * component
                table[_UX + row, n], table[_UQX + row, n] = u * x, -30 * u * q * x
                table[_UQP + row, n] = q * (6 * u * p + 3 * _alignment(sources, component, projection))
    if is_gradient(projection):
        _tabulate_derivative(cells, station, projection, table)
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


@helper
def _in_plan(table: Array, row: int, i: int, j: int) -> Any:
    return load(table, row * table.shape[1] + i) + item(table, row * table.shape[1] + j)


@subroutine
def _far_gradient(cells: Cells, table: Array, tile: int, plane: int, top: int, bottom: int, panel: Array) -> None:
    """With a, b, c and m the parts of p, u, d and l along the line to the cell, a dipole gives (15 abc - 3 m) / r^4."""
    _, starts, sources, _ = cells
    i, j, below, width = tile * LANES, starts[1] + plane, starts[2], table.shape[1]
    xx, qxx, q = _in_plan(table, _XX, i, j), _in_plan(table, _QXX, i, j), _in_plan(table, _Q, i, j)
    px, pqx, pqd = _in_plan(table, _PX, i, j), _in_plan(table, _PQX, i, j), _in_plan(table, _PQD, i, j)
    dx, dqx = _in_plan(table, _DX, i, j), _in_plan(table, _DQX, i, j)
    # The cells that fill up the last tile would give denormal numbers, which are slow.
    real, last = if_above(xx, (2 * FARTHEST) ** 2, 0, 1), (len(sources) - 1) * panel.shape[1] * LANES
    for layer in range(top, bottom):
        store(panel, last + layer * LANES, real / root(xx + item(table, _XX * width + below + layer)))
    for component in range(len(sources)):
        row = _TERMS_A_SOURCE * component
        ux, uqx = _in_plan(table, _UX + row, i, j), _in_plan(table, _UQX + row, i, j)
        uqp, uqd = _in_plan(table, _UQP + row, i, j), _in_plan(table, _UQD + row, i, j)
        lx, lqx = _in_plan(table, _LX + row, i, j), _in_plan(table, _LQX + row, i, j)
        for layer in range(top, bottom):
            k, own, inverse = below + layer, below + layer + row * width, load(panel, last + layer * LANES)
            a, c = (px + item(table, _PX * width + k)) * inverse, (dx + item(table, _DX * width + k)) * inverse
            b, m = (ux + item(table, _UX * width + own)) * inverse, (lx + item(table, _LX * width + own)) * inverse
            s, ac, size = inverse * inverse, a * c, q + item(table, _Q * width + k)
            abc, spread = ac * b, (qxx + item(table, _QXX * width + k)) * s
            bent = c * (pqx + item(table, _PQX * width + k)) + a * (dqx + item(table, _DQX * width + k))
            bent = ac * (uqx + item(table, _UQX * width + own)) - b * bent
            second = (7 * bent + (lqx + item(table, _LQX * width + own))) * inverse
            second += c * (uqp + item(table, _UQP * width + own)) + a * (uqd + item(table, _UQD * width + own))
            second += b * (pqd + item(table, _PQD * width + k)) + spread * (63 * abc - 7 * m) + size * (m - 7 * abc)
            store(panel, (component * panel.shape[1] + layer) * LANES, (15 * abc - 3 * m + s * second) * s * s)


@subroutine
def _near_field(
    cells: Cells, scratch: Scratch, station: Array, projection: Array, table: Array, tile: int, plane: int
) -> None:
    """Overwrite the smallest box that holds the panel's near cells with exact values."""
    (edges, starts, sources, _), (_, panel, corners) = cells, scratch
    j, this_tile, all_depths = starts[1] + plane, starts[3] + tile, starts[3] + starts[1] // LANES
    west, east, top, bottom = starts[1], 0, starts[3], 0
    for i in range(tile * LANES, (tile + 1) * LANES):
        if _is_near(table, i, j, all_depths):
            west, east = min(west, i), i + 1
    for k in range(starts[2], starts[3]):
        if _is_near(table, this_tile, j, k):
            top, bottom = min(top, k), k + 1
    wide, count = east - west + 1, 0
    for k in range(top, bottom + 1):
        z = (edges[0, k] if k < bottom else edges[1, k - 1]) - station[2]
        for side in range(2):
            for i in range(west, east + 1):
                corners[0, count] = (edges[0, i] if i < east else edges[1, i - 1]) - station[0]
                corners[1, count], corners[2, count] = edges[side, j] - station[1], z
                count += 1
    if is_gradient(projection):
        corner_gradients(corners, count, projection)
    else:
        corner_fields(corners, count, projection)
    for component in range(len(sources)):
        u = sources[component, 0], sources[component, 1], sources[component, 2]
        row = corners.shape[1]
        for n in range(0, count, WIDE_LANES):
            field = load(corners, n) * u[0] + load(corners, row + n) * u[1] + load(corners, 2 * row + n) * u[2]
            store(corners, 3 * row + n, field)
        for k in range(top, bottom):
            section = (edges[1, j] - edges[0, j]) * (edges[1, k] - edges[0, k])
            layer = panel[component, k - starts[2]]
            for i in range(west, east):
                n, value = 3 * row + 2 * wide * (k - top) + i - west, 0.0
                for line in range(4):  # upper south, upper north, lower south, lower north
                    step = item(corners, n + line * wide + 1) - item(corners, n + line * wide)
                    value += -step if line in (1, 2) else step
                layer[np.uintp(i - tile * LANES)] = value / (
                    section * (item(edges, edges.shape[1] + i) - item(edges, i))
                )


@helper
def fill_panel(
    cells: Cells,
    scratch: Scratch,
    row: int,
    station: Array,
    projection: Array,
    tile: int,
    plane: int,
    top: int,
    bottom: int,
) -> None:
    """The sensitivities of a panel's layers from `top` to `bottom`, for the station tabulated in that row."""
    table, starts = scratch.tables[row], cells.starts
    if is_gradient(projection):
        _far_gradient(cells, table, tile, plane, top, bottom, scratch.panel)
    else:
        _far_field(cells, projection, table, tile, plane, top, bottom, scratch.panel)
    if _is_near(table, starts[3] + tile, starts[1] + plane, starts[3] + starts[1] // LANES):
        _near_field(cells, scratch, station, projection, table, tile, plane)


@kernel
def add_response(
    cells: Cells, scratch: Scratch, receivers: Receivers, model: Single5, layers: Index3, data: Double1
) -> None:
    """Add a model's field at a batch of stations. `layers` spans each panel's non-zero cells."""
    (stations, projections), panel = receivers, scratch.panel
    for row in range(len(stations)):
        tabulate(cells, stations[row], projections[row], scratch.tables[row])
    for tile in range(model.shape[0]):
        for plane in range(model.shape[1]):
            top, bottom, moments = layers[tile, plane, 0], layers[tile, plane, 1], model[tile, plane]
            for row in range(len(stations) if top < bottom else 0):
                fill_panel(cells, scratch, row, stations[row], projections[row], tile, plane, top, bottom)
                total = filled(panel, 0)
                for component in range(len(panel)):
                    for layer in range(top, bottom):
                        at = (component * panel.shape[1] + layer) * LANES
                        total += load(panel, at) * load(moments, at)
                data[row] += lane_sum(total)
