"""The smooth stage: solve, take the true misfit, and move beta, until that is on target or cannot be."""

from collections.abc import Iterator

from . import search, verdicts
from .misfit import Solution
from .problem import Problem
from .state import Iteration, Outcome, Search, State

# In log beta. A longer step is solved roughly and ends an iteration, as the misfit may be levelling off.
NEAR = 1.0
_WORTH_CHECKING = 10  # times the target: a reference model with a smaller misfit may truly fit


def fit_smooth(problem: Problem, state: State) -> Iterator[Iteration]:
    if state.target and len(state.history) == 1 and (iteration := _try_reference(problem, state, state.target)):
        yield iteration
    while state.outcome is None:
        if not state.target:
            yield _at_fixed_beta(problem, state)
        elif reason := verdicts.reason_to_give_up(state.history, state.target, problem.all_data_pull):
            yield _fall_back(problem, state, state.target, reason)
        else:
            yield _toward_target(problem, state, state.target)


def _try_reference(problem: Problem, state: State, target: float) -> Iteration | None:
    """The reference model is the answer if it fits. Otherwise it gives the first beta."""
    problem.start(state)
    reference = problem.reference()
    if reference.misfit < _WORTH_CHECKING * target:
        true = problem.verify(reference.model)
        if true.misfit <= target * (1 + problem.tolerance):
            state.outcome = "reference fits"
            return problem.record(state, reference, true, 0.0)
    state.search = Search(problem.first_beta(reference, target))
    return None


def _finish(problem: Problem, state: State, now: Solution) -> Iteration:
    return problem.record(state, now, problem.verify(now.model), state.search.beta)


def _at_fixed_beta(problem: Problem, state: State) -> Iteration:
    fine = verdicts.closeness(state.history[-1], problem.tolerance, problem.data) <= problem.tolerance
    iteration = _finish(problem, state, problem.solve(problem.start(state), state.search.beta, fine))
    if fine and verdicts.correction_has_settled(iteration, problem.data):
        state.outcome = "converged"
    elif iteration.number >= verdicts.MOST_ITERATIONS:
        state.outcome = "not converged"
    return iteration


def _toward_target(problem: Problem, state: State, target: float) -> Iteration:
    last, step = state.history[-1], 0.0
    closeness = verdicts.closeness(last, problem.tolerance, problem.data)
    if abs(last.fitted_misfit / target - 1) > closeness:
        state.search = search.toward(state.search, last.fitted_misfit, target)
        step = state.search.step
    fine = abs(step) <= NEAR and closeness <= problem.tolerance
    now = problem.solve(problem.start(state), state.search.beta, fine)
    if abs(step) > NEAR:  # over a shorter step, the new correction would spoil the slope
        state.search = search.learned(state.search, last.fitted_misfit, now.misfit)
    else:
        now = problem.tune(state, now, closeness, fine, NEAR)
    iteration = _finish(problem, state, now)
    if fine and verdicts.on_target(iteration.misfit, target, problem.tolerance):
        state.outcome, state.best_model = "on target", None
    elif verdicts.simplest_model_fits(state.history, target) and not problem.reference_is_simpler(iteration):
        state.outcome, state.best_model = "simplest model fits", None
    elif verdicts.best(state.history, target) is iteration:
        state.best_model = state.model
    return iteration


def _fall_back(problem: Problem, state: State, target: float, reason: Outcome) -> Iteration:
    if state.best_model is not None:
        state.model, state.best_model = state.best_model, None
        state.search = Search(verdicts.best(state.history, target).beta)
    iteration = _finish(problem, state, problem.start(state))
    state.outcome = "on target" if verdicts.on_target(iteration.misfit, target, problem.tolerance) else reason
    return iteration
