"""The job that a matrix is for, whichever engine applies it."""

from dataclasses import dataclass
from importlib import import_module

import numpy as np

from ..datum import NAMES
from ..errors import InputError
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..parallel.slab import Slab
from ..survey import Survey
from ..terrain import Terrain
from .protocol import Engine
from .wavelet.basis import NO_WAVELET, WAVELETS

WEIGHT_RANGE = 1e-12  # rows are divided by the weights, then squared in float32
GRAM_PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
FAST = "FAST"

# For each word of a control file's wavelet line, the module and the class of its engine.
ENGINES = {
    **dict.fromkeys((*WAVELETS, NO_WAVELET), ("wavelet.engine", "WaveletEngine")),
    FAST: ("fast.engine", "FastEngine"),
}


@dataclass(frozen=True)
class Compression:
    """`itol` 1 bounds each row's relative error by `eps`; 2 drops what is below `eps` of its largest."""

    wavelet: str = "daub2"
    itol: int = 1
    eps: float = 0.05

    def __post_init__(self) -> None:
        if self.wavelet not in ENGINES:
            raise InputError(f"found the wavelet {self.wavelet!r}, expected one of {', '.join(ENGINES)}")
        if self.itol not in (1, 2) or not 0 <= self.eps < 1:
            raise InputError(f"found {self.itol:g} {self.eps:g}, expected itol 1 or 2, and eps from 0 to below 1")

    def __str__(self) -> str:
        limit = "relative error" if self.itol == 1 else "relative threshold"
        if self.wavelet in WAVELETS:
            return f"{self.wavelet}, {limit} {self.eps:g}"
        return "none" if self.wavelet == NO_WAVELET else f"none, by the {self.wavelet} engine"


@dataclass(frozen=True, eq=False)
class MatrixHeader:
    """A row has one component for susceptibility, or three (P, S, T) for a vector model."""

    terrain: Terrain
    survey: Survey
    components: int
    compression: Compression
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

    def engine(self, comm: Communicator) -> Engine:
        """Only the engine in use is imported, and so only its kernels are compiled."""
        module, name = ENGINES[self.compression.wavelet]
        return getattr(import_module(f".{module}", __package__), name)(comm, self)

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
        if survey.kind is not own.kind:
            return f"found {survey.kind.name} data, expected {own.kind.name} data as"
        allowed = 1e-4 * self.terrain.mesh.smallest_side + 1e-9 * abs(own.stations)
        moved = (abs(survey.stations - own.stations) > allowed).any(axis=1)
        if moved.any():
            n = int(moved.argmax())
            found, expected = (" ".join(f"{x:.10g}" for x in s.stations[n]) for s in (survey, own))
            return f"found station {n + 1} at {found}, expected {expected} as"
        if survey.codes is not None and own.codes is not None and (other := survey.codes != own.codes).any():
            found, expected = (NAMES[codes[other.argmax()]] for codes in (survey.codes, own.codes))
            return f"found {found} for datum {other.argmax() + 1}, expected {expected} as"
        turned = abs(survey.projections - own.projections).max(axis=1) > 2e-6
        return f"found another direction for datum {turned.argmax() + 1} than" if turned.any() else None


@dataclass(frozen=True, eq=False)
class CellWeights:
    """The matrix's arrays over the cells: whole on rank 0, or a rank's slab.

    `weights` is zero in the air. A vector matrix also has `gram`: the mean products PP, SS, TT, PS, PT
    and ST of its sensitivities per unit volume, scaled so that PP + SS + TT is weights^4.
    """

    weights: Array
    gram: Array | None = None

    @classmethod
    def scattered(cls, slab: Slab, whole: "CellWeights | None", components: int) -> "CellWeights":
        gram = slab.scatter(whole.gram if whole else None) if components > 1 else None
        return cls(slab.scatter(whole.weights if whole else None), gram)

    def scale(self, comm: Communicator) -> Array:
        """A slab's weights over the largest of all."""
        return self.weights / comm.largest(self.weights.max(initial=0))
