"""The cells within a closed wireframe or above a surface, from where vertical lines cross its triangles."""

from collections.abc import Iterator

import numpy as np

from ..formats.surfaces.surface import Surface
from ..mesh import Array

_CHUNK = 1 << 19  # pairs of a triangle and a line

Axes = tuple[Array, Array, Array]  # rising eastings and northings, and falling elevations


def crossings(surface: Surface, east: Array, north: Array) -> Iterator[tuple[Array, Array, Array]]:
    """In batches: the line's index with east fastest, the elevation, and 1 or -1 for the way that the triangle faces.

    A line through an edge or a vertex is taken as a hair to the east, and less than that to the north. Both triangles
    on an edge do the same sum for it, so rounding cannot let a line through between them.
    """
    triangles = np.sort(surface.triangles, axis=1)
    facing = np.prod(np.sign(surface.triangles - np.roll(surface.triangles, 1, axis=1)), axis=1)
    corners = surface.vertices[triangles]
    (west, wide), (south, long) = (_lines_over(corners[..., n], lines) for n, lines in enumerate((east, north)))
    ends = np.cumsum(wide * long)
    for start in range(0, int(ends[-1]), _CHUNK):
        pairs = np.arange(start, min(start + _CHUNK, ends[-1]))
        own = np.searchsorted(ends, pairs, "right")
        rows, columns = np.divmod(ends[own] - 1 - pairs, wide[own])
        i, j = west[own] + columns, south[own] + rows
        (a, b, c), x, y = np.moveaxis(corners[own], 1, 0), east[i], north[j]
        (ab, left_of_ab), (bc, left_of_bc), (ac, left_of_ac) = (_side(*edge, x, y) for edge in ((a, b), (b, c), (a, c)))
        hit = (left_of_ab == left_of_bc) & (left_of_ab != left_of_ac)
        shares = abs(np.array([bc[hit], ac[hit], ab[hit]])) + 1e-300
        heights = a[hit, 2] + (shares[1] * (b - a)[hit, 2] + shares[2] * (c - a)[hit, 2]) / shares.sum(axis=0)
        yield (j * len(east) + i)[hit], heights, np.where(left_of_ab, 1, -1)[hit] * facing[own[hit]]


def _lines_over(coordinates: Array, lines: Array) -> tuple[Array, Array]:
    first = np.searchsorted(lines, coordinates.min(axis=1))
    return first, np.searchsorted(lines, coordinates.max(axis=1)) - first


def _side(start: Array, end: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """Twice the area between an edge and a point, and whether the point is on its left."""
    across, along = (end - start)[:, :2].T
    area = across * (y - start[:, 1]) - along * (x - start[:, 0])
    return area, np.where(area != 0, area, np.where(along != 0, -along, across)) > 0


def _faces_one_way(surface: Surface) -> bool:
    """Whether every edge is run as often in one direction as in the other."""
    starts, ends, count = surface.triangles, np.roll(surface.triangles, 1, axis=1), len(surface.vertices)
    return np.array_equal(np.sort(starts * count + ends, axis=None), np.sort(ends * count + starts, axis=None))


def within(surface: Surface, axes: Axes) -> Array:
    """Which points of a lattice, (north, east, down), a closed surface holds.

    Counting entries against exits keeps the overlap of two solids. Faces turned at random allow only the parity.
    """
    east, north, elevation = axes
    steps = np.zeros((len(north) * len(east), len(elevation) + 1), np.int8)
    for lines, heights, facing in crossings(surface, east, north):
        np.add.at(steps, (lines, np.searchsorted(-elevation, -heights)), facing.astype(np.int8))
    windings = np.cumsum(steps[:, :-1], axis=1, dtype=np.int8).reshape(len(north), len(east), -1)
    return np.asarray((windings if _faces_one_way(surface) else windings & 1) != 0)


def top_of(surface: Surface, east: Array, north: Array) -> Array:
    """Its highest elevation on each line, (north, east), or NaN beyond its rim."""
    top = np.full(len(north) * len(east), np.nan)
    for lines, heights, _ in crossings(surface, east, north):
        np.fmax.at(top, lines, heights)
    return top.reshape(len(north), len(east))
