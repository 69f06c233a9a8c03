"""The assumptions that an appraisal's members differ in. Each departs from the job's own smooth model, the pilot."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..engines.header import CellWeights
from ..mesh import Array
from .settings import Constraints, Settings, uniform

DEFAULT_MEMBERS, MOST_MEMBERS = 12, 999
_COMPACT, _BLOCKY = (0, 2, 2, 2), (0, 1, 1, 1)
# Of the power, the cap, the length, and the factor on the vertical length. That is mostly below 1, since the data
# resolve depth least, and smoothness smears a body most that way.
_RANGES = (0.42, 1.15), (1.0, 3.4), (0.75, 1.7), (0.35, 1.4)
_STRIDES = np.array([0.618034, 0.414214, 0.302776, 0.872983])  # irrational, so that no two keep in step
_ZERO = 0.005  # of the pilot's peak. A faint halo below the effective zero costs little, and stands in for a root
_GUIDING = 0.15  # of the pilot's peak: a reference this strong halves a cell's cost
_SAME_ROCK = 0.7  # a smooth model is seldom stronger than its source, so weaker samples are of something else
_LOGGED_SPREAD = 1.15


class Assumption(NamedTuple):
    """`power` is on the depth or distance weights: below 1 it draws bodies up. `cap` is the most that a cell may hold,
    over the pilot's peak: the higher, the smaller the bodies. `length` is the smoothness' scale, in cells, and
    `vertical` a factor on it downward or across the layering. If `guided`, see `guided_by_reference`."""

    norms: tuple[int, ...]
    power: float
    cap: float
    length: float
    vertical: float = 1.0
    guided: bool = False

    @property
    def weight(self) -> float:
        """Before any samples. A body made twice too strong is further from the truth than one twice too weak."""
        return 1 / self.cap

    def __str__(self) -> str:
        norms = " ".join(map(str, self.norms))
        return (
            f"norms {norms}, weights to the power {self.power:g}, cap {self.cap:g}, length {self.length:g} cells, "
            f"vertical factor {self.vertical:g}{', the reference as a guide' * self.guided}"
        )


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
    anomaly, it is what the data lack, and five members in six take their cap from it.
    """
    found = []
    for number in range(count):
        shares = (0.5 + number * _STRIDES) % 1
        power, cap, length, vertical = (low * (high / low) ** share for (low, high), share in zip(_RANGES, shares))
        if logged >= _SAME_ROCK and number % 6 != 5:
            cap = logged * _LOGGED_SPREAD ** shares[1]
        power, cap, length, vertical = (round(float(value), 2) for value in (power, cap, length, vertical))
        norms, guided = _BLOCKY if number % 4 == 2 else _COMPACT, logged > 0 and number % 3 != 1
        found.append(Assumption(norms, power, cap, length, vertical, guided))
    return found


def smooth_constraints(given: Constraints) -> Constraints:
    return replace(given, norms=uniform([[2] * 4] * len(given.norms)))


def member_weights(cells: CellWeights, power: float) -> CellWeights:
    gram = cells.gram
    if gram is not None:
        gram = gram * np.where(cells.weights > 0, cells.weights, 1.0).astype(float) ** (4 * (power - 1))
    return CellWeights(cells.weights**power * (cells.weights > 0), gram)


def member_settings(job: Settings, assumed: Assumption, misfit: float, peak: float, cell: float | None) -> Settings:
    """`misfit` is the target per datum. `cell` is a cell's side, or None in a vector job, whose differences are over
    a cell. The job's three smoothness terms are built on, as their ratios may hold its strike or layering."""
    terms = np.array(job.alphas[1:]) if any(job.alphas[1:]) else np.ones(3)
    smallness = np.exp(np.log(terms[terms > 0]).mean()) / (assumed.length * (cell or 1)) ** 2
    alphas, zeros = (smallness, *terms * (1, 1, assumed.vertical**2)), (_ZERO * peak, _ZERO * peak) if peak else None
    return replace(
        job, tradeoff="target", value=misfit, alphas=tuple(map(float, alphas)), balance=Settings.balance,
        effective_zeros=zeros, spherical=cell is None, from_lengths=False,
    )  # fmt: skip


def guided_by_reference(given: Constraints, ground: Array, peak: float) -> Constraints:
    """The reference as a hint of where magnetic rock lies, and not of its value: there, a cell costs less.

    Around a hole the reference fades, which a sparse norm would take for the body's edge. Cells that are fixed, or
    whose bounds exclude the background, keep their reference.
    """
    reference = np.broadcast_to(given.reference, (len(given.reference), *ground.shape))
    background = np.median(reference[:, ground], axis=1).reshape(-1, 1, 1, 1)
    open_cells = ground & (given.active == 1) & (given.lower <= background) & (background <= given.upper)
    plain = np.where(open_cells, background, reference)
    weights = np.broadcast_to(given.term_weights, (*given.term_weights.shape[:2], *ground.shape)).copy()
    weights[:, 0] /= 1 + np.square(np.where(ground, reference - plain, 0)).sum(axis=0) / (_GUIDING * peak) ** 2
    return replace(given, reference=plain, term_weights=weights)


def member_constraints(given: Constraints, pilot: Array, norms: tuple[int, ...], most: float) -> Constraints:
    """The cap never widens the job's bounds, nor shuts out what they or the reference call for."""
    lower = np.maximum(given.lower, np.minimum(np.minimum(given.upper, given.reference), -most))
    upper = np.minimum(given.upper, np.maximum(np.maximum(given.lower, given.reference), most))
    return replace(
        given, initial=np.clip(pilot, lower, upper), lower=lower, upper=upper, norms=uniform([norms] * len(pilot))
    )
