"""The differences that the three smoothness terms square: east, north and down, or along the layering."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..mesh import Array
from ..parallel.slab import Slab


def face_sizes(slab: Slab, axis: int, side: int = 1) -> tuple[Array, Array]:
    """Each cell's width east, north or down, and the distance to the next centre on that side."""
    widths = (slab.mesh.east, slab.mesh.north, slab.mesh.down)[axis]
    neighbours = np.r_[widths[1:], widths[-1]] if side > 0 else np.r_[widths[0], widths[:-1]]
    width, distance = (
        (values[:, None], values[slab.planes, None, None], values)[axis]
        for values in (widths, (widths + neighbours) / 2)
    )
    return width, distance


class AcrossFace:
    """From each cell to the next one east, north or down, which is term 0, 1 or 2.

    `area` is zero where the cells are not `joined`. `weights` are the user's, for each component.
    """

    def __init__(self, slab: Slab, term: int, joined: Array, weights: Array) -> None:
        self._slab, self.term, self.weights = slab, term, weights
        width, self.distance = face_sizes(slab, term)
        self.area = slab.mesh.volumes(slab.planes) / width * joined

    def of(self, values: Array) -> Array:
        return self.beyond(values) - values

    def beyond(self, values: Array) -> Array:
        """The cells' values at the far end."""
        return self._slab.across(values, self.term)

    def midway(self, values: Array) -> Array:
        """The values of the faces that it crosses, from those on each cell's east, north or lower face."""
        return values


class Side(NamedTuple):
    """One of a cell's six faces. `stretch` is the distance between the centres over the cell's width."""

    axis: int
    sign: int
    joined: Array
    weights: Array
    distance: Array
    stretch: Array


class AlongLayering:
    """From each cell down dip, along strike or across the layering, by the slopes across three faces at a corner.

    It is the sum of the differences across those faces, each times its entry in `parts`. Its other members mean
    what they do in `AcrossFace`, and are the faces' own, blended by the squared direction cosines.
    """

    def __init__(self, slab: Slab, term: int, direction: Array, sides: tuple[Side, ...], volumes: Array) -> None:
        self._slab, self.term, self.sides, self._shares = slab, term, sides, direction**2
        self.distance = self._blend([side.distance for side in sides])
        self.area = volumes / 8 * self._blend([side.stretch for side in sides]) / self.distance
        self.weights = self._blend([side.weights for side in sides])
        self.parts = [
            cosine * (side.sign * self.distance / side.distance) * side.joined for cosine, side in zip(direction, sides)
        ]
        # A weak face, such as a fault, must cut the link through itself, and not weaken all three alike.
        overall = np.maximum(self.weights.mean(axis=0), 1e-300)
        for part, side in zip(self.parts, sides):
            part *= np.sqrt(side.weights.mean(axis=0)) / np.sqrt(overall)

    def _blend(self, values: list[Array]) -> Array:
        return np.asarray(sum(share * value for share, value in zip(self._shares, values)))

    def _steps(self, values: Array) -> Iterator[Array]:
        return (self._slab.across(values, side.axis, side.sign) - values for side in self.sides)

    def of(self, values: Array) -> Array:
        return np.asarray(sum(part * step for part, step in zip(self.parts, self._steps(values))))

    def beyond(self, values: Array) -> Array:
        return values + self._blend([side.joined * step for side, step in zip(self.sides, self._steps(values))])

    def midway(self, values: Array) -> Array:
        faces = (_on_side(self._slab, values, side.axis, side.sign) for side in self.sides)
        return values + self._blend([side.joined * (face - values) for side, face in zip(self.sides, faces)])


Difference = AcrossFace | AlongLayering


def _on_side(slab: Slab, values: Array, axis: int, sign: int) -> Array:
    """A cell's west, south or upper face is its neighbour's east, north or lower one."""
    if sign > 0 or values.shape[-2:] == (1, 1) != slab.shape[1:]:
        return values
    return slab.across(np.broadcast_to(values, (*values.shape[:-3], *slab.shape)), axis, -1)


def layering_frame(dips: Array) -> Array:
    """Unit vectors down dip, along strike and across the layering, each in east, north and down."""
    (cos, north), (sin, east) = np.round([np.cos(np.radians(dips)), np.sin(np.radians(dips))], 15)  # 90 is exact
    return np.array([[cos * east, cos * north, sin], [north, -east, 0 * sin], [-sin * east, -sin * north, cos]])


def differences(slab: Slab, joined: list[Array], weights: Array, dips: Array | None) -> Iterator[Difference]:
    """`weights` are (component, axis, ...). With `dips`, each term has one for each of a cell's eight corners: one
    corner alone would favour its own diagonal."""
    if dips is None:
        yield from (AcrossFace(slab, axis, joined[axis], weights[:, axis]) for axis in range(3))
        return

    def side(axis: int, sign: int) -> Side:
        width, distance = face_sizes(slab, axis, sign)
        on_face = (_on_side(slab, values, axis, sign) for values in (joined[axis], weights[:, axis]))
        return Side(axis, sign, next(on_face), next(on_face), distance, distance / width)

    sides, volumes = [(side(axis, 1), side(axis, -1)) for axis in range(3)], slab.mesh.volumes(slab.planes)
    for term, direction in enumerate(layering_frame(dips)):
        yield from (AlongLayering(slab, term, direction, corner, volumes) for corner in itertools.product(*sides))
