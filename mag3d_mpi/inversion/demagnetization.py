"""Self-demagnetization, as a response that wraps the linear one of a vector model."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ..engines.protocol import Operator
from ..mesh import Array
from .response import Jacobian, Response

# SI. The solve takes ever more steps toward -1, where the permeability vanishes, and as the root of a large value.
LEAST, MOST = -0.5, 100.0
MATTERS = 0.1  # SI, at which a thin sheet across the field has lost a tenth of its magnetization
# Relative errors of the solves: behind the data, behind the gradient, and behind J'J, which only steers a step.
RESPONSE_ERROR, SLOPE_ERROR, CURVATURE_ERROR = 1e-5, 1e-3, 2e-2


class Rock(Protocol):
    """Cells of one susceptibility model, k. With T their field at each other, these invert I - T k and I - k T."""

    def field_in(self, applied: Array, error: float) -> Array: ...

    def with_remanence(self, remanence: Array, error: float) -> Array: ...


class Magnetized:
    """A model's magnetization, `vectors`, in units of the inducing field; and its derivative by the model.

    From M = k H and H = u + T M, a change dk acts like a remanence H dk. T is symmetric but for the cells' volumes.
    """

    def __init__(self, rock_of: Callable[[Array], Rock], model: Array, direction: Array, volumes: Array) -> None:
        values = np.clip(model[0], LEAST, MOST)  # only a solve without bounds strays beyond
        self._rock, self._volumes = rock_of(values), volumes
        field = self._rock.field_in(direction[:, None, None, None], RESPONSE_ERROR)
        self._values, self._field, self._within = values, field, values == model[0]

    @property
    def vectors(self) -> Array:
        return np.asarray(self._values * self._field)

    def change(self, direction: Array, error: float = SLOPE_ERROR) -> Array:
        return self._rock.with_remanence(self._field * (direction * self._within).astype(np.float32), error)

    def transposed(self, pull: Array, error: float = SLOPE_ERROR) -> Array:
        field = self._rock.field_in(pull / self._volumes, error)
        return np.asarray(np.einsum("c...,c...->...", field, self._field) * self._volumes * self._within)[None]


class Chained:
    """The operator of a vector model, times the derivative of the magnetization: an operator on susceptibility."""

    def __init__(self, vector: Operator, magnetized: Magnetized) -> None:
        self._vector, self._magnetized, self.slab = vector, magnetized, vector.slab
        self.model_shape, self.row_errors, self.entries = (1, *vector.slab.shape), vector.row_errors, vector.entries
        self.products = 0.0  # the vector operator counts them

    def matvec(self, model: Array) -> Array:
        return self._vector.matvec(self._magnetized.change(model))

    def rmatvec(self, rows: Array) -> Array:
        return self._magnetized.transposed(self._vector.rmatvec(rows))

    def normal(self, model: Array, factors: Array) -> Array:
        pull = self._vector.normal(self._magnetized.change(model, CURVATURE_ERROR), factors)
        return self._magnetized.transposed(pull, CURVATURE_ERROR)

    def row_norms(self, scale: Array) -> Array:
        return self._vector.row_norms(scale) / 3

    def dense_rows(self, chosen: Array) -> Iterator[Array]:
        return map(self._magnetized.transposed, self._vector.dense_rows(chosen))


class Demagnetized:
    """`inner` takes vectors east, north and down. The last model's solve is kept, as callers ask for it in turn."""

    def __init__(self, inner: Response, magnetize: Callable[[Array], Magnetized]) -> None:
        self._inner, self._magnetize = inner, magnetize
        self._last: tuple[Array, Magnetized, Array] | None = None

    def __call__(self, model: Array) -> tuple[Array, Jacobian]:
        _, magnetized, vectors = self._solved(model)
        rows, (operator, factors) = self._inner(vectors)
        return rows, Jacobian(Chained(operator, magnetized), factors)

    def magnetization(self, model: Array) -> Array:
        return self._solved(model)[2]

    def _solved(self, model: Array) -> tuple[Array, Magnetized, Array]:
        if self._last is None or self._last[0] is not model:
            magnetized = self._magnetize(model)
            self._last = model, magnetized, magnetized.vectors
        return self._last


def advice(largest: float) -> str | None:
    """For a linear inversion whose model reaches this susceptibility."""
    if not largest > MATTERS:
        return None
    return (
        f"the model reaches {largest:.2g} SI, and above {MATTERS:g} SI self-demagnetization matters: a linear "
        "inversion finds too little susceptibility, and can get dips wrong. To include it, add the line DEMAG at the "
        "end of the inversion's control file"
    )
