"""What an inversion would refuse in its control file's own numbers, found with no mesh, matrix or data."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..engines.header import Compression, MatrixHeader
from ..formats.ubc.constraints import read_constraints
from ..formats.ubc.inversion_control import Given, InversionControl
from ..mesh import Mesh
from ..survey import Field, Survey
from ..terrain import Terrain
from .invert import check_inputs


def check_uniform_values(control: InversionControl) -> None:
    """One cell stands for the mesh, and harmless values for each file."""
    components = len(control.term_weights)
    cell, station = Terrain.of(Mesh((0, 0, 0), [1], [1], [1])), Survey(Field(90, 0, 50_000), [[0, 0, 1]])

    def uniform(given: Given, *harmless: float) -> Given:
        return replace(given, source=harmless) if isinstance(given.source, Path) else given

    zero, floor = (0.0,) * components, 0.0 if control.settings.demag else -np.inf
    control = replace(
        control,
        initial=uniform(control.initial, *zero),
        reference=uniform(control.reference, *zero),
        lower=uniform(control.lower, *(floor,) * components, *(np.inf,) * (not control.upper)),
        upper=control.upper and uniform(control.upper, *(np.inf,) * components),
        norms=[uniform(given, 2, 2, 2, 2) for given in control.norms],
        dips=control.dips and uniform(control.dips, 0, 0),
        active=None,
        term_weights=[None] * components,
    )
    header = MatrixHeader(cell, station, components, Compression())
    check_inputs(header, station.with_data(0, 1), *read_constraints(control, header), control.settings.demag)
