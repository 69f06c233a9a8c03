"""Stations as the kernels take them."""

import logging
from typing import NamedTuple

import numpy as np

from ..compiled.arrays import Double2
from ..compiled.kernel import helper
from ..mesh import Array
from ..survey import Survey
from ..terrain import Terrain

log = logging.getLogger(__name__)

_SNAP = 1e-8  # metres: above the rounding of UTM coordinates and of summed widths
# Of the smallest cell side. Nearer an edge, a gradient's entries would be too large to cancel in float32.
_NUDGE, _GRADIENT_NUDGE = 1e-6, 1e-3
_PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)


class Receivers(NamedTuple):
    """For each row, its station's offset from the mesh's origin and its `Survey.directions`."""

    places: Double2
    directions: Double2

    @classmethod
    def of(cls, terrain: Terrain, survey: Survey) -> "Receivers":
        places = place_stations(terrain, survey.stations, gradients=survey.gradients)
        return cls(np.repeat(places, survey.rows_per_station, axis=0), survey.directions)

    def take(self, rows: slice | Array) -> "Receivers":
        return Receivers(self.places[rows], self.directions[rows])

    @property
    def has_derivatives(self) -> bool:
        return self.directions.shape[1] > 3

    def factors(self) -> Array:
        """Each row as a sum of nine terms: the field x, y, z, and its gradient xx, yy, zz, xy, xz, yz."""
        p, d = self.directions[:, :3].T, self.directions[:, 3:].T
        gradient = [p[a] * d[b] + (a != b) * p[b] * d[a] for a, b in _PAIRS]
        return np.column_stack([*(p * ~d.any(axis=0)), *gradient])


def run_starts(places: Array) -> Array:
    """The rows whose place is not that of the row before."""
    return np.flatnonzero(np.r_[True, (places[1:] != places[:-1]).any(axis=1)][: len(places)])


@helper
def station_end(places: Array, first: int, end: int) -> int:
    """Where the rows at the first one's place stop."""
    for row in range(first + 1, end):
        for axis in range(3):
            if places[row, axis] != places[first, axis]:
                return row
    return end


def place_stations(terrain: Terrain, stations: Array, warn: bool = False, gradients: Array | None = None) -> Array:
    """Offsets (east, north, down) from the mesh's origin, exactly on the node planes they lie in.

    The field is infinite on an edge of a ground cell, so a station there moves just east, north and up.
    """
    mesh = terrain.mesh
    places, on_node, beside = mesh.local(stations), [], []
    for place, nodes in zip(places.T, mesh.local_nodes):
        before, after = np.searchsorted(nodes, place - _SNAP), np.searchsorted(nodes, place + _SNAP)
        on_node.append(after > before)
        place[on_node[-1]] = nodes[before[on_node[-1]]]
        beside.append((np.maximum(before - 1, 0), np.minimum(after - 1, len(nodes) - 2)))
    on_edge = np.sum(on_node, axis=0) >= 2
    for first, last in beside:
        on_edge &= first <= last
    rows = np.flatnonzero(on_edge)
    east, north, (_, deepest) = ([end[rows] for end in ends] for ends in beside)
    rows = rows[np.any([terrain.air_cells[j, i] <= deepest for j in north for i in east], axis=0)]
    nudge = _NUDGE if gradients is None else np.where(gradients[rows, None], _GRADIENT_NUDGE, _NUDGE)
    places[rows] += nudge * mesh.smallest_side * np.array([1, 1, -1])
    if warn and len(rows):
        named = ", ".join(f"{row + 1} at ({', '.join(f'{x:.10g}' for x in stations[row])})" for row in rows[:3])
        log.warning(
            "station %s%s on an edge or corner of a ground cell, where the field is singular; "
            "the value just above, north and east is used",
            named,
            f" and {len(rows) - 3} more lie" if len(rows) > 3 else " lie" if len(rows) > 1 else " lies",
        )
    return np.ascontiguousarray(places)
