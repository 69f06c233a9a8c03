"""A slab's ground in tiles: 16 columns along east in one northing plane, and so one SIMD value a layer."""

from typing import NamedTuple

import numpy as np

from ..compiled.arrays import LANES, Double1, Index2
from ..compiled.kernel import helper
from ..mesh import Array
from ..terrain import Terrain


class Tiles(NamedTuple):
    """The nodes along each axis, and the air cells on each column."""

    east: Double1
    north: Double1
    down: Double1
    air_cells: Index2

    @classmethod
    def of(cls, terrain: Terrain, planes: slice, unit: float = 1.0) -> "Tiles":
        east, north, down = (nodes / unit for nodes in terrain.mesh.local_nodes)
        return cls(east, north[planes.start : planes.stop + 1], down, terrain.air_cells[planes].astype(np.int64))


@helper
def ground_of(tiles: Tiles, plane: int, first: int) -> tuple[int, int]:
    """Where the tile that starts at a column stops, and its highest layer with any ground."""
    stop, top = min(first + LANES, len(tiles.east) - 1), len(tiles.down) - 1
    for column in range(first, stop):
        top = min(top, tiles.air_cells[plane, column])
    return stop, top


@helper
def outline(tiles: Tiles, plane: int, first: int, stop: int, top: int, bottom: int, box: Array) -> None:
    box[0, 0], box[0, 1], box[0, 2] = tiles.east[first], tiles.north[plane], tiles.down[top]
    box[1, 0], box[1, 1], box[1, 2] = tiles.east[stop], tiles.north[plane + 1], tiles.down[bottom]
