"""magsen3d and mvisen."""

import logging
import shutil
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ..api.loading import forecast_here, load_matrix
from ..api.steps import forward_data, make_weights, require_suitable, sensitivity_sums, vector_weights
from ..engines.header import CellWeights, MatrixHeader
from ..engines.protocol import Engine
from ..errors import Mag3dError
from ..formats.stored.matrix import MatrixFile, writing_matrix
from ..formats.ubc.model import AIR_WEIGHT, read_cell_weights, write_model
from ..formats.ubc.observations import write_survey
from ..formats.ubc.sensitivity_control import (
    SensitivityControl,
    WeightControl,
    read_sensitivity_control,
    read_vector_sensitivity_control,
)
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..progress import Progress, phase, size
from .job import Job
from .site import read_site

log = logging.getLogger(__name__)

MATRIX_NAMES = {1: "maginv3d.mtx", 3: "mviinv.mtx"}
_DIAGNOSTIC_MODEL, _DIAGNOSTIC_ROWS = 0.1, 256


def magsen3d(job: Job) -> None:
    comm = job.comm
    control, header, engine = read_header(job, 1)
    with phase("weights"):
        weights = cell_weights(comm, control, header)
    mean = _build(comm, header, engine, None if weights is None else CellWeights(weights))
    if engine.rough_weights:
        with phase("mean sensitivities"):
            slab, sums = sensitivity_sums(comm, header, header.survey.field.direction[None], rough=True)
            mean = slab.gather(sums[0])
    with phase("writing"):
        comm.use_on_root(mean, lambda mean: _write_cells("sensitivity.txt", mean, header))
    if control.diagnostics:
        with phase("diagnostics"):
            _diagnose(comm)


def mvisen(job: Job) -> None:
    _, header, engine = read_header(job, 3)
    with phase("weights"):
        cells, means = vector_weights(job.comm, header, engine.rough_weights) or (None, None)
    _build(job.comm, header, engine, cells)

    def write(by_axis: Array) -> None:
        for axis, mean in zip("xyz", by_axis):
            _write_cells(f"sensitivity_{axis}.txt", mean, header)

    with phase("writing"):
        job.comm.use_on_root(means, write)


def read_header(job: Job, components: int) -> tuple[SensitivityControl, MatrixHeader, Engine]:
    def read() -> tuple[SensitivityControl, MatrixHeader]:
        control = (read_sensitivity_control if components == 1 else read_vector_sensitivity_control)(job.control())
        log.info("control file layout: %s; compression: %s", control.layout, control.compression)
        terrain, survey = read_site(control.site)
        if isinstance(control.weights, WeightControl):
            with control.weights.line.blamed():
                require_suitable(control.weights.weighting, terrain, survey.stations)
        return control, MatrixHeader(
            terrain, survey.with_data(None), components, control.compression, control.weights_inside
        )

    comm = job.comm
    with phase("reading"):
        control, header = comm.from_root(read)
    engine = header.engine(comm)
    costs = engine.costs()
    comm.require_memory(
        forecast_here(comm, header, costs).building_bytes(comm.is_root), "building the matrix", costs.remedy
    )
    return control, header, engine


def cell_weights(comm: Communicator, control: SensitivityControl, header: MatrixHeader) -> Array | None:
    terrain, source = header.terrain, control.weights
    if isinstance(source, Path):
        return comm.on_root(lambda: read_cell_weights(source, terrain))
    if source:
        return make_weights(comm, terrain, header.survey.stations, source.weighting)
    log.warning("without weights, the inversion will put all of the susceptibility next to the stations")
    return comm.on_root(lambda: terrain.ground().astype(float))


def _build(comm: Communicator, header: MatrixHeader, engine: Engine, cells: CellWeights | None) -> Array | None:
    name, weights = MATRIX_NAMES[header.components], cells.weights if cells else None
    with phase("loading kernels"):
        _look_ahead(comm, forecast_here(comm, header, engine.costs(weights, 4)), name)
    with ExitStack() as stack:
        writer = comm.on_root(
            lambda: cells and stack.enter_context(writing_matrix(name, header, cells, engine.format_version))
        )
        built = engine.build(weights, writer, to_file=True)
        with phase("finishing the matrix"):
            comm.on_root(stack.close)
    return built.mean_sensitivity


def _look_ahead(comm: Communicator, job: "Forecast", name: str) -> None:
    """From a few rows, say before the long work what will not fit. The estimate is rough, so be lenient."""

    def check_disk() -> None:
        free = shutil.disk_usage(".").free
        if job.file_bytes > 3 * free:
            raise Mag3dError(
                f"{name} would take about {size(job.file_bytes)}, and the disk has {size(free)} of space left; "
                "free some, or raise the compression error"
            )

    comm.on_root(check_disk)
    if shortage := comm.memory_shortage(job.inverting_bytes(comm.is_root)):
        log.warning("on these ranks the inversion would need %s; %s", shortage, job.engine.remedy)


def _write_cells(name: str, values: Array, header: MatrixHeader) -> None:
    write_model(name, values, header.terrain.ground(), AIR_WEIGHT)


def _diagnose(comm: Communicator) -> None:
    """Compare the matrix, as an inversion will read it, with the uncompressed kernel."""
    with ExitStack() as stack:
        matrix = comm.on_root(lambda: stack.enter_context(closing(MatrixFile(MATRIX_NAMES[1]))))
        loaded = load_matrix(comm, matrix)
    header, operator, slab = loaded.header, loaded.operator, loaded.operator.slab
    terrain, survey = header.terrain, header.survey
    total, progress = np.zeros(slab.shape), Progress("diagnostics", header.rows)
    for start in range(0, header.rows, _DIAGNOSTIC_ROWS):
        for row in operator.dense_rows(np.arange(start, min(start + _DIAGNOSTIC_ROWS, header.rows))):
            total += abs(row[0])
        comm.total()
        progress.update(start + _DIAGNOSTIC_ROWS)
    mean = slab.gather(total / (header.rows * terrain.mesh.volumes(slab.planes)))
    compressed = survey.data_from_rows(operator.matvec(np.full(operator.model_shape, _DIAGNOSTIC_MODEL)))
    exact = forward_data(comm, terrain, survey, _DIAGNOSTIC_MODEL * terrain.ground() if comm.is_root else None)
    log.info(
        "for a model of %g, the compressed data differ by %.4g nT rms",
        _DIAGNOSTIC_MODEL,
        np.sqrt(np.mean((compressed - exact) ** 2)),
    )

    def write() -> None:
        _write_cells("sensitivity_compressed.txt", mean, header)
        write_survey("data_compressed.txt", survey.with_data(compressed))
        write_survey("data_uncompressed.txt", survey.with_data(exact))

    comm.on_root(write)
