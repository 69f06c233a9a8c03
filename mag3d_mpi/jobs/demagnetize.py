"""Self-demagnetization: a model's magnetization, and the response of an inversion with DEMAG."""

import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..engines.fast.demag import AxesHeader, DemagEngine, Interactions
from ..engines.protocol import Operator
from ..engines.truth import TrueResponse
from ..errors import InputError
from ..inversion.demagnetization import LEAST, MOST, Chained, Demagnetized, Magnetized
from ..inversion.response import Linear
from ..inversion.settings import Constraints
from ..mesh import Array
from ..parallel.slab import Slab
from ..survey import Field, Survey
from ..terrain import Terrain
from .load import Matrix
from .plan import require_room

log = logging.getLogger(__name__)

_EXPECTED = f"{LEAST:g} to {MOST:g} SI, for self-demagnetization"


def check_model(model: Array, name: object) -> None:
    """Of a (cells,) model that is to be forward modelled."""
    if (wrong := (model < LEAST) | (model > MOST)).any():
        raise InputError(f"{name}: found {model[wrong][0]:g} in cell {wrong.argmax() + 1}, expected {_EXPECTED}")


def range_checks(given: Constraints) -> list[tuple[str, Array, str, str]]:
    """Rows for the table in `check_inputs`: no cell may be held outside the range that the response covers."""
    active, bounds = given.active == 1, "the lower bound {lower} and the upper bound {upper}"
    return [
        ("lower", ((given.lower > MOST) | (given.upper < LEAST)) & active, bounds, _EXPECTED),
        ("reference", ((given.reference < LEAST) | (given.reference > MOST)) & ~active, "{reference}", _EXPECTED),
    ]


def magnetizer(slab: Slab, terrain: Terrain, field: Field) -> Callable[[Array], Magnetized]:
    """For (1, planes, east, down) models that are zero in the air."""
    rock_of = Interactions(slab.comm, terrain).open()
    return partial(Magnetized, rock_of, direction=field.direction, volumes=slab.mesh.volumes(slab.planes))


def magnetization(slab: Slab, terrain: Terrain, field: Field, model: Array) -> Array:
    """The effective susceptibility east, north and down of this rank's slab of a model."""
    cells = Interactions(slab.comm, terrain)
    need = cells.bytes * slab.size / terrain.mesh.size + cells.bytes_each
    slab.comm.require_memory(need, "self-demagnetization", "use more hosts, or fewer cells")
    return magnetizer(slab, terrain, field)(model).vectors


class Demagnetizing(NamedTuple):
    """The parts that DEMAG changes. `weak` is the response's derivative at zero, which is the linear operator."""

    response: Demagnetized
    truth: TrueResponse
    weak: Operator

    @classmethod
    def of(cls, matrix: Matrix, survey: Survey) -> "Demagnetizing":
        """A susceptibility matrix has no rows for magnetization across the field, so only its weights are used."""
        header, vector, slab = matrix.header, matrix.operator, matrix.operator.slab
        if vector.model_shape[0] == 1:  # it was not loaded for DEMAG
            engine = DemagEngine(slab.comm, header)
            require_room(slab.comm, header, engine.costs(), "the inversion")
            vector = engine.open()
        log.info("the response includes self-demagnetization, by the FAST sums, from %g to %g SI", LEAST, MOST)
        magnetize = magnetizer(slab, header.terrain, header.survey.field)
        truth = TrueResponse(slab, AxesHeader.of(header), survey, vector.row_errors.max())
        return cls(
            Demagnetized(Linear(vector), magnetize), truth, Chained(vector, magnetize(np.zeros((1, *slab.shape))))
        )

    def true_rows(self, model: Array, own: Array) -> Array:
        return self.truth(self.response.magnetization(model), own)
