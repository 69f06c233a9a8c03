"""A model's true response, to well within the data's deviations, by the cheapest way that is close enough."""

import logging
import time
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..mesh import Array
from ..parallel.slab import Slab
from ..physics.panels import LEAST_REACH
from ..physics.stations import Receivers
from ..progress import duration
from ..survey import Survey, spread_over
from .direct.response import CELL_SECONDS, CornerSources, series_response
from .fast.engine import FastEngine
from .fast.layout import FINE, STANDARD
from .header import MatrixHeader

log = logging.getLogger(__name__)

_SPREAD, _EXTREME = 12, 2  # stations checked: from all over, and of the most precise and of the strongest
# Standard deviations, rms. An operator's own rows may use more of the 0.05 that the predicted data are promised.
_ALLOWED, _ALLOWED_OWN = 0.01, 0.02
_OWN_ERROR = 1e-3  # an operator with rows as close as this is worth checking before any pass
_SUMS_START = 0.3  # seconds to load and lay out the sums
_LONG = 300  # seconds


class TrueResponse:
    """Each call computes a few rows exactly, and takes the first way that agrees with them."""

    def __init__(self, slab: Slab, header: MatrixHeader, survey: Survey, error_bound: float) -> None:
        assert survey.data is not None and survey.deviations is not None
        self._slab, self._header, self._tries_own = slab, header, bool(error_bound <= _OWN_ERROR)
        keys = survey.deviations, -abs(survey.data) / survey.deviations
        extreme = [np.argsort(key, kind="stable")[:_EXTREME] for key in keys]
        if survey.codes is not None:
            extreme.append(np.unique(survey.codes, return_index=True)[1])  # each component errs in its own way
        stations = np.unique(np.r_[spread_over(len(survey), _SPREAD if self._tries_own else _EXTREME), *extreme])
        self._rows = (stations[:, None] * survey.rows_per_station + np.arange(survey.rows_per_station)).ravel()
        self._deviations = np.repeat(survey.deviations[stations], survey.rows_per_station)
        self._receivers = Receivers.of(header.terrain, survey)
        self.passes, self.seconds = 0, 0.0
        self._series_seconds = CELL_SECONDS * header.rows * header.width

    def __call__(self, model: Array, own: Array) -> Array:
        """`own` is the operator's product with the model."""
        start, rows = time.perf_counter(), self._rows_of(model, own)
        self.passes, self.seconds = self.passes + (rows is not own), self.seconds + time.perf_counter() - start
        return rows

    def _rows_of(self, model: Array, own: Array) -> Array:
        slab, header, sample = self._slab, self._header, self._receivers.take(self._rows)
        corners = CornerSources(slab, header.sources, model)
        exact, row_seconds = corners.sample(sample)

        def agrees(sampled: Array, allowed: float = _ALLOWED) -> bool:
            error = slab.comm.agree(float(np.sqrt(np.mean(((sampled - exact) / self._deviations) ** 2))))
            log.debug("a response differs from %d exact rows by %.2g standard deviations", len(exact), error)
            return error <= allowed

        if self._tries_own and agrees(own[self._rows], _ALLOWED_OWN):
            return own
        exact_seconds = row_seconds * header.rows
        for seconds, sums in self._sums:
            if seconds < exact_seconds and agrees((rows := sums(model))[self._rows]):
                return rows
        if (seconds := min(exact_seconds, self._series_seconds) / slab.comm.size / slab.comm.team.threads) > _LONG:
            log.warning(
                "the deviations are too small for the FAST sums, so this pass takes about %s", duration(seconds)
            )
        series = partial(series_response, slab, header.sources, model)
        for reach in (LEAST_REACH, 2 * LEAST_REACH, 4 * LEAST_REACH) if self._series_seconds < exact_seconds else ():
            if agrees(series(sample, reach)):
                return series(self._receivers, reach)
        return corners.response(self._receivers)

    @cached_property
    def _sums(self) -> list[tuple[float, Callable[[Array], Array]]]:
        """The FAST sums that are quicker than the series and fit in memory, with the seconds that they take."""
        comm, found = self._slab.comm, []
        for precision in [STANDARD, FINE][self._tries_own :] if self._series_seconds > _SUMS_START else []:
            engine = FastEngine(comm, self._header, precision)
            costs = engine.costs()
            seconds = comm.agree(_SUMS_START + costs.opening + costs.product)
            if seconds < self._series_seconds and not comm.memory_shortage(engine.streamed_bytes / comm.size):
                found.append((seconds, lambda model, engine=engine: engine.open(streamed=True).matvec(model)))
        return found  # type: ignore[return-value]
