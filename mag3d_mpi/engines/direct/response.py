"""The field of a model without the compressed matrix. Each rank sums over its own slab."""

from collections.abc import Callable

import numpy as np

from ...compiled.arrays import aligned_zeros
from ...compiled.lanes import WIDE_LANES
from ...mesh import Array
from ...parallel.slab import Slab
from ...parallel.threads import Team
from ...physics import panels
from ...physics.prism import add_corner_sources
from ...progress import Progress
from ..wavelet.matrix import LEAST_REACH, Receivers

# Between progress reports and looks for a signal; about a second of work for each thread.
_ENTRIES_A_ROUND = 1e9
_EXACT_COST = 20  # of a node, in far-field entries
_NODES_AT_ONCE = 1 << 18
_SAMPLES = 2  # of each of three kinds
_ALLOWED_ERROR = 0.01  # standard deviations, rms


def in_rounds(slab: Slab, name: str, rows: int, entries_a_row: float, work: Callable[[slice], object]) -> None:
    """Call `work` on consecutive rows, with progress shown and signals obeyed in between."""
    comm = slab.comm
    step = int(_ENTRIES_A_ROUND / comm.largest(max(entries_a_row, 1) / comm.team.threads))
    step = max(step // panels.BATCH, 1) * panels.BATCH
    progress = Progress(name, rows)
    for start in range(0, rows, step):
        work(slice(start, min(start + step, rows)))
        comm.total()
        progress.update(start + step)


def batches(rows: slice, size: int = panels.BATCH) -> list[slice]:
    return [slice(start, min(start + size, rows.stop)) for start in range(rows.start, rows.stop, size)]


class CornerSources:
    """A (components, planes, east, down) model with the corner differences moved onto it.

    Its field is exact everywhere, and nodes inside uniform blocks cost nothing.
    """

    def __init__(self, slab: Slab, sources: Array, model: Array) -> None:
        self._slab, self._groups = slab, []
        east, north, down = slab.mesh.local_nodes
        step = max(_NODES_AT_ONCE // (len(east) * len(down)), 1)
        # Node plane n lies between cell planes n - 1 and n. A slab owns those on its south sides.
        south = slab.beside(model)[0][:, None]
        beyond = np.zeros_like(south)[:, : int(slab.size > 0 and slab.planes.stop == len(north) - 1)]
        cells = np.concatenate([south, model, beyond], axis=1)
        for start in range(0, cells.shape[1] - 1, step):
            sums = -np.diff(cells[:, start : start + step + 1], axis=1)
            sums = np.diff(np.diff(sums, axis=2, prepend=0, append=0), axis=3, prepend=0, append=0)
            used = np.asarray(sums.any(axis=0))
            if count := np.count_nonzero(used):
                nodes, strengths = np.zeros((2, 3, count + -count % WIDE_LANES))
                for row, places in zip(
                    nodes, (east[:, None], north[slab.planes.start + start :][: len(used), None, None], down)
                ):
                    row[:count] = np.broadcast_to(places, used.shape)[used]
                strengths[:, :count] = sources.T @ np.array([component[used] for component in sums])
                self._groups.append((nodes, strengths))
        self.cost = _EXACT_COST * sum(nodes.shape[1] for nodes, _ in self._groups)

    def response(self, receivers: Receivers) -> Array:
        comm, data = self._slab.comm, np.zeros(len(receivers.places))
        corners = [aligned_zeros((3, 512), float) for _ in range(comm.team.threads)]

        def work(member: int, rows: slice) -> None:
            for nodes, strengths in self._groups:
                add_corner_sources(nodes, strengths, *receivers.take(rows), corners[member], data[rows])

        in_rounds(self._slab, "forward modelling", len(data), self.cost, _by_batch(comm.team, work))
        return comm.allreduce(data)


def _by_batch(team: Team, work: Callable[[int, slice], None]) -> Callable[[slice], object]:
    def deal(rows: slice) -> None:
        parts = batches(rows, min(panels.BATCH, -(-(rows.stop - rows.start) // team.threads)))
        team.deal(lambda member, n: work(member, parts[n]), len(parts))

    return deal


class UncompressedPass:
    """The true response to well within the data's deviations, at the far-field kernel's speed.

    A few rows are also computed exactly each time. Where the deviations are so small that the
    series shows, the exact zone widens, if need be to the whole mesh.
    """

    def __init__(self, slab: Slab, receivers: Receivers, sources: Array, data: Array, deviations: Array) -> None:
        self._slab, self._receivers, self._sources = slab, receivers, sources
        spread = np.linspace(0, len(data) - 1, 2 * _SAMPLES + 1).astype(int)[1::2]
        precise, strong = (np.argsort(key, kind="stable")[:_SAMPLES] for key in (deviations, -abs(data) / deviations))
        stations = np.unique(np.r_[spread, precise, strong])
        per_station = len(receivers.places) // len(data)
        self._sample = receivers.take((stations[:, None] * per_station + np.arange(per_station)).ravel())
        self._sample_deviations = np.repeat(deviations[stations], per_station)

    def __call__(self, model: Array) -> Array:
        slab = self._slab
        corners = CornerSources(slab, self._sources, model)
        if slab.comm.total(corners.cost)[0] <= model.shape[0] * slab.mesh.size:
            return corners.response(self._receivers)
        exact = corners.response(self._sample)
        moments = panels.to_panels(model * slab.mesh.volumes(slab.planes))
        for reach in LEAST_REACH, 2 * LEAST_REACH, 4 * LEAST_REACH:
            errors = (self._series(self._sample, moments, reach) - exact) / self._sample_deviations
            if slab.comm.agree(float(np.sqrt(np.mean(errors**2)))) <= _ALLOWED_ERROR:
                return self._series(self._receivers, moments, reach)
        return corners.response(self._receivers)

    def _series(self, receivers: Receivers, moments: Array, reach: float) -> Array:
        slab, team = self._slab, self._slab.comm.team
        geometry = panels.geometry_of(slab.mesh, self._sources, reach, slab.planes)
        scratch = [panels.scratch_for(slab.mesh, len(self._sources)) for _ in range(team.threads)]
        occupied = np.asarray(moments.any(axis=(2, 4)))
        bottom = np.where(occupied.any(axis=2), occupied.shape[2] - occupied[..., ::-1].argmax(axis=2), 0)
        layers = np.stack([occupied.argmax(axis=2), bottom], axis=2).astype(np.int64, order="C")
        data = np.zeros(len(receivers.places))

        def work(member: int, rows: slice) -> None:
            panels.add_response(*geometry, *scratch[member], *receivers.take(rows), moments, layers, data[rows])

        in_rounds(slab, "uncompressed pass", len(data), moments.size, _by_batch(team, work))
        return slab.comm.allreduce(data)
