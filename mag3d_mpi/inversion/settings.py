"""What a user asks of an inversion."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Literal

import numpy as np

from ..errors import InputError
from ..mesh import Array
from ..parallel.slab import Slab

DEFAULT_ALPHAS, DEFAULT_VECTOR_ALPHAS = (1e-4, 1.0, 1.0, 1.0), (1.0, 1.0, 1.0, 1.0)
DEFAULT_TOLERANCE = 0.02
_WIDEST = 1e30  # a trade-off or an alpha beyond this, or below its inverse, overflows the solver's sums

# Names the source of a wrong value, from its field of `Constraints` and its index there, or "survey" or "matrix".
Locate = Callable[[str, tuple[int, ...]], str]


def alphas_from(numbers: tuple[float, ...]) -> tuple[float, ...]:
    """Alphas (s, east, north, vertical), from themselves or from three length scales in metres."""
    if len(numbers) == 3 and min(numbers) >= 0 and _WIDEST**-0.5 < max(numbers) < _WIDEST**0.5:
        return (float(max(numbers)) ** -2, *((length / max(numbers)) ** 2 for length in numbers))
    if len(numbers) == 4 and min(numbers) >= 0 and 1 / _WIDEST < max(numbers) < _WIDEST:
        return tuple(map(float, numbers))
    found = " ".join(f"{number:g}" for number in numbers)
    raise InputError(f"found {found}, expected four alphas or three length scales, none negative and not all zero")


@dataclass(frozen=True)
class Settings:
    """The choices that are not given cell by cell.

    `tradeoff` says what `value` is: the target misfit per datum ("target"), beta ("fixed"), or beta to
    start reweighting the initial model from ("continue"). "gcv" needs none.
    """

    tradeoff: Literal["target", "fixed", "gcv", "continue"] = "target"
    value: float = 1.0
    tolerance: float = DEFAULT_TOLERANCE
    alphas: tuple[float, ...] = DEFAULT_ALPHAS
    reference_in_derivatives: bool = False
    balance: float = 0.5  # of the smallness term against the derivatives, while reweighting
    effective_zeros: tuple[float, float] | None = None  # of the model, and of its differences
    spherical: bool = False
    remanence_factor: float = 1.0
    demag: bool = field(default=False, repr=False)  # `mag3d run` knows older jobs by the repr
    from_lengths: bool = field(default=False, repr=False)  # whether the alphas were given as length scales

    def __post_init__(self) -> None:
        if self.tradeoff != "gcv" and not 1 / _WIDEST < self.value < _WIDEST:
            name = "target misfit per datum" if self.tradeoff == "target" else "trade-off parameter"
            raise InputError(f"found {self.value:g}, expected a positive {name}")
        if not 0 < self.tolerance < 1:
            raise InputError(f"found the tolerance {self.tolerance:g}, expected a fraction such as 0.02")
        if not 0 <= self.balance <= 1:
            raise InputError(f"found the scale {self.balance:g}, expected 0 to 1")
        if self.effective_zeros and not all(1 / _WIDEST < zero < _WIDEST for zero in self.effective_zeros):
            raise InputError("found {:g} and {:g}, expected positive effective zeros".format(*self.effective_zeros))
        if not 1 / _WIDEST < self.remanence_factor < _WIDEST:
            raise InputError(f"found {self.remanence_factor:g}, expected a positive factor on the S and T terms")

    def with_alphas(self, numbers: tuple[float, ...]) -> "Settings":
        return replace(self, alphas=alphas_from(numbers), from_lengths=len(numbers) == 3)


@dataclass(frozen=True, eq=False)
class Constraints:
    """The choices that may vary by cell. Arrays end in (north, east, down), or (1, 1, 1) when uniform.

    Models and bounds start with the component. `term_weights` is (component, 4, ...): on the cell,
    and on its east, north and lower face. `norms` is (1, 4, ...), or (3, 4, ...) for amplitude and angles.
    `dips` has the layering's dip and its direction, in degrees, for the smoothness terms to follow.
    """

    initial: Array
    reference: Array
    lower: Array
    upper: Array
    active: Array
    term_weights: Array
    norms: Array
    dips: Array | None = None

    @classmethod
    def scattered(cls, slab: Slab, whole: "Constraints | None") -> "Constraints":
        given = slab.comm.broadcast([part.name for part in fields(cls) if getattr(whole, part.name, None) is not None])
        return cls(**{name: slab.scatter(getattr(whole, name, None)) for name in given})


def uniform(values: object) -> Array:
    return np.array(values, float)[..., None, None, None]
