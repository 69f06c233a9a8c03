"""The points of a job's `topo.dat`: no more than its ground cells depend on."""

import logging

import numpy as np

from ..errors import InputError
from ..formats.surfaces.surface import Surface
from ..mesh import Array, Mesh
from ..terrain import column_centres, heights_in, interpolate_surface
from .draping import FEW, Drape

log = logging.getLogger(__name__)

_HEIGHT_STEP = 0.1  # of the top layer
_SURFACE_TOLERANCE, _MOST_HALVINGS = 0.05, 6  # metres


def points_of_surface(surface: Surface) -> Array:
    """Its vertices, and points along those of its edges that Delaunay's triangles would cut across."""
    points = surface.vertices
    if not len(surface.triangles):
        # A drawing's frame and grid lines lie at zero, far from its contours.
        heights = points[points[:, 2] != 0, 2]
        if not len(heights):
            raise InputError(f"{surface.path}: found a flat drawing, expected lines or points with elevations")
        if len(heights) < len(points) and max(heights.min(), -heights.max()) > max(np.ptp(heights) / 2, 10):
            log.warning(
                "%s: dropped %d points at elevation zero, far from the rest", surface.path, len(points) - len(heights)
            )
            return np.asarray(points[points[:, 2] != 0])
        return points
    if surface.is_closed:
        raise InputError(f"{surface.path}: found a closed wireframe, expected an open surface; export its top alone")
    edges = points[surface.edges()[0]]
    for _ in range(_MOST_HALVINGS):
        middles = edges.mean(axis=1)
        errors = abs(interpolate_surface(points, middles[:, :2])[0] - middles[:, 2])
        if not (cut := errors > _SURFACE_TOLERANCE).any():
            return points
        halves = [np.stack([edges[cut, end], middles[cut]], axis=1) for end in (0, 1)]
        points, edges = np.r_[points, middles[cut]], np.concatenate([edges[~cut], *halves])
    if errors.max() > 20 * _SURFACE_TOLERANCE:
        log.warning(
            "%s: overhangs, overlaps or is too steep to follow near %.10g, %.10g, where the ground is %.3g m off it",
            surface.path, *middles[errors.argmax(), :2], errors.max(),
        )  # fmt: skip
    return points


def needed_points(mesh: Mesh, drape: Drape, stations: Array) -> Array:
    """A user's own topography. Of many points, those of the triangles over the mesh's columns and under the stations.

    If they are still many, the surface is given at the columns' centres, which no program needs to triangulate.
    """
    if len(drape.points) <= FEW:
        return drape.points
    centres, points = column_centres(mesh), drape.distinct
    corners, shares, outside = drape.triangles(np.r_[centres, stations[:FEW, :2]])
    kept = points[np.bincount(corners.ravel(), minlength=len(points)) > 0]
    if len(kept) > max(FEW, len(centres)):
        log.info("topography: its %s points give the ground at the centres of the columns", f"{len(points):,}")
        if beyond := int(outside[: len(centres)].sum()):
            log.warning(
                "%d of %d mesh columns lie outside the topography and take its nearest point", beyond, len(centres)
            )
        return np.c_[centres, heights_in(points, corners[: len(centres)], shares[: len(centres)])]
    log.info("topography: kept the %s of %s points that fix the ground", f"{len(kept):,}", f"{len(points):,}")
    return np.asarray(kept)


def ground_of_survey(mesh: Mesh, points: Array) -> Array:
    """From the ground under the stations: those points that the mesh can tell apart, and a ring around the mesh."""
    if len(points) > FEW:
        count, points = len(points), _one_a_cell(mesh, points)
        log.info(
            "topography: kept %s of %s points; each of the others is within %.3g m in height of one in its column",
            f"{len(points):,}", f"{count:,}", _HEIGHT_STEP * mesh.down[0],
        )  # fmt: skip
    east, north, _ = mesh.nodes
    ring = np.array(
        [(x, y) for x in east for y in north[[0, -1]]] + [(x, y) for x in east[[0, -1]] for y in north[1:-1]]
    )
    return np.r_[points, np.c_[ring, Drape(points).nearest(ring)]].round(3)


def _one_a_cell(mesh: Mesh, points: Array) -> Array:
    """In each column and step of height, the point nearest the column's centre."""
    j, i, _ = mesh.columns_of(points)
    east, north, _ = mesh.centres
    steps = ((points[:, 2] - points[:, 2].min()) / (_HEIGHT_STEP * mesh.down[0])).astype(np.int64)
    boxes = np.unique((j * len(east) + i) * (steps.max() + 1) + steps, return_inverse=True)[1]
    offsets, least = np.hypot(points[:, 0] - east[i], points[:, 1] - north[j]), np.full(boxes.max() + 1, np.inf)
    np.minimum.at(least, boxes, offsets)
    nearest = np.flatnonzero(offsets == least[boxes])
    return np.asarray(points[np.sort(nearest[np.unique(boxes[nearest], return_index=True)[1]])])
