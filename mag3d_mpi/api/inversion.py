"""Both inversions, for Python callers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inversion.settings import (
    DEFAULT_ALPHAS,
    DEFAULT_TOLERANCE,
    DEFAULT_VECTOR_ALPHAS,
    Constraints,
    Settings,
    alphas_from,
)
from ..inversion.state import Iteration, Outcome
from ..jobs.invert import Inversion, check_inputs
from ..mesh import Array
from ..survey import Survey
from .arguments import logging_once, model_per_cell, per_cell
from .sensitivity import Sensitivity


@dataclass(frozen=True, eq=False)
class Result:
    """`model` is (cells,), or (cells, 3) in east, north and down, with NaN in the air.

    `predicted` is its true response. `history` starts with the initial model, as iteration 0.
    """

    model: Array
    predicted: Array
    history: tuple[Iteration, ...]
    outcome: Outcome
    missed_target: bool

    @property
    def misfit(self) -> float:
        return self.history[-1].misfit

    @property
    def beta(self) -> float:
        return self.history[-1].beta


def invert(
    sensitivity: Sensitivity,
    survey: Survey,
    *,
    chifact: float = 1.0,
    tolerance: float = DEFAULT_TOLERANCE,
    beta: float | Literal["gcv"] | None = None,
    initial: ArrayLike = 1e-4,
    reference: ArrayLike = 0.0,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = np.inf,
    active: ArrayLike = 1,
    alphas: Sequence[float] = DEFAULT_ALPHAS,
    reference_in_derivatives: bool = False,
    term_weights: ArrayLike = 1.0,
    norms: ArrayLike = 2.0,
    balance: float = 0.5,
    effective_zeros: tuple[float, float] | None = None,
    demag: bool = False,
    dips: ArrayLike | None = None,
    callback: Callable[[Iteration], object] | None = None,
) -> Result:
    """Invert for susceptibility, as maginv3d does, on the ranks that hold `sensitivity`.

    The true misfit is brought to `chifact` per datum, unless `beta` is given. Models, bounds and
    `active` are one value or (cells,). `norms` is (p, qx, qy, qz) or (cells, 4), and `term_weights`
    likewise weighs each cell and its east, north and lower face. Three `alphas` are length scales.
    `demag` includes self-demagnetization, as the line DEMAG does.
    With `dips`, which is (dip, direction) or (cells, 2), smoothing acts down dip, along strike and across the layering.
    """
    settings = Settings(
        *_tradeoff(chifact, beta),
        tolerance,
        alphas_from(tuple(alphas)),
        reference_in_derivatives,
        balance,
        effective_zeros,
        demag=demag,
    )
    constraints = constraints_of(
        sensitivity, (initial, reference), (lower, upper), active, [term_weights], [norms], dips
    )
    return _run(sensitivity, survey, settings, constraints, callback)


def invert_vector(
    sensitivity: Sensitivity,
    survey: Survey,
    *,
    spherical: bool = False,
    chifact: float = 1.0,
    tolerance: float = DEFAULT_TOLERANCE,
    beta: float | Literal["gcv"] | None = None,
    initial: ArrayLike = 0.0,
    reference: ArrayLike = 0.0,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    active: ArrayLike = 1,
    alphas: Sequence[float] = DEFAULT_VECTOR_ALPHAS,
    reference_in_derivatives: bool = False,
    term_weights: tuple[ArrayLike, ArrayLike, ArrayLike] = (1.0, 1.0, 1.0),
    remanence_factor: float = 1.0,
    norms: ArrayLike = 2.0,
    inclination_norms: ArrayLike = 2.0,
    azimuth_norms: ArrayLike = 2.0,
    dips: ArrayLike | None = None,
    callback: Callable[[Iteration], object] | None = None,
) -> Result:
    """Invert for the magnetic vector, as mviinv does. See `invert` for the shared arguments.

    `initial` and `reference` are east, north and down, like the result. Bounds and `term_weights` are
    for P, S and T. `norms` act on the amplitude, and all norms need `spherical`.
    """
    all_norms = [norms, inclination_norms, azimuth_norms]
    if not spherical and any(np.any(np.not_equal(each, 2)) for each in all_norms):
        raise InputError("norms other than 2 need spherical=True")
    settings = Settings(
        *_tradeoff(chifact, beta), tolerance, reference_in_derivatives=reference_in_derivatives,
        spherical=spherical, remanence_factor=remanence_factor,
    ).with_alphas(tuple(alphas))  # fmt: skip
    constraints = constraints_of(
        sensitivity, (initial, reference), (lower, upper), active, term_weights, all_norms, dips
    )
    return _run(sensitivity, survey, settings, constraints, callback)


def _tradeoff(chifact: float, beta: float | str | None) -> tuple[Literal["target", "fixed", "gcv"], float]:
    return ("target", chifact) if beta is None else ("gcv", 1.0) if beta == "gcv" else ("fixed", float(beta))


def constraints_of(
    sensitivity: Sensitivity,
    models: Sequence[ArrayLike],
    bounds: Sequence[ArrayLike],
    active: ArrayLike,
    term_weights: Sequence[ArrayLike],
    norms: Sequence[ArrayLike],
    dips: ArrayLike | None,
) -> Constraints:
    terrain, components = sensitivity._matrix.header.terrain, len(norms)
    if sensitivity._matrix.header.components != components:
        raise InputError(f"this inversion needs a matrix built with vector={components == 3}")
    return Constraints(
        np.tensordot(sensitivity._frame, model_per_cell("the initial model", models[0], terrain, components), 1),
        np.tensordot(sensitivity._frame, model_per_cell("the reference model", models[1], terrain, components), 1),
        per_cell("the lower bound", bounds[0], terrain, components, -np.inf),
        per_cell("the upper bound", bounds[1], terrain, components, np.inf),
        per_cell("the active cells", active, terrain, 1)[0],
        np.array(np.broadcast_arrays(*(per_cell("the term weights", each, terrain, 4) for each in term_weights))),
        np.array(np.broadcast_arrays(*(per_cell("the norms", each, terrain, 4, 2) for each in norms))),
        None if dips is None else per_cell("the dips", dips, terrain, 2),
    )


def check_arguments(sensitivity: Sensitivity, survey: Survey, settings: Settings, constraints: Constraints) -> None:
    header = sensitivity._matrix.header
    check_inputs(
        header, survey, constraints, lambda name, _: "the matrix" if name == "matrix" else f"`{name}`", settings.demag
    )


def _run(
    sensitivity: Sensitivity,
    survey: Survey,
    settings: Settings,
    constraints: Constraints,
    callback: Callable[[Iteration], object] | None,
) -> Result:
    matrix, comm = sensitivity._matrix, sensitivity._operator.slab.comm
    check_arguments(sensitivity, survey, settings, constraints)
    with logging_once(comm):
        inversion = Inversion(matrix, survey, settings, constraints if comm.is_root else None)
        for iteration in inversion.run():
            if callback and iteration:
                callback(iteration)
        inversion.report_outcome()
    state = inversion.state
    model = np.where(sensitivity.ground[:, None], sensitivity._whole(state.model), np.nan)
    assert state.outcome
    return Result(
        model if model.shape[1] == 3 else model[:, 0],
        state.predicted,
        tuple(state.history),
        state.outcome,
        state.missed_target,
    )
