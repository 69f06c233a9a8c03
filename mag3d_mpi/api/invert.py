"""Both inversions, for Python callers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inversion.course import Iteration, Outcome
from ..inversion.settings import (
    DEFAULT_ALPHAS,
    DEFAULT_TOLERANCE,
    DEFAULT_VECTOR_ALPHAS,
    CellInputs,
    Settings,
    alphas_from,
)
from ..mesh import Array
from ..survey import Survey
from .calls import logging_once, model_per_cell, per_cell
from .inverting import report_outcome, start_inversion
from .linear import Sensitivity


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
    callback: Callable[[Iteration], object] | None = None,
) -> Result:
    """Invert for susceptibility, as maginv3d does, on the ranks that hold `sensitivity`.

    The true misfit is brought to `chifact` per datum, unless `beta` is given. Models, bounds and
    `active` are one value or (cells,). `norms` is (p, qx, qy, qz) or (cells, 4), and `term_weights`
    likewise weighs each cell and its east, north and lower face. Three `alphas` are length scales.
    """
    settings = replace(
        _settings(chifact, tolerance, beta, alphas, reference_in_derivatives),
        balance=balance,
        effective_zeros=effective_zeros,
    )
    return _run(
        sensitivity, survey, settings, (initial, reference, lower, upper), active, [term_weights], [norms], callback
    )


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
    callback: Callable[[Iteration], object] | None = None,
) -> Result:
    """Invert for the magnetic vector, as mviinv does. See `invert` for the shared arguments.

    `initial` and `reference` are east, north and down, like the result. Bounds and `term_weights` are
    for P, S and T. `norms` act on the amplitude, and all norms need `spherical`.
    """
    all_norms = [norms, inclination_norms, azimuth_norms]
    if not spherical and any(np.any(np.not_equal(each, 2)) for each in all_norms):
        raise InputError("norms other than 2 need spherical=True")
    settings = replace(
        _settings(chifact, tolerance, beta, alphas, reference_in_derivatives),
        spherical=spherical,
        remanence_factor=remanence_factor,
    )
    return _run(
        sensitivity,
        survey,
        settings,
        (initial, reference, lower, upper),
        active,
        list(term_weights),
        all_norms,
        callback,
    )


def _settings(
    chifact: float, tolerance: float, beta: float | str | None, alphas: Sequence[float], relative: bool
) -> Settings:
    settings = Settings("target", chifact, tolerance, alphas_from(tuple(alphas)), relative)
    if beta is None:
        return settings
    return (
        replace(settings, tradeoff="gcv") if beta == "gcv" else replace(settings, tradeoff="fixed", value=float(beta))
    )


def _run(
    sensitivity: Sensitivity,
    survey: Survey,
    settings: Settings,
    models: tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike],
    active: ArrayLike,
    term_weights: list[ArrayLike],
    norms: list[ArrayLike],
    callback: Callable[[Iteration], object] | None,
) -> Result:
    operator, components = sensitivity._operator, len(norms)
    header, slab, terrain = sensitivity._matrix.header, operator.slab, sensitivity._matrix.header.terrain
    if header.components != components:
        raise InputError(f"this inversion needs a matrix built with vector={components == 3}")
    if difference := header.difference_from(survey):
        raise InputError(f"the survey does not match: {difference} in the matrix")
    if survey.data is None or survey.deviations is None:
        raise InputError("an inversion needs data and their standard deviations")
    initial, reference = (
        np.tensordot(sensitivity._frame, model_per_cell(name, model, terrain, components), 1)
        for name, model in zip(("the initial model", "the reference model"), models)
    )
    cells = CellInputs(
        initial,
        reference,
        per_cell("the lower bound", models[2], terrain, components, -np.inf),
        per_cell("the upper bound", models[3], terrain, components, np.inf),
        per_cell("the active cells", active, terrain, 1)[0],
        np.array(np.broadcast_arrays(*(per_cell("the term weights", each, terrain, 4) for each in term_weights))),
        np.array(np.broadcast_arrays(*(per_cell("the norms", each, terrain, 4, 2) for each in norms))),
    )
    for wrong, rule in (
        ((cells.lower > cells.upper) & (cells.active == 1), "the lower bound must not exceed the upper"),
        (~((cells.active == 1) & terrain.ground()).any(), "at least one ground cell must be active"),
        (~np.isin(cells.active, (-1, 0, 1)), "active cells must be 1, 0 or -1"),
        ((cells.term_weights < 0) | np.isinf(cells.term_weights), "term weights must be zero or more"),
        (abs(cells.norms - 1) > 1, "norms must lie from 0 to 2"),
    ):
        if wrong.any():
            raise InputError(rule)

    with logging_once(slab.comm):
        inputs = CellInputs.scattered(slab, cells if slab.comm.is_root else None)
        inversion = start_inversion(sensitivity._matrix, survey, inputs, settings)
        for iteration in inversion.iterations():
            if callback:
                callback(iteration)
        state, course = inversion.state, inversion.state.course
        report_outcome(inversion)
    model = np.where(sensitivity.ground[:, None], sensitivity._whole(state.model), np.nan)
    assert course.outcome
    return Result(
        model if components == 3 else model[:, 0],
        survey.data_from_rows(state.rows),
        tuple(course.history),
        course.outcome,
        course.missed_target,
    )
