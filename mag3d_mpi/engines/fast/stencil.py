"""Reading a potential's derivative along each row's projection off its spline grid, and the transpose."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...compiled.arrays import LANES, Double1, Index1, Single3, aligned_zeros
from ...compiled.kernel import kernel
from ...compiled.lanes import filled, item, lane_sum, load, store
from ...mesh import Array
from ...parallel.threads import Team
from . import splines
from .layout import Level
from .splines import ORDER

_NORTH, _EAST, _DOWN, _DOWN_SLOPE = (LANES * n for n in range(4))
ROWS_AT_ONCE = 1 << 16


class Weights(NamedTuple):
    """For each row: its place among the data, its first node, and a SIMD value of weights for each axis.

    North and east have their values, then their slopes times the projection. Down has a value for each.
    """

    rows: Index1
    corners: Index1
    weights: Single3


def in_lanes(top: Array, weights: list[Array], depth: int) -> tuple[Array, list[Array]]:
    """Weights down a column as SIMD values, which start on a cache line where they can, and end within the column."""
    start = np.minimum(top - top % ORDER, depth - LANES)
    lanes, spread = (
        (top - start)[:, None] + np.arange(ORDER),
        [np.zeros((len(top), LANES), np.float32) for _ in weights],
    )
    for values, result in zip(weights, spread):
        np.put_along_axis(result, lanes, values, 1)
    return start, spread


def first_nodes(corners: Array, potential: Array) -> Array:
    return corners @ (np.array(potential.strides) // potential.itemsize)


class ThreadedStencil:
    """Shares out the kernels `read` and `spread` over the corners. Threads spread in rounds, never onto one node."""

    def __init__(
        self,
        team: Team,
        potential: Array,
        corners: Array,
        weights: tuple[Array, ...],
        read: Callable[..., None],
        spread: Callable[..., None],
    ) -> None:
        self._team, self._count = team, len(corners)
        self._read, self._spread = partial(read, weights, potential), partial(spread, weights, potential)
        self._rounds = team.apart(corners[:, 0], corners[:, 0] + ORDER, np.full(self._count, ORDER * ORDER))

    def read(self, data: Array) -> None:
        self._team.split(lambda a, b: self._read(data, a, b), self._count, self._count * ORDER * ORDER)

    def spread(self, data: Array) -> None:
        self._team.in_rounds(lambda _, a, b: self._spread(data, a, b), self._rounds)


class Stencil(ThreadedStencil):
    """`potential` holds the nodes from `origin` on. The rows are in order of northing, or nearly."""

    def __init__(
        self,
        team: Team,
        potential: Array,
        origin: list[int],
        level: Level,
        rows: Array,
        places: Array,
        projections: Array,
    ) -> None:
        corners, weights = np.empty((len(rows), 3), np.int64), aligned_zeros((len(rows), 4, LANES))
        for start in range(0, len(rows), ROWS_AT_ONCE):
            part = slice(start, start + ROWS_AT_ONCE)
            for axis in range(3):
                first, values, slopes = splines.values_and_slopes(places[rows[part], axis], level.step_along(axis))
                corners[part, axis] = first - origin[axis]
                slopes *= projections[rows[part], axis, None]
                if axis < 2:
                    weights[part, axis, :ORDER], weights[part, axis, ORDER:] = values, slopes
            corners[part, 2], (weights[part, 2], weights[part, 3]) = in_lanes(
                corners[part, 2], [values, slopes], potential.shape[2]
            )
        super().__init__(
            team, potential, corners, Weights(rows, first_nodes(corners, potential), weights), _read, _spread
        )


@kernel
def _read(stencil: Weights, potential: Single3, data: Double1, first: int, last: int) -> None:
    rows, corners, weights = stencil
    line, column = potential.shape[1] * potential.shape[2], potential.shape[2]
    for n in range(first, last):
        own, level, tilt = 4 * LANES * n, filled(potential, 0), filled(potential, 0)
        for j in range(ORDER):
            plain, slope, at = filled(potential, 0), filled(potential, 0), corners[n] + j * line
            for i in range(ORDER):
                nodes = load(potential, at + i * column)
                plain += nodes * item(weights, own + _EAST + i)
                slope += nodes * item(weights, own + _EAST + ORDER + i)
            level += plain * item(weights, own + _NORTH + j)
            tilt += plain * item(weights, own + _NORTH + ORDER + j) + slope * item(weights, own + _NORTH + j)
        data[rows[n]] = lane_sum(tilt * load(weights, own + _DOWN) + level * load(weights, own + _DOWN_SLOPE))


@kernel
def _spread(stencil: Weights, potential: Single3, data: Double1, first: int, last: int) -> None:
    rows, corners, weights = stencil
    line, column = potential.shape[1] * potential.shape[2], potential.shape[2]
    for n in range(first, last):
        own = 4 * LANES * n
        tilt, level = load(weights, own + _DOWN) * data[rows[n]], load(weights, own + _DOWN_SLOPE) * data[rows[n]]
        for j in range(ORDER):
            slope, at = tilt * item(weights, own + _NORTH + j), corners[n] + j * line
            plain = level * item(weights, own + _NORTH + j) + tilt * item(weights, own + _NORTH + ORDER + j)
            for i in range(ORDER):
                nodes = load(potential, at + i * column) + plain * item(weights, own + _EAST + i)
                store(potential, at + i * column, nodes + slope * item(weights, own + _EAST + ORDER + i))
