"""From a matrix file, which only rank 0 opens, to the operator on every rank."""

import logging
from dataclasses import dataclass

from ..engines.header import MatrixHeader
from ..engines.protocol import Costs, Operator
from ..formats.stored.matrix import MatrixFile
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..parallel.slab import Slab
from .costs import Cluster, Forecast

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Matrix:
    """`weights`, and a vector matrix's `gram`, are this rank's slabs."""

    header: MatrixHeader
    operator: Operator
    weights: Array
    gram: Array | None


def forecast_here(comm: Communicator, header: MatrixHeader, costs: Costs) -> Forecast:
    return Forecast.of(header, costs, Cluster(comm.size, comm.team.threads, len(comm.neighbours)))


def load_matrix(comm: Communicator, file: MatrixFile | None, streamed: bool = False, inverting: bool = False) -> Matrix:
    """A `streamed` operator may read the file for every product, so the file must stay open."""
    header, reader = comm.broadcast(file and file.header), file.reader if file else None
    assert header
    log.info("compression: %s", header.compression)
    engine = header.engine(comm)
    engine.read_index(reader)
    if inverting:
        costs = engine.costs()
        need = forecast_here(comm, header, costs).inverting_bytes(comm.is_root, streamed and bool(costs.file))
        comm.require_memory(need, "the inversion", costs.remedy)
    slab, cells = Slab(comm, header.terrain.mesh), comm.on_root(lambda: file and file.cell_weights())
    weights = slab.scatter(cells.weights if cells else None)
    gram = slab.scatter(cells.gram if cells else None) if header.components > 1 else None
    return Matrix(header, engine.open(reader, weights / comm.largest(weights.max(initial=0)), streamed), weights, gram)
