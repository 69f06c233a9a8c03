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
from .objective import Objective, Reweighting
from .regularization import Faces, Regularization
from .settings import Constraints, Settings

_ANGLE_ZEROS = np.radians([2.0, 5.0])  # inclination and azimuth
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

    @staticmethod
    def suits(header: MatrixHeader, settings: Settings) -> bool:
        return header.components == 3

    def __init__(
        self, slab: Slab, header: MatrixHeader, cells: CellWeights, inputs: Constraints, settings: Settings
    ) -> None:
        super().__init__(slab, header, cells, inputs, settings)
        self._gram, self._down, self.inside = np.asarray(cells.gram, float), header.survey.field.frame[:, 2], False
        self.balance = 0.75  # a face has three terms to a cell's one
        factor = settings.remanence_factor
        self._component_weights = inputs.term_weights * np.array([1, factor, factor]).reshape(3, 1, 1, 1, 1)

    @property
    def reweights(self) -> bool:
        return self.settings.spherical

    def regularization(self, reweighting: Reweighting | None = None) -> Regularization:
        slab, alphas = self.slab, self.alphas(reweighting)
        smallness = alphas[0] * self._component_weights[:, 0] * slab.mesh.volumes(slab.planes) * self.included
        if reweighting:
            departure = reweighting.model - self.reference
            smallness *= _sensitivity_along(self._gram, spherical_frame(departure, self._down)[0])
            smallness *= self.smallness_factors(reweighting, smallness)
        else:
            smallness *= [_sensitivity_along(self._gram, direction) for direction in np.eye(3)]

        pairs = itertools.combinations_with_replacement(range(3), 2) if reweighting else GRAM_PAIRS[:3]
        faces: Faces = {(a, b): np.empty((3, *slab.shape)) for a, b in pairs}
        for axis in range(3):
            area, distance = self.face_sizes(axis)
            sizes, user = (alphas[1 + axis] * area * distance * self.joined[axis], self._component_weights[:, 1 + axis])
            gram = (self._gram + slab.across(self._gram, axis)) / 2
            if reweighting:
                directions, stiffness = self._spherical_parts(reweighting, axis, sizes, gram)
            else:
                directions, stiffness = np.eye(3), [sizes * _sensitivity_along(gram, d) for d in np.eye(3)]
            for a, b in faces:
                faces[a, b][axis] = np.sqrt(user[a] * user[b]) * sum(
                    s * d[a] * d[b] for s, d in zip(stiffness, directions)
                )
        return Regularization(slab, self.reference, smallness, faces, None, self.settings.reference_in_derivatives)

    def _spherical_parts(
        self, reweighting: Reweighting, axis: int, sizes: Array, gram: Array
    ) -> tuple[Array, list[Array]]:
        """On each face, the directions of a change in amplitude, inclination and azimuth, and their stiffness."""
        here = self.smoothed(reweighting.model)
        there = self.slab.across(here, axis)
        directions, stiffness = spherical_frame(here + there, self._down), []
        # An angle's part of the difference is the angle times the amplitude.
        amplitude = np.maximum((np.linalg.norm(here, axis=0) + np.linalg.norm(there, axis=0)) / 2, 1e-150)
        zeros = reweighting.zeros[1], *_ANGLE_ZEROS
        for direction, unit, norms, zero in zip(directions, (1, amplitude, amplitude), self.norms, zeros):
            part, smooth = (direction * (there - here)).sum(axis=0), sizes * _sensitivity_along(gram, direction)
            stiffness.append(smooth * self.factors(self.slab, part / unit, smooth * part**2, norms[1 + axis], zero))
        return directions, stiffness
