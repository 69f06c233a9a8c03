"""The one-dimensional matrices of the sums, on B-splines of order 8. A grid is a range of multiples of its step."""

import math
from typing import NamedTuple

import numpy as np

from ...mesh import Array

ORDER = 8
_HALF = ORDER // 2
_SIGNS = np.array([(-1) ** k * math.comb(ORDER, k) for k in range(ORDER + 1)])
_TWO_SCALE = abs(_SIGNS) / 2 ** (ORDER - 1)  # a spline as a sum of those half as wide
# Row p, column j: the factor of t^p in the j-th of the splines that cover the place t, from 0 to 1.
_PIECES = np.array(
    [
        [
            math.comb(ORDER - 1, p) * sum(_SIGNS[k] * (ORDER - 1 - j - k) ** (ORDER - 1 - p) for k in range(ORDER - j))
            for j in range(ORDER)
        ]
        for p in range(ORDER)
    ]
) / math.factorial(ORDER - 1)
_erf = np.frompyfunc(math.erf, 1, 1)  # importing SciPy's would take longer than all these calls


class Entries(NamedTuple):
    """A sparse matrix."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def joined(cls, parts: list["Entries"]) -> "Entries":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts)))

    @property
    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)

    def moved(self, factor: float, rows: int = 0, columns: int = 0, stride: int = 1) -> "Entries":
        """Scaled, as part of a larger matrix: so many rows and columns on, with its columns `stride` apart."""
        return Entries(self.rows + rows, self.columns * stride + columns, self.values * factor)


def covering(low: float, high: float, step: float) -> range:
    """The splines that are not zero from `low` to `high`."""
    return range(math.floor(low / step) - _HALF + 1, math.floor(high / step) + _HALF + 1)


def coarser(grid: range) -> range:
    """The splines twice as wide that have a part in any of these."""
    return range(-((_HALF - grid.start) // 2), (grid[-1] + _HALF) // 2 + 1) if grid else grid


def values_and_slopes(places: Array, step: float, derivatives: int = 1) -> tuple[Array, ...]:
    """The first of the splines that cover each place, their values there, and so many of their derivatives."""
    cell = np.floor(places / step)
    powers = np.vander(places / step - cell, ORDER, increasing=True)
    pieces = [_PIECES]
    for _ in range(derivatives):
        pieces.append(pieces[-1][1:] * np.arange(1, len(pieces[-1]))[:, None] / step)
    return cell.astype(np.int64) - _HALF + 1, *(powers[:, : len(factors)] @ factors for factors in pieces)


def _band(first: Array, stop: Array, count: int) -> tuple[Array, Array]:
    """The rows and columns of a matrix whose rows each run from `first` to `stop`, within `count` columns."""
    first = np.minimum(np.maximum(first, 0), count)
    lengths = np.maximum(np.minimum(stop, count) - first, 0)
    rows = np.repeat(np.arange(len(lengths)), lengths)
    return rows, np.arange(len(rows)) + (first + lengths - np.cumsum(lengths))[rows]


def _cells_within(places: Array, reach: float, nodes: Array) -> tuple[Array, Array]:
    return _band(np.searchsorted(nodes, places - reach) - 1, np.searchsorted(nodes, places + reach), len(nodes) - 1)


def refinement(fine: range, coarse: range) -> Entries:
    """From the coefficients of coarse splines to those of fine ones, exactly."""
    nodes = np.arange(fine.start, fine.stop)
    rows, columns = _band(-((_HALF - nodes) // 2) - coarse.start, (nodes + _HALF) // 2 + 1 - coarse.start, len(coarse))
    return Entries(rows, columns, _TWO_SCALE[nodes[rows] - 2 * (columns + coarse.start) + _HALF])


def cell_moments(grid: range, step: float, nodes: Array) -> Entries:
    """From cells to the mean of their values under each spline."""
    places = np.arange(grid.start, grid.stop)
    rows, columns = _cells_within(places, _HALF, nodes / step)
    ends = nodes[np.array([columns, columns + 1])] / step - places[rows]
    # Each area is taken from the nearer end of the spline, where its terms do not cancel.
    tail = np.maximum(_HALF - abs(ends)[..., None] - np.arange(_HALF), 0) ** ORDER @ _SIGNS[:_HALF]
    areas = np.sign(ends) * (0.5 - tail / math.factorial(ORDER))
    return Entries(rows, columns, areas[1] - areas[0])


def _narrowed(width: float, step: float, splines: int) -> float:
    return math.sqrt(width**2 - splines * ORDER * step**2 / 12)


def _gaussian(offsets: Array, width: float, step: float, splines: int, derivative: int) -> Array:
    """A derivative of a Gaussian (-1 for its integral), sharpened by as much as so many splines will blur it.

    A spline's spectrum is sinc^8. Its inverse is a Gaussian that narrows this one, times a short series in the
    wavenumber, which becomes Hermite polynomials.
    """
    narrow, power = _narrowed(width, step, splines), splines * ORDER
    t, ratio = offsets / narrow, step / narrow
    series = {0: 1.0, 4: power / 2880, 6: -power / 181440, 8: power / 9676800 + (power / 2880) ** 2 / 2}
    hermite = [np.ones_like(t), -t]  # with the sign of each derivative
    for n in range(1, max(series) + derivative):
        hermite.append(-t * hermite[n] - n * hermite[n - 1])
    values = sum(factor * ratio**n * hermite[n + derivative] for n, factor in series.items() if n + derivative >= 0)
    values *= np.exp(-t * t / 2)
    if derivative < 0:
        values += math.sqrt(math.pi / 2) * np.asarray(_erf(t / math.sqrt(2)), float)
    return np.asarray(values * width / narrow ** (1 + derivative))


def from_cells(grid: range, step: float, nodes: Array, width: float, reach: float) -> tuple[Entries, Entries]:
    """From cells to the spline coefficients of their integrals of a Gaussian, and of its derivative."""
    places = np.arange(grid.start, grid.stop) * step
    rows, columns = _cells_within(places, reach * _narrowed(width, step, 1), nodes)
    ends = places[rows] - nodes[np.array([columns, columns + 1])]
    plain, slope = (Entries(rows, columns, np.subtract(*_gaussian(ends, width, step, 1, n))) for n in (-1, 0))
    return plain, slope


def from_moments(grid: range, step: float, sources: range, width: float, reach: float) -> tuple[Entries, Entries]:
    """As `from_cells`, from the moments on a grid of the same step."""
    half, nodes = math.ceil(reach * _narrowed(width, step, 2) / step), np.arange(grid.start, grid.stop) - sources.start
    rows, columns = _band(nodes - half, nodes + half + 1, len(sources))
    taps = (step * _gaussian(np.arange(-half, half + 1) * step, width, step, 2, n) for n in (0, 1))
    plain, slope = (Entries(rows, columns, values[nodes[rows] - columns + half]) for values in taps)
    return plain, slope
