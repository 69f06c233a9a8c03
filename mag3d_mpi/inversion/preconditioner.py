"""The preconditioner: the model norm's diagonal, plus the rows of the misfit that dominate it.

The misfit's own diagonal is left out. Its rows are few and broad, and a diagonal that stands in for
them slows conjugate gradients down. Dominant rows are inverted exactly instead, by the Woodbury identity.
"""

from functools import cached_property

import numpy as np

from ..engines.protocol import Operator
from ..mesh import Array

SLOW = 20  # CG iterations in one iteration of the inversion
_MOST_ROWS = 512  # their Gram matrix is formed and inverted at every Newton step
# Dense entries, over all ranks: four times the matrix's non-zeros, but within these.
_FEWEST_ENTRIES, _MOST_ENTRIES = 4e6, 16e6
_DOMINANCE = 10  # over the strongest station left out; a weaker one gains nothing by being taken
_STIFFEST = 1e10  # beyond this the Woodbury identity cancels in float64


class DominantRows:
    """The stations that outweigh the rest, and their rows on this slab. In a small job, that is all of them.

    They cost more than an easy inversion does, so `find` is called only when a solve proves slow. `scale` is the
    slab's cell weights over their largest. `rows` is (a station's rows, cells, stations).
    """

    def __init__(self, operator: Operator, scale: Array, deviations: Array) -> None:
        self._operator, self.scale, self._deviations, self._found = operator, scale, deviations, False
        self.comm, self.stations, self.rows = operator.slab.comm, np.arange(0), np.empty((0, 0, 0), np.float32)

    @cached_property
    def strengths(self) -> Array:
        """How hard each station pulls on the weighted model: its rows' squared norm over its variance."""
        norms = self._operator.row_norms(self.scale).reshape(len(self._deviations), -1)
        return np.asarray(norms.sum(axis=1) / self._deviations**2)

    def find(self) -> bool:
        """Whether this call found any."""
        operator, found, self._found = self._operator, self._found, True
        per_station, width = (
            len(operator.row_errors) // len(self._deviations),
            operator.model_shape[0] * operator.slab.mesh.size,
        )
        # A station's rows are combined into one before use, so only their memory counts for each.
        entries = min(max(4 * operator.entries, _FEWEST_ENTRIES), _MOST_ENTRIES / per_station)
        most = min(int(entries // width), _MOST_ROWS)
        if found or not most:
            return False
        left_out = np.sort(self.strengths)[-most - 1] if len(self.strengths) > most else 0
        self.stations = self.comm.broadcast(np.flatnonzero(self.strengths > _DOMINANCE * left_out))
        if len(self.stations):
            rows = operator.dense_rows((self.stations[:, None] * per_station + np.arange(per_station)).ravel())
            by_row = np.array([row.ravel().astype(np.float32) for row in rows])
            self.rows = np.ascontiguousarray(by_row.reshape(len(self.stations), per_station, -1).transpose(1, 2, 0))
        return len(self.stations) > 0


class Preconditioner:
    """An approximate inverse of the Hessian on the free cells."""

    def __init__(self, dominant: DominantRows, diagonal: Array, free: Array, factors: Array) -> None:
        self._comm, self._rows = dominant.comm, None
        self.inverse_diagonal = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=free)
        if len(dominant.stations):
            self._cells = np.flatnonzero(self.inverse_diagonal)
            self._roots = np.sqrt(self.inverse_diagonal.ravel()[self._cells])
            by_row = np.ascontiguousarray(factors[dominant.stations].T)
            self._rows = np.einsum("rcs,rs->cs", dominant.rows[:, self._cells], by_row)
            self._rows *= self._roots[:, None]
            gram = self._comm.allreduce(self._rows.T @ self._rows)
            self._core = np.linalg.inv(gram + np.diag(np.maximum(1, gram.diagonal() / _STIFFEST)))

    def finish(self, scaled: Array, size: float) -> float:
        """Turn the residual over the diagonal into the preconditioned residual, in place.

        `size` is this rank's product of the two residuals; returns all ranks' product afterwards.
        """
        if self._rows is not None:
            before = scaled[self._cells] / self._roots
            excess = self._rows @ (self._core @ self._comm.allreduce(before @ self._rows))
            scaled[self._cells] -= self._roots * excess
            size -= float(excess @ before)
        return self._comm.total(size)[0]
