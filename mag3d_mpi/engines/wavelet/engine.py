"""Building, storing and opening the compressed matrix, and what that costs.

The modules with kernels are imported where they are used, so that a program compiles only its own.
"""

import logging
import time
import zlib
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...compiled.cache import prepare_kernels
from ...mesh import Array
from ...parallel.communicator import Communicator
from ...parallel.slab import Slab
from ...progress import Progress, phase, size
from ..header import MatrixHeader
from ..protocol import Built, Costs, Journal, Operator, Reader, Writer
from .basis import NO_WAVELET, AxisBasis, Bases, axis_basis
from .matrix import BLOCK_ENTRIES, Block, RowIndex, rows_together

if TYPE_CHECKING:
    from .build import RankBuilder

log = logging.getLogger(__name__)

_AXES = "basis/north", "basis/east", "basis/down"
_USUAL_NONZEROS, _USUAL_COLUMNS = 4000, 1 / 3  # a row, and the share used, in the benchmark's field surveys
_ENTRY, _NONZERO, _CELL, _COLUMN = 2.2e-9, 1.8e-9, 14e-9, 8e-9  # seconds: to build, and in a product
_SERIES, _SUMS, _SUMS_START = (
    0.7e-9,
    50e-9,
    0.3,
)  # seconds in a pass: an entry by the series, or a cell by the FAST sums
_REMEDY = "use the FAST engine, more hosts, fewer cells or data, or a larger compression error"


class WaveletEngine:
    format_version, rough_weights = 1, False

    def __init__(self, comm: Communicator, header: MatrixHeader) -> None:
        self._comm, self._header = comm, header
        self._index: RowIndex | None = None
        self._builder: RankBuilder | None = None

    @cached_property
    def _bases(self) -> Bases:
        """From rank 0, as the ends of a wavelet basis can differ between linear algebra libraries."""
        shape, wavelet = self._header.terrain.mesh.shape, self._header.compression.wavelet
        return self._comm.from_root(lambda: tuple(axis_basis(length, wavelet) for length in shape))  # type: ignore[return-value]

    def _builder_for(self, weights: Array | None) -> "RankBuilder":
        from .build import RankBuilder

        if self._builder is None:
            prepare_kernels(self._comm)
            self._builder = RankBuilder(self._comm, self._header, self._bases, weights)
        return self._builder

    def costs(self, weights: Array | None = None, samples: int = 0) -> Costs:
        header, entry, threads = self._header, _ENTRY, self._comm.team.threads
        a_row = header.width if header.compression.wavelet == NO_WAVELET else _USUAL_NONZEROS * header.components
        nonzeros, used = header.rows * min(a_row, header.width), header.width * _USUAL_COLUMNS
        if self._index:
            nonzeros, used = self._index.counts.sum(), len(self._index.used_columns)
        elif samples:
            builder = self._builder_for(weights)
            builder.sample(1)  # loads the kernels, and touches the memory
            start, sample = time.perf_counter(), builder.sample(samples)
            entry = (time.perf_counter() - start) * threads / (len(sample.counts) * header.width)
            nonzeros, used = header.rows * sample.counts.mean(), min(_used_columns(sample, header.rows), header.width)
            log.info(
                "sampled %d rows: %.0f non-zeros a row, %.2f ns an entry",
                len(sample.counts),
                sample.counts.mean(),
                entry * 1e9,
            )
        block, cells = min(8 * BLOCK_ENTRIES, 8 * nonzeros), header.terrain.mesh.size
        return Costs(
            building=entry * header.rows * header.width,
            opening=0,
            product=_NONZERO * nonzeros + _CELL * header.width,
            product_each=_COLUMN * used,
            correcting=min(_SERIES * header.rows * header.width, _SUMS_START + _SUMS * header.width),
            summed=8 * used,
            halo=0,
            file=8 * nonzeros + 4 * used + 24 * header.rows,
            held=8 * nonzeros + 16 * header.width,
            held_each=8 * (3 + threads) * used + block,
            # Whole float32 rows: their scales and sums, and a station's rows and more sums a thread.
            builder_each=4 * (2 + threads * (1 + header.components * rows_together(header))) * cells + 3 * block,
            remedy=_REMEDY,
        )

    def build(self, weights: Array | None, writer: Writer | None, journal: Journal | None) -> Built:
        from .build import Output, build_rows

        comm, header, builder, bases = self._comm, self._header, self._builder_for(weights), self._bases

        def put_index(file: Writer) -> None:
            for group, parts in zip((*_AXES, "index"), (*bases, index)):
                for name, values in vars(parts).items():
                    file.put(f"{group}/{name}", values)

        with phase("rows"):
            built = build_rows(
                comm, header, builder, Output(writer, journal, self._checksum(weights)) if journal else None
            )
        index = self._index = built.index
        nonzeros, dense = max(int(index.counts.sum()), 1), header.rows * header.components * header.terrain.ground_count
        log.info(
            "matrix: %s non-zeros, %s, compression ratio %.1f", f"{nonzeros:,}", size(8 * nonzeros), dense / nonzeros
        )
        log.info(
            "achieved relative error of the rows: %.4g at most, %.4g on average",
            index.errors.max(),
            index.errors.mean(),
        )
        if journal:
            comm.use_on_root(writer, put_index)
            return Built(None, built.mean_sensitivity)
        from .operator import WaveletOperator, kept_rows

        prepare_kernels(comm)
        slab = Slab(comm, header.terrain.mesh)
        scale = slab.scatter(None if weights is None else weights / weights.max())
        return Built(WaveletOperator(slab, header, bases, index, scale, kept_rows(header, index, built.kept)))

    def _checksum(self, weights: Array | None) -> int:
        """Of all that the rows depend on. A vector matrix's weights follow from the rest."""
        header, mesh, survey = self._header, self._header.terrain.mesh, self._header.survey
        arrays = [
            mesh.origin,
            *mesh.local_nodes,
            header.terrain.air_cells,
            survey.stations,
            survey.directions,
            header.sources,
        ]
        arrays += [basis.factors for basis in self._bases]
        total = zlib.crc32(repr(header.compression).encode())
        for part in arrays if weights is None or header.components > 1 else [*arrays, weights]:
            total = zlib.crc32(np.ascontiguousarray(part).data, total)
        return total

    def read_index(self, reader: Reader | None) -> None:
        def read(group: str, kind: type) -> object:
            assert reader
            return kind(*(reader.get(f"{group}/{part.name}") for part in fields(kind)))

        self._bases, self._index = self._comm.from_root(  # type: ignore[assignment]
            lambda: (tuple(read(axis, AxisBasis) for axis in _AXES), read("index", RowIndex))
        )

    def open(self, reader: Reader | None, scale: Array | None, streamed: bool = False) -> Operator:
        from .operator import StreamedRows, WaveletOperator

        comm, header, index = self._comm, self._header, self._index
        assert index and scale is not None
        nonzeros, place = int(index.counts.sum()), "left on disk" if streamed else "held in memory"
        log.info("matrix: %s non-zeros, %s, %s", f"{nonzeros:,}", size(8 * nonzeros), place)
        rows, held, progress = (
            StreamedRows(comm, header, index, reader),
            [],
            Progress("reading the matrix", header.rows),
        )
        for block in rows:  # streamed or not, the checksums are tested before any use
            held += [] if streamed else [block]
            progress.update(block.stop)
        progress.update(header.rows)
        prepare_kernels(comm)
        return WaveletOperator(
            Slab(comm, header.terrain.mesh), header, self._bases, index, scale, rows if streamed else held
        )


def _used_columns(sample: Block, rows: int) -> float:
    """How many columns all rows would use, from those seen once and twice (Chao's estimator)."""
    seen, sampled = np.unique(sample.columns, return_counts=True)[1], len(sample.counts)
    once, twice = int((seen == 1).sum()), int((seen == 2).sum())
    unseen = once * once / (2 * max(twice, 1))
    return len(seen) + unseen * (1 - (1 - once / max(sampled * unseen + once, 1)) ** (rows - sampled))
