"""Small synthetic jobs: two blocks under a hill, flown at 30 m."""

from collections.abc import Callable

import numpy as np

from ..mesh import Array, Mesh
from ..survey import Field, Survey, unit_vector
from ..terrain import Terrain
from .blocks import block_model
from .folder import JobFolder

_FIELD = Field(60, 15, 52_000)
_BLOCKS = np.array([[-300, -150, -100, 100, 50, -100, 0.05], [125, 300, -75, 125, 25, -125, 0.06]])
_REMANENT_DIRECTIONS = (-50, 200), (15, 100)
_GRADIOMETER = ["tmi_e", "tmi_n", "tmi_d"]
# Compact bodies, with the length scales of two cells that `mag3d init` writes. No bound hints at the true values.
_COMPACT = {"alphas": "50 50 50", "norms": "VALUE 0 1 1 1", "zeros": "null"}
_SPHERICAL = {
    "mode": "2",
    "norms": "VALUE 0 1 1 1",
    "inclination_norms": "VALUE 2 1 1 1",
    "azimuth_norms": "VALUE 2 1 1 1",
}


def _ground(east: Array, north: Array) -> Array:
    return np.asarray(100 + 50 * np.exp(-((east + 100) ** 2 + (north - 200) ** 2) / 300**2))


def _grid(values: Array, height: float) -> Array:
    east, north = (axis.ravel() for axis in np.meshgrid(values, values))
    return np.c_[east, north, (_ground(east, north) + height).round(2)]


def example_job(remanent: bool, forward: Callable[..., Array], gradients: bool = False) -> JobFolder:
    across = [120, 80, 55, 35, *[25] * 44, 35, 55, 80, 120]
    mesh = Mesh((-840, -840, 150), across, across, [*[12.5] * 4, *[25] * 12, 35, 50, 70, 100])
    topography, survey = _grid(np.linspace(-900, 900, 37), 0), Survey(_FIELD, _grid(np.linspace(-500, 500, 21), 30))
    if gradients:
        survey = Survey(_FIELD, np.repeat(survey.stations, 3, axis=0), components=_GRADIOMETER * len(survey))
    inversions = {"maginv3d": {}, "mviinv": _SPHERICAL} if remanent else {"maginv3d": _COMPACT}
    if remanent:
        parts = (block_model(mesh, 0, block[None]) for block in _BLOCKS)
        model = sum(np.outer(part, unit_vector(*angles)) for part, angles in zip(parts, _REMANENT_DIRECTIONS))
    else:
        model = block_model(mesh, 0, _BLOCKS)
    true = np.where(Terrain.of(mesh, topography).ground().reshape(-1, *[1] * remanent), model, np.nan)
    data = forward(mesh, survey, true, topography=topography)
    floor, share = (0.02, 0.02) if gradients else (2, 0.02) if remanent else (1, 0.005)
    deviations = floor + share * abs(data)
    survey = survey.with_data(data + deviations * np.random.default_rng(0).standard_normal(len(data)), deviations)
    return JobFolder(mesh, survey, topography, inversions, {"true.fld" if remanent else "true.sus": true})
