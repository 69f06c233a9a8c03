"""magsen3d and mvisen."""

import logging
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import numpy as np

from ..engines.header import FAST, MatrixHeader
from ..formats.stored.journal import Journal, Resume
from ..formats.stored.matrix import MatrixFile
from ..formats.ubc.model import AIR_WEIGHT, read_cell_weights, write_model
from ..formats.ubc.observations import write_survey
from ..formats.ubc.sensitivity_control import (
    SensitivityControl,
    WeightControl,
    read_sensitivity_control,
    read_vector_sensitivity_control,
)
from ..jobs.forward import forward, predict
from ..jobs.load import load_matrix
from ..jobs.sense import compressed_sensitivity, sense
from ..jobs.weigh import require_suitable
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..progress import phase
from .classic import read_control
from .site import read_site

log = logging.getLogger(__name__)

_DIAGNOSTIC_MODEL = 0.1


def magsen3d(comm: Communicator, control: Path, resume: Resume = "never") -> None:
    with phase("reading"):
        settings, header = comm.from_root(lambda: read_header(read_sensitivity_control(read_control(control)), 1))
    source = settings.weights
    fetch = partial(read_cell_weights, source, header.terrain) if isinstance(source, Path) else None
    weights = source.weighting if isinstance(source, WeightControl) else fetch
    means = sense(comm, header, weights, Journal("maginv3d.mtx", resume)).means
    _write(comm, header, ["sensitivity.txt"], means)
    if settings.diagnostics:
        with phase("diagnostics"):
            _diagnose(comm, header, means)


def mvisen(comm: Communicator, control: Path, resume: Resume = "never") -> None:
    with phase("reading"):
        _, header = comm.from_root(lambda: read_header(read_vector_sensitivity_control(read_control(control)), 3))
    means = sense(comm, header, None, Journal("mviinv.mtx", resume)).means
    _write(comm, header, [f"sensitivity_{axis}.txt" for axis in "xyz"], means)


def read_header(control: SensitivityControl, components: int) -> tuple[SensitivityControl, MatrixHeader]:
    log.info("control file layout: %s; compression: %s", control.layout, control.compression)
    terrain, survey = read_site(control.site)
    if isinstance(control.weights, WeightControl):
        with control.weights.line.blamed():
            require_suitable(control.weights.weighting, terrain, survey.stations)
    return control, MatrixHeader(
        terrain, survey.with_data(None), components, control.compression, control.weights_inside
    )


def _write(comm: Communicator, header: MatrixHeader, names: list[str], means: Array | None) -> None:
    with phase("writing"):
        for n, name in enumerate(names):
            comm.use_on_root(means, lambda m: write_model(name, m[n], header.terrain.ground(), AIR_WEIGHT))  # noqa: B023


def _diagnose(comm: Communicator, header: MatrixHeader, means: Array | None) -> None:
    """Compare the matrix, as an inversion will read it, with the uncompressed kernel."""
    with ExitStack() as stack:
        matrix = load_matrix(comm, comm.on_root(lambda: stack.enter_context(closing(MatrixFile("maginv3d.mtx")))))
    model, survey = comm.on_root(lambda: _DIAGNOSTIC_MODEL * header.terrain.ground()), header.survey
    means = means if header.compression.wavelet == FAST else compressed_sensitivity(matrix)[None]  # it has no rows
    _write(comm, header, ["sensitivity_compressed.txt"], means)
    compressed, exact = predict(header, matrix.operator, model), forward(comm, header.terrain, survey, model)
    error = np.sqrt(np.mean((compressed - exact) ** 2))
    log.info("for a model of %g, the compressed data differ by %.4g nT rms", _DIAGNOSTIC_MODEL, error)
    for name, data in ("compressed", compressed), ("uncompressed", exact):
        comm.on_root(partial(write_survey, f"data_{name}.txt", survey.with_data(data)))
