"""The field inside the mesh: each cell's mean of H, from the uniform magnetization of every cell.

The cells are a tensor grid, so a narrow Gaussian's field is three banded passes, with nothing stored. The wide
ones go through the pyramid. Means, unlike values at the centres, make the operator symmetric on any mesh, with
eigenvalues from -1 to 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...compiled.arrays import aligned_zeros, whole_lanes
from ...mesh import Array
from ...parallel.communicator import Communicator
from ...parallel.halo import Exchange, Halo
from ...parallel.slab import Slab
from ...terrain import Terrain
from . import splines
from .layout import NORTH_EAST_DOWN, Geometry, Layout, Level, Precision
from .passes import Pass, through_cache
from .pyramid import Pyramid
from .splines import Entries

_PRECISION = Precision(1, 0.6, 4.5, 5e-3)
_RATIO = 1.75  # of neighbouring widths; the eigenvalues then ripple by about 0.2%
_NARROWEST, _STAND_INS = 0.5, 2  # from this share of the smallest cell side down, so many Gaussians stand for all
_GRID_SHARE, _SMALL_GRID = 1.0, 4096  # nodes for each cell, and in all, that level 0 may have
_GAUSSIAN, _CALL = 13e-9, 40e-6  # seconds for a narrow Gaussian: a cell, and besides. The wide ones cost about two.

# A part of the tensor: the field's component, the source's, and the derivatives north, east and down.
Term = tuple[int, int, list[int]]
_TENSOR: list[Term] = [
    (a, b, [(a == axis) + (b == axis) for axis in NORTH_EAST_DOWN]) for a in range(3) for b in range(3)
]
_GRADIENT: list[Term] = [(a, 0, [int(a == axis) for axis in NORTH_EAST_DOWN]) for a in range(3)]


def _weight(width: float) -> float:
    return _PRECISION.weight(width) * math.log(_RATIO) / math.log(_PRECISION.ratio)


@dataclass(frozen=True, eq=False)
class InternalLayout(Layout):
    """The widths rise by one ratio from the narrowest, and each wide one takes the coarsest grid that holds it."""

    @classmethod
    def over(cls, terrain: Terrain) -> "InternalLayout":
        """The wide Gaussians start where their grid has no more nodes than the mesh has cells."""
        mesh, width = terrain.mesh, _NARROWEST * terrain.mesh.smallest_side * _RATIO
        extent, most = [nodes[-1] for nodes in mesh.local_nodes], max(_GRID_SHARE * mesh.size, _SMALL_GRID)
        while math.prod(len(splines.covering(0, side, _PRECISION.step * width)) for side in extent) > most:
            width *= _RATIO
        return cls(Geometry(terrain, np.array([np.zeros(3), extent])), 3, _PRECISION, width)

    @classmethod
    def of_cells(cls, comm: Communicator, terrain: Terrain) -> "InternalLayout":
        """As rank 0 finds it."""
        layout = cls.over(terrain)
        return replace(layout, width=comm.agree(layout.width))

    @property
    def padded_cells(self) -> int:
        north, east, down = self.geometry.terrain.mesh.shape
        return north * east * whole_lanes(down)

    @property
    def seconds(self) -> float:
        """For one product, on one core of the benchmark machine."""
        return (_CALL + _GAUSSIAN * self.padded_cells) * (len(self.narrow) + 2)

    @cached_property
    def narrow(self) -> list[tuple[float, float]]:
        """Widths and weights, from the widest. The last few stand in for the endless series of the narrowest.

        Those Gaussians see one face, edge or corner at a time, so that each one's field is its width times a
        polynomial in it. Gauss's rule for the series sums such terms exactly.
        """
        narrowest = _NARROWEST * self.geometry.terrain.mesh.smallest_side
        widths = [narrowest * _RATIO**n for n in range(round(math.log(self.width / narrowest, _RATIO)))[:0:-1]]
        series = _RATIO ** -np.arange(40.0)
        basis = np.linalg.qr(np.vander(series, _STAND_INS, True) * np.sqrt(series)[:, None])[0]
        points, vectors = np.linalg.eigh(basis.T * series @ basis)
        counts = [*np.ones(len(widths)), *(vectors[0] ** 2 * series.sum() / points)[::-1]]
        return [(w, count * _weight(w)) for w, count in zip([*widths, *narrowest * points[::-1]], counts)]

    @cached_property
    def levels(self) -> list[Level]:
        levels, width, step = list[Level](), self.width, self.precision.step * self.width
        targets = [splines.covering(0, nodes[-1], step) for nodes in self.geometry.nodes]
        while not levels or levels[-1].widths[-1] < self.geometry.diagonal:
            widths = [
                width * _RATIO**n for n in range(math.ceil(math.log(2 * step / self.precision.step / width, _RATIO)))
            ]
            levels.append(Level(step, widths, [*map(_weight, widths)], targets))
            width, step, targets = widths[-1] * _RATIO, 2 * step, [splines.coarser(grid) for grid in targets]
        levels[-1].weights[-1] /= 1 - _RATIO**-3  # the widest stands in for all that are wider
        return levels


class InternalField:
    """Calling it fills `fields` from `cells`. Components are east, north and down, and air counts like ground.

    `cells` is a (planes, east, components x down) grid. `fields` is (components, planes, east, down), where this
    rank's planes start at `first`.
    """

    def __init__(self, slab: Slab, layout: InternalLayout) -> None:
        (planes, east, down), comm, reach = slab.shape, slab.comm, layout.precision.reach
        nodes, own = layout.geometry.nodes, range(slab.planes.start, slab.planes.stop)
        self.slab, self.layout = slab, layout
        factors = [
            [splines.between_cells(x, cells, width, reach) for x, cells in zip(nodes, (own, range(east), range(down)))]
            for width, _ in (layout.narrow if own else [])
        ]
        reached = factors[0][0][0].rows if own else None
        held = range(0) if reached is None else range(reached.min(), reached.max() + 1)
        self.first = own.start - held.start if own else 0
        self.cells = aligned_zeros((planes, east, whole_lanes(3 * down)))
        self.fields = aligned_zeros((3, len(held), east, whole_lanes(down)))
        halo = Halo(*zip(*comm.allgather((held, own or range(0)))))  # type: ignore[arg-type]
        self._exchange = Exchange(comm, [(halo, field) for field in self.fields])

        level, needs = layout.levels[0], list[range]()
        north = nodes[0][own.start : own.stop + 1]
        for _ in layout.levels:
            under = splines.covering(north[0], north[-1], level.step) if own else range(0)
            needs.append(splines.coarser(needs[-1]) if needs else under)
        self._pyramid = Pyramid(slab, layout, np.eye(3)[:, NORTH_EAST_DOWN], self.cells, needs)

        self._passes: list[Pass] = []
        for (_, weight), along in zip(layout.narrow, factors):
            self._add_passes(self.cells, _TENSOR, along, weight, -held.start)
        if own:
            grids = self._pyramid.planes[0], *level.targets[1:]
            means = [splines.cell_means(grid, level.step, x) for grid, x in zip(grids, (north, *nodes[1:]))]
            self._add_passes(self._pyramid.potentials[0], _GRADIENT, means, 1, self.first)

    def __call__(self) -> None:
        self.fields.fill(0)
        self._pyramid.forward()
        for step in self._passes:
            step(self.slab.comm.team)
        self._exchange()

    def _add_passes(
        self, given: Array, terms: list[Term], factors: Sequence[Sequence[Entries]], weight: float, shift: int
    ) -> None:
        """Down, east and north. Terms share a column or a line for as long as their derivatives agree."""
        (*_, east, depth), layers = self.fields.shape, self.slab.shape[2]
        stack, lines = sorted({(b, n[2]) for _, b, n in terms}), sorted({(a, n[0]) for a, _, n in terms})
        down = [factors[2][n].moved(weight, slot * depth, b * layers) for slot, (b, n) in enumerate(stack)]
        across = [
            factors[1][n[1]].moved(1, lines.index((a, n[0])) * east, stack.index((b, n[2])), len(stack))
            for a, b, n in terms
        ]
        north = [factors[0][n].moved(1, shift, line, len(lines)) for line, (_, n) in enumerate(lines)]
        ends = [
            (Entries.joined([part for part, line in zip(north, lines) if line[0] == a]), field)
            for a, field in enumerate(self.fields)
        ]
        self._passes += through_cache(
            self.slab.comm.team, given, (Entries.joined(down), len(stack)), (Entries.joined(across), len(lines)), ends
        )
