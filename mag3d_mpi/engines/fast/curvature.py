"""Reading gradients as well as fields off a potential's spline grid, and the transpose.

The grid is gone through once for each station, however many components were measured there.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compiled.arrays import LANES, Double1, Index1, Single2, Single3, aligned_zeros
from ...compiled.kernel import helper, kernel
from ...compiled.lanes import filled, item, lane_sum, load, store
from ...mesh import Array
from ...parallel.threads import Team
from ...physics.stations import Receivers, run_starts
from . import splines
from .layout import Level
from .splines import ORDER
from .stencil import ROWS_AT_ONCE, ThreadedStencil, first_nodes, in_lanes

_NORTH, _EAST, _DOWN, _EACH = 0, 3 * ORDER, 6 * ORDER, 6 * ORDER + 3 * LANES


class Stations(NamedTuple):
    """For each station: where its rows start, its first node, and the splines' values, slopes and curvatures.

    For each row: its place among the data, and its factors of the nine terms, along north, east and down.
    """

    starts: Index1
    corners: Index1
    weights: Single2
    rows: Index1
    factors: Single2


class CurvatureStencil(ThreadedStencil):
    """As `Stencil`, for rows of which some have a derivative. Those of one station follow one another.

    Reading adds to the data, so that a row can take its part from several levels.
    """

    def __init__(
        self,
        team: Team,
        potential: Array,
        origin: list[int],
        level: Level,
        rows: Array,
        places: Array,
        directions: Array,
    ) -> None:
        receivers = Receivers(places[rows], directions[rows])
        starts = run_starts(receivers.places)
        corners, weights = np.empty((len(starts), 3), np.int64), aligned_zeros((len(starts), _EACH))
        for start in range(0, len(starts), ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE)
            for axis, at in enumerate((_NORTH, _EAST, _DOWN)):
                along = receivers.places[starts[part], axis]
                first, *kinds = splines.values_and_slopes(along, level.step_along(axis), 2)
                first -= origin[axis]
                if axis == 2:
                    first, kinds = in_lanes(first, kinds, potential.shape[2])
                corners[part, axis], weights[part, at : at + 3 * kinds[0].shape[1]] = first, np.hstack(kinds)
        factors = receivers.factors().astype(np.float32)
        stations = Stations(np.r_[starts, len(rows)], first_nodes(corners, potential), weights, rows, factors)
        super().__init__(team, potential, corners, stations, _read, _spread)


@helper
def _spline(weights: Array, at: int) -> Any:
    return item(weights, at), item(weights, at + ORDER), item(weights, at + 2 * ORDER)


@helper
def _down(weights: Array, own: int) -> Any:
    return load(weights, own + _DOWN), load(weights, own + _DOWN + LANES), load(weights, own + _DOWN + 2 * LANES)


@kernel
def _read(stations: Stations, potential: Single3, data: Double1, first: int, last: int) -> None:
    """Each sum over the nodes is named for the derivatives that it has taken, north and east."""
    starts, corners, weights, rows, factors = stations
    line, column, zero = potential.shape[1] * potential.shape[2], potential.shape[2], filled(potential, 0)
    for station in range(first, last):
        own = _EACH * station
        level = n = e = nn = ee = ne = zero
        for j in range(ORDER):
            plain, slope, curve, at = zero, zero, zero, corners[station] + j * line
            for i in range(ORDER):
                nodes, east = load(potential, at + i * column), _spline(weights, own + _EAST + i)
                plain, slope, curve = plain + nodes * east[0], slope + nodes * east[1], curve + nodes * east[2]
            north = _spline(weights, own + _NORTH + j)
            level, n, nn = level + plain * north[0], n + plain * north[1], nn + plain * north[2]
            e, ne, ee = e + slope * north[0], ne + slope * north[1], ee + curve * north[0]
        down = _down(weights, own)
        for row in range(starts[station], starts[station + 1]):
            f = factors[row]
            total = (n * f[0] + e * f[1] + nn * f[3] + ee * f[4] + ne * f[6]) * down[0]
            data[rows[row]] += lane_sum(total + (level * f[2] + n * f[7] + e * f[8]) * down[1] + level * f[5] * down[2])


@kernel
def _spread(stations: Stations, potential: Single3, data: Double1, first: int, last: int) -> None:
    starts, corners, weights, rows, factors = stations
    line, column, zero = potential.shape[1] * potential.shape[2], potential.shape[2], filled(potential, 0)
    for station in range(first, last):
        own = _EACH * station
        level = n = e = nn = ee = ne = zero
        down = _down(weights, own)
        for row in range(starts[station], starts[station + 1]):
            f, pull = factors[row], np.float32(data[rows[row]])
            flat, tilted = down[0] * pull, down[1] * pull
            level += tilted * f[2] + down[2] * (pull * f[5])
            n, e = n + flat * f[0] + tilted * f[7], e + flat * f[1] + tilted * f[8]
            nn, ee, ne = nn + flat * f[3], ee + flat * f[4], ne + flat * f[6]
        for j in range(ORDER):
            north, at = _spline(weights, own + _NORTH + j), corners[station] + j * line
            plain = level * north[0] + n * north[1] + nn * north[2]
            slope, curve = e * north[0] + ne * north[1], ee * north[0]
            for i in range(ORDER):
                east = _spline(weights, own + _EAST + i)
                added = plain * east[0] + slope * east[1] + curve * east[2]
                store(potential, at + i * column, load(potential, at + i * column) + added)
