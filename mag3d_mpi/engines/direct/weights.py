"""Weights that sum over all stations. Each rank makes those of its own slab."""

import numpy as np

from ...compiled.arrays import aligned_zeros
from ...compiled.lanes import LANES
from ...mesh import Array
from ...parallel.slab import Slab
from ...physics import panels
from ...physics.distance import add_squared_means
from ..wavelet.matrix import LEAST_REACH, Receivers
from .response import batches, in_rounds

_STATIONS_A_SUM = 512  # float32 sums stay accurate over this many


def _plane_groups(slab: Slab) -> list[slice]:
    """The slab's planes, in a group for each thread."""
    first, planes = slab.planes.start, slab.shape[0]
    groups = np.array_split(np.arange(first, first + planes), min(slab.comm.team.threads, max(planes, 1)))
    return [slice(group[0], group[-1] + 1) if planes else slab.planes for group in groups]


def _zero_panels(slab: Slab, planes: slice, components: int) -> Array:
    mesh = slab.mesh
    return aligned_zeros((panels.tile_count(mesh), planes.stop - planes.start, components, len(mesh.down), LANES))


def distance_weights(slab: Slab, places: Array, exponent: float, offset: float) -> Array:
    """The slab's distance weights, not yet normalized. `places` are offsets from the mesh's origin."""
    mesh, groups = slab.mesh, _plane_groups(slab)
    # In this unit the nearest and farthest cells' high powers both stay within float32's range.
    extent = max(nodes[-1] for nodes in mesh.local_nodes)
    gap = np.linalg.norm(np.maximum(0, np.maximum(-places, places - [n[-1] for n in mesh.local_nodes])), axis=1).min()
    unit = float(np.sqrt((mesh.smallest_side / 4 + offset + gap) * (extent + offset + gap)))
    layouts, places = [panels.lay_out(mesh, planes) for planes in groups], places / unit
    sums = [_zero_panels(slab, planes, 1) for planes in groups]

    def work(rows: slice) -> None:
        def group(member: int) -> None:
            (edges, starts), scratch = layouts[member], aligned_zeros((2, LANES))
            for start in range(rows.start, rows.stop, _STATIONS_A_SUM):
                stations = places[start : min(start + _STATIONS_A_SUM, rows.stop)]
                add_squared_means(edges / unit, starts, stations, exponent, offset / unit, scratch, sums[member])

        slab.comm.team.run(group, len(groups))

    in_rounds(slab, "distance weights", len(places), slab.size, work)
    return np.concatenate([panels.from_panels(part, mesh)[0] for part in sums]).astype(float) ** 0.25


def sensitivity_moments(slab: Slab, receivers: Receivers) -> Array:
    """Means over the rows, for unit magnetizations east, north and down, of G / V.

    The first three are of its size, and the last six of the products ee, nn, dd, en, ed, nd.
    """
    mesh, groups = slab.mesh, _plane_groups(slab)
    # With the smallest side as the unit of length, squares stay well within float32's range.
    unit = mesh.smallest_side**3
    geometries = [panels.geometry_of(mesh, unit * np.eye(3), LEAST_REACH, planes) for planes in groups]
    scratch = [panels.scratch_for(mesh, 3) for _ in groups]
    sums = [_zero_panels(slab, planes, 9) for planes in groups]

    def work(rows: slice) -> None:
        def group(member: int) -> None:
            for batch in batches(rows):
                panels.add_moments(*geometries[member], *scratch[member], *receivers.take(batch), sums[member])

        slab.comm.team.run(group, len(groups))

    in_rounds(slab, "sensitivity weights", len(receivers.places), 3 * slab.size, work)
    moments = np.concatenate([panels.from_panels(part, mesh) for part in sums], axis=1)
    return moments / (len(receivers.places) * unit ** np.repeat([1, 2], [3, 6])).reshape(9, 1, 1, 1)
