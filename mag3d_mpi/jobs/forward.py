"""The data of a model."""

import numpy as np

from ..compiled.cache import prepare_kernels
from ..engines.direct.response import CornerSources
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..parallel.slab import Slab
from ..physics.stations import Receivers
from ..survey import Survey
from ..terrain import Terrain
from .load import Matrix


def forward(comm: Communicator, terrain: Terrain, survey: Survey, model: Array | None) -> Array:
    """Exactly, of a susceptibility model, or of a vector model in east, north and down."""
    prepare_kernels(comm)
    slab = Slab(comm, terrain.mesh)
    cells = slab.scatter(None if model is None else terrain.by_component(model))
    sources = survey.field.strength * (np.eye(3) if len(cells) == 3 else survey.field.direction[None])
    return survey.data_from_rows(CornerSources(slab, sources, cells).response(Receivers.of(terrain, survey)))


def predict(matrix: Matrix, model: Array | None) -> Array:
    """By a matrix, of a model in its components."""
    header, operator = matrix.header, matrix.operator
    cells = operator.slab.scatter(None if model is None else header.terrain.by_component(model))
    return header.survey.data_from_rows(operator.matvec(cells))
