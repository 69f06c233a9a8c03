"""A quadratic model norm on a slab: a term for each cell, and one for each face between cells."""

from functools import partial
from typing import Any

import numpy as np

from ..mesh import Array
from ..parallel.slab import Slab
from .kernels import Stencil, add_stencil

Faces = dict[tuple[int, int], Array]


def _add_planes(stencil: Stencil, *arguments: Any) -> float:
    return float(add_stencil(stencil, *arguments, np.zeros((5, stencil.cells.shape[1] + 2 * stencil.layers))))


class Regularization:
    """The sum of smallness (m - ref)^2 over cells, and of d_a F_ab d_b over faces.

    d is the difference across the face of `inner` times the model, or times m - ref when `relative`.
    `faces[a, b]`, for a <= b, holds F_ab on each cell's east, north and lower face.
    """

    def __init__(
        self, slab: Slab, reference: Array, smallness: Array, faces: Faces, inner: Array | None, relative: bool
    ) -> None:
        self.slab, self.reference, self.smallness, self.faces = slab, reference, smallness, faces
        self.inner, self.relative = inner, relative
        self._south = {pair: slab.beside(coefficients[1])[0] for pair, coefficients in faces.items()}
        self.diagonal, planes, plane = self._diagonal(), slab.shape[0], slab.shape[1] * slab.shape[2]
        self._inner_beside = np.ones((2, 1)) if inner is None else np.reshape(slab.beside(inner), (2, plane))
        weights, none = np.ones((1, plane)) if inner is None else inner.reshape(planes, plane), np.zeros((1, plane))
        # A component's own term comes last, as it gives the finished result's product with the direction.
        self._stencils = {
            (given, result): Stencil(
                smallness[a].reshape(planes, plane) if a == b else none, faces[a, b].reshape(3, planes, plane),
                self._south[a, b].ravel(), weights, slab.shape[2],
            )
            for a, b in sorted(faces, key=lambda pair: pair[0] == pair[1])
            for given, result in ((a, b), (b, a))
        }  # fmt: skip
        self._pull = np.zeros_like(reference) if relative else smallness * reference
        if relative:
            self.add_times(reference, 1.0, self._pull)

    def _link_sums(self, component: int, sums: Array) -> None:
        """The coefficients that tie each cell to its neighbours."""
        east, north, down = faces = self.faces[component, component]
        faces.sum(axis=0, out=sums)
        sums[:, 1:] += east[:, :-1]
        sums[1:] += north[:-1]
        sums[:1] += self._south[component, component]
        sums[..., 1:] += down[..., :-1]

    def _diagonal(self) -> Array:
        diagonal = np.empty_like(self.smallness)
        for component, sums in enumerate(diagonal):
            self._link_sums(component, sums)
        diagonal = self.smallness + (diagonal if self.inner is None else diagonal * self.inner**2)
        # A cell with no term of its own is still free to move, so the preconditioner needs a value for it.
        total, cells = self.slab.comm.total(diagonal.sum(), np.count_nonzero(diagonal))
        return np.where(diagonal > 0, diagonal, total / cells if cells else 1.0)

    def add_times(self, direction: Array, factor: float, result: Array) -> float:
        """Add a multiple of half the Hessian times a direction. Returns this rank's product of that sum with it."""
        (planes, east, layers), total = self.slab.shape, 0.0
        cells, sums = (array.reshape(len(array), planes, east * layers) for array in (direction, result))
        beside = np.stack(self.slab.beside(direction), axis=1).reshape(len(cells), 2, -1) * self._inner_beside
        for (given, own), stencil in self._stencils.items():
            add = partial(_add_planes, stencil, factor, cells[given], beside[given], sums[own])
            total += sum(self.slab.comm.team.split(add, planes, cells.size)) * (given == own)
        return total

    def gradient(self, model: Array) -> Array:
        """Half the gradient."""
        gradient = -self._pull
        self.add_times(model, 1.0, gradient)
        return gradient

    def norms(self, model: Array) -> list[float]:
        """The smallness term, and the three smoothness terms."""
        departure = model - self.reference
        cells = departure if self.relative else model
        cells = cells if self.inner is None else cells * self.inner
        return self.slab.comm.total(np.vdot(self.smallness * departure, departure), *self._roughness(cells))

    def _roughness(self, cells: Array) -> list[float]:
        norms = []
        for axis in range(3):
            d = self.slab.across(cells, axis)
            d -= cells
            norms.append(sum((1 + (a != b)) * float(np.vdot(f[axis] * d[a], d[b])) for (a, b), f in self.faces.items()))
        return norms
