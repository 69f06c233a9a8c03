"""Minimizing misfit + beta x model norm within bounds: projected Newton steps, by conjugate gradients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..mesh import Array
from ..progress import Heartbeat
from .kernels import Descent, lower_residual, step_and_turn
from .misfit import Misfit, Solution
from .preconditioner import SLOW, DominantRows, Preconditioner
from .regularization import Regularization
from .response import Jacobian

_MOST_STEPS, _MOST_CG, _MOST_HALVINGS = 100, 150, 12
_HASTY, _CAREFUL = 0.5, 0.1  # shares of all gains, for `has_slowed`
_AS_PROMISED = 1e-3  # a step that falls so near its promise met no bounds to speak of
_MISFITS = 10  # the most of the objective, in misfits, that a tolerance is a share of
_MARGIN = 0.3  # of the fall that a solve may leave: what the last iterations may gain, or the bounds spoil


@dataclass(frozen=True, eq=False)
class Bounds:
    """Cells that may not move have equal bounds."""

    lower: Array
    upper: Array

    def clip(self, model: Array) -> Array:
        result = np.maximum(model, self.lower)
        return np.minimum(result, self.upper, out=result)

    def free(self, model: Array, gradient: Array) -> Array:
        """The cells that no bound holds back from going downhill."""
        stays_above, stays_below = ((model > self.lower) | (gradient <= 0), (model < self.upper) | (gradient >= 0))
        return np.asarray(stays_above & stays_below & self.movable)

    @property
    def movable(self) -> Array:
        return self.lower < self.upper

    def interior(self, model: Array) -> Array:
        return np.asarray((model > self.lower) & (model < self.upper))

    def lifted(self) -> "Bounds":
        return Bounds(np.where(self.movable, -np.inf, self.lower), np.where(self.movable, np.inf, self.upper))


def has_slowed(gains: list[float], share: float) -> bool:
    """Whether as many iterations again, at the last one's gain, would add only this share."""
    return len(gains) > 2 and len(gains) * gains[-1] <= share * sum(gains)


def has_settled(gains: list[float], share: float, small: float) -> bool:
    """Whether, besides, the last third of the iterations gained less than what a solve may leave."""
    return has_slowed(gains, share) and sum(gains[-max(3, len(gains) // 3) :]) <= _MARGIN * small


class Solver:
    def __init__(self, misfit: Misfit, regularization: Regularization, bounds: Bounds, dominant: DominantRows) -> None:
        self.misfit, self.regularization, self.bounds, self.dominant = misfit, regularization, bounds, dominant
        self.comm, self.cg_iterations, self._heartbeat = misfit.comm, 0, Heartbeat()

    def minimize(self, now: Solution, beta: float, tolerance: float, careful: bool = True) -> Solution:
        """Step until less than `tolerance` of the objective is left to gain. The objective never rises.

        While the bounds spoil steps, these are hasty. Once one falls as promised, the next goes the whole way, since
        each restart throws away what conjugate gradients have learned. With `careful`, the last is never hasty.
        """
        objective, patient, hold = now.misfit + beta * sum(self.regularization.norms(now.model)), False, False
        careful = careful or len(self.dominant.stations) > 0
        share = _CAREFUL if careful else _HASTY

        def left(fall: float = 0.0) -> float:
            """What may be left to gain. With precise data the misfit is a small part of the objective."""
            return tolerance * min(objective - fall, _MISFITS * max(now.misfit, len(now.residuals)))

        def enough(gains: list[float]) -> bool:
            hasty = not patient and (not careful or sum(gains) > 3 * left())
            return has_slowed(gains, _HASTY) if hasty else has_settled(gains, share, left(sum(gains)))

        for _ in range(_MOST_STEPS):
            slope, gradient = self.regularization.gradient(now.model), now.gradient()
            gradient += beta * slope
            free = self.bounds.interior(now.model) if hold else self.bounds.free(now.model, gradient)
            step, gains = self.newton_step(gradient, free, now.jacobian, beta, enough)
            now, fall = self._line_search(now, step, gradient, slope, beta)
            objective -= fall
            promise, small, whole = sum(gains), left(), not gains or has_settled(gains, share, left())
            unspoiled = whole and promise - fall <= _MARGIN * small and (patient or promise <= 10 * small)
            if not hold and (unspoiled or ((promise <= small or not fall) and (whole or not careful or not fall))):
                break
            patient = not hold and promise - fall <= _AS_PROMISED * promise
            # After a step that the bounds spoiled, releasing cells would only send them back again.
            hold = not hold and fall < promise / 2 and promise > small
        return now

    def _line_search(
        self, now: Solution, step: Array, gradient: Array, slope: Array, beta: float
    ) -> tuple[Solution, float]:
        """Back off along the step, bent by the bounds, until the objective falls. Returns by how much."""
        for _ in range(_MOST_HALVINGS):
            trial = self.misfit.at(self.bounds.clip(now.model + step))
            change = trial.model - now.model
            rise = self.regularization.add_times(change, 1.0, 2 * slope)
            rise, linear = self.comm.total(rise, np.vdot(gradient, change))
            fall = now.misfit - trial.misfit - beta * rise
            if fall > 0.01 * max(-linear, 0):
                return trial, fall
            if not linear:
                break
            step *= 0.4
        return now, 0.0

    def newton_step(
        self,
        gradient: Array,
        free: Array,
        jacobian: Jacobian,
        beta: float,
        enough: Callable[[list[float]], bool],
        most: int = _MOST_CG,
    ) -> tuple[Array, list[float]]:
        """The step on the free cells, and the fall in the objective that each iteration promises."""
        preconditioner = Preconditioner(self.dominant, beta * self.regularization.diagonal, free, jacobian.factors)
        inverse, split, count = preconditioner.inverse_diagonal.ravel(), self.comm.team.split, gradient.size
        cg = Descent(np.zeros(count), -gradient.ravel(), -gradient.ravel() * inverse, np.empty(count), inverse)
        size, gains = preconditioner.finish(cg.scaled, float(np.vdot(cg.residual, cg.scaled))), list[float]()
        cg.direction[:], direction = cg.scaled, cg.direction.reshape(gradient.shape)
        while size > 0 and len(gains) < most and not enough(gains):
            curvature = jacobian.normal(direction)
            bend = self.comm.total(self.regularization.add_times(direction, beta, curvature))[0]
            if not bend > 0:
                break
            length, before = size / bend, size
            size = preconditioner.finish(
                cg.scaled, sum(split(partial(lower_residual, cg, length, curvature.ravel()), count, count))
            )
            split(partial(step_and_turn, cg, length, size / before), count, count)
            gains.append(before * length)
            self.cg_iterations += 1
            self._heartbeat.beat(f"solving at beta {beta:.4E}: {self.cg_iterations} CG iterations")
            if self.cg_iterations > SLOW and self.dominant.find():
                break  # the next step has the better preconditioner
        return cg.step.reshape(gradient.shape), gains
