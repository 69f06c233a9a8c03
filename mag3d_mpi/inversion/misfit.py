"""The data misfit, of the compressed operator corrected by passes of the uncompressed kernel."""

import time
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..engines.protocol import Operator
from ..errors import InputError
from ..mesh import Array
from ..survey import Survey


class Misfit:
    """`correction` is the exact minus the compressed rows, at the model of the last pass."""

    def __init__(
        self, operator: Operator, survey: Survey, uncompressed: Callable[[Array, Array], Array], weights: Array
    ) -> None:
        if survey.data is None or survey.deviations is None:
            raise InputError("an inversion needs data and their standard deviations")
        self.operator, self.survey, self._uncompressed = operator, survey, uncompressed
        self.passes, self.pass_seconds = 0, 0.0
        self.data, self.deviations = survey.data, survey.deviations
        self.correction = np.zeros(len(operator.row_errors))
        self._weights, self.width = weights, operator.model_shape[0] * operator.slab.mesh.size

    def uncompressed(self, model: Array) -> Array:
        start, rows = time.perf_counter(), self._uncompressed(model, self.operator.matvec(model))
        self.passes, self.pass_seconds = self.passes + 1, self.pass_seconds + time.perf_counter() - start
        return rows

    def rows(self, model: Array) -> Array:
        return np.asarray(self.operator.matvec(model) + self.correction)

    def residuals(self, rows: Array) -> Array:
        return np.asarray((self.survey.data_from_rows(rows) - self.data) / self.deviations)

    def value(self, rows: Array) -> float:
        return self.operator.slab.comm.agree(float(np.square(self.residuals(rows)).sum()))

    def factors(self, rows: Array) -> Array:
        """The derivative of each station's residual by its rows."""
        if not self.survey.amplitude:
            return 1 / self.deviations[:, None]
        fields = rows.reshape(-1, 3).copy()
        # The length of a zero field has no derivative; most anomalies lean along the main field.
        fields[~fields.any(axis=1)] = self.survey.field.direction
        return np.asarray(fields / (np.linalg.norm(fields, axis=1) * self.deviations)[:, None])

    @property
    def scale(self) -> Array:
        return self._weights / self.operator.slab.comm.largest(self._weights.max(initial=0))

    @cached_property
    def strengths(self) -> Array:
        """How hard each station pulls on the weighted model: its rows' squared norm over its variance."""
        return np.asarray(
            self.operator.row_norms(self.scale).reshape(len(self.data), -1).sum(axis=1) / self.deviations**2
        )

    def gradient(self, rows: Array) -> Array:
        """Half the misfit's gradient."""
        return self.operator.rmatvec((self.factors(rows) * self.residuals(rows)[:, None]).ravel())

    def size_of(self, rows: Array) -> float:
        """The sum of the rows' squares, in standard deviations."""
        return self.operator.slab.comm.agree(
            np.square(rows.reshape(len(self.data), -1) / self.deviations[:, None]).sum()
        )

    @property
    def pass_cost(self) -> float:
        """An uncompressed pass, in products. From counts, as timings would make runs differ."""
        return (
            5.0
            if self.operator.row_errors.max() <= 1e-3
            else len(self.correction) * self.width / (2 * self.operator.entries + 30 * self.width)
        )
