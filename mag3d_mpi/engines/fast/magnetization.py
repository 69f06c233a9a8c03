"""Solving for magnetization that feels its own field: M = k (u + T M), with k the susceptibility.

The eigenvalues of I - k T lie between 1 and the extremes of 1 + k, so Chebyshev's iteration knows its steps
beforehand. Unlike conjugate gradients it is one polynomial for every right side: a linear map with a transpose,
as a Jacobian must be. It needs no sums over the ranks, and takes k of either sign.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...compiled.arrays import Single3, Single4
from ...compiled.kernel import kernel
from ...compiled.lanes import item, put
from ...mesh import Array
from .internal import InternalField

_MARGIN = 0.01  # by which the sums' eigenvalues may pass -1


class Iterates(NamedTuple):
    """The right side, and the last two solutions."""

    given: Single4
    last: Single4
    before: Single4


class Magnetization:
    """Of one susceptibility model, (planes, east, down). Vectors are (3, ...) in east, north and down."""

    def __init__(self, field: InternalField, susceptibility: Array) -> None:
        self.field, self.values, comm = field, np.ascontiguousarray(susceptibility, np.float32), field.slab.comm
        low, high = -comm.largest(-self.values.min(initial=0)), comm.largest(self.values.max(initial=0))
        self.largest = high
        self._centre, self._radius = 1 + (1 + _MARGIN) * (high + low) / 2, (1 + _MARGIN) * (high - low) / 2

    def products(self, error: float) -> int:
        """With T, in a solve that leaves this relative error."""
        return math.ceil(math.acosh(1 / error) / math.acosh(self._centre / self._radius)) - 1 if self._radius else 0

    def field_in(self, applied: Array, error: float) -> Array:
        """H, where the applied field is this."""
        return self.solve(applied, error, True)

    def with_remanence(self, remanence: Array, error: float) -> Array:
        """M, where this much of it is fixed and no field is applied."""
        return self.solve(remanence, error, False)

    def vectors_of(self, given: Array) -> Array:
        return np.require(np.broadcast_to(given, (3, *self.values.shape)), np.float32, ["C", "W"])

    def solve(self, given: Array, error: float, for_field: bool) -> Array:
        given, ratio = self.vectors_of(given), self._radius / self._centre
        last, before, weight = given * np.float32(1 / self._centre), np.zeros_like(given), 2.0
        for _ in range(self.products(error)):
            weight = 1 / (1 - ratio**2 * weight / 4)
            self._step(Iterates(given, last, before), for_field, weight, 1 / self._centre)
            last, before = before, last
        return last

    def residual(self, given: Array, solution: Array, for_field: bool) -> Array:
        stepped = np.zeros_like(given)
        self._step(Iterates(given, solution, stepped), for_field, 1.0, 1.0)
        return np.subtract(stepped, solution, out=stepped)

    def _step(self, iterates: Iterates, for_field: bool, weight: float, length: float) -> None:
        field, values = self.field, self.values
        split = partial(field.slab.comm.team.split, count=len(values), elements=3 * values.size)
        split(partial(_pack, iterates.last, values, for_field, field.cells))
        field()
        split(partial(_advance, iterates, values, for_field, field.fields, field.first, weight, length))
        field.slab.comm.total()  # where the ranks obey a signal


@kernel
def _pack(vectors: Single4, values: Single3, for_field: bool, cells: Single3, first: int, last: int) -> None:
    """The magnetization that goes with a solution, as the sums take it."""
    _, planes, east, down = vectors.shape
    for column in range(first * east, last * east):
        for axis in range(3):
            at, to = (axis * planes * east + column) * down, column * cells.shape[2] + axis * down
            for k in range(down):
                factor = item(values, column * down + k) if for_field else np.float32(1)
                put(cells, to + k, item(vectors, at + k) * factor)


@kernel
def _advance(
    iterates: Iterates,
    values: Single3,
    for_field: bool,
    fields: Single4,
    start: int,
    weight: float,
    length: float,
    first: int,
    last: int,
) -> None:
    """Overwrite the older solution with the next."""
    given, latest, older = iterates
    _, planes, east, down = given.shape
    blend, step = np.float32(weight), np.float32(length)
    for axis in range(3):
        for column in range(first * east, last * east):
            at = (axis * planes * east + column) * down
            there = ((axis * fields.shape[1] + start) * east + column) * fields.shape[3]
            for k in range(down):
                factor = np.float32(1) if for_field else item(values, column * down + k)
                now, then = item(latest, at + k), item(older, at + k)
                residual = item(given, at + k) - now + factor * item(fields, there + k)
                put(older, at + k, then + blend * (now - then + step * residual))
