"""The data misfit of a response."""

from typing import NamedTuple

import numpy as np

from ..mesh import Array
from ..parallel.communicator import Communicator
from .response import Jacobian, Response


class Solution(NamedTuple):
    """A model and its data. The residuals and their Jacobian are in standard deviations."""

    model: Array
    predicted: Array
    residuals: Array
    jacobian: Jacobian
    misfit: float

    def gradient(self) -> Array:
        """Half the misfit's."""
        return self.jacobian.transposed(self.residuals)


class Misfit(NamedTuple):
    comm: Communicator
    response: Response
    observed: Array
    deviations: Array

    def at(self, model: Array) -> Solution:
        predicted, (operator, factors) = self.response(model)
        residuals = (predicted - self.observed) / self.deviations
        jacobian = Jacobian(operator, factors / self.deviations[:, None])
        return Solution(model, predicted, residuals, jacobian, self.size_of(residuals))

    def size_of(self, residuals: Array) -> float:
        return self.comm.agree(float(np.square(residuals).sum()))
