"""The example of self-demagnetization: a vertical dike of magnetite, across an inclined field."""

from collections.abc import Callable

import numpy as np

from ..mesh import Array, Mesh
from ..survey import Field, Survey
from .blocks import block_model
from .folder import JobFolder

_FIELD, _SUSCEPTIBILITY = Field(40, 90, 50_000), 3.0
_CONTROL = {"upper": f"VALUE {_SUSCEPTIBILITY:g}", "alphas": "4e-3 1 1 1", "norms": "VALUE 0 1 1 1", "demag": "DEMAG"}


def dike_job(forward: Callable[..., Array]) -> JobFolder:
    mesh = Mesh((-323, -500, 0), [51, 32, *[20] * 24, 32, 51], [200, *[100] * 6, 200], [20] * 11)
    east, north = (
        axis.ravel() for axis in np.meshgrid(np.linspace(-230, 230, 24), np.linspace(-250, 250, 6), indexing="ij")
    )
    survey = Survey(_FIELD, np.c_[east, north, np.full(len(east), 20)])
    true = block_model(mesh, 0, np.array([[-20, 20, -200, 200, -20, -180, _SUSCEPTIBILITY]]))
    data = forward(mesh, survey, true, demag=True)
    deviations = 0.003 * abs(data).max() + 0.006 * abs(data)
    survey = survey.with_data(data + deviations * np.random.default_rng(0).standard_normal(len(data)), deviations)
    return JobFolder(mesh, survey, None, {"maginv3d": _CONTROL}, {"true.sus": true}, wavelet="FAST")
