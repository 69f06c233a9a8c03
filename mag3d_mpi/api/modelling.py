"""Forward modelling and weights, for Python callers."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..jobs import forward as forward_job
from ..jobs.review import review_survey
from ..jobs.weigh import make_weights
from ..mesh import Array, Mesh
from ..physics.weighting import Weighting
from ..survey import LARGEST, Survey
from ..terrain import Terrain
from .arguments import communicator, logging_once, model_per_cell


def forward(
    mesh: Mesh,
    survey: Survey,
    model: ArrayLike,
    *,
    topography: ArrayLike | None = None,
    fast: bool = False,
    comm: Any = None,
    threads: int | None = None,
) -> Array:
    """The exact data, in nT or nT/m, of a (cells,) susceptibility model or a (cells, 3) vector model.

    Vectors are east, north and down. Cells above `topography`, or holding NaN or -100, are air. `fast` uses
    the FAST engine's sums, which are within 1e-3 of exact.
    With an mpi4py `comm`, every rank makes the same call and gets the same result.
    """
    ranks = communicator(comm, threads)
    with logging_once(ranks):
        terrain = Terrain.of(mesh, topography)
        review_survey(terrain, survey)
        vector = np.size(model) == 3 * mesh.size or (np.shape(model) == (3,) and mesh.size != 3)
        cells = model_per_cell("the model", model, terrain, 3 if vector else 1) * terrain.ground()
        if not (abs(cells) <= LARGEST).all():
            raise InputError(f"found {abs(cells).max():g} in the model, expected susceptibilities")
        return forward_job.forward(ranks, terrain, survey, np.moveaxis(cells, 0, -1) if ranks.is_root else None, fast)


def cell_weights(
    mesh: Mesh,
    survey: Survey,
    kind: Literal["distance", "depth"] = "distance",
    *,
    exponent: float | None = None,
    offset: float | None = None,
    topography: ArrayLike | None = None,
    comm: Any = None,
    threads: int | None = None,
) -> Array:
    """pfweight's weights, (cells,), peaking at 1 and zero in the air. `offset` is R0 or z0 in metres."""
    ranks, weighting = communicator(comm, threads), Weighting(kind, exponent, offset)
    with logging_once(ranks):
        terrain = Terrain.of(mesh, topography)
        return np.ravel(ranks.broadcast(make_weights(ranks, terrain, survey.stations, weighting)))  # type: ignore[arg-type]
