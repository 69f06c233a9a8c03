"""The data of a model."""

import logging

import numpy as np

from ..compiled.cache import prepare_kernels
from ..engines.direct.response import CornerSources
from ..engines.header import FAST, Compression, MatrixHeader
from ..engines.protocol import Operator
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..parallel.slab import Slab
from ..physics.stations import Receivers
from ..survey import Survey, spread_over
from ..terrain import Terrain

log = logging.getLogger(__name__)

_CHECKED_ROWS, _PROMISED = 12, 1e-3


def forward(comm: Communicator, terrain: Terrain, survey: Survey, model: Array | None, fast: bool = False) -> Array:
    """Of a susceptibility model, or of a vector model in east, north and down: exactly, unless `fast`."""
    prepare_kernels(comm)
    slab = Slab(comm, terrain.mesh)
    cells = slab.scatter(None if model is None else terrain.by_component(model))
    if fast:
        header = MatrixHeader(terrain, survey, len(cells), Compression(FAST))
        cells = np.tensordot(survey.field.frame, cells, 1) if len(cells) == 3 else cells
        return _product(header, header.engine(comm).open(None, None, streamed=True), cells)
    sources = survey.field.strength * (np.eye(3) if len(cells) == 3 else survey.field.direction[None])
    return survey.data_from_rows(CornerSources(slab, sources, cells).response(Receivers.of(terrain, survey)))


def predict(header: MatrixHeader, operator: Operator, model: Array | None) -> Array:
    """By a matrix, of a model in its components."""
    return _product(
        header, operator, operator.slab.scatter(None if model is None else header.terrain.by_component(model))
    )


def _product(header: MatrixHeader, operator: Operator, cells: Array) -> Array:
    """The sums promise an accuracy, so a few rows check it. They can miss it where the cells' fields nearly cancel."""
    rows = operator.matvec(cells)
    gradients = np.repeat(header.survey.gradients, header.survey.rows_per_station)
    for unit, alike in ("nT", np.flatnonzero(~gradients)), ("nT/m", np.flatnonzero(gradients)):
        if header.compression.wavelet != FAST or not len(alike):
            continue
        some = alike[spread_over(len(alike), _CHECKED_ROWS)]
        receivers = Receivers.of(header.terrain, header.survey).take(some)
        errors = rows[some] - CornerSources(operator.slab, header.sources, cells).sample(receivers)[0]
        if (error := np.sqrt(np.mean(errors**2))) > _PROMISED * (size := np.sqrt(np.mean(rows[alike] ** 2))):
            log.warning(
                "the FAST sums err by %.2g %s rms on data of %.2g, over their usual share; for exact data use magfor3d "
                "or mvifwd without --fast",
                error, unit, size,
            )  # fmt: skip
    return header.survey.data_from_rows(rows)
