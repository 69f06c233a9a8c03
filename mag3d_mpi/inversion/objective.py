"""The model objective of a susceptibility inversion, smooth or reweighted about a model."""

from dataclasses import dataclass

import numpy as np

from ..engines.header import CellWeights, MatrixHeader
from ..mesh import Array
from ..parallel.slab import Slab
from .regularization import Regularization
from .settings import Constraints, Settings

_MOST_GROWTH = 8  # of the smallness term, over the smooth model's
_DERIVED_ZERO = 0.1  # of the smooth model's largest value, or largest difference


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
        self.sparse = bool(slab.comm.total(((inputs.norms != 2) & self.included).any())[0])
        self.inside = header.weights_inside and not self.sparse

    @property
    def reweights(self) -> bool:
        return self.sparse

    def face_sizes(self, axis: int) -> tuple[Array, Array]:
        """The area of each cell's east, north or lower face, and the distance between the centres beside it."""
        mesh, planes = self.slab.mesh, self.slab.planes
        widths = (mesh.east, mesh.north, mesh.down)[axis]
        widths, distances = (
            (values[:, None], values[planes, None, None], values)[axis]
            for values in (widths, (widths + np.r_[widths[1:], widths[-1]]) / 2)
        )
        return mesh.volumes(planes) / widths, distances

    def smoothed(self, model: Array) -> Array:
        """What the derivative terms act on."""
        return model - self.reference if self.settings.reference_in_derivatives else model

    def alphas(self, reweighting: Reweighting | None) -> Array:
        balance = self.balance if reweighting and self.sparse else 0.5
        return np.array(self.settings.alphas) * 2 * np.array([balance, *3 * [1 - balance]])

    def regularization(self, reweighting: Reweighting | None = None) -> Regularization:
        slab, w, alphas = self.slab, self.weights, self.alphas(reweighting)
        smallness = alphas[0] * self.term_weights[:, 0] * slab.mesh.volumes(slab.planes) * w**2 * self.included
        faces = np.empty((3, *slab.shape))
        for axis in range(3):
            area, distance = self.face_sizes(axis)
            faces[axis] = area * (alphas[1 + axis] / distance * self.term_weights[0, 1 + axis]) * self.joined[axis]
            if not self.inside:
                faces[axis] *= ((w + slab.across(w, axis)) / 2) ** 2
        if reweighting:
            zero_difference, smoothed = reweighting.zeros[1], self.smoothed(reweighting.model)[0]
            smallness *= self.smallness_factors(reweighting, smallness)
            for axis in range(3):
                difference = slab.across(smoothed, axis) - smoothed
                faces[axis] *= self.factors(
                    slab, difference, faces[axis] * difference**2, self.norms[0, 1 + axis], zero_difference
                )
        relative = self.settings.reference_in_derivatives
        return Regularization(slab, self.reference, smallness, {(0, 0): faces}, w if self.inside else None, relative)

    def smallness_factors(self, reweighting: Reweighting, smallness: Array) -> Array:
        """As a model gathers, its sum of squares grows. If the sparse term kept pace for ever, all would end in
        one cell; past a point it stops growing, as a true p-norm does, and the derivative terms take over.
        """
        departure, norm = reweighting.model - self.reference, self.norms[0, 0]
        terms = (smallness * departure**2).sum(axis=0)
        # Scaled down, the term would be too weak to start the gathering when its zero is large.
        factors = self.factors(self.slab, np.linalg.norm(departure, axis=0), terms, norm, reweighting.zeros[0], 1)
        size = self.slab.comm.total(terms.sum())[0] / (2 * self.balance or 1)
        most = _MOST_GROWTH * reweighting.smooth_smallness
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
        return list(self.settings.effective_zeros or (_DERIVED_ZERO * extreme for extreme in extremes))
