"""The tensor mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]

MOST_CELLS = 10**9
# Metres. The float32 kernels hold their accuracy between these.
SHORTEST, FARTHEST = 1e-6, 1e9


@dataclass(frozen=True, eq=False, init=False)
class Mesh:
    """Cell widths in metres, from the top south-west corner `origin` (east, north, elevation).

    An array over the cells has the shape (north, east, down); flattened, that is file order.
    """

    origin: Array
    east: Array
    north: Array
    down: Array

    def __init__(self, origin: ArrayLike, east: ArrayLike, north: ArrayLike, down: ArrayLike) -> None:
        for name, given in ("origin", origin), ("east", east), ("north", north), ("down", down):
            object.__setattr__(self, name, np.array(given, float))
        if self.origin.shape != (3,) or not (abs(self.origin) < FARTHEST).all():
            raise InputError("the mesh origin must be an easting, a northing and an elevation in metres")
        for widths in self.east, self.north, self.down:
            if widths.ndim != 1 or not widths.size or not ((widths >= SHORTEST) & (widths < FARTHEST)).all():
                raise InputError("each mesh axis needs a list of positive cell widths in metres")
        if self.size > MOST_CELLS:
            raise InputError(f"the mesh has {self.size:,} cells, and the limit is {MOST_CELLS:,}")

    def __str__(self) -> str:
        return f"{len(self.east)} x {len(self.north)} x {len(self.down)} = {self.size:,} cells"

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.north), len(self.east), len(self.down)

    @property
    def size(self) -> int:
        return len(self.north) * len(self.east) * len(self.down)

    @property
    def smallest_side(self) -> float:
        return float(min(self.east.min(), self.north.min(), self.down.min()))

    @property
    def core_side(self) -> float:
        """That of a cube as large as the usual cell, padding aside."""
        return float(np.prod([np.quantile(widths, 0.25) for widths in (self.east, self.north, self.down)]) ** (1 / 3))

    @cached_property
    def local_nodes(self) -> tuple[Array, Array, Array]:
        """Node offsets from the origin: east, north, down."""
        east, north, down = (np.r_[0.0, np.cumsum(w)] for w in (self.east, self.north, self.down))
        return east, north, down

    @property
    def nodes(self) -> tuple[Array, Array, Array]:
        """Node eastings, northings and elevations; the elevations descend."""
        east, north, down = self.local_nodes
        return self.origin[0] + east, self.origin[1] + north, self.origin[2] - down

    @property
    def centres(self) -> tuple[Array, Array, Array]:
        """Cell-centre eastings, northings and elevations."""
        east, north, elevation = ((nodes[1:] + nodes[:-1]) / 2 for nodes in self.nodes)
        return east, north, elevation

    def volumes(self, planes: slice = slice(None)) -> Array:
        """Cell volumes in the given northing planes."""
        return self.north[planes, None, None] * self.east[:, None] * self.down

    def local(self, points: Array) -> Array:
        """(east, north, elevation) points as (east, north, down) offsets from the origin."""
        return (points - self.origin) * (1, 1, -1)

    def columns_of(self, points: Array) -> tuple[Array, Array, Array]:
        """The north and east index of the column nearest each point, and whether it lies in it."""
        (east, north, _), (x, y, _) = self.local_nodes, self.local(points).T
        j, i = np.searchsorted(north[1:-1], y, "right"), np.searchsorted(east[1:-1], x, "right")
        return j, i, (x >= 0) & (x <= east[-1]) & (y >= 0) & (y <= north[-1])
