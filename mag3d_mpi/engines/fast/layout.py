"""The Gaussians' widths and the grids that they need, chosen to make a product cheapest."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...compiled.arrays import whole_lanes
from ...mesh import Array
from ...parallel.communicator import Communicator
from ...parallel.halo import hull
from ...physics.stations import Receivers
from ...survey import spread_over
from ...terrain import Terrain
from ..header import MatrixHeader
from .splines import coarser, covering

NORTH_EAST_DOWN = [1, 0, 2]  # the grids' axes, among a place's east, north and down
_WIDEST = 4  # diagonals of the mesh and stations; a wider Gaussian is a parabola over them
_GROUP_SIDE = 0.4  # of the near field's reach: stations this close share their list of cells
_SAMPLES, _NEIGHBOURS = 256, 5000  # rows that stand for all, in counting near cells and in grouping
_WIDTHS_TRIED = 1.5 * 2 ** (np.array([-6, -4, -3, -2, -1, 0, 1, 2, 4, 6, 8, 12, 16]) / 4)  # in cell widths
_BALL = 0.6  # of the cells in a box about a station, those within its reach


class Precision(NamedTuple):
    """Gaussians a level, the grid's step in widths of the narrowest, and the widths past which one is dropped.

    `error` is the relative error of a product, at its worst in the tests. So many levels in a `chain` add their
    potentials together on the finest of them.
    """

    terms: int
    step: float
    reach: float
    error: float
    chain: int = 1000
    flattening: float = 1.0  # the grid's step down, over its step in plan

    @property
    def ratio(self) -> float:
        return float(2 ** (1 / self.terms))

    def weight(self, width: float) -> float:
        """1 / (4 pi r) is the sum over all widths of weight x exp(-r^2 / 2 width^2)."""
        return math.sqrt(2 / math.pi) * math.log(self.ratio) / (4 * math.pi * width)


STANDARD, FINE = Precision(2, 0.6, 5.25, 6e-4), Precision(3, 0.4, 6.0, 1e-5)
# One more derivative magnifies every error, and most that of a flat layer, whose own gradient is nearly zero. It also
# magnifies the rounding of a wide level's large potential on a fine grid, so the stations read several grids.
FOR_GRADIENTS = {STANDARD: Precision(3, 0.52, 6.1, 8e-4, 3, 0.6), FINE: Precision(4, 0.36, 6.5, 3e-5, 2, 0.7)}


class Work(NamedTuple):
    """What a product goes through, over all ranks."""

    grid_values: float  # in all the levels' arrays
    near_entries: float
    near_cells: float  # in the groups' lists

    @property
    def seconds(self) -> float:
        """For G and its transpose, on one core of the benchmark machine."""
        return 3e-9 * self.grid_values + 0.75e-9 * self.near_entries + 3.75e-9 * self.near_cells

    @property
    def bytes(self) -> float:
        return 4 * sum(self)


class Geometry:
    """The cells and the rows' stations, along north, east and down."""

    def __init__(self, terrain: Terrain, places: Array) -> None:
        self.terrain, self.places = terrain, np.ascontiguousarray(places[:, NORTH_EAST_DOWN])
        self.nodes = [terrain.mesh.local_nodes[axis] for axis in NORTH_EAST_DOWN]
        self.top_layer = int(terrain.air_cells.min())
        low, high = np.array([0, 0, self.nodes[2][self.top_layer]]), np.array([nodes[-1] for nodes in self.nodes])
        self.gaps = np.linalg.norm(np.maximum(0, np.maximum(low - self.places, self.places - high)), axis=1)
        order = np.argsort(self.gaps, kind="stable")
        self._gaps, by_gap = self.gaps[order], self.places[order]
        self._low, self._high = np.minimum.accumulate(by_gap), np.maximum.accumulate(by_gap)
        self.diagonal = float(np.linalg.norm(np.maximum(high, self._high[-1]) - np.minimum(low, self._low[-1])))

    def box_within(self, reach: float) -> list[tuple[float, float]]:
        """The extent on each axis of the stations so near the ground, if there are any."""
        count = int(np.searchsorted(self._gaps, reach))
        return list(zip(self._low[count - 1].tolist(), self._high[count - 1].tolist())) if count else []

    @cached_property
    def sample(self) -> Array:
        return self.places[spread_over(len(self.places), _SAMPLES)]

    @cached_property
    def neighbours(self) -> Array:
        """A patch of the survey, with all of its stations."""
        distances = abs(self.places - self.sample[len(self.sample) // 2]).max(axis=1)
        return self.places[np.argpartition(distances, min(_NEIGHBOURS, len(distances) - 1))[:_NEIGHBOURS]]

    def under(self, places: Array, axis: int) -> Array:
        """The nearest cell along an axis."""
        return np.searchsorted(self.nodes[axis][1:-1], places[:, axis], "right")


class Level(NamedTuple):
    """`targets` is the grid of the potential, which covers the stations that this level and finer ones reach."""

    step: float
    widths: list[float]
    weights: list[float]
    targets: list[range]
    flattening: float = 1.0

    def step_along(self, axis: int) -> float:
        return self.step * self.flattening if axis == 2 else self.step


@dataclass(frozen=True, eq=False)
class Layout:
    """`width` is that of level 0's narrowest Gaussian. The narrower ones are the near field."""

    geometry: Geometry
    components: int
    precision: Precision
    width: float

    @classmethod
    def cheapest(cls, geometry: Geometry, components: int, precision: Precision = STANDARD) -> "Layout":
        """Narrow Gaussians need fine grids, and wide ones a large near field."""
        sides = [np.diff(geometry.nodes[axis])[geometry.under(geometry.sample, axis)] for axis in (0, 1)]
        cell = math.sqrt(np.median(sides[0] * sides[1]))
        tried = (cls(geometry, components, precision, cell * factor) for factor in _WIDTHS_TRIED.tolist())
        return min(tried, key=lambda layout: layout.work.seconds)

    @classmethod
    def of(cls, comm: Communicator, header: MatrixHeader, precision: Precision = STANDARD) -> "Layout":
        """The cheapest, as rank 0 finds it."""
        geometry = Geometry(header.terrain, Receivers.of(header.terrain, header.survey).places)
        precision = FOR_GRADIENTS.get(precision, precision) if header.survey.gradients.any() else precision
        width = comm.from_root(lambda: cls.cheapest(geometry, header.components, precision).width)
        return cls(geometry, header.components, precision, width)

    @property
    def near_reach(self) -> float:
        return self.precision.reach * self.width / self.precision.ratio

    def bins(self, places: Array) -> Array:
        """Stations in one bin form a group."""
        return np.floor(places / (_GROUP_SIDE * self.near_reach)).astype(np.int64)

    @cached_property
    def levels(self) -> list[Level]:
        precision, levels, targets = self.precision, [], 3 * [range(0)]
        count = 1 + max(math.ceil(math.log2(_WIDEST * self.geometry.diagonal / self.width)), 0)
        for number in range(count):
            widths = [self.width * 2**number * precision.ratio**term for term in range(precision.terms)]
            step, targets = precision.step * widths[0], [coarser(grid) for grid in targets]
            level = Level(step, widths, [precision.weight(width) for width in widths], targets, precision.flattening)
            for axis, ends in enumerate(self.geometry.box_within(precision.reach * widths[-1])):
                targets[axis] = hull(targets[axis], covering(*ends, level.step_along(axis)))
            levels.append(level)
        levels[-1].weights[-1] /= 1 - precision.ratio**-3  # the widest stands in for all that are wider
        return levels

    def is_chained(self, number: int) -> bool:
        """Whether a level's potential includes that of the next wider."""
        return (number + 1) % self.precision.chain != 0

    def first_levels(self, rows: Array) -> Array:
        """For each of these rows, the finest level whose Gaussians reach it from the ground."""
        reaches = [self.precision.reach * level.widths[-1] for level in self.levels]
        return np.searchsorted(reaches, self.geometry.gaps[rows], "right")

    @cached_property
    def work(self) -> Work:
        geometry, (north, east, down), values = self.geometry, self.geometry.terrain.mesh.shape, 0.0
        for number, level in enumerate(self.levels):
            if number:
                north, east = (len(covering(0, nodes[-1], level.step)) for nodes in geometry.nodes[:2])
            sides = [len(grid) for grid in level.targets]
            stack = self.precision.terms * whole_lanes(sides[2])
            values += north * east * (whole_lanes(self.components * down) + stack * (2 + (self.components > 1)))
            values += (2 * north + sides[0]) * sides[1] * stack
        some, reach = geometry.sample, self.near_reach
        first, last = (
            np.array([np.searchsorted(nodes, along + side) for nodes, along in zip(geometry.nodes, some.T)])
            for side in (-reach, reach)
        )
        first, last = np.maximum(first - 1, 0), np.minimum(last.T, geometry.terrain.mesh.shape).T
        first[2] = np.maximum(first[2], geometry.terrain.air_cells[geometry.under(some, 0), geometry.under(some, 1)])
        entries = _BALL * self.components * len(geometry.places) * np.maximum(last - first, 0).prod(axis=0).mean()
        bins = self.bins(geometry.neighbours)
        groups = len(np.unique(bins @ np.array([1 << 42, 1 << 21, 1])))
        return Work(values, float(entries), float(entries) * groups / len(bins))
