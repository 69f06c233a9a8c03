"""G without a matrix: the pyramid's far field plus the near field. A rank has the rows over its own slab."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...compiled.arrays import LANES, Double2, Double4, Index2, Single3, aligned_zeros, whole_lanes
from ...compiled.kernel import kernel
from ...compiled.lanes import filled, item, load, put, store
from ...mesh import Array
from ...parallel.halo import Exchange, Halo, hull
from ...parallel.slab import Slab
from ..header import MatrixHeader
from . import splines
from .curvature import CurvatureStencil
from .layout import NORTH_EAST_DOWN, Layout
from .near import NearField, by_bin
from .pyramid import Pyramid
from .stencil import Stencil

_PROBES = 6  # random models, whose products estimate the rows' norms to within a factor of two or three


class FastOperator:
    def __init__(self, slab: Slab, layout: Layout, header: MatrixHeader) -> None:
        directions, sources, per_station = header.survey.directions, header.sources, header.survey.rows_per_station
        comm, geometry, mesh = slab.comm, layout.geometry, slab.mesh
        self.slab, self.layout, self.products = slab, layout, 0.0
        self.row_errors, self.model_shape = (
            np.broadcast_to(layout.precision.error, header.rows),
            (len(sources), *slab.shape),
        )
        self._per_station, self._air = per_station, geometry.terrain.air_cells[slab.planes].astype(np.int64)
        # A vector's components are turned onto the axes, where each needs only its own derivative.
        sources = np.ascontiguousarray(sources[:, NORTH_EAST_DOWN])
        self._turn: Array = np.eye(1) if len(sources) == 1 else sources.T.copy()
        sources = sources if len(sources) == 1 else np.eye(3)

        plane = geometry.under(geometry.places, 0)
        mine, gradients = (
            np.flatnonzero((plane >= slab.planes.start) & (plane < slab.planes.stop)),
            directions.shape[1] > 3,
        )
        # A file may list one component after another, and a station's rows share their work only side by side.
        self._rows = by_bin(layout, mine[np.lexsort(geometry.places[mine].T)] if gradients else mine)
        axes = np.r_[NORTH_EAST_DOWN, np.add(NORTH_EAST_DOWN, 3)][: directions.shape[1]]
        places, directions = geometry.places[self._rows], directions[self._rows][:, axes].copy()
        self.near = NearField(comm.team, layout, places, directions, sources, per_station)
        self.entries = int(comm.total(self.near.entries)[0])
        self._halo = Halo(*zip(*comm.allgather((range(len(mesh.north))[slab.planes], self.near.planes))))  # type: ignore[arg-type]
        self._given = self._cell_grid()
        self._exchange = Exchange(comm, [(self._halo, self._given)])

        first_levels, needs, members = layout.first_levels(self._rows), [range(0)], []
        for number, level in enumerate(layout.levels):
            members.append(
                np.flatnonzero(first_levels == number if layout.is_chained(number - 1) else first_levels <= number)
            )
            north = places[members[-1], 0]
            own = splines.covering(north.min(), north.max(), level.step) if len(north) else range(0)
            needs.append(hull(splines.coarser(needs[-1]), own))
        self._pyramid = pyramid = Pyramid(slab, layout, sources, self._own(self._given), needs[1:])
        self._stencils = [
            (CurvatureStencil if gradients else Stencil)(
                comm.team, potential, [planes.start, *(grid.start for grid in level.targets[1:])], level,
                rows, places, directions,
            )
            for level, potential, planes, rows in zip(layout.levels, pyramid.potentials, pyramid.planes, members)
            if len(rows)
        ]  # fmt: skip

    def matvec(self, model: Array) -> Array:
        own, rows = self._far_field(model), np.zeros(len(self.row_errors))
        self.near.add_field(self._near(self._given), own)
        rows[self._rows] = own
        self.products += 0.5
        return self.slab.comm.allreduce(rows)

    def rmatvec(self, rows: Array) -> Array:
        own, (pulled, _) = np.asarray(rows, float)[self._rows], self._pulled
        self.near.add_transposed(own, self._near(pulled))
        self.products += 0.5
        return self._back(own)

    def normal(self, model: Array, factors: Array) -> Array:
        own, (pulled, _) = self._far_field(model), self._pulled
        factors = factors.ravel()[self._rows].reshape(-1, self._per_station)
        self.near.add_both(self._near(self._given), own, factors, self._near(pulled))
        self.products += 1
        return self._back(own)

    def row_norms(self, scale: Array) -> Array:
        """From products with random signs. Each plane has its own seed, so any number of ranks gives the same."""
        inverse, norms = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0), np.zeros(len(self.row_errors))
        model, plane_shape = np.empty(self.model_shape), (self.model_shape[0], *self.model_shape[2:])
        for probe in range(_PROBES):
            for n, plane in enumerate(range(self.slab.planes.start, self.slab.planes.stop)):
                signs = np.random.default_rng((probe, plane)).integers(0, 2, plane_shape, np.int8)
                np.multiply(2 * signs - 1, inverse[n], out=model[:, n])
            norms += self.matvec(model) ** 2 / _PROBES
        return norms

    def dense_rows(self, chosen: Array) -> Iterator[Array]:
        return (self.rmatvec(np.arange(len(self.row_errors)) == row) for row in chosen.tolist())

    def _cell_grid(self) -> Array:
        _, east, down = self.slab.shape
        return aligned_zeros((len(self._halo.held(self.slab.comm.rank)), east, whole_lanes(len(self._turn) * down)))

    def _part(self, grid: Array, planes: range) -> Array:
        return grid[planes.start - self._halo.held(self.slab.comm.rank).start :][: len(planes)]

    def _own(self, grid: Array) -> Array:
        return self._part(grid, self._halo.have[self.slab.comm.rank])

    def _near(self, grid: Array) -> Array:
        return self._part(grid, self.near.planes)

    def _clear_halo(self, grid: Array) -> None:
        own, first = self._halo.have[self.slab.comm.rank], self._halo.held(self.slab.comm.rank).start
        grid[: own.start - first], grid[own.stop - first :] = 0, 0

    @cached_property
    def _pulled(self) -> tuple[Array, Exchange]:
        """The near field's part of a transposed product, which is left zero between products."""
        grid = self._cell_grid()
        return grid, Exchange(self.slab.comm, [(self._halo.transposed, grid)])

    def _far_field(self, model: Array) -> Array:
        model, cells, own = np.ascontiguousarray(model, float), self._own(self._given), np.zeros(len(self._rows))
        self.slab.comm.team.split(lambda a, b: _pack(model, self._turn, self._air, cells, a, b), len(cells), model.size)
        self._clear_halo(self._given)
        self._exchange()
        self._pyramid.forward()
        for stencil in self._stencils:
            stencil.read(own)
        return own

    def _back(self, own: Array) -> Array:
        (pulled, exchange), model = self._pulled, np.empty(self.model_shape)
        exchange()
        for potential in self._pyramid.potentials:
            potential.fill(0)
        for stencil in self._stencils:
            stencil.spread(own)
        self._pyramid.backward()
        far, near = self._own(self._given), self._own(pulled)
        self.slab.comm.team.split(
            lambda a, b: _unpack(far, near, self._turn, self._air, model, a, b), len(far), model.size
        )
        self._clear_halo(pulled)
        return model


@kernel
def _pack(model: Double4, turn: Double2, air: Index2, cells: Single3, first: int, last: int) -> None:
    """The planes `first` to `last` of a model, as a grid that is zero in the air."""
    components, planes, east, down = model.shape
    for column in range(first * east, last * east):
        top, given, step = item(air, column), column * down, planes * east * down
        for axis in range(components):
            at = column * cells.shape[2] + axis * down
            if components == 1:
                for k in range(down):
                    put(cells, at + k, item(model, given + k) if k >= top else 0.0)
            else:
                a, b, c = turn[axis, 0], turn[axis, 1], turn[axis, 2]
                for k in range(down):
                    value = a * item(model, given + k) + b * item(model, given + step + k)
                    put(cells, at + k, value + c * item(model, given + 2 * step + k) if k >= top else 0.0)


@kernel
def _unpack(far: Single3, near: Single3, turn: Double2, air: Index2, model: Double4, first: int, last: int) -> None:
    """The transpose of `_pack`, on the sum of two grids. It leaves the second zero."""
    components, planes, east, down = model.shape
    for column in range(first * east, last * east):
        top, at = item(air, column), column * far.shape[2]
        for k in range(at, at + far.shape[2], LANES):
            store(far, k, load(far, k) + load(near, k))
            store(near, k, filled(near, 0))
        for component in range(components):
            result = (component * planes * east + column) * down
            if components == 1:
                for k in range(down):
                    put(model, result + k, item(far, at + k) if k >= top else 0.0)
            else:
                a, b, c = turn[0, component], turn[1, component], turn[2, component]
                for k in range(down):
                    value = a * item(far, at + k) + b * item(far, at + down + k) + c * item(far, at + 2 * down + k)
                    put(model, result + k, value if k >= top else 0.0)
