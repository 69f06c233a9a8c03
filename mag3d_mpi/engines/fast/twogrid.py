"""Solving for the magnetization of a model whose strong cells are few, mostly on a merged mesh.

The many steps that a large susceptibility needs are taken there. That alone is close enough for a curvature, and is
still a linear map with a transpose. For more, the whole mesh gives the residual, and the merged one its correction.
"""

import math

import numpy as np

from ...mesh import Array
from ...terrain import Terrain
from .internal import InternalField, InternalLayout
from .magnetization import Magnetization
from .merged import Cuts, Merged, cuts_around

# SI: cells within these may merge. The stronger a body, the more a small mesh saves, and the less such rock matters.
_WEAK, _WEAK_SHARE, _MOST_WEAK = 0.05, 0.05, 0.25
_CYCLE_ERROR = 0.02  # about what a solve on the merged mesh leaves
_MOST_SHARE = 0.5  # of a product's time on the whole mesh, for a merged one to be worth having
_INNER_ERROR = 0.01
_TRANSFER = 0.15  # of a product: going to the merged mesh and back
_STALLED = 0.5  # of the residual left by a cycle


class Rocks:
    """Gives the solver for this rank's slab of any susceptibility model. It keeps the last merged mesh for the next."""

    def __init__(self, field: InternalField) -> None:
        self._field = field
        self._last: tuple[Cuts, tuple[Merged, InternalField] | None] = (), None

    def __call__(self, susceptibility: Array) -> "Magnetization | TwoGrid":
        whole = Magnetization(self._field, susceptibility)
        if not whole.products(_CYCLE_ERROR):
            return whole
        weak = max(_WEAK, min(_WEAK_SHARE * whole.largest, _MOST_WEAK))
        cuts = cuts_around(self._field.slab, abs(susceptibility) > weak)
        if cuts != self._last[0]:
            self._last = cuts, self._merge(cuts)
        return TwoGrid(whole, *self._last[1]) if self._last[1] else whole

    def _merge(self, cuts: Cuts) -> tuple[Merged, InternalField] | None:
        merged, comm = Merged(self._field.slab, cuts), self._field.slab.comm
        layout = InternalLayout.of_cells(comm, Terrain.of(merged.slab.mesh))
        if comm.agree(layout.seconds / self._field.layout.seconds) > _MOST_SHARE:
            return None
        return merged, InternalField(merged.slab, layout)


class TwoGrid:
    """As `Magnetization`, which it leaves a solve to if that is quicker."""

    def __init__(self, whole: Magnetization, merged: Merged, field: InternalField) -> None:
        self._whole, self._merged, self._comm = whole, merged, merged.slab.comm
        self._coarse = Magnetization(field, merged.means(whole.values[None])[0])
        self._share = self._comm.agree(field.layout.seconds / whole.field.layout.seconds)

    def field_in(self, applied: Array, error: float) -> Array:
        return self._solve(applied, error, True)

    def with_remanence(self, remanence: Array, error: float) -> Array:
        return self._solve(remanence, error, False)

    def _solve(self, given: Array, error: float, for_field: bool) -> Array:
        whole, cycles = self._whole, math.ceil(math.log(error, _CYCLE_ERROR) - 1e-9)
        inner = error if cycles == 1 else _INNER_ERROR
        if cycles - 1 + cycles * (self._share * self._coarse.products(inner) + _TRANSFER) >= whole.products(error):
            return whole.solve(given, error, for_field)
        given = whole.vectors_of(given)
        solution = self._corrected(given.copy(), inner, for_field)
        if cycles == 1:
            return solution
        first = size = self._size(given, for_field)
        while True:
            residual = whole.residual(given, solution, for_field)
            before, size = size, self._size(residual, for_field)
            if not size <= _STALLED * before:
                return whole.solve(given, error, for_field)
            solution += self._corrected(residual, inner, for_field)
            if not size or size * max(size / before, _CYCLE_ERROR) <= error * first:
                return solution

    def _corrected(self, vectors: Array, error: float, for_field: bool) -> Array:
        """Replaces the means over the merged cells by their solution, in place."""
        means = self._merged.means(vectors)
        self._merged.add_to(vectors, self._coarse.solve(means, error, for_field) - means)
        return vectors

    def _size(self, vectors: Array, for_field: bool) -> float:
        """A field counts by the magnetization that it causes."""
        slab, squares = self._whole.field.slab, np.einsum("c...,c...->...", vectors, vectors, dtype=float)
        weights = slab.mesh.volumes(slab.planes) * (abs(self._whole.values) if for_field else 1)
        return math.sqrt(self._comm.total(np.vdot(squares, weights))[0])
