"""Depth weights (Li and Oldenburg 1996)."""

import numpy as np

from ..mesh import Array
from ..terrain import Terrain


def _layer_means(tops: Array, bottoms: Array, exponent: float, offset: float | Array) -> Array:
    """The mean of (z + offset)^-exponent over each layer."""
    upper, logarithm = tops + offset, np.log1p((bottoms - tops) / (tops + offset))
    integral = logarithm if exponent == 1 else np.expm1((1 - exponent) * logarithm) / (1 - exponent)
    return np.asarray(upper ** (1 - exponent) * integral / (bottoms - tops))


def depth_weights(terrain: Terrain, exponent: float, offset: float) -> Array:
    """Weights, not yet normalized, with depth taken below the top ground cell of each column."""
    nodes = terrain.mesh.local_nodes[2]
    surfaces, which = np.unique(terrain.air_cells, return_inverse=True)
    tops = np.maximum(nodes[:-1] - nodes[surfaces, None], 0)
    profiles = np.sqrt(_layer_means(tops, tops + terrain.mesh.down, exponent, offset))
    return np.asarray(profiles[which.reshape(terrain.air_cells.shape)])


def fit_depth_offset(terrain: Terrain, stations: Array, exponent: float, gravity: bool) -> float:
    """The z0 that best matches, in logarithm, the kernel down a core column under a typical station."""
    mesh = terrain.mesh
    nodes = mesh.local_nodes[2]
    j, i, _ = mesh.columns_of(stations)
    surface = terrain.air_cells[j, i]
    height = max(float(np.median(nodes[surface] - mesh.local(stations)[:, 2])), 0)
    depths = nodes[min(int(np.median(surface)), len(nodes) - 2) :]
    depths = depths - depths[0]
    a, b, z = np.median(mesh.east[i]) / 2, np.median(mesh.north[j]) / 2, depths + height

    # On a prism's axis, the vertical field is the difference of its ends' solid angles,
    # and the vertical attraction that of their potentials.
    r = np.sqrt(a * a + b * b + z * z)
    ends = np.arctan2(a * b, z * r)
    if gravity:
        ends = a * np.arcsinh(b / np.hypot(a, z)) + b * np.arcsinh(a / np.hypot(b, z)) - z * ends
    kernel = np.log(np.maximum(-np.diff(ends) / np.diff(depths), 1e-300))

    low, high = 0.01 * mesh.smallest_side, 10 * (height + a + b + depths[1])
    if len(kernel) == 1 or exponent == 0:
        return height + mesh.smallest_side / 4
    for _ in range(3):
        trials = np.geomspace(low, high, 41)
        best = int(
            (np.log(_layer_means(depths[:-1], depths[1:], exponent, trials[:, None])) - kernel).var(axis=1).argmin()
        )
        low, high = trials[max(best - 1, 0)], trials[min(best + 1, 40)]
    return float(trials[best])
