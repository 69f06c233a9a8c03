"""An inversion: checking what it is given, putting its parts together, and telling how it went."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..compiled.cache import prepare_kernels
from ..engines.header import MatrixHeader
from ..engines.truth import TrueResponse
from ..errors import InputError
from ..inversion import demagnetization, driver
from ..inversion.misfit import Misfit
from ..inversion.objective import Objective
from ..inversion.preconditioner import DominantRows
from ..inversion.problem import Problem
from ..inversion.response import Corrected, Linear, measured
from ..inversion.settings import Constraints, Locate, Settings
from ..inversion.solver import Bounds, Solver
from ..inversion.spherical import VectorObjective
from ..inversion.state import Iteration, Sparse, State
from ..mesh import Array
from ..survey import LARGEST, Survey
from .demagnetize import Demagnetizing, range_checks
from .load import Matrix
from .plan import solver_bytes

log = logging.getLogger(__name__)

# The first that suits the job is its model norm.
OBJECTIVES: list[type[Objective]] = [VectorObjective, Objective]


def check_inputs(header: MatrixHeader, survey: Survey, given: Constraints, locate: Locate, demag: bool = False) -> None:
    """For rank 0 to call before any long work. `locate` says where a wrong value came from."""
    if survey.data is None or survey.deviations is None:
        raise InputError("an inversion needs data and their standard deviations")
    if difference := header.difference_from(survey):
        raise InputError(f"{locate('survey', ())}: {difference} in {locate('matrix', ())}")
    ground, lower, upper, active = header.terrain.ground(), given.lower, given.upper, given.active
    dips = np.zeros(2) if given.dips is None else given.dips
    for name, wrong, found, expected in (
        ("active", ~np.isin(active, (-1, 0, 1)), "{active}", "1 (active), 0 or -1 (inactive)"),
        ("active", ~((active == 1) & ground).any(), "no active cell in the ground", "at least one 1"),
        ("initial", ~(abs(given.initial) <= LARGEST), "{initial}", "a susceptibility"),
        ("reference", ~(abs(given.reference) <= LARGEST), "{reference}", "a susceptibility"),
        (
            "lower",
            ((lower > upper) | (lower > LARGEST) | (upper < -LARGEST)) & (active == 1),
            "the lower bound {lower} and the upper bound {upper}",
            "susceptibilities, the lower not above the upper",
        ),
        ("term_weights", (given.term_weights < 0) | (given.term_weights > LARGEST), "{term_weights}", "zero or more"),
        ("norms", (abs(given.norms - 1) > 1).any(axis=1), "{norms}", "norms from 0 to 2"),
        *(range_checks(given) if demag else []),
        ("dips", (abs(dips[0] - 45) > 45) | (abs(dips[1]) > 360), "{dips}", "a dip from 0 to 90, then its bearing"),
    ):
        if wrong.any() and (wrong := wrong & ground).any():
            place = tuple(map(int, np.unravel_index(wrong.argmax(), wrong.shape)))
            values = {key: _values_at(array, place) for key, array in vars(given).items() if f"{{{key}}}" in found}
            raise InputError(f"{locate(name, place)}: found {found.format(**values)}, expected {expected}")


def _values_at(array: Array, place: tuple[int, ...]) -> str:
    cell: Any = (*place[:-3], ..., *np.mod(place[-3:], array.shape[-3:]))
    return " ".join(f"{value:g}" for value in np.ravel(array[cell]))


class Inversion:
    """Rank 0 gives the checked `constraints` and any `saved` state, whole."""

    def __init__(
        self,
        matrix: Matrix,
        survey: Survey,
        settings: Settings,
        constraints: Constraints | None,
        saved: State | None = None,
    ) -> None:
        (header, operator, cells), self._slab = matrix, matrix.operator.slab
        slab, comm, given = self._slab, self._slab.comm, Constraints.scattered(self._slab, constraints)
        assert survey.data is not None and survey.deviations is not None
        if given.dips is not None:
            need = solver_bytes(header.components, True, settings.spherical) * slab.size
            comm.require_memory(need, "smoothing along the dips", "use fewer cells, or more hosts")
        prepare_kernels(comm)
        objective = next(kind for kind in OBJECTIVES if kind.suits(header, settings))(
            slab, header, cells, given, settings
        )
        movable = header.terrain.ground(slab.planes) & (given.active == 1)
        bounds = Bounds(*(np.where(movable, bound, objective.reference) for bound in (given.lower, given.upper)))
        if settings.demag:
            response, self.truth, operator = parts = Demagnetizing.of(matrix, survey)
            bounds = bounds.within(demagnetization.LEAST, demagnetization.MOST)
            corrected = Corrected(response, parts.true_rows, np.zeros(header.rows))
        else:
            self.truth = TrueResponse(slab, header, survey, operator.row_errors.max())
            corrected = Corrected(Linear(operator), self.truth, np.zeros(header.rows))
        misfit, compressed = (
            Misfit(comm, measured(rows, survey), survey.data, survey.deviations)
            for rows in (corrected, corrected.inner)
        )
        solver = Solver(
            misfit, objective.regularization(), bounds, DominantRows(operator, cells.scale(comm), survey.deviations)
        )
        self.problem = Problem(solver, objective, corrected, compressed)
        axes = "east, north, vertical" if given.dips is None else "down dip, along strike, across the layering"
        log.info("alphas (s, %s): %s", axes, " ".join(f"{alpha:g}" for alpha in settings.alphas))
        log.info("weights act %s the derivatives", "inside" if objective.inside else "outside")
        if state := comm.broadcast(saved and _with_models(saved, lambda _: np.empty(0))):
            self.state = _with_models(saved or state, lambda model: slab.scatter(model if comm.is_root else None))
            return
        initial = bounds.clip(np.broadcast_to(given.initial, operator.model_shape))
        if clipped := comm.total(np.count_nonzero(movable & (initial != given.initial).any(axis=0)))[0]:
            log.warning("the initial model lies outside its bounds in %d cells, and is clipped to them", clipped)
        self.state = driver.first_state(self.problem, initial)
        target = f", target {self.state.target:.6g}" if self.state.target else ""
        log.info("initial misfit %.6g%s", self.state.history[0].misfit, target)

    def run(self) -> Iterator[Iteration | None]:
        """Yields whenever the state could be saved: an iteration, or None for a trial of cross-validation."""
        for step in driver.invert(self.problem, self.state):
            if step:
                log.info(
                    "iteration %d%s: beta %.6E, compressed misfit %.6g, true misfit %.6g, %d CG iterations",
                    step.number, " (reweighted)" * step.reweighted, step.beta, step.compressed_misfit, step.misfit,
                    step.cg_iterations,
                )  # fmt: skip
            yield step

    def whole_state(self) -> State:
        """With its models gathered on rank 0."""
        return _with_models(self.state, self._slab.gather)

    def unbounded_model(self) -> Array:
        return self._slab.gather(driver.unbounded_model(self.problem, self.state))

    def report_outcome(self) -> None:
        state, misfit, data = self.state, self.state.history[-1].misfit, self.problem.data
        if state.missed_target and self.problem.objective.reweights and not isinstance(state.stage, Sparse):
            log.warning("reweighting starts from a model on target, so this one is still the smooth model")
        linear = len(state.model) == 1 and not self.problem.objective.settings.demag
        if linear and (advice := demagnetization.advice(self._slab.comm.largest(state.model.max(initial=0)))):
            log.warning("%s", advice)
        reached = f"the true misfit is {misfit:.6g} ({misfit / data:.3g} per datum)"
        if state.outcome == "unreachable":
            log.warning(
                "the target misfit %.6g cannot be reached: the misfit levels off, and for the model kept %s. A target "
                "of about %.2g per datum is reachable. The usual causes are standard deviations that are too small, "
                "bounds that are too tight, remanence (try mviinv), or a regional field left in the data",
                state.target, reached, 1.1 * misfit / data,
            )  # fmt: skip
        elif state.outcome == "not converged":
            log.warning(
                "the target misfit was not reached: %s for the model kept. The compression error is probably large "
                "against the standard deviations; use the FAST engine or a smaller eps, or widen the tolerance",
                reached,
            )
        elif state.outcome in ("reference fits", "simplest model fits"):
            which = (
                "reference model" if state.outcome == "reference fits" else "smoothest model that the objective allows"
            )
            log.info("the %s already fits the data, so they ask for no structure: %s", which, reached)
        else:
            log.info("%s: %s", state.outcome, reached)


def _with_models(state: State, change: Callable[[Array], Array]) -> State:
    model = change(state.model)
    if state.best_model is None or state.best_model is state.model:
        return replace(state, model=model, best_model=None if state.best_model is None else model)
    return replace(state, model=model, best_model=change(state.best_model))
