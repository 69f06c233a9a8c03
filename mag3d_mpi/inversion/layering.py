"""The model norm when its differences follow the layering.

With d the differences from a cell to three neighbours, and c their parts in a tilted difference,

    (sum c_i d_i)^2 = sum_i c_i (sum c) d_i^2 - sum_{i<j} c_i c_j (d_i - d_j)^2

and d_i - d_j is the difference between two cells that share an edge. So the norm is one of the usual kind on the faces,
and another on six diagonals. Single coefficients may be negative, but the whole never is.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..mesh import Array
from ..parallel.slab import Slab
from .differences import AlongLayering
from .kernels import add_diagonals
from .regularization import Faces, Regularization

# Each link goes a cell forward on one axis and, if it is a diagonal, to one side on another: (axis, other, sign).
_DIAGONALS = [(axis, other, sign) for axis, other in ((0, 2), (1, 0), (1, 2)) for sign in (1, -1)]
_LINKS = [(axis, axis, 0) for axis in range(3)] + _DIAGONALS


def _add_links(slab: Slab, links: Array, difference: AlongLayering, stiffness: Array) -> None:
    """A link's coefficient is kept on the cell that it starts from."""
    parts, sides = [stiffness * part for part in difference.parts], difference.sides
    whole = sum(difference.parts)
    for axis, side in enumerate(sides):
        links[axis] += parts[axis] * whole if side.sign > 0 else slab.across(parts[axis] * whole, axis)
    for axis, other, _ in _DIAGONALS[::2]:
        product, forward, sign = parts[axis] * difference.parts[other], sides[axis].sign, sides[other].sign
        moved = slab.across(product, other, -sign) if forward > 0 else slab.across(product, axis)
        links[_LINKS.index((axis, other, -forward * sign))] -= moved


def _far_end(slab: Slab, values: Array, link: tuple[int, int, int], way: int = 1) -> Array:
    values = slab.across(values, link[0], way)
    return slab.across(values, link[1], way * link[2]) if link[2] else values


class LayeredRegularization(Regularization):
    """`terms` are the differences, each with its coefficients for every pair of components."""

    def __init__(
        self,
        slab: Slab,
        reference: Array,
        smallness: Array,
        terms: Iterable[tuple[AlongLayering, Faces]],
        inner: Array | None,
        relative: bool,
    ) -> None:
        self._terms: Faces = {}
        for difference, stiffness in terms:
            for pair, coefficients in stiffness.items():
                if pair not in self._terms:
                    self._terms[pair] = np.zeros((3, len(_LINKS), *slab.shape))
                _add_links(slab, self._terms[pair][difference.term], difference, coefficients)
        _, east, layers = slab.shape
        strides = layers, east * layers, 1
        self._offsets = np.array([strides[axis] + sign * strides[other] for axis, other, sign in _DIAGONALS])
        self._margin = 2 * east * layers
        self._diagonals = {
            pair: self._padded(slab, links[:, 3:].sum(axis=0)) for pair, links in self._terms.items()
        }  # fmt: skip
        faces = {pair: links[:, :3].sum(axis=0) for pair, links in self._terms.items()}
        super().__init__(slab, reference, smallness, faces, inner, relative)

    def _padded(self, slab: Slab, values: Array) -> Array:
        """Flat, between the planes beside the slab, and a plane of zeros beyond each."""
        padded = np.zeros((len(values), slab.shape[0] + 4, *slab.shape[1:]))
        padded[:, 2:-2], (padded[:, 1], padded[:, -2]) = values, slab.beside(values)
        return padded.reshape(len(values), -1)

    def _link_sums(self, component: int, sums: Array) -> None:
        super()._link_sums(component, sums)
        for link, coefficients in zip(_DIAGONALS, self._terms[component, component][:, 3:].sum(axis=0)):
            sums += coefficients + _far_end(self.slab, coefficients, link, -1)

    def add_times(self, direction: Array, factor: float, result: Array) -> float:
        slab, scale = self.slab, 1.0 if self.inner is None else self.inner
        cells, rough = self._padded(slab, direction * scale), np.zeros((len(direction), slab.size))
        for (a, b), links in self._diagonals.items():
            for given, own in sorted({(a, b), (b, a)}):
                add = partial(add_diagonals, links, self._offsets, self._margin, cells[given], rough[own])
                slab.comm.team.split(add, slab.size, direction.size)
        result += rough.reshape(result.shape) * (factor * scale)
        return super().add_times(direction, factor, result)

    def _roughness(self, cells: Array) -> list[float]:
        norms = np.zeros(3)
        for number, link in enumerate(_LINKS):
            d = _far_end(self.slab, cells, link) - cells
            for (a, b), links in self._terms.items():
                norms += (1 + (a != b)) * (links[:, number].reshape(3, self.slab.size) @ (d[a] * d[b]).ravel())
        return list(norms)
