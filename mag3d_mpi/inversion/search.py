"""The search for the beta that meets the target: a secant on log misfit against log beta.

These functions see only numbers, so that each rule can be tested on a made-up misfit curve.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

from .state import Search

LONGEST_STEP = math.log(10)  # the curve is flat at both ends, where a secant would leap far past the target
SHORT_STEP = 0.5  # in log beta: over less, the solver's own error shows in the slope
STRADDLES = 2  # solves after which two on either side of the target are blended
_MOST_SOLVES = 6
_SLOPES = 0.01, 2.0  # the misfit of a quadratic problem cannot rise faster than beta squared


class Solved(Protocol):
    @property
    def misfit(self) -> float: ...


S = TypeVar("S", bound=Solved)


def toward(search: Search, misfit: float, target: float) -> Search:
    """Move beta to where the misfit should meet the target."""
    step = min(max(math.log(target / max(misfit, 1e-300)) / search.slope, -LONGEST_STEP), LONGEST_STEP)
    return Search(search.beta * math.exp(step), search.slope, step)


def learned(search: Search, before: float, after: float) -> Search:
    """Take the slope from the misfits before and after the last step."""
    if abs(search.step) < 1e-3 or not before or not after:
        return search
    slope = math.log(after / before) / search.step
    if abs(search.step) < SHORT_STEP:
        slope = min(max(slope, search.slope / 2), 2 * search.slope)
    return search._replace(slope=min(max(slope, _SLOPES[0]), _SLOPES[1]))


def tune(
    solve: Callable[[S, float], S],
    blend: Callable[[S, S], tuple[float, S]],
    search: Search,
    now: S,
    band: tuple[float, float],
    deepest: float = math.inf,
) -> tuple[Search, S]:
    """Solve at new betas until the misfit is within `band`: a target, and a share of it.

    `blend` gives the mixture of a solution below the target and one above that meets it, and the share of the
    second. A step down of more than `deepest` is not taken.
    """
    (target, closeness), sides = band, dict[bool, tuple[float, S]]()
    for solves in range(_MOST_SOLVES):
        if abs(now.misfit / target - 1) <= closeness:
            break
        sides[now.misfit > target] = search.beta, now
        if solves >= STRADDLES and len(sides) == 2:
            (low, below), (high, above) = sides[False], sides[True]
            share, now = blend(below, above)
            return search._replace(beta=low * (high / low) ** share), now
        if (moved := toward(search, now.misfit, target)).step < -deepest:
            break
        before, now = now.misfit, solve(now, moved.beta)
        search = learned(moved, before, now.misfit)
    return search, now
