"""mag3d plan: predict a job's size and time from a few of its rows."""

import logging
import time
from argparse import Namespace
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..api.costs import NETWORKS, Cluster, Costs, forecast
from ..api.memory import BUILDING_REMEDY, INTERPRETER, INVERTING_REMEDY, JobSize
from ..api.steps import make_weights, new_header
from ..compiled.cache import prepare_kernels
from ..engines.wavelet.build import RankBuilder
from ..engines.wavelet.matrix import MatrixHeader
from ..errors import InputError
from ..formats.ubc.control import Control
from ..formats.ubc.model import read_cell_weights
from ..formats.ubc.sensitivity_control import WeightControl, read_sensitivity_control, read_vector_sensitivity_control
from ..mesh import Array
from ..parallel import host
from ..parallel.communicator import Communicator
from ..physics.weighting import Weighting
from ..progress import duration, size
from .site import read_site

log = logging.getLogger(__name__)

_STATIONS_FOR_WEIGHTS = 2000


def plan(options: Namespace) -> None:
    comm = Communicator(1)
    header, weights = _read(comm, options.job)
    prepare_kernels(comm)
    builder = RankBuilder(comm, header, weights)
    builder.sample(1)  # loads the kernels, and touches the memory
    start, sample = time.perf_counter(), builder.sample(options.rows)
    costs = replace(Costs(), row=(time.perf_counter() - start) / (len(sample.counts) * header.width))
    used = min(_used_columns(sample.columns, len(sample.counts), header.rows), header.width)
    job = JobSize.of(header, sample.counts.mean() * header.rows, used)
    log.info(
        "sampled %d rows: %.0f non-zeros a row, %.2f ns an entry",
        len(sample.counts),
        sample.counts.mean(),
        costs.row * 1e9,
    )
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
        cluster = Cluster(ranks, options.threads, options.ranks_per_host, NETWORKS[options.network])
        times = forecast(job, len(header.terrain.mesh.north), cluster, costs, options.products, options.passes)
        building = [INTERPRETER + job.building(options.threads, root) for root in (True, False)]
        inverting = [INTERPRETER + job.inverting(ranks, options.threads, root) for root in (True, False)]
        first, other = (size(max(pair)) for pair in zip(building, inverting))
        log.info(
            layout,
            ranks,
            *(duration(sum(parts.values())) for parts in times.values()),
            first,
            other if ranks > 1 else "-",
        )
        for (root, rest), remedy in (building, BUILDING_REMEDY), (inverting, INVERTING_REMEDY):
            need = root + rest * (min(ranks, options.ranks_per_host) - 1)
            if need > host.available_memory():
                log.warning(
                    "that takes %s a host, and this one has %s free; %s",
                    size(need),
                    size(host.available_memory()),
                    remedy,
                )


def _read(comm: Communicator, job: Path) -> tuple[MatrixHeader, Array | None]:
    path = next((p for p in (job, job / "magsen3d.inp", job / "mvisen.inp") if p.is_file()), None)
    if path is None:
        raise InputError(f"{job}: expected a control file of magsen3d or mvisen, or a folder with one")
    folder, path = (job, Path(path.name)) if job.is_dir() else (Path(), path)
    with chdir(folder):
        file = Control(path, lenient=True)
        vector = len(file.lines) == 5
        control = (read_vector_sensitivity_control if vector else read_sensitivity_control)(file)
        terrain, survey = read_site(control.site)
        header, source = new_header(terrain, survey, 3 if vector else 1, control.compression), control.weights
        comm.require_memory(JobSize.of(header).building(1, True), "even one row of this mesh", "use fewer cells")
        if isinstance(source, Path) and source.is_file():
            return header, read_cell_weights(source, terrain)
    some = np.random.default_rng(0).permutation(survey.stations)[:_STATIONS_FOR_WEIGHTS]
    return header, make_weights(
        comm, terrain, some, source.weighting if isinstance(source, WeightControl) else Weighting()
    )


def _used_columns(columns: Array, sampled: int, rows: int) -> float:
    """How many columns all rows would use, from those seen once and twice (Chao's estimator)."""
    seen = np.unique(columns, return_counts=True)[1]
    once, twice = int((seen == 1).sum()), int((seen == 2).sum())
    unseen = once * once / (2 * max(twice, 1))
    return len(seen) + unseen * (1 - (1 - once / max(sampled * unseen + once, 1)) ** (rows - sampled))
