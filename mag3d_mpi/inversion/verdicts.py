"""What the history says: how finely to aim, which model to keep, and when to stop. Pure functions, like `search`."""

import math
from collections.abc import Callable

from .state import Iteration, Outcome

LEVEL = 0.1  # the misfit's fall in log over a decade of beta, below which it has levelled off
PATIENCE = 6  # iterations without coming nearer the target
WORTH_THE_STRUCTURE = 0.9  # a rougher model must cut the misfit to this share to be the one kept
NEXT_GAP = 1 / 20  # of the last gap between the true and the fitted misfit: about what the next will be
SETTLED = 0.03  # of the residuals: a change in the predicted data that no longer matters
FLAT = 1e3  # times the first beta: from here on the model hardly depends on the data
MOST_ITERATIONS = 40
_FAR_OFF = 1.5  # times the target: a fitted misfit that compression cannot be blamed for
_NEGLIGIBLE = 0.01  # per datum: a misfit that no change is measured against


def on_target(misfit: float, target: float, tolerance: float) -> bool:
    return abs(misfit / target - 1) <= 0.98 * tolerance  # the margin keeps it true of the rounded numbers in the files


def gap(true: float, fitted: float, data: int) -> float:
    return abs(true - fitted) / max(fitted, _NEGLIGIBLE * data)


def closeness(last: Iteration, tolerance: float, data: int) -> float:
    """How near the target to aim. The next correction will move the misfit anyway, so finer would be wasted."""
    return max(tolerance / 4, NEXT_GAP * gap(last.misfit, last.fitted_misfit, data)) if last.number else math.inf


def correction_has_settled(last: Iteration, data: int) -> bool:
    return last.drift <= SETTLED**2 * max(last.misfit, _NEGLIGIBLE * data)


def _distance(misfit: float, target: float) -> float:
    return abs(math.log(max(misfit, 1e-300) / target))


def best(history: list[Iteration], target: float) -> Iteration:
    """The iteration to fall back on. A later, rougher model must come clearly nearer the target."""
    kept, *later = [iteration for iteration in history[1:] if iteration.true_misfit is not None] or history[-1:]
    for iteration in later:
        distance = _distance(kept.misfit, target)
        if _distance(iteration.misfit, target) < max(
            distance + math.log(WORTH_THE_STRUCTURE), WORTH_THE_STRUCTURE * distance
        ):
            kept = iteration
    return kept


def has_levelled_off(history: list[Iteration], target: float) -> bool:
    """Whether the gains of the last two long steps are small, shrinking, and far short of what is still needed."""
    gains = []
    for earlier, later in zip(history[1:][-3:], history[1:][-3:][1:]):
        if abs(decades := math.log10(later.beta / earlier.beta)) >= 0.3:
            gains.append(math.log(max(later.fitted_misfit, 1e-300) / max(earlier.fitted_misfit, 1e-300)) / decades)
    if len(gains) < 2:
        return False
    (before, last), needed = gains, _distance(history[-1].fitted_misfit, target)
    crawling = last < min(LEVEL, needed / 3) and last <= max(before, 1e-3)
    return crawling or last < min(4 * LEVEL, needed / 4, before / 2)


def simplest_model_fits(history: list[Iteration], target: float) -> bool:
    """Whether the misfit stays below the target however large beta grows."""
    last = history[-1]
    return last.fitted_misfit < target and last.beta > FLAT * history[1].beta and has_levelled_off(history, target)


def reason_to_give_up(
    history: list[Iteration], target: float, all_data_pull: Callable[[float], bool]
) -> Outcome | None:
    """Until beta is small enough for the weaker data to pull too, a plateau is only a stair."""
    last, levelled = history[-1], has_levelled_off(history, target)
    if levelled and last.fitted_misfit < target:
        return None
    stuck = last.number - best(history, target).number >= PATIENCE or last.number >= MOST_ITERATIONS
    if stuck or (levelled and all_data_pull(last.beta)):
        return "unreachable" if levelled or last.fitted_misfit > _FAR_OFF * target else "not converged"
    return None
