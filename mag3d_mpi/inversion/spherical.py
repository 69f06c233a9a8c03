"""The model objective of a vector inversion, on P, S and T or on amplitude and angles.

The unknowns are always P, S and T, so the misfit stays quadratic and the bounds stay boxes. The
spherical Jacobian, dm = r da + t a d(inclination) + p a cos(inclination) d(azimuth) with r, t and p
orthonormal, is applied on each face, at the mean of the two vectors beside it. That splits their
difference into an amplitude part and two angle parts, each with its own norm and sensitivity weight.
The angle parts wrap by themselves, and vanish where the vector is zero, or for azimuth vertical.
"""

import itertools

import numpy as np

from ..engines.header import GRAM_PAIRS, CellWeights, MatrixHeader
from ..mesh import Array
from ..parallel.slab import Slab
from .differences import Difference
from .objective import Objective, Reweighting
from .regularization import Faces
from .settings import Constraints, Settings

_ANGLE_ZEROS = np.radians([2.0, 5.0])  # inclination and azimuth
_BALANCE = 0.92  # of the smallness term against the derivatives, from scores against true models
_LEAST_SHARE = 0.003  # of a cell's squared sensitivity: the floor for a direction that no datum sees


def spherical_frame(vectors: Array, down: Array) -> Array:
    """Unit vectors along `vectors`, toward steeper inclination, and toward greater azimuth.

    Shape (3 directions, 3 components, ...). A zero vector takes the inducing field's direction.
    """
    down = down.reshape(3, *(1,) * (vectors.ndim - 1))
    radial = _normalized(vectors, np.eye(3)[0])
    level = np.cross(down.ravel(), np.eye(3)[np.argmin(abs(down.ravel()))])
    azimuthal = _normalized(np.cross(down, radial, axis=0), level / np.linalg.norm(level), 1e-9)
    return np.array([radial, np.cross(radial, azimuthal, axis=0), azimuthal])


def _normalized(vectors: Array, otherwise: Array, least: float = 1e-150) -> Array:
    length = np.linalg.norm(vectors, axis=0)
    return np.where(length > least, vectors / np.maximum(length, least), otherwise.reshape(3, *(1,) * length.ndim))


def _sensitivity_along(gram: Array, direction: Array) -> Array:
    """The rms sensitivity per unit volume to a magnetization in that direction."""
    squared = sum((1 + (a != b)) * entry * direction[a] * direction[b] for entry, (a, b) in zip(gram, GRAM_PAIRS))
    return np.asarray(np.sqrt(np.maximum(squared, 0) + _LEAST_SHARE * gram[:3].sum(axis=0)))


class VectorObjective(Objective):
    """Differences are not divided by distance, so alphas of 1 weigh all four terms alike."""

    # A body that is free to turn shrinks far under a growing smallness term. So it starts strong, and never grows.
    most_growth, derived_zero = 1.0, 0.03

    @staticmethod
    def suits(header: MatrixHeader, settings: Settings) -> bool:
        return header.components == 3

    def __init__(
        self, slab: Slab, header: MatrixHeader, cells: CellWeights, inputs: Constraints, settings: Settings
    ) -> None:
        super().__init__(slab, header, cells, inputs, settings)
        self._gram, self._down, self.inside = np.asarray(cells.gram, float), header.survey.field.frame[:, 2], False
        self.balance = _BALANCE
        factor = settings.remanence_factor
        self.term_weights = inputs.term_weights * np.array([1, factor, factor]).reshape(3, 1, 1, 1, 1)

    @property
    def reweights(self) -> bool:
        return self.settings.spherical

    def alphas(self, reweighting: Reweighting | None) -> Array:
        """Length scales are in metres, and these differences are over a cell."""
        side = self.slab.mesh.core_side if self.settings.from_lengths else 1
        return super().alphas(reweighting) * np.array([side**2, 1, 1, 1])

    def smallness(self, alpha: float, reweighting: Reweighting | None) -> Array:
        smallness = alpha * self.term_weights[:, 0] * self.slab.mesh.volumes(self.slab.planes) * self.included
        if reweighting:
            along = spherical_frame(reweighting.model - self.reference, self._down)[0]
            return np.asarray(smallness * _sensitivity_along(self._gram, along))
        return np.asarray(smallness * [_sensitivity_along(self._gram, direction) for direction in np.eye(3)])

    def stiffness(self, difference: Difference, alpha: float, reweighting: Reweighting | None) -> Faces:
        sizes, user = alpha * difference.area * difference.distance, difference.weights
        gram = (self._gram + difference.beyond(self._gram)) / 2
        if not reweighting:
            return {(a, a): user[a] * (sizes * _sensitivity_along(gram, d)) for a, d in enumerate(np.eye(3))}
        directions, stiffness = self._spherical_parts(reweighting, difference, sizes, gram)
        return {
            (a, b): np.sqrt(user[a] * user[b]) * sum(s * d[a] * d[b] for s, d in zip(stiffness, directions))
            for a, b in itertools.combinations_with_replacement(range(3), 2)
        }

    def _spherical_parts(
        self, reweighting: Reweighting, difference: Difference, sizes: Array, gram: Array
    ) -> tuple[Array, list[Array]]:
        """On each face, the directions of a change in amplitude, inclination and azimuth, and their stiffness."""
        here = self.smoothed(reweighting.model)
        there, change = difference.beyond(here), difference.of(here)
        directions, stiffness = spherical_frame(here + there, self._down), []
        # An angle's part of the difference is the angle times the amplitude.
        amplitude = np.maximum((np.linalg.norm(here, axis=0) + np.linalg.norm(there, axis=0)) / 2, 1e-150)
        zeros = reweighting.zeros[1], *_ANGLE_ZEROS
        for direction, unit, norms, zero in zip(directions, (1, amplitude, amplitude), self.norms, zeros):
            part, smooth = (direction * change).sum(axis=0), sizes * _sensitivity_along(gram, direction)
            norm = difference.midway(norms[1 + difference.term])
            stiffness.append(smooth * self.factors(self.slab, part / unit, smooth * part**2, norm, zero))
        return directions, stiffness
