"""The model objective of a susceptibility inversion, smooth or reweighted about a model."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engines.header import CellWeights, MatrixHeader
from ..mesh import Array
from ..parallel.slab import Slab
from .differences import Difference, differences
from .layering import LayeredRegularization
from .regularization import Faces, Regularization
from .settings import Constraints, Settings


@dataclass(frozen=True, eq=False)
class Reweighting:
    """The model to reweight about, the effective zeros of its values and of its differences, and the
    smallness term of the smooth model."""

    model: Array
    zeros: list[float]
    smooth_smallness: float


def lp_factors(slab: Slab, values: Array, terms: Array, norm: Array, zero: float, least_scale: float = 0) -> Array:
    """Factors that make `terms`, weighted squares of `values`, act like their `norm`-th powers.

    Cells with different norms get the same steepest slope (Fournier and Oldenburg 2019). The whole
    is then scaled to leave the terms' sum as it is, so that the alphas keep their meaning; but
    by no less than `least_scale`.
    """
    largest = slab.comm.largest(float(abs(values).max(initial=0, where=terms > 0)))
    if not largest:
        return np.ones_like(values)
    steepest = np.minimum(zero / np.sqrt(np.maximum(1 - norm, 1e-30)), largest)
    factors = largest / steepest * ((values**2 + zero**2) / (steepest**2 + zero**2)) ** (norm / 2 - 1)
    plain, reweighted = slab.comm.total(terms.sum(), np.vdot(terms, factors))
    return np.asarray(factors * max(plain / reweighted, least_scale))


class Objective:
    """The arrays are this rank's slabs. Air and cells marked 0 take no part. Other norms extend this one."""

    factors = staticmethod(lp_factors)
    most_growth = 8.0  # of the smallness term, over the smooth model's
    derived_zero = 0.1  # of the smooth model's largest value, or largest difference

    @staticmethod
    def suits(header: MatrixHeader, settings: Settings) -> bool:
        return True

    def __init__(
        self, slab: Slab, header: MatrixHeader, cells: CellWeights, inputs: Constraints, settings: Settings
    ) -> None:
        self.slab, self.weights, self.settings = slab, cells.weights, settings
        self.term_weights, self.norms, self.balance = inputs.term_weights, inputs.norms, settings.balance
        ground = header.terrain.ground(slab.planes)
        self.reference = np.ascontiguousarray(np.where(ground, inputs.reference, 0.0))
        self.included = ground & (inputs.active != 0)
        self.joined = [self.included & slab.across(self.included, axis) for axis in range(3)]
        self.dips = inputs.dips
        in_use = ((inputs.norms != 2) & self.included).any(axis=(2, 3, 4))
        self.sparse_terms = np.reshape(slab.comm.total(*in_use.ravel()), in_use.shape) > 0
        self.sparse_terms[1:, 0] = False  # angles have no smallness term
        self.sparse = bool(self.sparse_terms.any())
        self.inside = header.weights_inside and not self.sparse

    @property
    def reweights(self) -> bool:
        return self.sparse

    def smoothed(self, model: Array) -> Array:
        """What the derivative terms act on."""
        return model - self.reference if self.settings.reference_in_derivatives else model

    def alphas(self, reweighting: Reweighting | None) -> Array:
        balance = self.balance if reweighting and self.sparse else 0.5
        return np.array(self.settings.alphas) * 2 * np.array([balance, *3 * [1 - balance]])

    def regularization(self, reweighting: Reweighting | None = None) -> Regularization:
        slab, alphas = self.slab, self.alphas(reweighting)
        smallness = self.smallness(alphas[0], reweighting)
        if reweighting:
            smallness *= self.smallness_factors(reweighting, smallness)
        terms: Iterator[tuple[Any, Faces]] = (
            (difference, self.stiffness(difference, alphas[1 + difference.term], reweighting))
            for difference in differences(slab, self.joined, self.term_weights[:, 1:], self.dips)
        )
        inner, relative = self.weights if self.inside else None, self.settings.reference_in_derivatives
        if self.dips is not None:
            return LayeredRegularization(slab, self.reference, smallness, terms, inner, relative)
        faces: Faces = defaultdict(lambda: np.empty((3, *slab.shape)))
        for difference, stiffness in terms:
            for pair in stiffness:
                faces[pair][difference.term] = stiffness[pair]
        return Regularization(slab, self.reference, smallness, dict(faces), inner, relative)

    def smallness(self, alpha: float, reweighting: Reweighting | None) -> Array:
        """The coefficients on the cells, before any norm other than 2."""
        volumes = self.slab.mesh.volumes(self.slab.planes)
        return np.asarray(alpha * self.term_weights[:, 0] * volumes * self.weights**2 * self.included)

    def stiffness(self, difference: Difference, alpha: float, reweighting: Reweighting | None) -> Faces:
        """The coefficients on a difference's square, for each pair of components."""
        stiffness = difference.area * (alpha / difference.distance * difference.weights[0])
        if not self.inside:
            stiffness *= ((self.weights + difference.beyond(self.weights)) / 2) ** 2
        if reweighting and self.sparse_terms[0, 1 + difference.term]:
            values = difference.of(self.smoothed(reweighting.model)[0])
            norm = difference.midway(self.norms[0, 1 + difference.term])
            stiffness *= self.factors(self.slab, values, stiffness * values**2, norm, reweighting.zeros[1])
        return {(0, 0): stiffness}

    def smallness_factors(self, reweighting: Reweighting, smallness: Array) -> Array:
        """As a model gathers, its sum of squares grows. If the sparse term kept pace for ever, all would end in
        one cell; past a point it stops growing, as a true p-norm does, and the derivative terms take over.
        """
        departure, norm = reweighting.model - self.reference, self.norms[0, 0]
        terms = (smallness * departure**2).sum(axis=0)
        # Scaled down, the term would be too weak to start the gathering when its zero is large.
        factors = self.factors(self.slab, np.linalg.norm(departure, axis=0), terms, norm, reweighting.zeros[0], 1)
        size = self.slab.comm.total(terms.sum())[0] / (2 * self.balance or 1)
        most = self.most_growth * reweighting.smooth_smallness
        return factors * (most / size) ** (1 - norm / 2) if size > most > 0 else factors

    def extremes(self, model: Array) -> list[float]:
        """The largest departure from the reference, and the largest difference across a face."""
        slab, smoothed = self.slab, self.smoothed(model)
        parts = [(model - self.reference, self.included)]
        parts += [(slab.across(smoothed, axis) - smoothed, self.joined[axis]) for axis in range(3)]
        largest = [
            slab.comm.largest(np.linalg.norm(values, axis=0).max(initial=0, where=used)) for values, used in parts
        ]
        return [max(largest[0], 1e-30), max(*largest[1:], 1e-30)]

    def final_zeros(self, extremes: list[float]) -> list[float]:
        return list(self.settings.effective_zeros or (self.derived_zero * extreme for extreme in extremes))
