"""The preconditioner: the model norm's diagonal, plus the rows of the misfit that dominate it.

The misfit's own diagonal is left out. Its rows are few and broad, and a diagonal that stands in for
them slows conjugate gradients down. Dominant rows are inverted exactly instead, by the Woodbury identity.
"""

import numpy as np

from ..mesh import Array
from .misfit import Misfit

_MOST_ROWS = 512  # their Gram matrix is formed and inverted at every Newton step
# Dense entries, over all ranks: four times the matrix's non-zeros, but within these.
_FEWEST_ENTRIES, _MOST_ENTRIES = 4e6, 16e6
_DOMINANCE = 10  # over the strongest station left out; a weaker one gains nothing by being taken
_STIFFEST = 1e10  # beyond this the Woodbury identity cancels in float64


class DominantRows:
    """The stations that outweigh the rest, and their rows on this slab. In a small job, that is all of them.

    They cost more than an easy inversion does, so `find` is called only when a solve proves slow.
    """

    def __init__(self, misfit: Misfit) -> None:
        self._misfit, self.found = misfit, False
        self.stations, self.rows = np.arange(0), np.empty((0, 0, 0), np.float32)

    def find(self) -> None:
        operator, per_station = self._misfit.operator, self._misfit.survey.rows_per_station
        entries = min(max(4 * operator.entries, _FEWEST_ENTRIES), _MOST_ENTRIES)
        most = min(int(entries // self._misfit.width), _MOST_ROWS) // per_station
        if not most:
            self.found = True
            return
        strengths = self._misfit.strengths
        left_out = np.sort(strengths)[-most - 1] if len(strengths) > most else 0
        self.found, self.stations = (
            True,
            operator.slab.comm.broadcast(np.flatnonzero(strengths > _DOMINANCE * left_out)),
        )
        if len(self.stations):
            rows = operator.dense_rows((self.stations[:, None] * per_station + np.arange(per_station)).ravel())
            by_row = np.array([row.ravel().astype(np.float32) for row in rows])
            self.rows = np.ascontiguousarray(by_row.T).reshape(by_row.shape[1], len(self.stations), per_station)


class Preconditioner:
    """An approximate inverse of the Hessian on the free cells."""

    def __init__(self, dominant: DominantRows, diagonal: Array, free: Array, factors: Array, misfit: Misfit) -> None:
        self._comm, self._rows = misfit.operator.slab.comm, None
        self.inverse_diagonal = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=free)
        if len(dominant.stations):
            self._cells = np.flatnonzero(self.inverse_diagonal)
            self._roots = np.sqrt(self.inverse_diagonal.ravel()[self._cells])
            self._rows = np.einsum("csr,sr->cs", dominant.rows[self._cells], factors[dominant.stations])
            self._rows *= self._roots[:, None]
            gram = self._comm.allreduce(self._rows.T @ self._rows)
            self._core = np.linalg.inv(gram + np.diag(np.maximum(1, gram.diagonal() / _STIFFEST)))

    def finish(self, scaled: Array, size: float) -> float:
        """Turn the residual over the diagonal into the preconditioned residual, in place.

        `size` is this rank's product of the two residuals; returns all ranks' product afterwards.
        """
        if self._rows is not None:
            flat = scaled.reshape(-1)
            before = flat[self._cells] / self._roots
            excess = self._rows @ (self._core @ self._comm.allreduce(before @ self._rows))
            flat[self._cells] -= self._roots * excess
            size -= float(excess @ before)
        return self._comm.total(size)[0]
