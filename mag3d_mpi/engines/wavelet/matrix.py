"""What a compressed matrix is made of, wherever it is kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...errors import InputError
from ...mesh import Array
from ...physics.stations import place_stations
from ...survey import Survey
from ...terrain import Terrain
from .basis import NO_WAVELET, WAVELETS, AxisBasis

BLOCK_ENTRIES = 1 << 22  # rows travel between ranks and to the file in blocks of about 32 MB
WEIGHT_RANGE = 1e-12  # rows are divided by the weights, then squared in float32
GRAM_PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)

# Cells are exact within this many of their longest sides from a station.
LEAST_REACH = 4.0


def far_field_error(reach: float) -> float:
    """A bound on the far-field series' error beyond `reach`, as a share of the dipole's scale."""
    return 0.2 / reach**4


@dataclass(frozen=True)
class Compression:
    """`itol` 1 bounds each row's relative error by `eps`; 2 drops what is below `eps` of its largest."""

    wavelet: str = "daub2"
    itol: int = 1
    eps: float = 0.05

    def __post_init__(self) -> None:
        if self.wavelet not in (*WAVELETS, NO_WAVELET):
            raise InputError(f"found the wavelet {self.wavelet!r}, expected {', '.join(WAVELETS)} or NONE")
        if self.itol not in (1, 2) or not 0 <= self.eps < 1:
            raise InputError(f"found {self.itol:g} {self.eps:g}, expected itol 1 or 2, and eps from 0 to below 1")

    def __str__(self) -> str:
        limit = "relative error" if self.itol == 1 else "relative threshold"
        return "none" if self.wavelet == NO_WAVELET else f"{self.wavelet}, {limit} {self.eps:g}"

    @property
    def reach(self) -> float:
        """Far enough that the far-field series takes only a small part of the allowed error."""
        eps = 0 if self.wavelet == NO_WAVELET else self.eps
        return max(LEAST_REACH, float((far_field_error(1) / max(eps / 50, 1e-6)) ** 0.25))

    @property
    def limits(self) -> tuple[float, float]:
        """The relative error left to thresholding, and the relative threshold; one of them is zero."""
        if self.wavelet == NO_WAVELET:
            return 0.0, 0.0
        return (max(self.eps - far_field_error(self.reach), 0.0), 0.0) if self.itol == 1 else (0.0, self.eps)


class Receivers(NamedTuple):
    """For each row, its station's offset from the mesh's origin and its unit projection."""

    places: Array
    projections: Array

    @classmethod
    def of(cls, terrain: Terrain, survey: Survey) -> "Receivers":
        places = place_stations(terrain, survey.stations)
        return cls(np.repeat(places, survey.rows_per_station, axis=0), survey.projections)

    def take(self, rows: slice | Array) -> "Receivers":
        return Receivers(self.places[rows], self.projections[rows])


@dataclass(frozen=True, eq=False)
class MatrixHeader:
    """What every rank knows of the matrix before its rows exist.

    A row is the transform of G / w times the largest weight. It has one component for susceptibility,
    or three (P, S, T) for a vector model. Its columns count (component, down, north, east) coefficients.
    """

    terrain: Terrain
    survey: Survey
    components: int
    compression: Compression
    bases: tuple[AxisBasis, AxisBasis, AxisBasis]  # north, east, down
    weights_inside: bool = True  # of the objective's derivatives

    @property
    def rows(self) -> int:
        return len(self.survey) * self.survey.rows_per_station

    @property
    def width(self) -> int:
        return self.components * self.terrain.mesh.size

    @property
    def sources(self) -> Array:
        """The field in nT that a unit value of each component stands for."""
        return self.survey.field.frame[: self.components] * self.survey.field.strength

    def difference_from(self, survey: Survey) -> str | None:
        """How a survey's field, stations or projections differ from the matrix's, beyond rounding."""
        own = self.survey
        if len(survey) != len(own):
            return f"found {len(survey)} data, expected {len(own)} as"
        if not np.allclose(
            survey.field.frame * survey.field.strength,
            own.field.frame * own.field.strength,
            0,
            2e-6 * own.field.strength,
        ):
            return f"found the field {survey.field}, expected {own.field} as"
        if survey.amplitude != own.amplitude:
            kinds = ["amplitude data (idir 2)", "component data"]
            return "found {}, expected {} as".format(*(kinds if survey.amplitude else kinds[::-1]))
        allowed = 1e-4 * self.terrain.mesh.smallest_side + 1e-9 * abs(own.stations)
        moved = (abs(survey.stations - own.stations) > allowed).any(axis=1)
        if moved.any():
            n = int(moved.argmax())
            found, expected = (" ".join(f"{x:.10g}" for x in s.stations[n]) for s in (survey, own))
            return f"found station {n + 1} at {found}, expected {expected} as"
        turned = abs(survey.projections - own.projections).max(axis=1) > 2e-6
        return f"found another direction for datum {turned.argmax() + 1} than" if turned.any() else None


@dataclass(frozen=True, eq=False)
class RowIndex:
    """For each row its non-zeros, squared norm and relative error; and the columns that any row uses."""

    counts: Array
    norms: Array
    errors: Array
    used_columns: Array


@dataclass(frozen=True, eq=False)
class CellWeights:
    """The matrix's arrays over the whole mesh, which rank 0 alone holds.

    `weights` is zero in the air. A vector matrix also has `gram`: the mean products PP, SS, TT, PS, PT
    and ST of its sensitivities per unit volume, scaled so that PP + SS + TT is weights^4.
    """

    weights: Array
    gram: Array | None = None


class Block(NamedTuple):
    """Consecutive rows, by their counts of non-zeros."""

    counts: Array
    columns: Array
    values: Array


class RowStore(Protocol):
    """Where rank 0 finds the rows."""

    def read(self, spans: list[tuple[int, int]]) -> Iterator[tuple[Array, Array]]:
        """The columns and values of consecutive spans of non-zeros, which cover the matrix."""


def balanced_bounds(counts: Array, parts: int) -> Array:
    """Bounds that cut items of these sizes into consecutive parts of about equal size."""
    ends = np.cumsum(counts + 1)
    middles = ends - (counts + 1) / 2
    return np.searchsorted(middles, np.linspace(0, ends[-1] if len(ends) else 0, parts + 1))
