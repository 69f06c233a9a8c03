"""Responses: each turns a model into data, with their Jacobian. The plain one is an operator; others wrap one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..engines.protocol import Operator
from ..mesh import Array
from ..survey import Survey


class Jacobian(NamedTuple):
    """A datum's row is the sum of its rows of the operator, times its row of `factors`."""

    operator: Operator
    factors: Array

    def transposed(self, data: Array) -> Array:
        return self.operator.rmatvec((self.factors * data[:, None]).ravel())

    def normal(self, direction: Array) -> Array:
        return self.operator.normal(direction, self.factors)


Response = Callable[[Array], tuple[Array, Jacobian]]


class Linear:
    """The operator's rows. Those of the last model are kept, as several callers ask for them in turn."""

    def __init__(self, operator: Operator) -> None:
        self._jacobian = Jacobian(operator, np.ones((len(operator.row_errors), 1)))
        self._model = self._rows = np.empty(0)

    def __call__(self, model: Array) -> tuple[Array, Jacobian]:
        if model is not self._model:
            self._model, self._rows = model, self._jacobian.operator.matvec(model)
        return self._rows, self._jacobian


class Corrected:
    """Makes up for compression: it is exact at one model, and errs only by the change from that.

    `truth` gives a model's true rows, from the model and its approximate ones.
    """

    def __init__(self, inner: Response, truth: Callable[[Array, Array], Array], correction: Array) -> None:
        self.inner, self._truth, self.correction = inner, truth, correction

    def __call__(self, model: Array) -> tuple[Array, Jacobian]:
        rows, jacobian = self.inner(model)
        return rows + self.correction, jacobian

    def make_exact_at(self, model: Array) -> None:
        rows = self.inner(model)[0]
        self.correction = self._truth(model, rows) - rows


def measured(inner: Response, survey: Survey) -> Response:
    """The survey's kind of datum, such as an amplitude, from a response that gives its rows."""

    def response(model: Array) -> tuple[Array, Jacobian]:
        rows, (operator, factors) = inner(model)
        rows = rows.reshape(len(survey), -1)
        slopes = survey.kind.slopes(rows, survey.field.direction) * factors.reshape(rows.shape)
        return survey.kind.data(rows), Jacobian(operator, slopes)

    return response
