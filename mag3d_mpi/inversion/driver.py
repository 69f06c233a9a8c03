"""The inversion's iterations: smooth ones until the true misfit is right, then reweighted ones."""

import logging
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..mesh import Array
from . import tradeoff
from .course import Course, Iteration, State
from .gcv import InfluenceTrace, try_next_beta
from .misfit import Misfit
from .objective import Objective, Reweighting
from .preconditioner import DominantRows
from .solver import Bounds, Solution, Solver

log = logging.getLogger(__name__)

# Relative falls of the objective at which a solve stops: on the way, on target, and at a fixed beta.
_ROUGH, _FINE, _FINEST = 3e-3, 2e-4, 2e-5
_MOST_TUNINGS, _MOST_REPEATS = 6, 3
_MOST_SMOOTH, _MOST_REWEIGHTINGS = 40, 30
_PATIENCE = 6  # passes without coming nearer the target
_WORTH_THE_STRUCTURE = 0.9  # a rougher model must cut the misfit to this share to be the one kept
_COOLING = 3.0
_SETTLED = 0.02  # the model's relative change in a reweighting
_MOST_REFINEMENTS = 3


class Inversion:
    """Call `begin`, or `resume` with a saved state; then exhaust `iterations`."""

    state: State

    def __init__(self, misfit: Misfit, objective: Objective, bounds: Bounds) -> None:
        self.misfit, self.objective, self.settings = misfit, objective, objective.settings
        self.slab, self.comm = objective.slab, objective.slab.comm
        self._negligible = 0.01 * len(misfit.data)  # a misfit that no change is measured against
        self.solver = Solver(misfit, objective.regularization(), bounds, DominantRows(misfit))

    def resume(self, state: State) -> None:
        self.state, self.misfit.correction = state, state.correction
        if state.course.stiff:
            self.solver.dominant.find()

    def begin(self, initial: Array) -> None:
        settings, solver, data = self.settings, self.solver, len(self.misfit.data)
        target = settings.value * data if settings.tradeoff == "target" else None
        course = Course(settings.value, target, [], settings.value)
        correction = self.misfit.correction
        self.state = State(course, initial, correction, correction)
        self._record(solver.start(initial), self.misfit.uncompressed(initial), 0.0)
        start = course.history[0].misfit
        if settings.tradeoff == "continue":
            course.target = data if abs(start / data - 1) <= settings.tolerance else start
            course.extremes = list(self.objective.extremes(initial))
        if start < 2 * (course.target or data):  # the initial model is close, so its pass is worth keeping
            self._correct(solver.start(initial), self.state.rows)
        if settings.tradeoff in ("fixed", "continue"):
            return

        reference = solver.start(solver.bounds.clip(self.objective.reference))
        if target and reference.misfit < 10 * target:
            rows = self.misfit.uncompressed(reference.model)
            if self.misfit.value(rows) <= target * (1 + settings.tolerance):
                course.outcome = "reference fits"
                self._record(reference, rows, 0.0)
                return
        if target:  # compression errs in proportion to the signal
            course.gap = min(course.gap, 8 * self.misfit.operator.row_errors.max() ** 2 * reference.misfit / target)
        course.beta = course.first_beta = self.comm.agree(tradeoff.first_beta(solver, reference, target))
        if settings.tradeoff == "gcv":
            self.state.model, course.gcv_curve = reference.model, []

    def iterations(self, after_trial: Callable[[], None] = lambda: None) -> Iterator[Iteration]:
        """`after_trial` is called whenever cross-validation has tried a beta, and the state could be saved."""
        course = self.state.course
        if course.gcv_curve is not None:
            self._cross_validate(after_trial)
        if course.outcome == "reference fits":
            yield course.history[-1]
        while course.outcome is None:
            self.solver.cg_iterations = 0
            if course.giving_up:
                self._fall_back()
            elif course.extremes is None:
                self._smooth_iteration()
            else:
                self._reweighted_iteration(course.extremes)
            yield course.history[-1]

    def unbounded_model(self) -> Array:
        """The smooth model at the last beta, without bounds."""
        solver, history = self._unbounded_solver(), self.state.course.history
        beta = next((iteration.beta for iteration in history[::-1] if not iteration.reweighted), 0.0)
        return solver.minimize(solver.start(self.state.model), beta, _FINE).model if beta else self.state.model

    def _unbounded_solver(self) -> Solver:
        return Solver(self.misfit, self.objective.regularization(), self.solver.bounds.lifted(), self.solver.dominant)

    def _cross_validate(self, after_trial: Callable[[], None]) -> None:
        state, solver = self.state, self._unbounded_solver()
        trace = InfluenceTrace(solver)
        while state.course.gcv_curve is not None:
            solver.cg_iterations = 0
            try_next_beta(solver, trace, state)
            state.course.stiff = solver.dominant.found
            if state.course.gcv_curve is None:
                state.model = self.solver.bounds.clip(state.model)
                state.correction = self.misfit.correction = np.zeros_like(state.correction)
            after_trial()

    def _smooth_iteration(self) -> None:
        course, tolerance = self.state.course, self.settings.tolerance
        # The next gap is usually a small part of the last, and there is no point in aiming finer.
        closeness = max(tolerance / 4, course.gap / 20)
        final = closeness <= tolerance
        now, near = self._step(closeness, final)
        levelling = course.slope < 0.15 and len(tradeoff.gains(course)) > 0
        cheap = self.solver.cg_iterations > 2 * self.misfit.pass_cost
        with_pass = near or levelling or cheap or len(course.history) >= _MOST_SMOOTH
        self._finish_iteration(now, self.misfit.uncompressed(now.model) if with_pass else None)
        last = course.history[-1]
        done = near and final and (self._on_target(last) if course.target else self._correction_settled())
        if done:
            self._end_smooth_stage()
        else:
            self._judge_progress(last)

    def _end_smooth_stage(self) -> None:
        state, course = self.state, self.state.course
        state.best_model, course.giving_up = None, False
        if self.objective.reweights:
            course.extremes = list(self.objective.extremes(state.model))
        else:
            course.outcome = "on target" if course.target else "converged"

    def _judge_progress(self, last: Iteration) -> None:
        """Keep the best model so far, and give up once the misfit has stopped improving."""
        course, target = self.state.course, self.state.course.target
        if last.true_misfit is None:
            return
        if target is None:
            course.outcome = "not converged" if last.number >= _MOST_SMOOTH else None
            return
        best = course.history[course.best]
        if not course.best or tradeoff.distance(last.misfit, target) < self._to_beat(best, target):
            course.best, self.state.best_model = last.number, self.state.model
        idle = sum(iteration.true_misfit is not None for iteration in course.history[course.best + 1 :])
        levelled = tradeoff.has_levelled_off(course)
        if levelled and last.fitted_misfit < target:
            course.outcome = "simplest model fits" if last.beta > 1e3 * course.first_beta else None
        elif (levelled and self._every_datum_pulls(last.beta)) or idle >= _PATIENCE or last.number >= _MOST_SMOOTH:
            course.giving_up = True

    @staticmethod
    def _to_beat(best: Iteration, target: float) -> float:
        distance = tradeoff.distance(best.misfit, target)
        return max(distance + math.log(_WORTH_THE_STRUCTURE), _WORTH_THE_STRUCTURE * distance)

    def _every_datum_pulls(self, beta: float) -> bool:
        """Whether beta is small enough for the weaker data too. Before that, a plateau is only a stair."""
        used = self.objective.included
        logs = np.log(self.solver.regularization.diagonal[0][used] / self.misfit.scale[used] ** 2)
        total, cells = self.comm.total(logs.sum(), len(logs))
        return bool(self.comm.agree(beta * math.exp(total / cells) < np.quantile(self.misfit.strengths, 0.25)))

    def _fall_back(self) -> None:
        """End on the best model, after solving once more with its own pass if that improves it."""
        state, course, solver = self.state, self.state.course, self.solver
        assert state.best_model is not None and course.target
        fitted, course.beta = course.history[-1].fitted_misfit, course.history[course.best].beta
        levelled, rows = tradeoff.has_levelled_off(course), self.misfit.uncompressed(state.best_model)
        self._correct(solver.start(state.best_model), rows)
        best = solver.start(state.best_model)
        again = solver.minimize(best, course.beta, _ROUGH, careful=False)
        candidates = (best, rows), (again, self.misfit.uncompressed(again.model))
        target, state.best_model = course.target, None
        self._record(*min(candidates, key=lambda pair: abs(self.misfit.value(pair[1]) - target)), course.beta)
        if self._on_target(course.history[-1]):
            self._end_smooth_stage()
        else:
            course.outcome = "unreachable" if levelled or fitted > 1.5 * target else "not converged"

    def _reweighted_iteration(self, extremes: list[float]) -> None:
        state, course = self.state, self.state.course
        count = 1 + sum(iteration.reweighted for iteration in course.history)
        final = self.objective.final_zeros((extremes[0], extremes[1]))
        # Zeros that start large let the model choose where to gather before it is held there.
        cooled = [extreme / _COOLING**count if self.objective.sparse else 0.0 for extreme in extremes]
        zeros, before = (max(final[0], cooled[0]), max(final[1], cooled[1])), state.model
        smooth = next(iteration for iteration in course.history[::-1] if not iteration.reweighted)
        self.solver.regularization = self.objective.regularization(Reweighting(before, zeros, smooth.norms[0]))
        for again in reversed(range(_MOST_REPEATS)):
            now = self._solve(self.settings.tolerance * 0.6, zeros == final)
            rows = self.misfit.uncompressed(now.model)
            # A large change of the model outdates the correction, and the true misfit must not climb.
            if not again or abs(self.misfit.value(rows) - now.misfit) <= max(self.settings.tolerance, 0.03) * max(
                now.misfit, self._negligible
            ):
                break
            self._correct(now, rows)
            state.model = now.model
        self._finish_iteration(now, rows, reweighted=True)

        change, departure = now.model - before, now.model - self.objective.reference
        moved, size = self.comm.total(np.vdot(change, change), np.vdot(departure, departure))
        if (zeros == final and moved <= _SETTLED**2 * size) or count >= _MOST_REWEIGHTINGS:
            if course.target is None or self._on_target(course.history[-1]):
                course.outcome = "on target" if course.target else "converged"
            elif count >= 2 * _MOST_REWEIGHTINGS:
                course.outcome = "not converged"

    def _step(self, closeness: float, final: bool) -> tuple[Solution, bool]:
        """Move beta toward the target and solve. Also returns whether the target was near enough to aim at."""
        course, last = self.state.course, self.state.course.history[-1]
        if course.target is None:
            return self._solve(closeness, final), True
        step = 0.0
        if last.number and abs(last.fitted_misfit / course.target - 1) > closeness:
            step = self._move_beta(last.fitted_misfit)
        # A pass shifts the misfit, which would spoil the slope over a short step.
        before = (
            (last.beta, last.fitted_misfit) if last.number and (last.true_misfit is None or abs(step) > 1) else None
        )
        if last.number and abs(step) <= 1:
            return self._solve(closeness, final, before), True
        return self._minimize(self.solver.start(self.state.model), False, before), False

    def _solve(self, closeness: float, final: bool, before: tuple[float, float] | None = None) -> Solution:
        """Solve, and tune beta until the misfit is within `closeness` of the target. There it is held."""
        course = self.state.course
        now = self._minimize(self.solver.start(self.state.model), final, before)
        sides: dict[bool, tuple[float, Solution]] = {}  # the last solution above the target, and the last below
        for tunings in range(_MOST_TUNINGS):
            if course.target is None or abs(now.misfit / course.target - 1) <= closeness:
                break
            sides[now.misfit > course.target] = course.beta, now
            if tunings >= 2 and len(sides) == 2:
                course.beta, now = tradeoff.between(self.solver, sides[False], sides[True], course.target)
                break
            if course.extremes is None and self.comm.agree(tradeoff.step_to_target(course, now.misfit)) < -1:
                break  # so long a step is an iteration of its own, as the misfit may be levelling off
            before = course.beta, now.misfit
            self._move_beta(now.misfit)
            now = self._minimize(now, final, before)
        return now

    def _minimize(self, now: Solution, final: bool, before: tuple[float, float] | None) -> Solution:
        """At the course's beta. `before` is an earlier beta and misfit to learn the slope from."""
        course, solver = self.state.course, self.solver
        fine = min(_FINE, self.settings.tolerance / 100) if course.target else _FINEST
        now = solver.minimize(now, course.beta, fine if final else _ROUGH, final or len(solver.dominant.stations) > 0)
        if before:
            course.slope = self.comm.agree(tradeoff.measured_slope(course, before, now.misfit))
        return now

    def _move_beta(self, misfit: float) -> float:
        course = self.state.course
        course.step = self.comm.agree(tradeoff.step_to_target(course, misfit))
        course.beta = self.comm.agree(course.beta * math.exp(course.step))
        return course.step

    def _finish_iteration(self, now: Solution, rows: Array | None, reweighted: bool = False) -> None:
        course = self.state.course
        self._record(now, rows, course.beta, reweighted)
        if rows is not None:
            course.change = self._correct(now, rows)
            course.gap = abs(course.history[-1].misfit - now.misfit) / max(now.misfit, self._negligible)

    def _record(self, now: Solution, true_rows: Array | None, beta: float, reweighted: bool = False) -> None:
        state, bounds = self.state, self.solver.bounds
        state.model, state.rows = now.model, now.rows if true_rows is None else true_rows
        held = np.count_nonzero((bounds.lower < bounds.upper) & ~bounds.interior(now.model))
        iteration = Iteration(
            number=len(state.course.history),
            beta=beta,
            compressed_misfit=self.misfit.value(now.rows - self.misfit.correction),
            fitted_misfit=now.misfit,
            true_misfit=None if true_rows is None else self.misfit.value(true_rows),
            norms=self.solver.regularization.norms(now.model),
            cg_iterations=self.solver.cg_iterations,
            cells_at_bounds=int(self.comm.total(held)[0]),
            reweighted=reweighted,
        )
        state.course.history.append(iteration)
        state.course.stiff = self.solver.dominant.found

    def _correct(self, now: Solution, true_rows: Array) -> float:
        """Make the corrected operator exact at this model. Returns the change, as a misfit."""
        self.state.correction = self.misfit.correction = self.misfit.correction + true_rows - now.rows
        return self.misfit.size_of(true_rows - now.rows)

    def _correction_settled(self) -> bool:
        """Whether the last pass changed the response by little, against the residuals."""
        course = self.state.course
        return course.change is not None and course.change <= 0.03**2 * max(course.history[-1].misfit, self._negligible)

    def _on_target(self, iteration: Iteration) -> bool:
        target, misfit = self.state.course.target, iteration.true_misfit
        # The margin keeps it true of the rounded numbers in the files.
        return bool(target and misfit is not None and abs(misfit / target - 1) <= 0.98 * self.settings.tolerance)
