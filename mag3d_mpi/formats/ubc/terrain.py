"""A mesh file and a topography file, read together."""

from pathlib import Path

from ...errors import InputError
from ...terrain import Terrain
from .mesh import read_mesh
from .observations import read_topography


def read_terrain(mesh: Path, topography: Path | None) -> Terrain:
    cells, points = read_mesh(mesh), read_topography(topography) if topography else None
    try:
        return Terrain.of(cells, points)
    except InputError as error:
        raise InputError(f"{topography}:1: {error}") from None
