"""Building the matrix: rank 0 deals out rows in rounds, and takes them back a block at a time."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...compiled.arrays import aligned
from ...errors import Mag3dError
from ...mesh import Array
from ...parallel.communicator import Communicator
from ...physics import panels
from ...physics.stations import Receivers
from ...progress import Progress
from ...survey import spread_over
from ..header import MatrixHeader
from .matrix import BLOCK_ENTRIES, Block, RowIndex
from .rows import RowBuilder
from .transform import Bases

_SHORTEST_ROUND, _LONGEST_ROUND = 0.03, 0.5  # seconds
_ROWS_A_TASK = 32
_ROWS_A_SUM = 512  # float32 sums stay accurate over this many


@dataclass(frozen=True, eq=False)
class BuiltRows:
    """`kept` has this rank's blocks by their first row, unless they were written.

    `mean_sensitivity` is the mean of |G| / V, for a susceptibility matrix.
    """

    index: RowIndex
    kept: list[tuple[int, Block]]
    mean_sensitivity: Array | None


class RankBuilder:
    """A rank's row builders, one a thread. `weights` need only be given on rank 0."""

    def __init__(self, comm: Communicator, header: MatrixHeader, bases: Bases, weights: Array | None) -> None:
        self._comm, self._header = comm, header
        self._receivers = Receivers.of(header.terrain, header.survey)
        scales = comm.broadcast(None if weights is None else _scales(header, weights))
        assert scales is not None
        scales = aligned(scales)
        self._builders = [RowBuilder(header, bases, scales) for _ in range(comm.team.threads)]
        self._magnitudes, self._unsummed = np.zeros_like(self._builders[0].magnitudes), 0

    def build(self, rows: Array, chore: Callable[[], None] = lambda: None) -> tuple[Array, ...]:
        """The block's three arrays, then its rows' squared norms and dropped energies.

        One of the threads first does the `chore`.
        """
        tasks, threads = [rows[:0]], len(self._builders)
        while len(rows):  # ever smaller, so that the threads finish together
            size = min(-(-len(rows) // (2 * threads)), _ROWS_A_TASK)
            tasks, rows = [*tasks, rows[:size]], rows[size:]

        def work(member: int, task: int) -> list[tuple[Array, ...]]:
            if not task:
                chore()
            return self._builders[member].build(self._receivers.take(tasks[task]))

        pieces = [piece for part in self._comm.team.deal(work, len(tasks)) for piece in part]
        self._unsummed += sum(map(len, tasks))
        if self._unsummed >= _ROWS_A_SUM * threads:
            self._sum_magnitudes()
        return tuple(np.concatenate(arrays) for arrays in zip(*pieces))

    def sample(self, rows: int) -> Block:
        """Rows from all over the survey, to estimate the matrix by. They do not count as built."""
        block = Block(*self.build(spread_over(self._header.rows, rows))[:3])
        self._sum_magnitudes()
        self._magnitudes.fill(0)
        return block

    def _sum_magnitudes(self) -> None:
        for builder in self._builders:
            self._magnitudes += builder.magnitudes
            builder.magnitudes.fill(0)
        self._unsummed = 0

    def mean_sensitivity(self) -> Array | None:
        """Ends the building, and frees its work space first."""
        self._sum_magnitudes()
        self._builders.clear()
        if self._header.components > 1:
            return None
        self._comm.allreduce(self._magnitudes)
        if not self._comm.is_root:
            return None
        return panels.from_panels(self._magnitudes, self._header.terrain.mesh)[0] / self._header.rows


def _scales(header: MatrixHeader, weights: Array) -> Array:
    scales = np.divide(weights.max(), weights, out=np.zeros_like(weights), where=weights > 0)
    scales *= header.terrain.mesh.volumes()
    return panels.to_panels(scales[None])


def build_rows(
    comm: Communicator, header: MatrixHeader, builder: RankBuilder, write: Callable[[Block], None] | None
) -> BuiltRows:
    """Compute every row. Rank 0 calls `write` on the blocks in order; without it, each rank keeps its own."""
    per_station, stations = header.survey.rows_per_station, len(header.survey)
    counts, norms, dropped = np.zeros(header.rows, np.int64), np.zeros(header.rows), np.zeros(header.rows)
    progress, dealer, done = Progress("sensitivity", stations), _Dealer(comm), 0
    collector = _Collector(comm, header.width, write)
    bounds = comm.broadcast(dealer.deal(stations))
    while done < stations:
        rows = slice(*(per_station * (done + bounds[comm.rank : comm.rank + 2])))
        start = time.perf_counter()
        *arrays, norms[rows], dropped[rows] = builder.build(np.arange(rows.start, rows.stop), collector.write_waiting)
        block = Block(*arrays)
        counts[rows] = block.counts
        reports = comm.stack(np.array([time.perf_counter() - start, len(block.values)]))
        comm.total()
        done += bounds[-1]
        dealer.learn(bounds, reports[:, 0], reports[:, 1], stations - done)
        bounds = comm.broadcast(dealer.deal(stations - done))
        collector.take(rows.start, block)
        progress.update(done)

    columns = collector.finish()
    for figures in counts, norms, dropped:
        comm.allreduce(figures)
    if not np.isfinite(norms).all():
        raise Mag3dError("the sensitivities overflow; check the units of the mesh, the field and the weights")
    errors = np.sqrt(np.divide(dropped, norms, out=np.zeros_like(norms), where=norms > 0))
    return BuiltRows(RowIndex(counts, norms, errors, columns), collector.kept, builder.mean_sensitivity())


class _Collector:
    """Takes each round's blocks. Rank 0 holds the last two back, to write while the next round is computed."""

    def __init__(self, comm: Communicator, width: int, write: Callable[[Block], None] | None) -> None:
        self._comm, self._write = comm, write
        self._used = np.zeros(width if comm.is_root or not write else 0, bool)
        self._waiting: list[Block] = []
        self._failure: Mag3dError | None = None
        self.kept: list[tuple[int, Block]] = []

    def take(self, first_row: int, own: Block) -> None:
        comm = self._comm
        comm.raise_together(self._failure)
        if not self._write:
            self.kept.append((first_row, own))
            self._used[own.columns] = True
        elif not comm.is_root:
            comm.send(0, own)
        else:
            for rank in range(comm.size):
                self.write_waiting(leave=1)
                self._waiting.append(Block(*comm.receive(rank)) if rank else own)

    def write_waiting(self, leave: int = 0) -> None:
        """After a failure blocks are still taken, so that no rank hangs, until all can be told."""
        while self._write and len(self._waiting) > leave:
            block = self._waiting.pop(0)
            self._used[block.columns] = True
            try:
                if not self._failure:
                    self._write(block)
            except Mag3dError as error:
                self._failure = error

    def finish(self) -> Array:
        """The columns that any row uses."""
        self.write_waiting()
        self._comm.raise_together(self._failure)
        used = self._used if self._write else self._comm.allreduce(self._used.astype(np.int32))
        return self._comm.broadcast(np.flatnonzero(used).astype(np.uint32))


class _Dealer:
    """Sizes each rank's share to its measured speed, so that unlike workstations finish together."""

    def __init__(self, comm: Communicator) -> None:
        self._shares = np.array(comm.allgather(comm.team.threads), float)  # stations a round

    def learn(self, bounds: Array, seconds: Array, entries: Array, left: int) -> None:
        dealt = np.diff(bounds)
        speeds = dealt / np.maximum(seconds, 1e-4)
        # Rounds shorten toward the end, since nothing overlaps the writing of the last.
        length = np.clip(left / speeds.sum() / 4, _SHORTEST_ROUND, _LONGEST_ROUND)
        shares = np.minimum(speeds * length, 32 * self._shares)
        shares *= min(1, BLOCK_ENTRIES / max((shares * entries / np.maximum(dealt, 1)).max(), 1))
        self._shares = np.where(dealt > 0, np.maximum(shares, 1), self._shares)

    def deal(self, left: int) -> Array:
        """The bounds of each rank's stations in the next round."""
        ends = np.r_[0, np.cumsum(self._shares)]
        return np.asarray(np.round(ends * min(1, left / ends[-1])), np.int64)
