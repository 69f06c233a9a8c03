"""The ground at many places, from terrain of millions of points."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from ..mesh import Array
from ..terrain import circumcircles, distinct_points, heights_in, surface_triangles

FEW = 50_000  # points; these take about a second to triangulate
_NEIGHBOURS = 4, 7, 11  # four serve on a square grid
_TRIALS = 1 << 16  # triangles at a time


class Drape:
    """The surface of `interpolate_surface`, but for which diagonal it takes across a grid's square."""

    def __init__(self, points: Array) -> None:
        self.points = points

    @cached_property
    def distinct(self) -> Array:
        return distinct_points(self.points)

    def at(self, places: Array) -> tuple[Array, Array]:
        """The elevations, and which places lie outside the points."""
        corners, shares, outside = self.triangles(places)
        return heights_in(self.distinct, corners, shares), outside

    def nearest(self, places: Array) -> Array:
        return np.asarray(self.distinct[self._tree.query(places)[1], 2])

    def triangles(self, places: Array) -> tuple[Array, Array, Array]:
        """As `surface_triangles`. Among evenly spread points, a place's triangle is of its nearest few."""
        corners, shares = np.empty((len(places), 3), np.intp), np.empty((len(places), 2))
        left, outside = np.arange(len(places)), np.zeros(len(places), bool)
        for count in _NEIGHBOURS if len(self.distinct) > FEW else ():
            trios = np.array(list(itertools.combinations(range(count), 3)))
            found, step = np.zeros(len(left), bool), _TRIALS // len(trios)
            for start in range(0, len(left), step):
                rows = left[start : start + step]
                corners[rows], shares[rows], found[start : start + step] = self._among_nearest(places[rows], trios)
            left = left[~found]
            if found.sum() < len(left) / 10:  # points along lines, or places beyond them
                break
        if len(left):
            corners[left], shares[left], outside[left] = surface_triangles(self.distinct[:, :2], places[left])
        return corners, shares, outside

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.distinct[:, :2], leafsize=32, balanced_tree=False, compact_nodes=False)

    def _among_nearest(self, places: Array, trios: Array) -> tuple[Array, Array, Array]:
        distances, nearest = self._tree.query(places, trios.max() + 1)
        x, y = (self.distinct[nearest, axis] - places[:, axis, None] for axis in (0, 1))
        after, before = np.roll(trios, -1, axis=1), np.roll(trios, 1, axis=1)
        areas = x[:, after] * y[:, before] - y[:, after] * x[:, before]
        with np.errstate(all="ignore"):
            shares = areas / areas.sum(axis=2, keepdims=True)
            # Of the triangles that hold a place, Delaunay's has the least mean squared distance to its corners.
            spread = np.where((shares > -1e-9).all(axis=2), (shares * distances[:, trios] ** 2).sum(axis=2), np.inf)
            rows, best = np.arange(len(places))[:, None], spread.argmin(axis=1)
            middle, radius = circumcircles(np.stack([x[rows, trios[best]], y[rows, trios[best]]], axis=-1))
        corners, shares = nearest[rows, trios[best]], shares[rows[:, 0], best, :2]
        found = np.isfinite(spread.min(axis=1) + radius)
        found[found] = self._tree.query(places[found] + middle[found])[0] > radius[found] * (1 - 1e-7)
        on_point = distances[:, 0] == 0
        corners[on_point], shares[on_point] = nearest[on_point, :1], 0
        return corners, shares, found | on_point
