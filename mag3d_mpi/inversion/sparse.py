"""The sparse stage: reweight the model norm about the model and solve, until the model stops changing."""

from collections.abc import Iterator

import numpy as np

from . import verdicts
from .misfit import Solution
from .objective import Reweighting
from .problem import Problem
from .search import toward
from .state import Iteration, Search, Sparse, State

COOLING = 3.0  # zeros that start large let the model choose where to gather before it is held there
MOST_REPEATS = 3
_AIM = 0.6  # of the tolerance, which leaves the rest to the correction
_DRIFT = 0.03  # the true misfit may stray so far from the fitted one, or by the tolerance
_SETTLED = 0.02  # the model's relative change in a reweighting
_MOST_REWEIGHTINGS, _MOST_ROUGH_ONES = 30, 10


def reweight(problem: Problem, state: State, stage: Sparse) -> Iterator[Iteration]:
    objective, smooth = problem.objective, next(step for step in state.history[::-1] if not step.reweighted)
    final, most = objective.final_zeros(stage.extremes), _MOST_ROUGH_ONES if problem.rough else _MOST_REWEIGHTINGS
    while state.outcome is None:
        count, before = len(state.history) - smooth.number, state.model
        zeros = [max(zero, extreme / COOLING**count * objective.sparse) for zero, extreme in zip(final, stage.extremes)]
        problem.solver.regularization = objective.regularization(Reweighting(before, zeros, smooth.norms[0]))
        loosely = problem.rough and count < most
        solutions = _keep_near(problem, state) if loosely else hold_misfit(problem, state, zeros == final)
        iteration = problem.record(state, *solutions, state.search.beta, True)

        change, departure = state.model - before, state.model - objective.reference
        moved, size = problem.solver.comm.total(np.vdot(change, change), np.vdot(departure, departure))
        if (zeros == final and moved <= _SETTLED**2 * size) or count >= most:
            if not state.target or verdicts.on_target(iteration.misfit, state.target, problem.tolerance):
                state.outcome = "on target" if state.target else "converged"
            elif count >= 2 * most:
                state.outcome = "not converged"
        yield iteration


def _keep_near(problem: Problem, state: State) -> tuple[Solution, Solution]:
    """As `hold_misfit`, by one solve, which leaves the misfit to be put right by the next reweighting's beta."""
    if state.target:
        state.search = toward(Search(state.search.beta), state.history[-1].misfit, state.target)
    fitted = problem.solve(problem.start(state), state.search.beta, False)
    return fitted, problem.verify(fitted.model)


def hold_misfit(problem: Problem, state: State, fine: bool) -> tuple[Solution, Solution]:
    """The solution as fitted, and with its true data. A large change of the model outdates the correction, and
    the true misfit must not climb, so then the solve is repeated."""
    true = problem.start(state)
    for _ in range(MOST_REPEATS):
        fitted = problem.tune(state, problem.solve(true, state.search.beta, fine), _AIM * problem.tolerance, fine)
        true = problem.verify(fitted.model)
        if verdicts.gap(true.misfit, fitted.misfit, problem.data) <= max(problem.tolerance, _DRIFT):
            break
    return fitted, true
