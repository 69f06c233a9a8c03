"""Samples averaged over the cells that hold them, and the range that each such cell may take."""

from dataclasses import dataclass

import numpy as np

from ..formats.logged import means
from ..mesh import Array, Mesh
from .samples import Samples

_TOLERANCE = 0.25  # of a cell's value: core is a thin sample of it
_FLOOR = 0.02  # of the strongest cell's value, so that barren cells are not pinned to zero
_LEAST_FLOOR = 1e-4  # SI


@dataclass(frozen=True, eq=False)
class Composites:
    """For each sampled cell: its index in file order, its samples' middle, their length, and the first of them."""

    cells: Array
    places: Array
    lengths: Array
    first_samples: Array
    values: Array
    lower: Array
    upper: Array


def composite(samples: Samples, mesh: Mesh) -> Composites:
    """A cell's range opens toward the values of the sampled cells that touch it, since a contact may cut it."""
    from scipy.spatial import KDTree

    logged = samples.logged
    cells, first, which = np.unique(samples.cells, return_index=True, return_inverse=True)
    lengths, averaged = (
        np.bincount(which, logged.lengths),
        means(which, logged.lengths, np.c_[logged.places, logged.values]),
    )
    j, i, k = np.unravel_index(cells, mesh.shape)
    pairs = KDTree(np.c_[j, i, k]).query_pairs(1, p=np.inf, output_type="ndarray")
    own, beside = np.r_[pairs, pairs[:, ::-1], np.tile(np.arange(len(cells))[:, None], 2)].T
    # A hole that only clips a cell says less of it than the rock around does.
    crossed = np.minimum(lengths / np.minimum(np.minimum(mesh.north[j], mesh.east[i]), mesh.down[k]), 1)
    values = crossed * averaged[:, 3] + (1 - crossed) * means(own, lengths[beside], averaged[beside, 3:])[:, 0]
    least, most = values.copy(), values.copy()
    np.minimum.at(least, own, values[beside])
    np.maximum.at(most, own, values[beside])
    lower, upper = (values + least) / 2, (values + most) / 2
    floor = max(_FLOOR * values.max(), _LEAST_FLOOR)
    lower, upper = lower - _TOLERANCE * abs(lower), np.maximum(upper, 0) * (1 + _TOLERANCE) + floor
    return Composites(cells, averaged[:, :3], lengths, first, values, lower, upper)
