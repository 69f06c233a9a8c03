"""Building the matrix: rank 0 deals out rows in rounds, and takes them back a block at a time."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...compiled.arrays import aligned
from ...errors import Mag3dError
from ...mesh import Array
from ...parallel.communicator import Communicator
from ...parallel.launch import whole_setting
from ...physics import panels
from ...physics.stations import Receivers, run_starts
from ...progress import Progress
from ...survey import spread_over
from ..header import MatrixHeader
from ..protocol import Journal, Writer
from .basis import Bases
from .matrix import BLOCK_ENTRIES, Block, RowIndex
from .rows import RowBuilder

log = logging.getLogger(__name__)

_PART_SECONDS = 60  # of building between the parts that are kept for --resume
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


class Output(NamedTuple):
    """Rank 0's matrix file, the journal of its finished parts, and a checksum of what the rows depend on."""

    writer: Writer | None
    journal: Journal
    inputs: int


class RankBuilder:
    """A rank's row builders, one a thread. `weights` need only be given on rank 0."""

    def __init__(self, comm: Communicator, header: MatrixHeader, bases: Bases, weights: Array | None) -> None:
        self._comm, self._header = comm, header
        self._receivers, survey = Receivers.of(header.terrain, header.survey), header.survey
        # The rows at which work may be cut: those of a station share theirs.
        firsts = run_starts(survey.stations) if self._receivers.has_derivatives else np.arange(len(survey))
        self.cuts = np.r_[firsts * survey.rows_per_station, header.rows]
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
            if self._receivers.has_derivatives:
                size = int(np.searchsorted(rows, self.cuts[np.searchsorted(self.cuts, rows[size - 1], "right")]))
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

    def take_magnitudes(self) -> Array:
        """The sum over all ranks of |G| / V, as panels, for the rows built since the last call."""
        self._sum_magnitudes()
        taken, self._magnitudes = self._magnitudes, np.zeros(self._magnitudes.shape, np.float32)
        return self._comm.allreduce(taken)


def _scales(header: MatrixHeader, weights: Array) -> Array:
    scales = np.divide(weights.max(), weights, out=np.zeros_like(weights), where=weights > 0)
    scales *= header.terrain.mesh.volumes()
    return panels.to_panels(scales[None])


def build_rows(comm: Communicator, header: MatrixHeader, builder: RankBuilder, output: Output | None) -> BuiltRows:
    """Compute every row. Rank 0 writes the blocks in order; without an `output`, each rank keeps its own."""
    figures = np.zeros((3, header.rows))  # each row's non-zeros, squared norm and dropped energy
    collector, parts = _Collector(comm, header.width, output), _Parts(comm, output)
    first = parts.replay(figures, collector.used)
    cuts = np.r_[first, builder.cuts[builder.cuts > first]]
    done, stations = 0, len(cuts) - 1
    progress, dealer = Progress("sensitivity", stations), _Dealer(comm)
    bounds = comm.broadcast(dealer.deal(stations - done))
    while done < stations:
        rows = slice(*cuts[done + bounds[comm.rank : comm.rank + 2]])
        start = time.perf_counter()
        *arrays, norms, dropped = builder.build(np.arange(rows.start, rows.stop), collector.write_waiting)
        block = Block(*arrays)
        figures[:, rows] = block.counts, norms, dropped
        reports = comm.stack(np.array([time.perf_counter() - start, len(block.values)]))
        due = comm.agree(parts.is_due)
        done += bounds[-1]
        dealer.learn(bounds, reports[:, 0], reports[:, 1], stations - done)
        bounds = comm.broadcast(dealer.deal(stations - done))
        collector.take(rows.start, block)
        if due and done < stations:
            collector.flush()
            parts.add(figures[:, : cuts[done]], builder.take_magnitudes(), collector.used)
        progress.update(done)

    columns, (counts, norms, dropped) = collector.finish(), comm.allreduce(figures)
    if not np.isfinite(norms).all():
        raise Mag3dError("the sensitivities overflow; check the units of the mesh, the field and the weights")
    errors = np.sqrt(np.divide(dropped, norms, out=np.zeros_like(norms), where=norms > 0))
    magnitudes, mean = builder.take_magnitudes() + parts.magnitudes, None
    if header.components == 1 and comm.is_root:
        mean = panels.from_panels(magnitudes, header.terrain.mesh)[0] / header.rows
    return BuiltRows(RowIndex(counts.astype(np.int64), norms, errors, columns), collector.kept, mean)


class _Parts:
    """Keeps what is finished now and then, and brings back what a stopped build kept."""

    def __init__(self, comm: Communicator, output: Output | None) -> None:
        self._comm, self._output, self._rows, self.magnitudes = comm, output, 0, np.zeros((), np.float32)
        setting = whole_setting("MAG3D_PART_SECONDS")
        self._seconds, self._last = _PART_SECONDS if setting is None else setting, time.perf_counter()

    @property
    def is_due(self) -> bool:
        return self._output is not None and time.perf_counter() - self._last >= self._seconds

    def replay(self, figures: Array, used: Array) -> int:
        """Returns how many rows are done. Their figures are rank 0's."""

        def read() -> int:
            for part in output.journal.replay(output.writer, output.inputs) if output else ():
                start, self._rows = self._rows, self._rows + part["figures"].shape[1]
                figures[:, start : self._rows], self.magnitudes = part["figures"], self.magnitudes + part["magnitudes"]
                used[part["used"]] = True
            return self._rows

        output = self._output
        self._rows = self._comm.from_root(read)
        if self._rows:
            log.info("resuming after %s of %s rows", f"{self._rows:,}", f"{figures.shape[1]:,}")
        return self._rows

    def add(self, figures: Array, magnitudes: Array, used: Array) -> None:
        assert self._output
        writer, journal, inputs = self._output
        part = {"figures": self._comm.allreduce(figures[:, self._rows :].copy()), "magnitudes": magnitudes}
        self._comm.on_root(lambda: journal.add(writer, inputs, part | {"used": np.flatnonzero(used).astype(np.uint32)}))
        self._rows, self._last = figures.shape[1], time.perf_counter()
        self.magnitudes = self.magnitudes + magnitudes if self._comm.is_root else self.magnitudes


class _Collector:
    """Takes each round's blocks. Rank 0 holds the last two back, to write while the next round is computed."""

    def __init__(self, comm: Communicator, width: int, output: Output | None) -> None:
        self._comm, self._output = comm, output
        self.used = np.zeros(width if comm.is_root or not output else 0, bool)
        self._waiting: list[Block] = []
        self._failure: Mag3dError | None = None
        self.kept: list[tuple[int, Block]] = []

    def take(self, first_row: int, own: Block) -> None:
        comm = self._comm
        comm.raise_together(self._failure)
        if not self._output:
            self.kept.append((first_row, own))
            self.used[own.columns] = True
        elif not comm.is_root:
            comm.send(0, own)
        else:
            for rank in range(comm.size):
                self.write_waiting(leave=1)
                self._waiting.append(Block(*comm.receive(rank)) if rank else own)

    def write_waiting(self, leave: int = 0) -> None:
        """After a failure blocks are still taken, so that no rank hangs, until all can be told."""
        while self._output and len(self._waiting) > leave:
            block = self._waiting.pop(0)
            self.used[block.columns] = True
            try:
                if not self._failure and self._output.writer:
                    self._output.writer.append("columns", block.columns)
                    self._output.writer.append("values", block.values)
            except Mag3dError as error:
                self._failure = error

    def flush(self) -> None:
        self.write_waiting()
        self._comm.raise_together(self._failure)

    def finish(self) -> Array:
        """The columns that any row uses."""
        self.flush()
        used = self.used if self._output else self._comm.allreduce(self.used.astype(np.int32))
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
