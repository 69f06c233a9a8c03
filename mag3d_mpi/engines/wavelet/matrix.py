"""What a compressed matrix is made of, wherever it is kept.

A row is the transform of G / w times the largest weight. Its columns count (component, down, north, east)
coefficients.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...mesh import Array
from ...physics.panels import LEAST_REACH, far_field_error
from ...physics.stations import run_starts
from ..header import Compression, MatrixHeader
from .basis import NO_WAVELET

BLOCK_ENTRIES = 1 << 22  # rows travel between ranks and to the file in blocks of about 32 MB
_MOST_TOGETHER, _ENTRIES_TOGETHER = 6, 1 << 26  # of one station's whole rows: the tensor's, in 256 MB a thread


def exact_reach(compression: Compression) -> float:
    """Far enough that the far-field series takes only a small part of the allowed error."""
    eps = 0 if compression.wavelet == NO_WAVELET else compression.eps
    return max(LEAST_REACH, float((far_field_error(1) / max(eps / 50, 1e-6)) ** 0.25))


def rows_together(header: MatrixHeader) -> int:
    """How many of a station's consecutive rows a thread builds at once, from the same terms."""
    survey = header.survey
    if not survey.gradients.any():
        return 1
    longest = np.diff(run_starts(survey.stations), append=len(survey)).max()
    return int(max(min(longest, _MOST_TOGETHER, _ENTRIES_TOGETHER // header.width), 1))


def limits(compression: Compression) -> tuple[float, float]:
    """The relative error left to thresholding, and the relative threshold; one of them is zero."""
    if compression.wavelet == NO_WAVELET:
        return 0.0, 0.0
    if compression.itol == 2:
        return 0.0, compression.eps
    return max(compression.eps - far_field_error(exact_reach(compression)), 0.0), 0.0


@dataclass(frozen=True, eq=False)
class RowIndex:
    """For each row its non-zeros, squared norm and relative error; and the columns that any row uses."""

    counts: Array
    norms: Array
    errors: Array
    used_columns: Array


class Block(NamedTuple):
    """Consecutive rows, by their counts of non-zeros."""

    counts: Array
    columns: Array
    values: Array


def balanced_bounds(counts: Array, parts: int) -> Array:
    """Bounds that cut items of these sizes into consecutive parts of about equal size."""
    ends = np.cumsum(counts + 1)
    middles = ends - (counts + 1) / 2
    return np.searchsorted(middles, np.linspace(0, ends[-1] if len(ends) else 0, parts + 1))
