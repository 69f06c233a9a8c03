"""mag3d plan: predict a job's size and time."""

import logging
from argparse import Namespace
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

from ..engines.header import MatrixHeader
from ..errors import InputError
from ..formats.ubc.control import Control
from ..formats.ubc.forms import READERS
from ..formats.ubc.inversion_control import InversionControl
from ..formats.ubc.model import read_cell_weights
from ..formats.ubc.sensitivity_control import WeightControl, read_sensitivity_control, read_vector_sensitivity_control
from ..jobs.plan import INTERPRETER, NETWORKS, Cluster, Forecast, with_demag
from ..jobs.weigh import make_weights
from ..mesh import Array
from ..parallel import host
from ..parallel.communicator import Communicator
from ..physics.weighting import Weighting
from ..progress import duration, size
from .sensitivity import read_header

log = logging.getLogger(__name__)


def plan(options: Namespace) -> None:
    comm = Communicator(options.threads)
    header, weights = _read(comm, options.job)
    job = Forecast.here(comm, header, header.engine(comm).costs(weights, options.rows))
    control = _inversion_control(options.job, header.components)
    if control and control.dips:
        log.info("the inversion has DIP: its memory is counted, and its time is not")
        job = replace(job, layered=True, spherical=control.settings.spherical)
    if control and control.settings.demag:
        log.info("maginv3d.inp has DEMAG: the time is for a model that reaches 1 SI, and grows as the root of that")
        job = with_demag(comm, header, job)
    log.info(
        "matrix file: about %s, where the dense matrix would take %s",
        size(job.file_bytes),
        size(4 * header.rows * header.width),
    )
    log.info(
        "predicted for %d thread(s) a rank, %d ranks a host, %s between hosts, %d products and %d passes:",
        options.threads, options.ranks_per_host, options.network, options.products, options.passes,
    )  # fmt: skip
    layout = "%6s %10s %12s %10s %22s %22s"
    log.info(layout, "ranks", "weights", "sensitivity", "inversion", "memory, rank 0", "memory, other ranks")
    for ranks in options.ranks or [len(host.cores())]:
        job = replace(job, cluster=Cluster(ranks, options.threads, options.ranks_per_host, NETWORKS[options.network]))
        times = (duration(sum(parts.values())) for parts in job.seconds(options.products, options.passes).values())
        first, other = (size(INTERPRETER + max(job.building_bytes(r), job.inverting_bytes(r))) for r in (True, False))
        log.info(layout, ranks, *times, first, other if ranks > 1 else "-")
        if job.host_bytes() > (free := host.available_memory()):
            log.warning(
                "that takes %s a host, and this one has %s free; %s",
                size(job.host_bytes()),
                size(free),
                job.engine.remedy,
            )


def _inversion_control(job: Path, components: int) -> InversionControl | None:
    program = "maginv3d" if components == 1 else "mviinv"
    path = (job if job.is_dir() else job.parent) / f"{program}.inp"
    return READERS[program](Control(path, lenient=True)) if path.is_file() else None


def _read(comm: Communicator, job: Path) -> tuple[MatrixHeader, Array | None]:
    """The weights are only for sampling rows, so an engine that builds none gets none."""
    path = next((p for p in (job, job / "magsen3d.inp", job / "mvisen.inp") if p.is_file()), None)
    if path is None:
        raise InputError(f"{job}: expected a control file of magsen3d or mvisen, or a folder with one")
    folder, path = (job, Path(path.name)) if job.is_dir() else (Path(), path)
    with chdir(folder):
        vector = len((file := Control(path, lenient=True)).lines) == 5
        control = (read_vector_sensitivity_control if vector else read_sensitivity_control)(file)
        header, source = read_header(control, 3 if vector else 1)[1], control.weights
        if not (costs := header.engine(comm).costs()).building:
            return header, None
        comm.require_memory(
            Forecast.here(comm, header, costs).building_bytes(True), "even one row of this mesh", costs.remedy
        )
        if isinstance(source, Path) and source.is_file():
            return header, read_cell_weights(source, header.terrain)
    weighting = source.weighting if isinstance(source, WeightControl) else Weighting()
    return header, make_weights(comm, header.terrain, header.survey.stations, weighting)
