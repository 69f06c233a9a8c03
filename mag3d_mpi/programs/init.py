"""mag3d init."""

import gc
import logging
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import fields
from functools import partial
from typing import Any

from ..engines.header import ENGINES, FAST, Compression, MatrixHeader
from ..errors import InputError, needing
from ..formats.grids.grid import Box
from ..formats.recognition import open_source
from ..formats.stored.init_record import write_init_record
from ..geology.remeshing import carry_over, keeping_choices
from ..jobs.plan import Forecast, forecast
from ..jobs.review import review_survey
from ..mesh import Mesh
from ..parallel import host
from ..parallel.communicator import Communicator
from ..prepare.choices import Choices
from ..prepare.columns import requests
from ..prepare.folder import JobFolder, length_scales
from ..prepare.importing import Imported, import_survey
from ..prepare.sources import survey_points, terrain_points
from ..progress import duration, size
from ..survey import Field, Survey
from ..terrain import Terrain
from .mag3d import parser

log = logging.getLogger(__name__)

_ENGINES = {word.lower(): word for word in ENGINES} | {"wavelet": Compression.wavelet}
_UPPER = 10.0  # SI
_ROOM = 0.7  # of the free memory
_LONG = 60  # seconds
_UNRECORDED = "name", "out", "force", "keep_inversion"


def init(options: Namespace) -> None:
    gc.set_threshold(200_000)  # a table's rows are many short lists, and none of them is in a cycle
    with _listening() as said:
        engine, cost = _write_job(options)
    write_init_record(options.out, _arguments(options), engine, cost.total_seconds, cost.host_bytes(), said)


@contextmanager
def _listening() -> Iterator[list[tuple[str, str]]]:
    said, package = list[tuple[str, str]](), logging.getLogger(__name__.partition(".")[0])

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            said.append((record.levelname, record.getMessage()))

    package.addHandler(listener := Listener(logging.INFO))
    try:
        yield said
    finally:
        package.removeHandler(listener)


def _arguments(options: Namespace) -> dict[str, Any]:
    """Those that would make the job again."""
    usual = vars(parser().parse_args(["init", "-"])) | {"tables": None}
    return {name: value for name, value in vars(options).items() if name not in _UNRECORDED and value != usual[name]}


def _write_job(options: Namespace) -> tuple[str, Forecast]:
    job = _imported(options, _choices(options))
    mesh = job.terrain.mesh
    log.info("core cells: %g m wide and %g m thick; depth %.0f m", mesh.east.min(), mesh.down.min(), mesh.down.sum())
    review_survey(job.terrain, job.survey)
    engine, cost = _engine(options, job.terrain, job.survey)
    folder = JobFolder(
        mesh, job.survey, job.topography, _inversion(options, mesh.east.min()), crs=job.crs, wavelet=engine
    )
    log.info(
        "with %s, the job should take about %s and %s on this machine",
        "the FAST engine" if engine == FAST else f"{engine} wavelets", duration(cost.total_seconds),
        size(cost.host_bytes()),
    )  # fmt: skip
    free = host.available_memory()
    if cost.total_seconds > _LONG or cost.host_bytes() > _ROOM * free:
        log.info(
            "for less, use larger cells (--cell %g makes under a quarter as many), or take a part of the survey with "
            "--window", 2 * mesh.east.min(),
        )  # fmt: skip
    if cost.host_bytes() > free:
        log.warning("this machine has only %s of memory free; `mag3d plan` gives the need on more hosts", size(free))
    controls = (options.out / f"{name}.inp" for name in folder.inversions)
    kept = [path for path in controls if options.keep_inversion and path.is_file()]
    for path in kept:
        carry_over(path, job.terrain)
        unused = [f"--{name}" for name in ("norms", "lower", "upper") if getattr(options, name)]
        log.info("kept %s%s", path, f", which is not changed by {' or '.join(unused)}" * bool(unused))
    with keeping_choices(options.out, folder, options.engine != "auto") if kept else nullcontext():
        folder.write(options.out, options.force, [path.name for path in kept])
    return engine, cost


def _engine(options: Namespace, terrain: Terrain, survey: Survey) -> tuple[str, Forecast]:
    """The quickest that fits in memory, or else the smallest."""
    header = MatrixHeader(terrain, survey, 3 if options.vector else 1, Compression())
    words = [FAST, Compression.wavelet] if options.engine == "auto" else [_ENGINES[options.engine]]
    costs, room = {word: forecast(Communicator(), header, word) for word in words}, _ROOM * host.available_memory()
    return min(costs.items(), key=lambda pair: (max(pair[1].host_bytes(), room), pair[1].total_seconds))


def _fits(options: Namespace, survey: Survey, mesh: Mesh) -> bool:
    return _engine(options, Terrain.of(mesh), survey)[1].host_bytes() <= _ROOM * host.available_memory()


def _choices(options: Namespace) -> Choices:
    if options.topo and options.ground is not None:
        raise InputError("found both --topo and --ground, expected one of them")
    if options.engine not in ("auto", *_ENGINES):
        raise InputError(f"--engine: found {options.engine!r}, expected auto, wavelet or one of {', '.join(ENGINES)}")
    if options.field and options.date:
        raise InputError("found both --field and --date, expected one of them")
    for path in filter(None, [*options.tables, options.topo]):
        for name in "obs.mag", "topo.dat":
            if path.resolve() == (options.out / name).resolve():
                raise InputError(f"{path}: would be replaced by the job's own {name}; choose another --out")
    if options.keep_inversion and not options.force:
        raise InputError("found --keep-inversion without --force, expected both")
    if options.data_range and options.data_range[0] >= options.data_range[1]:
        raise InputError("--data-range: found {:g} {:g}, expected LOW and then HIGH".format(*options.data_range))
    given = {option.name: getattr(options, option.name) for option in fields(Choices)}
    given["field"] = options.field and Field(*options.field)
    given["window"] = options.window and _box(options.window, "--window")
    given["mask"] = [_box(sides, "--mask") for sides in options.mask]
    return Choices(**given)


def _box(sides: list[float], option: str) -> Box:
    box = Box(*sides)
    if not (box.west < box.east and box.south < box.north):
        raise InputError(f"{option}: found a side that is not less than its opposite, expected WEST EAST SOUTH NORTH")
    return box


def _imported(options: Namespace, choices: Choices) -> Imported:
    has_ground, topography = bool(options.topo) or choices.ground is not None, None
    with ExitStack() as cleanup:
        with needing("surveys"):
            layer = requests(choices.columns, "--columns").get("data")
            sources = (open_source(path, cleanup, choices.sheet, layer) for path in options.tables)
            surveys = [survey_points(source, choices, has_ground) for source in sources]
            if options.topo:
                layer = requests(choices.topo_columns, "--topo-columns").get("ground")
                topography = terrain_points(open_source(options.topo, cleanup, options.topo_sheet, layer), choices)
        with needing("geo"):
            return import_survey(surveys, topography, choices, partial(_fits, options))


def _inversion(options: Namespace, cell: float) -> dict[str, dict[str, str]]:
    lines = {"norms": "VALUE " + " ".join(f"{norm:g}" for norm in options.norms)} if options.norms else {}
    upper = options.upper or _UPPER
    if options.vector:
        lines |= {name: "VALUE" + f" {sign * upper:g}" * 3 for name, sign in (("lower", -1), ("upper", 1))}
        return {"mviinv": lines | {"mode": "2" if options.norms else "1"}}
    lines |= {"zeros": "null"} if options.norms else {}
    bounds = {"lower": f"VALUE {options.lower:g}", "upper": f"VALUE {upper:g}"}
    return {"maginv3d": lines | bounds | {"alphas": length_scales(cell)}}
