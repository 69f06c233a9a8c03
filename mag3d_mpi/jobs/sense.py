"""Building the sensitivity matrix, in memory or into a file."""

import logging
import shutil
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple, cast

import numpy as np

from ..engines.header import WEIGHT_RANGE, CellWeights, MatrixHeader
from ..errors import InputError, Mag3dError
from ..formats.stored.journal import Journal
from ..formats.stored.matrix import writing_matrix
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..parallel.slab import Slab
from ..physics.weighting import Weighting
from ..progress import phase, size
from .load import Matrix
from .plan import Forecast, advise_on_engine, require_room
from .weigh import make_weights, sensitivity_sums, vector_weights

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 256
_DISK_LENIENCE = 3  # the size is estimated from four rows


class Sensed(NamedTuple):
    """The matrix, unless it went to a file; then, on rank 0, the mean of |G| / V for each component."""

    matrix: Matrix | None
    means: Array | None


def sense(
    comm: Communicator,
    header: MatrixHeader,
    weights: Weighting | Callable[[], Array] | None,
    journal: Journal | None = None,
) -> Sensed:
    """`weights` are to be computed, or fetched by rank 0. A vector matrix takes none, as it makes its own.

    With a `journal` the matrix goes to its file, and a stopped build can go on.
    """
    engine, terrain = header.engine(comm), header.terrain
    require_room(comm, header, engine.costs(), "building the matrix")
    with phase("weights"):
        cells, means = vector_weights(comm, header, engine.rough_weights) if header.components == 3 else (None, None)
        if header.components == 1:
            whole = _cell_weights(comm, header, weights)
            cells = None if whole is None else CellWeights(whole)
    whole = cells.weights if cells else None
    if journal is None:
        operator = engine.build(whole, None, None).operator
        assert operator
        return Sensed(Matrix(header, operator, CellWeights.scattered(operator.slab, cells, header.components)), None)

    job = Forecast.here(comm, header, engine.costs(whole, 4))
    _look_ahead(comm, job, journal.matrix)
    advise_on_engine(comm, header, job)
    with ExitStack() as stack:
        writing = writing_matrix(journal.matrix, header, cast(CellWeights, cells), engine.format_version)
        mean = engine.build(whole, comm.on_root(lambda: stack.enter_context(writing)), journal).mean_sensitivity
        with phase("finishing the matrix"):
            comm.on_root(stack.close)
            comm.on_root(journal.clear)
    if header.components == 1 and engine.rough_weights:
        with phase("mean sensitivities"):
            means = Slab(comm, terrain.mesh).gather(
                sensitivity_sums(comm, header, header.survey.field.direction[None], True)
            )
    return Sensed(None, means if mean is None else mean[None])


def _cell_weights(
    comm: Communicator, header: MatrixHeader, weights: Weighting | Callable[[], Array] | None
) -> Array | None:
    if isinstance(weights, Weighting):
        return make_weights(comm, header.terrain, header.survey.stations, weights)
    if weights is None:
        log.warning("without weights, the inversion will put all of the susceptibility next to the stations")

    def given() -> Array:
        ground = header.terrain.ground()
        values = ground * (weights() if weights else 1.0)
        if not values.min(initial=np.inf, where=ground) >= WEIGHT_RANGE * values.max() > 0:
            raise InputError(f"the weights must be positive in the ground, and above {WEIGHT_RANGE:g} of the largest")
        return np.asarray(values)

    return comm.on_root(given)


def _look_ahead(comm: Communicator, job: Forecast, path: str) -> None:
    """Say before the long work what will not fit. The inversion may run on other hosts, so that is only a warning."""

    def check_disk() -> None:
        if job.file_bytes > _DISK_LENIENCE * (free := shutil.disk_usage(".").free):
            raise Mag3dError(
                f"{path} would take about {size(job.file_bytes)}, and the disk has {size(free)} of space left; "
                f"free some, or {job.engine.remedy}"
            )

    comm.on_root(check_disk)
    if shortage := comm.memory_shortage(job.inverting_bytes(comm.is_root)):
        log.warning("on these ranks the inversion would need %s; %s", shortage, job.engine.remedy)


def compressed_sensitivity(matrix: Matrix) -> Array:
    """The mean of |G| / V over the rows as the matrix holds them."""
    operator, rows, slab = matrix.operator, matrix.header.rows, matrix.operator.slab
    total = np.zeros(slab.shape)
    for part in slab.comm.in_rounds("diagnostics", rows, slab.comm.team.threads / _ROWS_AT_ONCE):
        for row in operator.dense_rows(np.array(part, int)):
            total += abs(row[0])
    return slab.gather(total / (rows * slab.mesh.volumes(slab.planes)))
