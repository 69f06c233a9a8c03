"""A mesh that keeps a model's strong cells, and merges the others ever more with distance from them.

The cells' field T is made of means, so on the merged mesh it is the same operator, between models that are uniform
in each merged cell. What varies within those is weak rock, which hardly feels its own field.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...compiled.arrays import Index1, Single1, Single4
from ...compiled.kernel import kernel
from ...compiled.lanes import item, put
from ...mesh import Array, Mesh
from ...parallel.slab import Slab

_RUNS = 2, 4, 8, 16  # cells that merge along an axis, where a quarter as many lie between them and a strong one

Cuts = tuple[tuple[int, ...], ...]  # the nodes that stay: north, east and down


def cuts_around(slab: Slab, strong: Array) -> Cuts:
    """For this rank's mask of the strong cells. No merged cell lies on two ranks."""
    marks = [np.zeros(length) for length in slab.mesh.shape]
    marks[0][slab.planes], marks[1][:], marks[2][:] = (strong.any(axis=axes) for axes in ((1, 2), (0, 2), (0, 1)))
    cuts = [_axis_cuts(slab.comm.allreduce(along) > 0) for along in marks]
    cuts[0] = np.union1d(cuts[0], slab.bounds)
    return tuple(tuple(along.tolist()) for along in cuts)


def _axis_cuts(strong: Array) -> Array:
    """Runs start at multiples of their length, so that the cuts seldom change with the model."""
    count, before = len(strong), np.r_[0, np.cumsum(strong)]
    nodes = np.arange(count + 1)
    kept = np.ones(count + 1, bool)
    for run in _RUNS:
        first, gap = nodes - nodes % run, run // 4
        kept &= (nodes == first) | (before[np.minimum(first + run + gap, count)] > before[np.maximum(first - gap, 0)])
    return np.union1d(nodes[kept], count)


class Axis(NamedTuple):
    """Where each merged cell starts; and for each cell, the merged one that holds it, and its share of that."""

    starts: Index1
    holders: Index1
    shares: Single1

    @classmethod
    def of(cls, widths: Array, starts: Array) -> "Axis":
        holders = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        return cls(starts, holders, (widths / np.bincount(holders, widths)[holders]).astype(np.float32))


class Merged:
    """Moves (components, planes, east, down) arrays between a rank's slab and `slab`, its part of the merged mesh."""

    def __init__(self, fine: Slab, cuts: Cuts) -> None:
        mesh, starts = fine.mesh, [np.array(along, np.int64) for along in cuts]
        north, east, down = (np.add.reduceat(w, s[:-1]) for w, s in zip((mesh.north, mesh.east, mesh.down), starts))
        bounds = np.searchsorted(starts[0], fine.bounds).tolist()
        self.slab = Slab(fine.comm, Mesh(mesh.origin, east, north, down), bounds)
        starts[0] = starts[0][self.slab.planes.start : self.slab.planes.stop + 1] - fine.planes.start
        self._axes = tuple(map(Axis.of, (mesh.north[fine.planes], mesh.east, mesh.down), starts))

    def means(self, fine: Array) -> Array:
        merged = np.zeros((len(fine), *self.slab.shape), np.float32)
        self.slab.comm.team.split(partial(_add_means, *self._axes, fine, merged), merged.shape[1], fine.size)
        return merged

    def add_to(self, fine: Array, merged: Array) -> None:
        self.slab.comm.team.split(partial(_add_uniformly, *self._axes, fine, merged), merged.shape[1], fine.size)


@kernel
def _add_means(north: Axis, east: Axis, down: Axis, fine: Single4, merged: Single4, first: int, last: int) -> None:
    for component in range(len(fine)):
        for j in range(north.starts[first], north.starts[last]):
            for i in range(fine.shape[2]):
                cells, sums = fine[component, j, i], merged[component, north.holders[j], east.holders[i]]
                share = north.shares[j] * east.shares[i]
                for layer in range(len(sums)):
                    total = np.float32(0)
                    for k in range(item(down.starts, layer), item(down.starts, layer + 1)):
                        total += item(down.shares, k) * item(cells, k)
                    put(sums, layer, item(sums, layer) + share * total)


@kernel
def _add_uniformly(north: Axis, east: Axis, down: Axis, fine: Single4, merged: Single4, first: int, last: int) -> None:
    for component in range(len(fine)):
        for j in range(north.starts[first], north.starts[last]):
            for i in range(fine.shape[2]):
                cells, values = fine[component, j, i], merged[component, north.holders[j], east.holders[i]]
                for k in range(len(cells)):
                    put(cells, k, item(cells, k) + item(values, item(down.holders, k)))
