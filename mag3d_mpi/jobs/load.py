"""From a matrix file, which only rank 0 opens, to the operator on every rank."""

import logging
from typing import NamedTuple

from ..engines.header import CellWeights, MatrixHeader
from ..engines.protocol import Operator
from ..formats.stored.matrix import MatrixFile
from ..parallel.communicator import Communicator
from ..parallel.slab import Slab
from .plan import Forecast

log = logging.getLogger(__name__)


class Matrix(NamedTuple):
    header: MatrixHeader
    operator: Operator
    cells: CellWeights  # this rank's slab


def load_matrix(comm: Communicator, file: MatrixFile | None, streamed: bool = False, inverting: bool = False) -> Matrix:
    """A `streamed` operator may read the file for every product, so the file must stay open."""
    header, reader = comm.broadcast(file and file.header), file.reader if file else None
    assert header
    log.info("compression: %s", header.compression)
    engine = header.engine(comm)
    engine.read_index(reader)
    if inverting:
        costs = engine.costs()
        need = Forecast.here(comm, header, costs).inverting_bytes(comm.is_root, streamed and bool(costs.file))
        comm.require_memory(need, "the inversion", costs.remedy)
    whole = comm.on_root(lambda: file.cell_weights() if file else None)
    cells = CellWeights.scattered(Slab(comm, header.terrain.mesh), whole, header.components)
    return Matrix(header, engine.open(reader, cells.scale(comm), streamed), cells)
