"""A grid of any format, whose values are read only where they are wanted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...mesh import FARTHEST, Array
from ..text import FilePath

MOST_NODES = 30_000_000  # read at once; a larger binary grid needs a window
_PROBES = 512  # along each axis, to find the rows and columns of a window

Places = Callable[[Array, Array], tuple[Array, Array]]


class Box(NamedTuple):
    west: float
    east: float
    south: float
    north: float

    @classmethod
    def around(cls, x: Array, y: Array) -> "Box":
        return cls(float(x.min()), float(x.max()), float(y.min()), float(y.max()))

    def holds(self, x: Array, y: Array) -> Array:
        return (x >= self.west) & (x <= self.east) & (y >= self.south) & (y <= self.north)


@dataclass(frozen=True, eq=False)
class Grid:
    """`places` gives x and y at (rows, columns); `values` gives a block, with NaN where the file declares no data."""

    path: FilePath
    shape: tuple[int, int]
    places: Places
    values: Callable[[slice, slice], Array]
    system: str | dict[str, Any] = ""  # as the file states it: WKT, a code, a name, or CF's attributes
    length_unit: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        if not all(0 < count < 2**31 for count in self.shape):
            raise InputError(f"{self.path}: found {self.shape[1]} by {self.shape[0]} nodes, expected a grid")
        with np.errstate(all="ignore"):
            x, y = self.probes()[2:]
        if not ((abs(x) < FARTHEST) & (abs(y) < FARTHEST)).all():
            raise InputError(f"{self.path}: found an origin or spacing out of range, expected map coordinates")
        if any(((np.diff(x, axis=axis) == 0) & (np.diff(y, axis=axis) == 0)).any() for axis in (0, 1)):
            raise InputError(f"{self.path}: found nodes at one place, expected a spacing above zero")

    def probes(self) -> tuple[Array, Array, Array, Array]:
        """Some rows and columns, the outermost among them, and x and y where they cross."""
        rows, columns = (np.unique(np.linspace(0, n - 1, min(n, _PROBES)).round().astype(int)) for n in self.shape)
        x, y = np.broadcast_arrays(*self.places(rows[:, None], columns))
        return rows, columns, x, y

    def nodes(self, box: Box | None = None) -> tuple[Array, int]:
        """Rows of x, y and value for the live nodes in and just around a box, and the count of the empty ones."""
        rows, columns = (slice(0, n) for n in self.shape) if box is None else self._covering(box)
        require_few(self.path, (rows.stop - rows.start) * (columns.stop - columns.start), "choose a part with --window")
        if rows.start == rows.stop:
            return np.empty((0, 3)), 0
        with np.errstate(all="ignore"):
            values = self.values(rows, columns)
        j, i = np.nonzero(np.isfinite(values))
        x, y = self.places(j + rows.start, i + columns.start)
        if not ((abs(x) < FARTHEST) & (abs(y) < FARTHEST)).all():
            raise InputError(f"{self.path}: found a node with no place, expected map coordinates")
        return np.array([x, y, values[j, i]], float).T, values.size - len(j)

    def _covering(self, box: Box) -> tuple[slice, slice]:
        rows, columns, x, y = self.probes()
        near = np.ones(x.shape, bool)
        for along, low, high in (x, box.west, box.east), (y, box.south, box.north):
            step = sum(abs(np.diff(along, axis=axis)).max(initial=0) for axis in (0, 1))
            near &= (along >= low - step) & (along <= high + step)
        if not near.any():
            return slice(0, 0), slice(0, 0)
        rows, columns = rows[near.any(axis=1)], columns[near.any(axis=0)]
        return slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)


def require_few(path: FilePath, nodes: int, remedy: str) -> None:
    if nodes > MOST_NODES:
        raise InputError(f"{path}: found {nodes:,} nodes to read, expected at most {MOST_NODES:,}; {remedy}")


def lattice(origin: complex, along_row: complex, along_column: complex, rotation: float = 0) -> Places:
    """From the first node and the steps to its neighbours, as x + iy, turned anticlockwise by degrees."""
    with np.errstate(all="ignore"):
        turn = np.exp(1j * np.radians(rotation))

    def places(rows: Array, columns: Array) -> tuple[Array, Array]:
        place = origin + (columns * along_row + rows * along_column) * turn
        return place.real, place.imag

    return places
