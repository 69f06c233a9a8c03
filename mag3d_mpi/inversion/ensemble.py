"""The assumptions that an appraisal's members differ in. Each departs from the job's own smooth model, the pilot."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..engines.header import CellWeights
from ..mesh import Array
from .settings import Constraints, Settings, uniform

DEFAULT_MEMBERS, MOST_MEMBERS = 8, 999
_COMPACT, _BLOCKY = (0, 2, 2, 2), (0, 1, 1, 1)
_RANGES = (0.55, 1.0), (0.85, 3.0), (1.1, 2.0)  # of the power, the cap and the length
_STRIDES = np.array([0.618034, 0.732051, 0.302776])  # irrational, so that no two of the three keep in step
_SAME_ROCK = 0.7  # a smooth model is seldom stronger than its source, so weaker samples are of something else
_LOGGED_SPREAD = 1.15


class Assumption(NamedTuple):
    """`power` is on the depth or distance weights: below 1 it draws bodies up. `cap` is the most that a cell may hold,
    over the pilot's peak: the higher, the smaller the bodies. `length` is the smoothness' scale, in cells."""

    norms: tuple[int, ...]
    power: float
    cap: float
    length: float

    @property
    def weight(self) -> float:
        """Before any samples. A body made twice too strong is further from the truth than one twice too weak."""
        return 1 / self.cap

    def __str__(self) -> str:
        norms = " ".join(map(str, self.norms))
        return f"norms {norms}, weights to the power {self.power:g}, cap {self.cap:g}, length {self.length:g} cells"


UNWEIGHTED = Assumption((2, 2, 2, 2), 0, np.inf, 2)  # for the depth of investigation


@dataclass(frozen=True, eq=False)
class Member:
    """A finished inversion. `model` is (component, north, east, down), and `norm` its model norm."""

    model: Array
    misfit: float
    missed_target: bool
    beta: float
    norm: float
    seconds: float


def assumptions(count: int, logged: float) -> list[Assumption]:
    """They fill the ranges evenly wherever the list is cut, so more members only add to fewer.

    `logged` is the susceptibility that samples found, over the pilot's peak. If they met the rock that makes the
    anomaly, it is what the data lack, and three members in four take their cap from it.
    """
    found = []
    for number in range(count):
        shares = (0.5 + number * _STRIDES) % 1
        shares[1] = (3 * shares[0] + shares[1]) / 4  # a deeper body must be stronger to make the same anomaly
        power, cap, length = (low * (high / low) ** share for (low, high), share in zip(_RANGES, shares))
        if logged >= _SAME_ROCK and number % 4 != 3:
            cap = logged * _LOGGED_SPREAD ** shares[1]
        norms = _BLOCKY if number % 3 == 2 else _COMPACT
        found.append(Assumption(norms, *(round(float(value), 2) for value in (power, cap, length))))
    return found


def smooth_constraints(given: Constraints) -> Constraints:
    return replace(given, norms=uniform([[2] * 4] * len(given.norms)))


def member_weights(cells: CellWeights, power: float) -> CellWeights:
    gram = cells.gram
    if gram is not None:
        gram = gram * np.where(cells.weights > 0, cells.weights, 1.0).astype(float) ** (4 * (power - 1))
    return CellWeights(cells.weights**power * (cells.weights > 0), gram)


def member_settings(job: Settings, misfit: float, length: float, vector: bool) -> Settings:
    """`misfit` is the target per datum, and `length` in the unit that the objective's differences are over. The
    ratios of the job's three smoothness terms are kept, as they may hold its strike or layering."""
    terms = np.array(job.alphas[1:]) if any(job.alphas[1:]) else np.ones(3)
    alphas = np.exp(np.log(terms[terms > 0]).mean()) / length**2, *terms
    return replace(
        job, tradeoff="target", value=misfit, alphas=tuple(map(float, alphas)), balance=Settings.balance,
        effective_zeros=None, spherical=vector, from_lengths=False,
    )  # fmt: skip


def member_constraints(given: Constraints, pilot: Array, norms: tuple[int, ...], most: float) -> Constraints:
    """The cap never widens the job's bounds, nor shuts out what they or the reference call for."""
    lower = np.maximum(given.lower, np.minimum(np.minimum(given.upper, given.reference), -most))
    upper = np.minimum(given.upper, np.maximum(np.maximum(given.lower, given.reference), most))
    return replace(
        given, initial=np.clip(pilot, lower, upper), lower=lower, upper=upper, norms=uniform([norms] * len(pilot))
    )
