"""Setting an inversion up from a matrix and a user's choices, and telling how it went."""

import logging
from dataclasses import replace

import numpy as np

from ..engines.truth import TrueResponse
from ..inversion.course import Iteration, State
from ..inversion.driver import Inversion
from ..inversion.misfit import Misfit
from ..inversion.objective import Objective
from ..inversion.settings import CellInputs, Settings
from ..inversion.solver import Bounds
from ..inversion.spherical import VectorObjective
from ..parallel.slab import Slab
from ..survey import Survey
from .loading import Matrix

log = logging.getLogger(__name__)


def start_inversion(
    matrix: Matrix, survey: Survey, inputs: CellInputs, settings: Settings, saved: State | None = None
) -> Inversion:
    """`gram`, `inputs` and a `saved` state's models are this rank's slabs."""
    operator, header, weights, gram = matrix.operator, matrix.header, matrix.weights, matrix.gram
    slab, terrain = operator.slab, header.terrain
    uncompressed = TrueResponse(slab, header, survey, operator.row_errors.max())
    if gram is None:
        objective = Objective(slab, terrain, weights, header.weights_inside, inputs, settings)
    else:
        objective = VectorObjective(slab, terrain, survey.field, weights, gram.astype(float), inputs, settings)
    movable = terrain.ground(slab.planes) & (inputs.active == 1)
    bounds = Bounds(*(np.where(movable, bound, objective.reference) for bound in (inputs.lower, inputs.upper)))
    inversion = Inversion(Misfit(operator, survey, uncompressed, weights), objective, bounds)
    log.info("alphas (s, east, north, vertical): %s", " ".join(f"{alpha:g}" for alpha in settings.alphas))
    log.info("weights act %s the derivatives", "inside" if objective.inside else "outside")
    if saved:
        inversion.resume(saved)
        return inversion

    initial = bounds.clip(np.broadcast_to(inputs.initial, operator.model_shape))
    if clipped := slab.comm.total(np.count_nonzero(movable & (initial != inputs.initial).any(axis=0)))[0]:
        log.warning("the initial model lies outside its bounds in %d cells, and is clipped to them", clipped)
    inversion.begin(initial)
    course = inversion.state.course
    log.info(
        "initial misfit %.6g%s", course.history[0].misfit, f", target {course.target:.6g}" if course.target else ""
    )
    return inversion


def gathered(slab: Slab, state: State) -> State:
    """The state with whole models, on rank 0."""
    best = None if state.best_model is None else slab.gather(state.best_model)
    return replace(state, model=slab.gather(state.model), best_model=best)


def scattered(slab: Slab, whole: State | None) -> State | None:
    """Each rank's slab of a state that rank 0 holds, if it holds one."""
    empty = np.empty(0)
    state = slab.comm.broadcast(
        whole and replace(whole, model=empty, best_model=None if whole.best_model is None else empty)
    )
    if state is None:
        return None
    best = None if state.best_model is None else slab.scatter(whole.best_model if whole else None)
    return replace(state, model=slab.scatter(whole.model if whole else None), best_model=best)


def describe(iteration: Iteration) -> str:
    true = "not computed" if iteration.true_misfit is None else f"{iteration.true_misfit:.6g}"
    return (
        f"iteration {iteration.number}{' (reweighted)' if iteration.reweighted else ''}: beta {iteration.beta:.6E}, "
        f"compressed misfit {iteration.compressed_misfit:.6g}, true misfit {true}, "
        f"{iteration.cg_iterations} CG iterations"
    )


def report_outcome(inversion: Inversion) -> None:
    course, data = inversion.state.course, len(inversion.misfit.data)
    if course.missed_target and inversion.objective.reweights and course.extremes is None:
        log.warning("reweighting starts from a model on target, so this one is still the smooth model")
    misfit = course.history[-1].misfit
    reached = f"the true misfit is {misfit:.6g} ({misfit / data:.3g} per datum)"
    if course.outcome == "unreachable":
        log.warning(
            "the target misfit %.6g cannot be reached: the misfit levels off, and for the model kept %s. A target "
            "of about %.2g per datum is reachable. The usual causes are standard deviations that are too small, "
            "bounds that are too tight, remanence (try mviinv), or a regional field left in the data",
            course.target, reached, 1.1 * misfit / data,
        )  # fmt: skip
    elif course.outcome == "not converged":
        log.warning(
            "the target misfit was not reached: %s for the model kept. The compression error is probably large "
            "against the standard deviations; rebuild the matrix with a smaller eps, or widen the tolerance",
            reached,
        )
    elif course.outcome in ("reference fits", "simplest model fits"):
        which = "reference model" if course.outcome == "reference fits" else "smoothest model that the objective allows"
        log.info("the %s already fits the data, so they ask for no structure: %s", which, reached)
    else:
        log.info("%s: %s", course.outcome, reached)
