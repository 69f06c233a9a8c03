"""From a matrix file, which only rank 0 opens, to the operator on every rank."""

import logging
from typing import NamedTuple

from ..engines.fast.demag import DemagEngine
from ..engines.header import CellWeights, MatrixHeader
from ..engines.protocol import Operator
from ..formats.stored.matrix import MatrixFile
from ..parallel.communicator import Communicator
from ..parallel.slab import Slab
from .plan import Forecast, require_room

log = logging.getLogger(__name__)


class Matrix(NamedTuple):
    header: MatrixHeader
    operator: Operator
    cells: CellWeights  # this rank's slab


def load_matrix(
    comm: Communicator,
    file: MatrixFile | None,
    streamed: bool = False,
    inverting: bool = False,
    may_stream: bool = False,
    demag: bool = False,
) -> Matrix:
    """A `streamed` operator may read the file for every product, so the file must stay open.

    With `may_stream`, it is streamed if memory is short. With `demag`, the operator is the vector one that DEMAG needs.
    """
    header, reader = comm.broadcast(file and file.header), file.reader if file else None
    assert header
    log.info("compression: %s", header.compression)
    engine = DemagEngine(comm, header) if demag else header.engine(comm)
    engine.read_index(reader)
    if inverting:
        costs = engine.costs()
        if (
            may_stream
            and costs.file
            and comm.memory_shortage(Forecast.here(comm, header, costs).inverting_bytes(comm.is_root))
        ):
            log.info("memory is short, so the matrix stays on disk, as with idisk 1")
            streamed = True
        require_room(comm, header, costs, "the inversion", streamed)
    whole = comm.on_root(lambda: file.cell_weights() if file else None)
    cells = CellWeights.scattered(Slab(comm, header.terrain.mesh), whole, header.components)
    return Matrix(header, engine.open(reader, cells.scale(comm), streamed and not demag), cells)
