"""An orthonormal wavelet basis on an axis of any length, as a list of linear steps.

Inside the axis the filters are PyWavelets'. At its ends, the directions that they leave over get
an orthonormal basis of their own, chosen so that low-degree polynomials still give no detail
(after Herley et al. 1993). Nothing wraps around, so the surface does not leak into the deepest layer.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...mesh import Array

WAVELETS = {f"daub{n}": f"db{n}" for n in range(1, 7)} | {f"symm{n}": f"sym{n}" for n in range(4, 7)}
NO_WAVELET = "NONE"

Step = dict[int, float]  # the slots that a step reads, and their factors


@dataclass(frozen=True, eq=False)
class AxisBasis:
    """Slots 0 to n - 1 hold the samples. Step s fills slot n + s from earlier slots.

    Its terms are `sources` and `factors` from `starts[s]` to `starts[s + 1]`. The coefficients are
    then in the slots `outputs`, coarsest first.
    """

    starts: Array
    sources: Array
    factors: Array
    outputs: Array

    def __len__(self) -> int:
        return len(self.outputs)

    def steps(self) -> dict[int, Step]:
        starts, sources, factors = self.starts.tolist(), self.sources.tolist(), self.factors.tolist()
        spans = enumerate(pairwise(starts), len(self))
        return {slot: dict(zip(sources[a:b], factors[a:b])) for slot, (a, b) in spans}

    def matrix(self) -> Array:
        """The transform as a dense matrix, a coefficient a row."""
        slots = list(np.eye(len(self)))
        for step in self.steps().values():
            slots.append(np.array(list(step.values())) @ [slots[source] for source in step])
        return np.array([slots[slot] for slot in self.outputs])


Bases = tuple[AxisBasis, AxisBasis, AxisBasis]  # north, east, down


def axis_basis(length: int, wavelet: str) -> AxisBasis:
    steps: list[Step] = []
    smooth, details = list(range(length)), list[int]()
    if wavelet != NO_WAVELET:
        import pywt

        filters = np.array(pywt.Wavelet(WAVELETS[wavelet]).filter_bank[2:])
        polynomials = np.vander(np.linspace(-1, 1, length), filters.shape[1] // 2, increasing=True)
        while len(smooth) > 1:
            slots: tuple[list[int], list[int]] = [], []
            level = _level(polynomials, filters)
            for start, factors, is_detail in level:
                slots[is_detail].append(length + len(steps))
                steps.append(dict(zip(smooth[start : start + len(factors)], factors.tolist())))
            polynomials = np.array([f @ polynomials[s : s + len(f)] for s, f, is_detail in level if not is_detail])
            smooth, details = slots[0], slots[1] + details
    return AxisBasis(
        np.cumsum([0, *map(len, steps)], dtype=np.int32),
        np.array([slot for step in steps for slot in step], np.int32),
        np.array([factor for step in steps for factor in step.values()], float),
        np.array(smooth + details, np.int32),
    )


def _level(polynomials: Array, filters: Array) -> list[tuple[int, Array, bool]]:
    """One level's rows, as (first sample, factors, whether it is a detail)."""
    (length, moments), taps = polynomials.shape, filters.shape[1]
    # The last level's end coefficients are no samples of a polynomial, so the filters keep off them.
    margin = moments if taps > 2 else 0
    firsts = range(margin, length - margin - taps + 1, 2)
    if len(firsts) < moments:
        return [(0, row, True) for row in _by_degree(np.eye(length), polynomials)]
    rows = [(first, filters[band], bool(band)) for first in firsts for band in (0, 1)]
    ends = []
    for start, stop in (0, margin + taps - 2), (firsts[-1] + 2, length):
        left_over = np.eye(stop - start)
        for first, factors, _ in rows:
            if start - taps < first < stop:
                part = np.pad(factors, stop - start)[stop - first :][: stop - start]
                left_over -= np.outer(part, part)
        shares, directions = np.linalg.eigh(left_over)
        basis = _by_degree(directions[:, shares > 0.5], polynomials[start:stop])
        ends.append([(start, row, degree >= moments) for degree, row in enumerate(basis)])
    return ends[0] + rows + ends[1]


def _by_degree(directions: Array, polynomials: Array) -> Array:
    """Orthonormal rows with the span of the given columns, each blind to the degrees before its own."""
    return np.asarray((directions @ np.linalg.qr(directions.T @ polynomials, mode="complete")[0]).T)
