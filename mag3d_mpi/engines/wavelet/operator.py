"""The distributed operator: each rank holds some rows of the matrix, and one slab of each model."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...errors import Mag3dError
from ...mesh import Array
from ...parallel.communicator import Communicator
from ...parallel.slab import Slab
from ..header import MatrixHeader
from ..protocol import Reader
from . import products
from .basis import Bases
from .matrix import BLOCK_ENTRIES, Block, RowIndex, balanced_bounds
from .model import SlabTransform
from .products import SparseRows


@dataclass(frozen=True, eq=False)
class Rows:
    """Consecutive rows, with their columns counted among the used ones only."""

    first: int
    starts: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, first: int, block: Block) -> "Rows":
        return cls(first, np.r_[0, np.cumsum(block.counts)].astype(np.int64), block.columns, block.values)

    @property
    def stop(self) -> int:
        return self.first + len(self.starts) - 1


def _column_numbers(header: MatrixHeader, index: RowIndex) -> Array:
    numbers = np.zeros(header.width, np.uint32)
    numbers[index.used_columns] = np.arange(len(index.used_columns))
    return numbers


def kept_rows(header: MatrixHeader, index: RowIndex, kept: list[tuple[int, Block]]) -> list[Rows]:
    numbers = _column_numbers(header, index)
    for _, block in kept:
        block.columns[:] = numbers[block.columns]
    return [Rows.of(first, block) for first, block in kept if len(block.counts)]


class StreamedRows:
    """This rank's rows, which rank 0 reads and deals out anew each time they are iterated.

    The blocks have about equal non-zeros, and go round the ranks in turn. `store` is needed on rank 0.
    """

    def __init__(self, comm: Communicator, header: MatrixHeader, index: RowIndex, store: Reader | None) -> None:
        self._comm, self._store, self._counts = comm, store, index.counts
        self._numbers = _column_numbers(header, index) if comm.is_root else None
        per_station = header.survey.rows_per_station
        blocks = comm.size * -(-max(int(index.counts.sum()), 1) // (comm.size * BLOCK_ENTRIES))
        self._bounds = per_station * balanced_bounds(index.counts.reshape(-1, per_station).sum(axis=1), blocks)

    def __iter__(self) -> Iterator[Rows]:
        comm, bounds, failure = self._comm, self._bounds.tolist(), None
        ends = np.r_[0, np.cumsum(self._counts)][bounds].tolist()
        parts = ("columns", "values") if self._store else ()
        reader = zip(*(self._store.pieces(name, list(pairwise(ends))) for name in parts))  # type: ignore[union-attr]
        for turn in range(0, len(bounds) - 1, comm.size):
            own = None if comm.is_root else comm.receive(0)
            for rank in range(comm.size if comm.is_root else 0):
                arrays: tuple[Array, ...] = ()  # after a failure the other ranks must still be answered
                try:
                    if not failure:
                        columns, values = next(reader)
                        assert self._numbers is not None
                        arrays = self._numbers.take(columns, mode="clip"), values
                except Mag3dError as error:
                    failure = error
                if rank:
                    comm.send(rank, arrays)
                else:
                    own = arrays
            first, stop = bounds[turn + comm.rank : turn + comm.rank + 2]
            if own and first < stop:
                yield Rows.of(first, Block(self._counts[first:stop], *own))
        comm.raise_together(failure)


class WaveletOperator:
    """Products with the compressed G. `scale` is this rank's slab of the cell weights over their largest."""

    def __init__(
        self, slab: Slab, header: MatrixHeader, bases: Bases, index: RowIndex, scale: Array, rows: Iterable[Rows]
    ) -> None:
        self.slab, self.model_shape, self.products = slab, (header.components, *slab.shape), 0.0
        self.row_errors, self.entries = index.errors, int(index.counts.sum())
        self._comm, self._rows, self._scale, self._norms = slab.comm, rows, scale, index.norms
        self._per_station = header.survey.rows_per_station

        # The components share a transform, over the coefficients that any of them uses.
        used = index.used_columns.astype(np.int64)
        chosen, self._places = used, np.arange(0)
        if header.components > 1:
            chosen, places = np.unique(used % slab.mesh.size, return_inverse=True)
            self._places = places + used // slab.mesh.size * len(chosen)
        self._transform = SlabTransform(bases, slab.planes, chosen, slab.comm.team)
        self._coefficients = np.zeros((header.components, len(chosen)))
        self._sums = np.zeros((slab.comm.team.threads, len(used)))

    def matvec(self, model: Array) -> Array:
        vector, result = self._analyse(model), np.zeros(len(self._norms))
        self._sweep(lambda _, rows, arrays: products.multiply(arrays, vector, result[rows]))
        self.products += 0.5
        return self._comm.allreduce(result)

    def rmatvec(self, values: Array) -> Array:
        values = np.array(values, float)
        self.products += 0.5
        return self._summed(lambda total, rows, arrays: products.add_transposed(arrays, values[rows], total))

    def normal(self, model: Array, factors: Array) -> Array:
        vector, per_station = self._analyse(model), factors.shape[1]
        self.products += 1
        return self._summed(
            lambda total, rows, arrays: products.add_normal(
                arrays, factors[rows.start // per_station : rows.stop // per_station], vector, total
            )
        )

    def row_norms(self, scale: Array) -> Array:
        return self._norms

    def dense_rows(self, chosen: Array) -> Iterator[Array]:
        own, found = {}, dict[int, tuple[Array, Array]]()
        for block in self._rows:
            for row in chosen[(chosen >= block.first) & (chosen < block.stop)].tolist():
                span = slice(*block.starts[row - block.first : row - block.first + 2])
                own[row] = block.columns[span].copy(), block.values[span].copy()
        for rank in range(self._comm.size):
            found |= self._comm.broadcast(own, rank)
        for row in chosen.tolist():
            vector = np.zeros(self._sums.shape[1])
            vector[found[row][0]] = found[row][1]
            yield self._synthesize(vector)

    def _analyse(self, model: Array) -> Array:
        self._coefficients.fill(0)
        for component, coefficients in zip(model, self._coefficients):
            self._transform.analyse(component * self._scale, coefficients)
        vector = self._coefficients.take(self._places) if len(model) > 1 else self._coefficients[0]
        return self._comm.allreduce(vector)

    def _synthesize(self, vector: Array) -> Array:
        coefficients, model = vector[None], np.empty(self.model_shape)
        if len(model) > 1:
            coefficients = np.zeros_like(self._coefficients)
            coefficients.reshape(-1)[self._places] = vector
        for component, values in zip(coefficients, model):
            self._transform.synthesize(component, values)
        model *= self._scale
        return model

    def _summed(self, work: Callable[[Array, slice, SparseRows], None]) -> Array:
        self._sums.fill(0)
        self._sweep(lambda member, rows, arrays: work(self._sums[member], rows, arrays))
        for other in self._sums[1:]:
            self._sums[0] += other
        return self._synthesize(self._comm.allreduce(self._sums[0]))

    def _sweep(self, work: Callable[[int, slice, SparseRows], None]) -> None:
        """Call `work(thread, rows, arrays)` on each thread's share of each block."""
        team, per_station = self._comm.team, self._per_station
        for block in self._rows:
            stations = block.starts[::per_station]
            members = team.members_for(len(stations) - 1, len(block.values) / 4)
            bounds = per_station * np.searchsorted(stations, np.arange(members + 1) * (stations[-1] / members))
            bounds[-1] = len(block.starts) - 1

            def share(member: int, block: Rows = block, bounds: Array = bounds) -> None:
                a, b = bounds[member : member + 2].tolist()
                work(
                    member,
                    slice(block.first + a, block.first + b),
                    SparseRows(block.starts[a : b + 1], block.columns, block.values),
                )

            team.run(share, members)
