"""A range of susceptibility within a wireframe, or above a surface."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import InputError
from ..formats.grids.grid import Box, Grid
from ..formats.nodata import no_data
from ..formats.recognition import open_source
from ..formats.surfaces.surface import Surface
from ..formats.tables.table import Table
from ..formats.tokens import FilePath
from ..mesh import Array, Mesh
from ..prepare import units
from ..terrain import Terrain, interpolate_surface
from .samples import span, span_of
from .tables import PLACE, TableReader
from .wireframes import Axes, top_of, within

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Zone:
    """`cells` marks the ground cells whose centres it holds. `holds` tells the same of any lattice of points."""

    path: FilePath
    low: float
    high: float
    cells: Array
    holds: Callable[[Axes], Array]
    surface: Surface | None = None  # if it was given as triangles

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g} SI for {self.path}"


def read_body(path: FilePath, low: float, high: float, terrain: Terrain) -> Zone:
    with ExitStack() as cleanup:
        surface = open_source(path, cleanup)
    if not isinstance(surface, Surface) or not len(surface.triangles):
        raise InputError(f"{path}: found no triangles, expected a closed wireframe in DXF, GOCAD, OBJ, STL or PLY")
    surface = _in_metres(surface)
    if not surface.is_closed:
        edges, counts = surface.edges()
        rim = edges[counts % 2 == 1]
        raise InputError(
            f"{path}: found an open surface, expected a closed one: {len(rim):,} edges border a gap, the first at "
            f"{span(surface.vertices[rim[0, :1]])}. Close it, or give it as --above if it is the base of a unit"
        )
    return replace(_zone(path, low, high, terrain, partial(within, surface), surface.vertices), surface=surface)


def read_cover(reader: TableReader, path: FilePath, low: float, high: float, terrain: Terrain) -> Zone:
    """Nothing is said of the columns beyond the surface's rim."""
    points, top, surface = _read_top(reader, path, terrain.mesh)
    zone = _zone(path, low, high, terrain, lambda axes: axes[2] > top(*axes[:2])[..., None], points)
    if beyond := np.isnan(top(*terrain.mesh.centres[:2])).sum():
        log.warning("%s: %d of %d mesh columns lie beyond it, and are left free", path, beyond, terrain.air_cells.size)
    return replace(zone, surface=surface)


def _zone(path: FilePath, low: float, high: float, terrain: Terrain, holds: Callable[[Axes], Array], at: Array) -> Zone:
    cells = holds(terrain.mesh.centres) & terrain.ground()
    if not cells.any():
        raise InputError(
            f"{path}: reaches the centre of no ground cell. It lies at {span(at)}, and the mesh at "
            f"{span_of(terrain.mesh)}, with cells from {terrain.mesh.smallest_side:g} m"
        )
    return Zone(path, low, high, cells, holds)


def _metres(path: FilePath, plan: str, height: str) -> Array:
    advice = "exporting it in metres, or"
    return np.array([units.factor(unit, "east", str(path), advice) or 1 for unit in (plan, plan, height)])


def _in_metres(surface: Surface) -> Surface:
    return Surface(surface.path, surface.vertices * _metres(surface.path, *surface.units), surface.triangles)


def _read_top(
    reader: TableReader, path: FilePath, mesh: Mesh
) -> tuple[Array, Callable[[Array, Array], Array], Surface | None]:
    """The surface's points, and its elevation over a lattice. Bare points are triangulated as topography is."""
    with ExitStack() as cleanup:
        source = open_source(path, cleanup)
        if isinstance(source, Surface):
            surface = _in_metres(source)
            if surface.is_closed:
                raise InputError(f"{path}: found a closed wireframe, expected an open surface; give it as --body")
            if len(surface.triangles):
                return surface.vertices, partial(top_of, surface), surface
            points = surface.vertices
        elif isinstance(source, Grid):
            scale = _metres(path, source.length_unit, source.unit)
            points = source.nodes(Box.around(*(nodes / scale[0] for nodes in mesh.nodes[:2])))[0]
            points = points[~no_data(points[:, 2])] * scale
        elif isinstance(source, Table):
            bare = not source.names and source.width == len(PLACE)
            rows = reader.read(source, dict(zip(PLACE, range(3))) if bare else reader.find(source, PLACE), PLACE)
            points = rows.without(np.isnan(rows.places.sum(axis=1)), "lacks a coordinate").places
        else:
            points = source.places()
    if not len(points):
        raise InputError(f"{path}: found no point over the mesh, which lies at {span_of(mesh)}")

    def top(east: Array, north: Array) -> Array:
        heights, outside = interpolate_surface(points, np.stack(np.meshgrid(east, north), -1).reshape(-1, 2))
        return np.where(outside, np.nan, heights).reshape(len(north), len(east))

    return points, top, None
