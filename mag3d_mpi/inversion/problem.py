"""One inversion's parts, and the few moves that its stages make with them."""

import math
from dataclasses import dataclass

import numpy as np

from ..mesh import Array
from . import search
from .misfit import Misfit, Solution
from .objective import Objective
from .preconditioner import SLOW
from .response import Corrected
from .solver import Solver
from .state import Iteration, State

# The relative fall of the objective that a solve may leave: on the way, on target, and at a fixed beta.
ROUGH, FINE, _FINEST = 5e-3, 2e-4, 2e-5
_WEAKER_DATA = 0.25  # the quantile of the stations' strengths that stands for them


@dataclass(frozen=True, eq=False)
class Problem:
    """The solver's misfit is of a response that wraps `corrected`. `compressed` is that without the correction.

    A `rough` one is a model among many to be averaged. Its misfit is as close, but it is not solved as finely.
    """

    solver: Solver
    objective: Objective
    corrected: Corrected
    compressed: Misfit
    rough: bool = False

    @property
    def data(self) -> int:
        return len(self.compressed.observed)

    @property
    def tolerance(self) -> float:
        return self.objective.settings.tolerance

    def start(self, state: State) -> Solution:
        """Begin an iteration from the state alone, so that a resumed run repeats an uninterrupted one."""
        self.solver.cg_iterations, self.corrected.correction = 0, state.correction
        if self.objective.settings.tradeoff == "gcv" or any(step.cg_iterations > SLOW for step in state.history):
            self.solver.dominant.find()
        return self.solver.misfit.at(state.model)

    def solve(self, now: Solution, beta: float, fine: bool) -> Solution:
        fine = fine and not self.rough
        searching = self.objective.settings.tradeoff in ("target", "continue")
        tolerance = ROUGH if not fine else min(FINE, self.tolerance / 100) if searching else _FINEST
        return self.solver.minimize(now, self.solver.comm.agree(beta), tolerance, careful=fine)

    def tune(self, state: State, now: Solution, closeness: float, fine: bool, deepest: float = math.inf) -> Solution:
        """Move the state's beta until the misfit is within `closeness` of the target, if there is one."""
        if target := state.target:
            state.search, now = search.tune(
                lambda start, beta: self.solve(start, beta, fine), lambda a, b: self.blend(a, b, target),
                state.search, now, (target, closeness), deepest,
            )  # fmt: skip
        return now

    def blend(self, below: Solution, above: Solution, target: float) -> tuple[float, Solution]:
        """The mixture that meets the target, and the second one's share in it."""
        start, change = below.residuals, above.residuals - below.residuals
        a, b = change @ change, start @ change
        share = self.solver.comm.agree((math.sqrt(b * b + a * (target - below.misfit)) - b) / a)
        return share, self.solver.misfit.at(self.solver.bounds.clip(below.model + share * (above.model - below.model)))

    def verify(self, model: Array) -> Solution:
        """The true data of a model, at which the response is exact from now on."""
        self.corrected.make_exact_at(model)
        return self.solver.misfit.at(model)

    def record(
        self, state: State, fitted: Solution, true: Solution, beta: float, reweighted: bool = False
    ) -> Iteration:
        solver, model = self.solver, true.model
        held = int(solver.comm.total(np.count_nonzero(solver.bounds.movable & ~solver.bounds.interior(model)))[0])
        iteration = Iteration(
            len(state.history), beta, self.compressed.at(model).misfit, fitted.misfit, true.misfit,
            solver.regularization.norms(model), solver.cg_iterations, held, reweighted,
            solver.misfit.size_of(true.residuals - fitted.residuals),
        )  # fmt: skip
        state.history.append(iteration)
        state.model, state.predicted, state.correction = model, true.predicted, self.corrected.correction
        return iteration

    def reference(self) -> Solution:
        return self.solver.misfit.at(self.solver.bounds.clip(self.objective.reference))

    def reference_is_simpler(self, iteration: Iteration) -> bool:
        """If so, a larger beta has yet to draw the model to it: with a weak smallness term, a plateau is a stair."""
        norms = self.solver.regularization.norms(self.solver.bounds.clip(self.objective.reference))
        return iteration.norms[0] > sum(norms)

    def first_beta(self, start: Solution, target: float | None) -> float:
        """From the ratio of the two terms' curvatures along the direction that the data pull in."""
        regularization, pull = self.solver.regularization, start.gradient()
        direction = np.divide(pull, regularization.diagonal, out=np.zeros_like(pull), where=self.solver.bounds.movable)
        data, model = self.solver.comm.total(
            np.vdot(direction, start.jacobian.normal(direction)), regularization.add_times(direction, 1.0, pull * 0)
        )
        ratio = data / model if data > 0 and model > 0 else 1.0
        return ratio * min(1.0, 3 * math.sqrt(target / start.misfit)) if target and start.misfit else ratio

    def all_data_pull(self, beta: float) -> bool:
        """Whether even the weaker data outweigh a typical cell's share of the model norm."""
        used, dominant = self.objective.included, self.solver.dominant
        logs = np.log(self.solver.regularization.diagonal[0][used] / dominant.scale[used] ** 2)
        total, cells = self.solver.comm.total(logs.sum(), len(logs))
        return bool(
            self.solver.comm.agree(beta * math.exp(total / cells) < np.quantile(dominant.strengths, _WEAKER_DATA))
        )

    def unbounded_solver(self) -> Solver:
        solver = self.solver
        return Solver(solver.misfit, self.objective.regularization(), solver.bounds.lifted(), solver.dominant)
