"""From a matrix file, which only rank 0 opens, to the operator on every rank."""

import logging

from ..compiled.cache import prepare_kernels
from ..engines.wavelet.operator import Operator, StreamedRows
from ..formats.stored.matrix import MatrixFile
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..parallel.slab import Slab
from ..progress import Progress, size
from .memory import INVERTING_REMEDY, JobSize

log = logging.getLogger(__name__)


def load_operator(
    comm: Communicator, matrix: MatrixFile | None, streamed: bool = False, inverting: bool = False
) -> tuple[Operator, Array | None]:
    """The operator, and this rank's slab of a vector matrix's Gram terms.

    A `streamed` operator reads the file for every product, so the file must stay open.
    """
    shared = comm.broadcast(matrix and (matrix.header, matrix.index))
    assert shared
    header, index = shared
    job = JobSize.of(header, float(index.counts.sum()), len(index.used_columns))
    log.info(
        "matrix: %s non-zeros, %s, %s; compression: %s",
        f"{job.nonzeros:,.0f}",
        size(8 * job.nonzeros),
        "left on disk" if streamed else "held in memory",
        header.compression,
    )
    if inverting:
        comm.require_memory(
            job.inverting(comm.size, comm.team.threads, comm.is_root, streamed), "the inversion", INVERTING_REMEDY
        )
    slab, cells = Slab(comm, header.terrain.mesh), comm.on_root(lambda: matrix and matrix.cell_weights())
    weights = slab.scatter(cells.weights if cells else None)
    gram = slab.scatter(cells.gram if cells else None) if header.components > 1 else None
    rows = StreamedRows(comm, header, index, matrix)
    held, progress = [], Progress("reading the matrix", header.rows)
    for block in rows:  # streamed or not, the checksums are tested before any use
        held += [] if streamed else [block]
        progress.update(block.stop)
    progress.update(header.rows)
    prepare_kernels(comm)
    return Operator(slab, header, index, weights, rows if streamed else held), gram
