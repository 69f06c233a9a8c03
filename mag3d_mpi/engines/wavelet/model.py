"""The 3-D transform of a model, in float64: the product of a full 1-D transform along each axis.

Padding cells scale a row by a product of one factor an axis, which such a basis absorbs.
"""

from dataclasses import dataclass

import numpy as np

from ...compiled.arrays import WIDE_LANES, aligned_zeros
from ...mesh import Array
from ...parallel.threads import Team, shares
from .basis import AxisBasis, Bases, Step
from .transform import Program, pack, transform_middle_axis, work_space


@dataclass(frozen=True)
class _Axis:
    """The part of an axis' transform that some of its samples take part in."""

    forward: Program
    adjoint: Program
    coefficients: Array

    @classmethod
    def of(cls, basis: AxisBasis, samples: range) -> "_Axis":
        readers: dict[int, Step] = {slot: {} for slot in samples}
        steps = {}
        for slot, step in basis.steps().items():
            if terms := {source: factor for source, factor in step.items() if source in readers}:
                steps[slot], readers[slot] = terms, {}
                for source, factor in terms.items():
                    readers[source][slot] = factor
        coefficients = np.flatnonzero([slot in readers for slot in basis.outputs.tolist()])
        outputs = basis.outputs[coefficients].tolist()
        backward = {slot: readers[slot] for slot in reversed(readers) if readers[slot]}
        inputs = list(samples)
        return cls(pack(inputs, steps, outputs), pack(outputs, backward, inputs), coefficients)


class SlabTransform:
    """Chosen coefficients of a model that is zero outside some northing planes, and the adjoint.

    Summed over the slabs, that is the transform of the whole model. `chosen` counts (down, north, east).
    Few of the down coefficients are ever chosen, so those come first, from one dense product.
    """

    def __init__(self, bases: Bases, planes: slice, chosen: Array, team: Team) -> None:
        north, east, _ = (len(basis) for basis in bases)
        samples = range(north)[planes]
        self._north, self._east = _Axis.of(bases[0], samples), _Axis.of(bases[1], range(east))
        self._team, self._work = team, [work_space(bases, float) for _ in range(team.threads)]

        layer, plane, column = chosen // (north * east), chosen // east % north, chosen % east
        layers = np.flatnonzero(np.bincount(layer, minlength=1))
        depth = max(-(-len(layers) // WIDE_LANES), 1) * WIDE_LANES
        self._down = np.zeros((depth, len(bases[2])))
        self._down[: len(layers)] = bases[2].matrix()[layers]
        touched = self._north.coefficients
        position = np.full(north, -1)
        position[touched] = np.arange(len(touched))
        self._reached = np.flatnonzero(position[plane] >= 0)
        self._places = ((position[plane] * east + column) * depth + np.searchsorted(layers, layer))[self._reached]

        self._spectrum = aligned_zeros((1, len(touched), east * depth), float)
        self._halfway = aligned_zeros((len(samples), east, depth), float)
        # The first stage is spent before the last begins, so they share their memory.
        self._first = self._spectrum.reshape(-1)[: self._halfway.size].reshape(self._halfway.shape)

    def analyse(self, model: Array, coefficients: Array) -> None:
        """Set the coefficients that these planes reach, from (planes, east, down) values."""
        self._multiply(model, self._down.T, self._first)
        self._pass(self._east.forward, self._first, self._halfway)
        self._pass(self._north.forward, self._planes(), self._spectrum)
        coefficients[self._reached] = self._spectrum.take(self._places)

    def synthesize(self, coefficients: Array, model: Array) -> None:
        self._spectrum.fill(0)
        self._spectrum.reshape(-1)[self._places] = coefficients.take(self._reached)
        self._pass(self._north.adjoint, self._spectrum, self._planes())
        self._pass(self._east.adjoint, self._halfway, self._first)
        self._multiply(self._first, self._down, model)

    def _planes(self) -> Array:
        return self._halfway.reshape(1, len(self._halfway), self._spectrum.shape[2])

    def _multiply(self, given: Array, matrix: Array, result: Array) -> None:
        lines, results = given.reshape(-1, given.shape[2]), result.reshape(-1, result.shape[2])
        self._team.split(lambda a, b: np.matmul(lines[a:b], matrix, out=results[a:b]), len(lines), given.size)

    def _pass(self, program: Program, given: Array, result: Array) -> None:
        groups = given.shape[0] * given.shape[2] // WIDE_LANES
        bounds = shares(groups, self._team.members_for(groups, given.size))
        self._team.run(
            lambda n: transform_middle_axis(program, given, result, bounds[n], bounds[n + 1], self._work[n]),
            len(bounds) - 1,
        )
