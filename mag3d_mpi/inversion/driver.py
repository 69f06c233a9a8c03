"""The inversion: minimize misfit + beta x model norm within the bounds.

1. Choose beta: as given, by cross-validation, or, in the next stage, to meet a target misfit.
2. Fit a smooth model. After each solve the model's true data correct the response for compression, and the
   stage ends only when those are right.
3. For norms other than 2, reweight the model norm about the model, again and again, holding the misfit.

A stage advances the state, and yields whenever it could be saved. A resumed run passes the stages that are done.
"""

from collections.abc import Iterator

import numpy as np

from ..mesh import Array
from .gcv import cross_validate
from .problem import FINE, Problem
from .smooth import fit_smooth
from .sparse import reweight
from .state import CrossValidation, Iteration, Search, Smooth, Sparse, State


def invert(problem: Problem, state: State) -> Iterator[Iteration | None]:
    """Yields each iteration, and None for each beta that cross-validation tries."""
    if isinstance(state.stage, CrossValidation):
        yield from cross_validate(problem, state, state.stage)
    if isinstance(state.stage, Smooth):
        yield from fit_smooth(problem, state)
        if problem.objective.reweights and state.outcome in ("on target", "converged"):
            state.stage, state.outcome = Sparse(problem.objective.extremes(state.model)), None
    if isinstance(state.stage, Sparse):
        yield from reweight(problem, state, state.stage)


def first_state(problem: Problem, initial: Array) -> State:
    """With the initial model as iteration 0."""
    settings, uncorrected = problem.objective.settings, problem.corrected.correction
    state = State(Smooth(), None, Search(settings.value), [], None, initial, np.empty(0), uncorrected)
    misfit = problem.record(state, problem.start(state), problem.verify(initial), 0.0).misfit
    if settings.tradeoff == "continue":  # the initial model is a smooth one, and its misfit is to be held
        state.target = problem.data if abs(misfit / problem.data - 1) <= settings.tolerance else misfit
        state.stage = Sparse(problem.objective.extremes(initial))
        return state
    state.correction = uncorrected  # an initial model may be anything, and its correction worse than none
    if settings.tradeoff == "target":
        state.target = settings.value * problem.data
    elif settings.tradeoff == "gcv":
        state.stage = CrossValidation()
    return state


def beta_for(state: State, penalty: float) -> float:
    """A beta for an initial model that fits the data, and had beta x model norm = `penalty` under another norm."""
    norm = sum(state.history[0].norms)
    return penalty / norm if norm else 0.0


def warm_start(problem: Problem, state: State, penalty: float) -> None:
    """Begin the search for beta near its end. See `beta_for`."""
    if beta := beta_for(state, penalty):
        state.search, true = Search(beta), problem.verify(state.model)
        now = problem.solve(true, beta, fine=False)
        problem.record(state, now, problem.verify(now.model), beta)
        state.best_model = state.model


def unbounded_model(problem: Problem, state: State) -> Array:
    """The smooth model at the last beta, without bounds."""
    beta = next(iteration.beta for iteration in state.history[::-1] if not iteration.reweighted)
    return problem.unbounded_solver().minimize(problem.start(state), beta, FINE).model if beta else state.model
