"""The appraisal, for Python callers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..formats.logged import Logged
from ..inversion.ensemble import DEFAULT_MEMBERS
from ..inversion.settings import DEFAULT_ALPHAS, DEFAULT_TOLERANCE, DEFAULT_VECTOR_ALPHAS, Settings
from ..jobs.appraise import Appraisal, Appraiser, check_request
from ..mesh import Array
from ..survey import Survey
from .arguments import logging_once
from .inversion import check_arguments, constraints_of
from .sensitivity import Sensitivity


def appraise(
    sensitivity: Sensitivity,
    survey: Survey,
    *,
    members: int = DEFAULT_MEMBERS,
    above: float | None = None,
    samples: ArrayLike | None = None,
    chifact: float = 1.0,
    tolerance: float = DEFAULT_TOLERANCE,
    reference: ArrayLike = 0.0,
    lower: ArrayLike | None = None,
    upper: ArrayLike = np.inf,
    active: ArrayLike = 1,
    alphas: Sequence[float] | None = None,
    reference_in_derivatives: bool = False,
    term_weights: Any = None,
    remanence_factor: float = 1.0,
    dips: ArrayLike | None = None,
    demag: bool = False,
) -> Appraisal:
    """Invert under a spread of assumptions, as `mag3d appraise` does, on the ranks that hold `sensitivity`.

    `samples` are rows of easting, northing, elevation and susceptibility: the members that predict them count for
    more. From `chifact` on, the arguments and their defaults are those of `invert`, or for a vector matrix those of
    `invert_vector`. If the job cannot reach its target misfit, this raises `Mag3dError`.
    """
    check_request(members, above)
    matrix, comm = sensitivity._matrix, sensitivity._operator.slab.comm
    components = matrix.header.components
    vector = components == 3
    settings = Settings(
        "target",
        chifact,
        tolerance,
        reference_in_derivatives=reference_in_derivatives,
        remanence_factor=remanence_factor,
        demag=demag,
    ).with_alphas(tuple((DEFAULT_VECTOR_ALPHAS if vector else DEFAULT_ALPHAS) if alphas is None else alphas))
    bounds = (-np.inf if vector else 0.0) if lower is None else lower, upper
    weights = [1.0] * components if term_weights is None else term_weights if vector else [term_weights]
    constraints = constraints_of(sensitivity, (reference, reference), bounds, active, weights, [2.0] * components, dips)
    check_arguments(sensitivity, survey, settings, constraints)
    logged = None if samples is None else _logged(np.asarray(samples, float))
    with logging_once(comm):
        appraiser = Appraiser(matrix, survey, settings, constraints if comm.is_root else None, None)
        result = comm.broadcast(appraiser.appraise(int(members), above, logged))
    assert result
    return result


def _logged(rows: Array) -> Logged:
    if rows.ndim != 2 or rows.shape[1] != 4 or not np.isfinite(rows).all():
        raise InputError("`samples`: expected rows of easting, northing, elevation and susceptibility, with no NaN")
    return Logged(np.full(len(rows), ""), rows[:, :3], np.ones(len(rows)), rows[:, 3])
