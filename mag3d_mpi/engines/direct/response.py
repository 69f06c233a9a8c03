"""The field of a model, summed over every cell. Each rank takes its own slab."""

from collections.abc import Callable, Iterator

import numpy as np

from ...compiled.arrays import WIDE_LANES, aligned_zeros, whole_lanes
from ...mesh import Array
from ...parallel.slab import Slab
from ...physics import panels
from ...physics.gradient import add_corner_tensors
from ...physics.prism import add_corner_sources
from ...physics.stations import Receivers, run_starts

NODE_SECONDS, CELL_SECONDS = 6e-9, 0.5e-9  # for a row: exactly, and by the far-field series
_NODES_AT_ONCE = 1 << 16


def _by_batch(slab: Slab, name: str, rows: int, seconds_a_row: float, work: Callable[[int, slice], None]) -> None:
    team = slab.comm.team
    for part in slab.comm.in_rounds(name, rows, seconds_a_row):
        step = max(min(panels.BATCH, -(-len(part) // team.threads)), 1)
        batches = [slice(start, min(start + step, part.stop)) for start in part[::step]]
        team.deal(lambda member, n: work(member, batches[n]), len(batches))  # noqa: B023


class _RowSums:
    """A sum over the nodes for each row."""

    def __init__(self, receivers: Receivers, threads: int) -> None:
        self._receivers, self.totals = receivers, np.zeros(len(receivers.places))
        self._corners = [aligned_zeros((3, 512), float) for _ in range(threads)]

    def add(self, member: int, part: slice, nodes: Array, strengths: Array) -> None:
        add_corner_sources(nodes, strengths, self._receivers.take(part), self._corners[member], self.totals[part])

    def rows(self) -> Array:
        return self.totals


class _StationSums:
    """The field and its gradient at each station, which serve all of its rows, wherever they stand in the file."""

    def __init__(self, receivers: Receivers) -> None:
        order = np.lexsort(receivers.places.T)
        starts = run_starts(receivers.places[order])
        self._places, self._factors = receivers.places[order[starts]], receivers.factors()
        self._stations = np.empty(len(order), int)
        self._stations[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
        self._wanted, self.totals = np.zeros((len(starts), 2), np.int64), np.zeros((len(starts), 9))
        self._wanted[self._stations, receivers.directions[:, 3:].any(axis=1).astype(int)] = 1

    def add(self, member: int, part: slice, nodes: Array, strengths: Array) -> None:
        add_corner_tensors(nodes, strengths, self._places[part], self._wanted[part], self.totals[part])

    def rows(self) -> Array:
        return np.asarray((self.totals[self._stations] * self._factors).sum(axis=1))


def _sums_for(receivers: Receivers, threads: int) -> _RowSums | _StationSums:
    return _StationSums(receivers) if receivers.has_derivatives else _RowSums(receivers, threads)


class CornerSources:
    """A (components, planes, east, down) model with the corner differences moved onto it.

    Its field is exact everywhere, and nodes inside uniform blocks cost nothing.
    """

    def __init__(self, slab: Slab, sources: Array, model: Array) -> None:
        self._slab, self._sources, self._model = slab, sources, model
        self._south = slab.beside(model)[0][:, None]

    def _groups(self) -> Iterator[tuple[Array, Array]]:
        """The places and strengths of the nodes. Node plane n lies south of cell plane n."""
        slab, model, (east, north, down) = self._slab, self._model, self._slab.mesh.local_nodes
        step = max(_NODES_AT_ONCE // (len(east) * len(down)), 1)
        planes = slab.shape[0] + (slab.size > 0 and slab.planes.stop == len(north) - 1)
        for start in range(0, planes, step):
            cells = np.zeros((len(model), min(step, planes - start) + 1, len(east) + 1, len(down) + 1))
            own = model[:, start : start + step]
            cells[:, 1 : 1 + own.shape[1], 1:-1, 1:-1] = own
            cells[:, :1, 1:-1, 1:-1] = model[:, start - 1 : start] if start else self._south
            sums = np.diff(np.diff(cells[:, :-1] - cells[:, 1:], axis=2), axis=3)
            used = np.asarray(sums.any(axis=0))
            if count := int(used.sum()):
                nodes, strengths = np.zeros((2, 3, whole_lanes(count, WIDE_LANES)))
                for row, places in zip(
                    nodes, (east[:, None], north[slab.planes.start + start :][: len(used), None, None], down)
                ):
                    row[:count] = np.broadcast_to(places, used.shape)[used]
                strengths[:, :count] = self._sources.T @ np.array([component[used] for component in sums])
                yield nodes, strengths

    def sample(self, receivers: Receivers) -> tuple[Array, float]:
        """The field at a few rows, with no nodes kept; and the seconds that one more row would take."""
        comm, sums, count = self._slab.comm, _sums_for(receivers, 1), 0
        for nodes, strengths in self._groups():
            sums.add(0, slice(None), nodes, strengths)
            count += nodes.shape[1]
        return comm.allreduce(sums.rows()), NODE_SECONDS * comm.total(count)[0]

    def response(self, receivers: Receivers) -> Array:
        comm, groups = self._slab.comm, list(self._groups())
        sums, seconds = _sums_for(receivers, comm.team.threads), NODE_SECONDS * sum(n.shape[1] for n, _ in groups)

        def work(member: int, part: slice) -> None:
            for nodes, strengths in groups:
                sums.add(member, part, nodes, strengths)

        _by_batch(self._slab, "forward modelling", len(sums.totals), seconds, work)
        return comm.allreduce(sums.rows())


def series_response(slab: Slab, sources: Array, model: Array, receivers: Receivers, reach: float) -> Array:
    """Exact within `reach` of a cell's longest sides, and by the far-field series beyond."""
    cells, moments = (
        panels.Cells.of(slab.mesh, sources, reach, slab.planes),
        panels.to_panels(model * slab.mesh.volumes(slab.planes)),
    )
    scratch = [panels.Scratch.of(slab.mesh, len(sources)) for _ in range(slab.comm.team.threads)]
    occupied = np.asarray(moments.any(axis=(2, 4)))
    bottom = np.where(occupied.any(axis=2), occupied.shape[2] - occupied[..., ::-1].argmax(axis=2), 0)
    layers = np.stack([occupied.argmax(axis=2), bottom], axis=2).astype(np.int64, order="C")
    data = np.zeros(len(receivers.places))

    def work(member: int, rows: slice) -> None:
        panels.add_response(cells, scratch[member], receivers.take(rows), moments, layers, data[rows])

    _by_batch(slab, "uncompressed pass", len(data), CELL_SECONDS * moments.size, work)
    return slab.comm.allreduce(data)
