"""Which cells of a mesh are ground."""

import logging
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .mesh import FARTHEST, SHORTEST, Array, Mesh

log = logging.getLogger(__name__)

# Of the thinnest layer: flat topography at a layer's top must keep the layer despite rounding.
TOLERANCE = 1e-4
# SciPy's own options, and Q5 to skip a closing check of rounding that moves no triangle.
_QHULL = "Qbb Qc Qz Q12 Q5"


@dataclass(frozen=True, eq=False)
class Terrain:
    """A mesh, and the number of air cells on top of each of its (north, east) columns."""

    mesh: Mesh
    air_cells: Array

    def __post_init__(self) -> None:
        if self.air_cells.shape != self.mesh.shape[:2]:
            raise InputError("the terrain needs one count of air cells for each column of the mesh")
        if not self.ground_count:
            raise InputError("the topography lies below the whole mesh, so no cell is ground")

    @classmethod
    def of(cls, mesh: Mesh, topography: ArrayLike | None = None) -> "Terrain":
        """From scattered (east, north, elevation) points; without them every cell is ground."""
        if topography is None:
            return cls(mesh, np.zeros(mesh.shape[:2], np.int32))
        points = np.asarray(topography, float)
        if points.ndim != 2 or points.shape[1] != 3 or not len(points) or not (abs(points) < FARTHEST).all():
            raise InputError("topography must be rows of easting, northing and elevation")
        surface, outside = interpolate_surface(points, column_centres(mesh))
        if outside.any():
            log.warning(
                "%d of %d mesh columns lie outside the topography and take its nearest point",
                outside.sum(),
                len(outside),
            )
        depth = mesh.origin[2] - surface - TOLERANCE * mesh.down.min()
        return cls(mesh, np.searchsorted(mesh.local_nodes[2][:-1], depth).astype(np.int32).reshape(mesh.shape[:2]))

    def ground(self, planes: slice = slice(None)) -> Array:
        """The mask of ground cells in the given northing planes."""
        return np.arange(len(self.mesh.down)) >= self.air_cells[planes, :, None]

    def by_component(self, model: Array) -> Array:
        """Values in file order, with one or more for each cell, as (components, north, east, down)."""
        return np.ascontiguousarray(np.moveaxis(model.reshape(*self.mesh.shape, -1), -1, 0))

    @property
    def ground_count(self) -> int:
        return self.mesh.size - int(self.air_cells.sum(dtype=np.int64))

    def cells_of(self, places: Array) -> Array:
        """The cell of each place in file order, or -1 outside the ground."""
        (j, i, inside), depth = self.mesh.columns_of(places), self.mesh.local(places)[:, 2]
        nodes = self.mesh.local_nodes[2]
        k = np.searchsorted(nodes[1:-1], depth, "right")
        inside &= (depth >= 0) & (depth <= nodes[-1]) & (k >= self.air_cells[j, i])
        return np.where(inside, np.ravel_multi_index((j, i, k), self.mesh.shape), -1)

    def burial(self, stations: Array) -> Array:
        """How deep each station lies in the ground, in cells: 1 within the top one, 0 above it."""
        j, i, inside = self.mesh.columns_of(stations)
        depth = self.mesh.local(stations)[:, 2] - TOLERANCE * self.mesh.down.min()
        cells = np.searchsorted(self.mesh.local_nodes[2], depth) - self.air_cells[j, i]
        return np.where(inside, np.maximum(cells, 0), 0)

    def in_boreholes(self, stations: Array) -> Array:
        """Which stations lie under the top ground cell, too deep for coarse topography to explain."""
        return self.burial(stations) > 1

    def are_down_holes(self, buried: Array) -> bool:
        """Whether buried stations lie along holes, and not side by side as a survey with wrong elevations does."""
        j, i, _ = self.mesh.columns_of(buried)
        depths, columns = self.burial(buried), j * len(self.mesh.east) + i
        if len(np.unique(columns)) <= 0.75 * len(np.unique(columns * (len(self.mesh.down) + 1) + depths)):
            return True
        # An inclined hole changes column as often as layer. It shows by its slope, which the ground does not share.
        steps = np.diff(buried, axis=0)
        steps = steps[steps.any(axis=1)]
        dip = np.median(np.degrees(np.arctan2(abs(steps[:, 2]), np.hypot(*steps[:, :2].T)))) if len(steps) else 0
        onward = np.mean(steps[1:, 2] * steps[:-1, 2] > 0) if len(steps) > 1 else 1
        return bool(onward > 0.75 and (dip > 40 or (dip > 10 and np.ptp(depths) > 3)))


def column_centres(mesh: Mesh) -> Array:
    """The (east, north) of every column, east fastest."""
    return np.stack(np.meshgrid(*mesh.centres[:2]), -1).reshape(-1, 2)


def interpolate_surface(points: Array, places: Array) -> tuple[Array, Array]:
    """Elevations at (east, north) places, linear on the Delaunay triangles of the points.

    Also returns which places lie outside the points' hull; they take the nearest point.
    """
    if points[:, :2].shape == places.shape and abs(points[:, :2] - places).max() < SHORTEST:
        return points[:, 2].copy(), np.zeros(len(places), bool)
    points = distinct_points(points)
    corners, shares, outside = surface_triangles(points[:, :2], places)
    return heights_in(points, corners, shares), outside


def heights_in(points: Array, corners: Array, shares: Array) -> Array:
    heights = points[:, 2][corners]
    return np.asarray(heights[:, 2] + (shares * (heights[:, :2] - heights[:, 2:])).sum(axis=1))


def distinct_points(points: Array) -> Array:
    """One point for each place, at the mean of its elevations."""
    unique, repeats = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    return np.c_[unique.real, unique.imag, np.bincount(repeats, points[:, 2]) / np.bincount(repeats)]


def surface_triangles(plan: Array, places: Array) -> tuple[Array, Array, Array]:
    """For each place: the three points around it, the shares of the first two, and whether it lies outside.

    A place outside the hull has its nearest point three times.
    """
    from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

    centre = places.mean(axis=0)
    plan, places = plan - centre, places - centre
    tree = KDTree(plan, balanced_tree=False, compact_nodes=False)
    corners, shares, inside = (
        np.empty((len(places), 3), np.intp),
        np.zeros((len(places), 2)),
        np.zeros(len(places), bool),
    )
    with suppress(QhullError):  # fewer than three points, or all in a line
        chosen = np.arange(len(plan))
        # A detailed elevation model has far more points than the triangles over the places need.
        if len(plan) > 4 * len(places) + 100:
            chosen = np.union1d(ConvexHull(plan).vertices, tree.query(places, 6)[1])
        while True:
            triangulation = Delaunay(plan[chosen], qhull_options=_QHULL)
            found = triangulation.find_simplex(places)
            around = chosen[triangulation.simplices[found[found >= 0]]]
            if len(chosen) == len(plan):
                break
            # A triangle belongs to the full triangulation when no point lies inside its circle.
            middle, radius = circumcircles(plan[around])
            distance, nearest = tree.query(middle)
            grown = np.union1d(chosen, nearest[distance < radius * (1 - 1e-9)])
            if len(grown) == len(chosen):
                break
            chosen = grown
        inside = found >= 0
        affine = triangulation.transform[found[inside]]
        corners[inside], shares[inside] = around, np.einsum("nab,nb->na", affine[:, :2], places[inside] - affine[:, 2])
    corners[~inside] = tree.query(places[~inside])[1][:, None]
    return corners, shares, ~inside


def circumcircles(triangles: Array) -> tuple[Array, Array]:
    a, b, c = np.moveaxis(triangles[..., 0] + 1j * triangles[..., 1], 1, 0)
    b, c = b - a, c - a
    offset = (abs(b) ** 2 * c - abs(c) ** 2 * b) / (2j * (b.conj() * c).imag)
    return np.c_[(a + offset).real, (a + offset).imag], abs(offset)
