"""What self-demagnetization needs of the FAST sums, whichever engine the matrix has: their costs and their parts."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...compiled.arrays import whole_lanes
from ...compiled.cache import prepare_kernels
from ...mesh import Array
from ...parallel.communicator import Communicator
from ...parallel.slab import Slab
from ...terrain import Terrain
from ..header import FAST, Compression, MatrixHeader
from ..protocol import Costs
from .engine import FastEngine

if TYPE_CHECKING:
    from .internal import InternalLayout
    from .twogrid import Rocks

_USUAL_PRODUCTS = (
    3  # with the cells' own field, for each with J'J: about 2 for a compact body, and 6 at 1 SI throughout
)
_BETWEEN, _CACHED = 48, 2e6  # bytes between the passes: for a cell, and the least for a thread
_SOLVES, _KEPT = 80, 190  # bytes a cell: of one solve, and of the solutions that an inversion holds besides
_KEPT_EACH = 40e6  # bytes more on each rank of an inversion. These three are fitted to measured peaks.


class AxesHeader(MatrixHeader):
    """A job's vector operator, on components east, north and down."""

    @classmethod
    def of(cls, header: MatrixHeader) -> "AxesHeader":
        return cls(header.terrain, header.survey, 3, Compression(FAST))

    @property
    def sources(self) -> Array:
        return self.survey.field.strength * np.eye(3)


class Interactions:
    """The cells' fields at each other. Its kernels are imported, and so compiled, only for a job that needs them."""

    def __init__(self, comm: Communicator, terrain: Terrain) -> None:
        self._comm, self._terrain = comm, terrain

    @cached_property
    def _layout(self) -> "InternalLayout":
        from .internal import InternalLayout

        return InternalLayout.of_cells(self._comm, self._terrain)

    @property
    def seconds(self) -> float:
        return self._layout.seconds

    @property
    def bytes(self) -> float:
        """Over all ranks, for a forward solve."""
        grids = sum(
            np.prod([*map(len, level.targets[:2]), whole_lanes(len(level.targets[2]))]) for level in self._layout.levels
        )
        return 4 * (6 * self._layout.padded_cells + 4 * float(grids)) + _SOLVES * self._terrain.mesh.size

    @property
    def bytes_each(self) -> float:
        """More on each rank: its halo, and the planes that each Gaussian keeps between its passes, on two meshes."""
        planes, threads = len(self._terrain.mesh.north), self._comm.team.threads
        plane = _BETWEEN * self._layout.padded_cells / planes
        kept = min(max(_CACHED, 8 * plane) * threads, math.ceil(planes / self._comm.size) * plane)
        return 2 * (3 * self.halo_bytes + (len(self._layout.narrow) + 3) * kept)

    @property
    def halo_bytes(self) -> float:
        """Of the planes beyond a slab that its narrow Gaussians reach."""
        layout, north = self._layout, self._terrain.mesh.north
        planes = min(2 * layout.precision.reach * layout.narrow[0][0] / north.min() + 2, len(north))
        return float(12 * planes * self._layout.padded_cells / len(north))

    def open(self) -> "Rocks":
        from .internal import InternalField
        from .twogrid import Rocks

        prepare_kernels(self._comm)
        return Rocks(InternalField(Slab(self._comm, self._terrain.mesh), self._layout))


class DemagEngine(FastEngine):
    """Opens the vector operator. Its costs are those of an inversion with DEMAG whose model reaches about 1 SI."""

    def __init__(self, comm: Communicator, header: MatrixHeader) -> None:
        super().__init__(comm, AxesHeader.of(header))

    def costs(self, weights: Array | None = None, samples: int = 0) -> Costs:
        costs, cells = super().costs(), Interactions(self._comm, self._header.terrain)
        return replace(
            costs,
            product=costs.product + _USUAL_PRODUCTS * cells.seconds,
            product_each=costs.product_each * (1 + _USUAL_PRODUCTS),
            halo=costs.halo + _USUAL_PRODUCTS * cells.halo_bytes,
            held=costs.held + cells.bytes + _KEPT * self._header.terrain.mesh.size,
            held_each=costs.held_each + 1.5 * cells.bytes_each + _KEPT_EACH,  # a solution keeps its own merged mesh
        )
