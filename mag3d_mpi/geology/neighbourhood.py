"""What samples say of the cells around them.

A cell's estimate is the inverse-distance mean of the samples within reach. Trust in it is 1 at a sample, and falls
to 0 at the reach. With dips, distance along the layering counts for less.
"""

import numpy as np

from ..formats.logged import means
from ..mesh import Array, Mesh
from .composites import Composites

ALONG_LAYERS = 3.0  # times the reach
_LEAST_REACH, _MOST_REACH = 3.0, 20.0  # of the sampled cells' longest sides
_BLOCKS_IN_REACH = 6  # samples closer than this resolves act as one
_MOST_PAIRED = 3000
_SILL_SHARE = 0.75  # of the variance: where a variogram has all but levelled off


def reach_of(composites: Composites, mesh: Mesh) -> float:
    """The range of the samples' variogram: how far one goes before the rock is no more alike than any other."""
    from scipy.spatial import KDTree

    j, i, k = np.unravel_index(composites.cells, mesh.shape)
    cell = float(np.median(np.maximum(np.maximum(mesh.north[j], mesh.east[i]), mesh.down[k])))
    places, values = composites.places, composites.values
    some = np.arange(0, len(values), -(-len(values) // _MOST_PAIRED))
    pairs = KDTree(places[some]).sparse_distance_matrix(KDTree(places), _MOST_REACH * cell, output_type="ndarray")
    lags, squares = np.rint(pairs["v"] / cell).astype(int), (values[some[pairs["i"]]] - values[pairs["j"]]) ** 2 / 2
    counts = np.bincount(lags, minlength=int(_MOST_REACH) + 2)
    variogram = np.bincount(lags, squares, len(counts)) / np.maximum(counts, 1)
    # Nothing is known of distances at which there is no pair.
    levelled = (variogram >= _SILL_SHARE * values.var()) | (counts == 0)
    return cell * float(np.clip(levelled.argmax(), _LEAST_REACH, _MOST_REACH))


def spread(composites: Composites, mesh: Mesh, reach: float, poles: Array | None) -> tuple[Array, Array]:
    """The estimate and the trust in each cell. `poles` is the layering's unit normal in each."""
    blocks = np.floor(mesh.local(composites.places) * _BLOCKS_IN_REACH / reach)
    _, first, which = np.unique(blocks, axis=0, return_index=True, return_inverse=True)
    sources = means(which.ravel(), composites.lengths, np.c_[composites.places, composites.values])
    sums, totals, trust = (np.zeros(mesh.shape, np.float32) for _ in range(3))
    farthest, centres = reach * (1 if poles is None else ALONG_LAYERS), mesh.centres
    for (*place, value), cell in zip(sources.tolist(), composites.cells[first]):
        offsets = [((along - at) / reach).astype(np.float32) for along, at in zip(centres, place)]
        near = [np.flatnonzero(abs(offset) < farthest / reach) for offset in offsets]
        if not all(map(len, near)):
            continue
        i, j, k = (slice(indices[0], indices[-1] + 1) for indices in near)
        east, north, up = offsets[0][i, None], offsets[1][j, None, None], offsets[2][k]
        squares = east**2 + north**2 + up**2
        if poles is not None:
            # On a fold, the chord between two points of one layer is square to the mean of their poles.
            own, others = poles[np.unravel_index(cell, mesh.shape)], poles[j, i, k]
            agreement = others @ own
            mean = others + np.where(agreement < 0, -1, 1).astype(np.float32)[..., None] * own
            across = (east * mean[..., 0] + north * mean[..., 1] + up * mean[..., 2]) ** 2 / (2 + 2 * abs(agreement))
            squares = across + (squares - across) / ALONG_LAYERS**2
        nearness = np.maximum(1 - squares, 0) ** 2
        weights = nearness / (squares + _BLOCKS_IN_REACH**-2) ** 2
        sums[j, i, k] += weights * value
        totals[j, i, k] += weights
        np.maximum(trust[j, i, k], nearness, out=trust[j, i, k])
    np.divide(sums, totals, out=sums, where=totals > 0)
    sums.flat[composites.cells], trust.flat[composites.cells] = composites.values, 1
    return sums, trust
