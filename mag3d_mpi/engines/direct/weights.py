"""Weights that sum over all stations, the far ones lumped. Each rank makes those of its own slab."""

from collections.abc import Callable

import numpy as np

from ...compiled.arrays import LANES, aligned_zeros
from ...mesh import Array, Mesh
from ...parallel.slab import Slab
from ...physics import panels
from ...physics.distance import squared_means
from ...physics.lumps import Rule, lumps_for, tree_of
from ...physics.moments import sum_moments
from ...physics.stations import Receivers
from ...physics.tiles import Tiles
from ...terrain import Terrain

_DISTANCE_TOLERANCE = 2e-5  # keeps the weights within 2e-4
# The sensitivities' sums: (tolerance, exact reach) for within 5%, and for within 2%, and mostly 0.1%.
ROUGH, CLOSE = (1e-3, 2.2), (1e-5, panels.LEAST_REACH)
_SECONDS_A_CELL = 3e-7


def _by_plane(slab: Slab, name: str, work: Callable[[int, int], None]) -> None:
    comm, (planes, *side) = slab.comm, slab.shape
    for part in comm.in_rounds(name, planes, _SECONDS_A_CELL * side[0] * side[1]):
        comm.team.deal(lambda member, n: work(member, part[n]), len(part))  # noqa: B023


def distance_weights(slab: Slab, terrain: Terrain, places: Array, exponent: float, offset: float) -> Array:
    """The slab's distance weights, not yet normalized. `places` are offsets from the mesh's origin."""
    mesh, threads = slab.mesh, range(slab.comm.team.threads)
    # In this unit the nearest and farthest cells' high powers both stay within float32's range.
    extent = np.array([nodes[-1] for nodes in mesh.local_nodes])
    gap = np.linalg.norm(np.maximum(0, np.maximum(-places, places - extent)), axis=1).min()
    unit = float(np.sqrt((mesh.smallest_side / 4 + offset + gap) * (extent.max() + offset + gap)))
    tiles, tree = Tiles.of(terrain, slab.planes, unit), tree_of(places / unit)
    rule = Rule(round(2 * exponent), offset / unit, _DISTANCE_TOLERANCE)
    lumps, scratch = [lumps_for(tree) for _ in threads], [aligned_zeros((3, LANES)) for _ in threads]
    sums = np.zeros(slab.shape, np.float32)
    _by_plane(
        slab,
        "distance weights",
        lambda n, plane: squared_means(tiles, tree, rule, lumps[n], exponent, plane, scratch[n], sums),
    )
    return np.sqrt(np.sqrt(sums, dtype=float))


def sensitivity_moments(
    slab: Slab, terrain: Terrain, receivers: Receivers, sources: Array, closeness: tuple[float, float]
) -> Array:
    """Means over the rows of G / V, in float32, for unit fields in the directions `sources`.

    For one source that is its size. For three, a, b and c, their sizes and then the products aa, bb, cc, ab, ac
    and bc, these in units of the smallest cell side.
    """
    mesh, threads, (tolerance, reach) = slab.mesh, range(slab.comm.team.threads), closeness
    unit = mesh.smallest_side**3  # so that squares stay well within float32's range
    tiles, tile = Tiles.of(terrain, slab.planes), Mesh((0, 0, 0), [1], [1], mesh.down)
    sums = np.zeros((1 if len(sources) == 1 else 9, *slab.shape), np.float32)
    spaces = [(panels.Cells.of(tile, unit * sources, reach), panels.Scratch.of(tile, len(sources))) for _ in threads]
    totals = [aligned_zeros((len(sums), len(mesh.down), LANES)) for _ in threads]

    def add(alike: Receivers) -> None:
        """Rows that take the same derivative, or none, and so can be lumped."""
        tree = tree_of(alike.places, alike.directions[:, :3])
        rule = Rule(4 if alike.directions[0, 3:].any() else 3, 0.0, tolerance)
        own = [(lumps_for(tree), *space, alike.directions[0].copy()) for space in spaces]
        _by_plane(
            slab, "mean sensitivities", lambda n, plane: sum_moments(tiles, tree, rule, *own[n], plane, totals[n], sums)
        )

    derivatives = receivers.directions[:, 3:]
    for derivative in np.unique(derivatives, axis=0) if receivers.has_derivatives else derivatives[:1]:
        add(receivers.take((derivatives == derivative).all(axis=1)))
    sums /= len(receivers.places)
    sums[:3] /= unit
    return sums
