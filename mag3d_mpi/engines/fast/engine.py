"""The FAST engine stores nothing: each program lays its sums out again, in a small part of its time."""

import logging
import math
from functools import cached_property

import numpy as np

from ...compiled.cache import prepare_kernels
from ...mesh import Array
from ...parallel.communicator import Communicator
from ...parallel.slab import Slab
from ...progress import size
from ..header import MatrixHeader
from ..protocol import Built, Costs, Journal, Operator, Reader, Writer
from .layout import STANDARD, Layout, Precision

log = logging.getLogger(__name__)

_NEAR_ENTRY, _ROW = 15e-9, 2e-6  # seconds to set each up
_SHARED_GRID = 1 / 256  # of level 0's potential: about the size of the levels that an Allreduce sums
_REMEDY = "use more hosts, fewer cells, or a part of the survey"


class FastEngine:
    format_version, rough_weights = 2, True

    def __init__(self, comm: Communicator, header: MatrixHeader, precision: Precision = STANDARD) -> None:
        self._comm, self._header, self._precision = comm, header, precision

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self._comm, self._header, self._precision)

    @cached_property
    def _reading(self) -> tuple[float, float]:
        """The seconds in a product, and the bytes, that go to reading the grids at the stations."""
        rows, layout = self._header.rows, self._layout
        if not self._header.survey.gradients.any():
            return 0.2e-6 * rows, 350 * rows
        stations = rows / len(np.unique(self._header.survey.codes))  # type: ignore[arg-type]
        grids = math.ceil(len(layout.levels) / layout.precision.chain)
        return grids * (0.3e-6 * stations + 0.02e-6 * rows), grids * (400 * stations + 50 * rows) + 150 * rows

    @property
    def streamed_bytes(self) -> float:
        return 4 * self._layout.work.grid_values + self._reading[1]

    def costs(self, weights: Array | None = None, samples: int = 0) -> Costs:
        header, layout, work = self._header, self._layout, self._layout.work
        north, east, down = next([*map(len, level.targets)] for level in layout.levels if level.targets[0])
        plane = 4 * header.width / len(header.terrain.mesh.north)
        return Costs(
            building=0,
            opening=_NEAR_ENTRY * work.near_entries + _ROW * header.rows,
            product=work.seconds + self._reading[0],
            product_each=1e-3,
            correcting=0,
            summed=4 * north * east * down * _SHARED_GRID,
            # The near field's planes of cells, and the rims of the fine levels' potentials, out and back.
            halo=2 * (6 * plane + 2 * 12 * 4 * east * max(down, 16)),
            file=0,
            held=work.bytes + 4 * header.width + self._reading[1],
            held_each=100 * header.rows + 60 * plane,
            builder_each=0,
            remedy=_REMEDY,
        )

    def build(self, weights: Array | None, writer: Writer | None, journal: Journal | None) -> Built:
        return Built(None if journal else self.open())

    def read_index(self, reader: Reader | None) -> None:
        pass

    def open(self, reader: Reader | None = None, scale: Array | None = None, streamed: bool = False) -> Operator:
        """A `streamed` operator keeps no near field unless its transpose is needed."""
        from .operator import FastOperator

        prepare_kernels(self._comm)
        layout = self._layout
        operator = FastOperator(Slab(self._comm, self._header.terrain.mesh), layout, self._header)
        log.log(
            logging.DEBUG if streamed else logging.INFO,
            "FAST sums: %d levels from a width of %.3g m, %.0f near entries a row, about %s",
            len(layout.levels), layout.width, operator.entries / self._header.rows, size(layout.work.bytes),
        )  # fmt: skip
        if not streamed:
            operator.near.keep()
        return operator
