"""All that an inversion carries from one iteration to the next, and so all that a checkpoint holds."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..mesh import Array

Outcome = Literal["on target", "converged", "reference fits", "simplest model fits", "unreachable", "not converged"]


@dataclass(frozen=True)
class Iteration:
    """`fitted_misfit` is what the solver saw: the compressed misfit, corrected at the last iteration's model.

    `true_misfit` comes from the uncompressed kernel; a checkpoint of format 1 lacks it on early iterations. `drift`
    is the misfit between the true and the fitted data. `norms` are the smallness, east, north and vertical terms.
    Iteration 0 is the initial model.
    """

    number: int
    beta: float
    compressed_misfit: float
    fitted_misfit: float
    true_misfit: float | None
    norms: list[float]
    cg_iterations: int
    cells_at_bounds: int
    reweighted: bool = False
    drift: float = 0.0

    @property
    def misfit(self) -> float:
        return self.fitted_misfit if self.true_misfit is None else self.true_misfit


class Search(NamedTuple):
    """Beta, the slope d log misfit / d log beta, and the last step in log beta."""

    beta: float
    slope: float = 0.7
    step: float = 0.0


@dataclass
class CrossValidation:
    """Rows of half decades from the search's beta, the influence matrix's trace and the GCV function, by beta."""

    curve: list[list[float]] = field(default_factory=list)
    robust: bool = True  # a run from a checkpoint of format 1 ends by the rule that it began with


@dataclass
class Smooth:
    """It needs only the history."""


@dataclass
class Sparse:
    """The smooth model's largest value and largest difference."""

    extremes: list[float]


@dataclass
class State:
    """`model`, and `best_model` that a stage may fall back on, are slabs; in a checkpoint they are whole."""

    stage: CrossValidation | Smooth | Sparse
    target: float | None
    search: Search
    history: list[Iteration]
    outcome: Outcome | None
    model: Array
    predicted: Array
    correction: Array
    best_model: Array | None = None

    @property
    def missed_target(self) -> bool:
        return self.outcome in ("unreachable", "not converged")
