"""What an appraisal's members agree on, and how much each counts."""

import logging

import numpy as np

from ..mesh import Array
from ..terrain import Terrain

log = logging.getLogger(__name__)

_STEP_OUT = 2  # cells from a hole
_SHARPNESS = 4.0  # a member's weight falls as this power of its squared error at the holes
_TAIL = 1 / 8  # of the weight, left out at each end of the range, which so does not grow with the members
_BATCH = 1_000_000  # values sorted at once
_STRONG = 0.5  # of the strongest sampled cell: those above stand for the magnetic rock


def summarize(models: list[Array], weights: Array, threshold: float) -> tuple[Array, Array, Array, Array]:
    """The mean, the ends of the range, and the share above the threshold. The weights sum to 1."""
    mean, above = np.zeros((2, *models[0].shape))
    for model, weight in zip(models, weights):
        mean += weight * model
        above += weight * (model > threshold)
    ends, step = np.empty((2, mean.size)), _BATCH // len(models)
    for cells in (slice(start, start + step) for start in range(0, mean.size, step)):
        values = np.stack([model.ravel()[cells] for model in models], axis=1)
        order = values.argsort(axis=1)
        below, rows = weights[order].cumsum(axis=1), np.arange(len(values))
        for end, share in zip(ends, (_TAIL, 1 - _TAIL)):
            end[cells] = values[rows, order[rows, (below < share).sum(axis=1)]]
    low, high = ends.reshape(2, *mean.shape)
    return mean, np.minimum(low, mean), np.maximum(high, mean), np.minimum(above, 1)


class Holes:
    """Samples, averaged over the ground cells that hold them. `bounds` are the job's, on susceptibility."""

    def __init__(
        self, terrain: Terrain, places: Array, lengths: Array, values: Array, bounds: tuple[Array, Array]
    ) -> None:
        mesh, ground, holders = terrain.mesh, terrain.ground(), terrain.cells_of(places)
        used = (holders >= 0) & (lengths > 0)
        if not used.all():
            log.info("%d of %d samples lie in no ground cell, and are not used", (~used).sum(), len(used))
        cells, which = np.unique(holders[used], return_inverse=True)
        self._values = np.bincount(which, (lengths * values)[used]) / np.bincount(which, lengths[used])
        # A member that was held to the samples predicts them all. What it holds beside them, it chose.
        steps = _STEP_OUT * np.r_[np.eye(3, dtype=int), -np.eye(3, dtype=int)].T
        at = np.unravel_index(cells, mesh.shape)
        lower, upper = (np.broadcast_to(bound, mesh.shape)[at] for bound in bounds)
        held = ((lower > 0) | (upper < self._values.max(initial=0)))[:, None]
        around = np.array(at)[..., None] + steps[:, None] * held
        self._beside = np.ravel_multi_index(tuple(around), mesh.shape, "clip")
        self._free = ground.ravel()[self._beside] & ~(held & np.isin(self._beside, cells))

    @property
    def peak(self) -> float:
        """The susceptibility of the magnetic rock that they met."""
        most = self._values.max(initial=0)
        return float(np.quantile(self._values[self._values >= _STRONG * most], 0.75)) if most > 0 else 0.0

    def errors(self, models: list[Array]) -> Array:
        counts = self._free.sum(axis=1)
        beside = [(model.ravel()[self._beside] * self._free).sum(axis=1) / np.maximum(counts, 1) for model in models]
        return np.asarray((np.square(beside - self._values) * (counts > 0)).sum(axis=1) + 1e-300)

    def weigh(self, models: list[Array]) -> Array:
        errors = self.errors(models)
        weights = (errors.min() / errors) ** _SHARPNESS
        return np.asarray(weights / weights.sum())
