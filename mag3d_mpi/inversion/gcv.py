"""Beta by generalized cross-validation, on the problem without bounds."""

import logging
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .problem import Problem
from .response import Jacobian
from .solver import Solver, has_slowed
from .state import CrossValidation, Search, Smooth, State

log = logging.getLogger(__name__)

_SEED = 1997
_STEP = math.sqrt(10)
_STEPS_DOWN, _STEPS_UP = 16, 8
_PRECISION, _MOST_CG = 1e-4, 1000
_FREEDOM_LEFT = 0.02  # of the data; with fewer degrees of freedom left the trace estimate is noise
_CAUTION = 1.4  # the robust form counts each degree of freedom so many times
_FEW_LEFT = 0.3  # of the data: with fewer degrees of freedom left, a minimum is too shallow to trust


def cross_validate(problem: Problem, state: State, stage: CrossValidation) -> Iterator[None]:
    """Leaves the best beta, and the model nearest it, to the smooth stage."""
    solver, curve, data = problem.unbounded_solver(), stage.curve, problem.data
    if not curve:
        problem.start(state)
        reference = problem.reference()
        state.model, state.search = reference.model, Search(problem.first_beta(reference, None))
    while (step := next_step(curve, data)) is not None:
        beta = solver.comm.agree(state.search.beta * _STEP**step)
        now = solver.minimize(problem.start(state), beta, 1e-3)
        now = solver.minimize(problem.verify(now.model), beta, 1e-5)  # so that compression is not taken for noise
        trace = solver.comm.agree(influence_trace(solver, now.jacobian, beta))
        point = [step, trace, solver.comm.agree(data * now.misfit / max(data - trace, 1e-9) ** 2)]
        log.info("GCV: beta %.4E, misfit %.5g, trace %.1f, GCV %.5g", beta, now.misfit, *point[1:])
        curve.insert(0 if step < 0 else len(curve), point)
        state.model, state.correction = now.model, problem.corrected.correction
        state.best_model = now.model if _best(curve) is point else state.best_model
        yield None
    assert state.best_model is not None
    step = chosen_step(curve, data) if stage.robust else lowest_step(curve)
    state.stage, state.search = Smooth(), Search(state.search.beta * _STEP**step)
    state.model, state.best_model = problem.solver.bounds.clip(state.best_model), None
    state.correction = np.zeros_like(state.correction)


def influence_trace(solver: Solver, jacobian: Jacobian, beta: float, probes: int | None = None) -> float:
    """Hutchinson's estimate for J (J'J + beta R)^-1 J'. Every beta gets the same probes, so the curve is smooth."""
    data, enough = len(jacobian.factors), partial(has_slowed, share=_PRECISION)
    signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (probes or min(max(round(2000 / data), 2), 16), data))
    # What conjugate gradients promise for a right side b is b' H^-1 b.
    steps = (
        solver.newton_step(jacobian.transposed(s), solver.bounds.movable, jacobian, beta, enough, _MOST_CG)
        for s in signs
    )
    return float(np.mean([sum(gains) for _, gains in steps]))


def _best(curve: list[list[float]]) -> list[float]:
    return min(curve, key=lambda point: point[2])


def next_step(curve: list[list[float]], data: int) -> float | None:
    """Down until two steps past the minimum, then up until one past it."""
    if not curve:
        return 0
    (lowest, trace, _), best, highest = curve[0], _best(curve)[0], curve[-1][0]
    if lowest > max(best - 2, -_STEPS_DOWN) and data - trace > _FREEDOM_LEFT * data:
        return lowest - 1
    return highest + 1 if best == highest < _STEPS_UP else None


def chosen_step(curve: list[list[float]], data: int) -> float:
    """Where the model all but interpolates the data, they cannot tell noise from signal, and the plain minimum
    overfits. Then it is that of the robust form, but no further than to the misfit that the deviations imply."""
    best, plain = _best(curve), lowest_step(curve)
    if best is curve[-1] or (best is not curve[0] and data - best[1] >= _FEW_LEFT * data):
        if best is curve[-1]:
            log.warning("the GCV curve has no interior minimum, so beta is the largest tried; prefer mode 1")
        return plain
    steps, traces, values = np.transpose(curve)
    misfits, left = np.maximum(values * (data - traces) ** 2 / data, 1e-300), data - _CAUTION * traces
    robust = np.where(left > 0, misfits / np.maximum(left, 1e-9) ** 2, np.inf)
    cautious = lowest_step(np.c_[steps, traces, robust].tolist()) if (left > 0).any() else steps[-1]
    implied = np.interp(math.log(data), np.maximum.accumulate(np.log(misfits)), steps)
    log.warning(
        "the GCV curve has no interior minimum, or only a shallow one, so beta is from its robust form; "
        "prefer a target misfit (mode 1)"
    )
    return float(max(plain, min(cautious, implied)))


def lowest_step(curve: list[list[float]]) -> float:
    """At the vertex of the parabola through the best point and its neighbours."""
    best = _best(curve)
    if best in (curve[0], curve[-1]):
        return best[0]
    below, at, above = (value for step, _, value in curve if abs(step - best[0]) <= 1)
    return best[0] + ((below - above) / (2 * (below - 2 * at + above)) if math.inf > below + above > 2 * at else 0.0)
