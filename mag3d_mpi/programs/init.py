"""mag3d init."""

import gc
import logging
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import fields
from functools import partial
from typing import Any

from ..engines.header import ENGINES, Compression
from ..errors import InputError, needing
from ..formats.grids.grid import Box
from ..formats.recognition import open_source
from ..formats.stored.init_record import write_init_record
from ..jobs.remake import remake
from ..jobs.review import review_survey
from ..jobs.set_up import choose_engine, first_inversion, fits, tell_cost
from ..prepare.choices import Choices
from ..prepare.columns import requests
from ..prepare.folder import JobFolder
from ..prepare.importing import Imported, import_survey
from ..prepare.sources import survey_points, terrain_points
from ..survey import Field
from .mag3d import parser

log = logging.getLogger(__name__)

_ENGINES = {word.lower(): word for word in ENGINES} | {"wavelet": Compression.wavelet}
_UNRECORDED = "name", "out", "force", "keep_inversion"


def init(options: Namespace) -> None:
    gc.set_threshold(200_000)  # a table's rows are many short lists, and none of them is in a cycle
    job, asked = _imported(options, _choices(options)), _ENGINES.get(options.engine)
    mesh, cell = job.terrain.mesh, job.terrain.mesh.east.min()
    log.info("core cells: %g m wide and %g m thick; depth %.0f m", cell, mesh.down.min(), mesh.down.sum())
    review_survey(job.terrain, job.survey)
    engine, cost = choose_engine(asked, options.vector, job.terrain, job.survey)
    tell_cost(engine, cost, cell)
    inversion = first_inversion(options.vector, options.norms, options.lower, options.upper, cell)
    folder = JobFolder(mesh, job.survey, job.topography, inversion, crs=job.crs, wavelet=engine)
    kept = [path for name in inversion if options.keep_inversion and (path := options.out / f"{name}.inp").is_file()]
    if kept:
        unused = [f"--{name}" for name in ("norms", "lower", "upper") if getattr(options, name)]
        log.info("kept %s%s", kept[0], f", which is not changed by {' or '.join(unused)}" * bool(unused))
        remake(kept[0], folder, job.terrain, engine_given=bool(asked))
    else:
        folder.write(options.out, options.force)
    write_init_record(options.out, _arguments(options), engine, cost.total_seconds, cost.host_bytes())


def _arguments(options: Namespace) -> dict[str, Any]:
    """Those that would make the job again."""
    usual = vars(parser().parse_args(["init", "-"])) | {"tables": None}
    return {name: value for name, value in vars(options).items() if name not in _UNRECORDED and value != usual[name]}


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
            return import_survey(
                surveys, topography, choices, partial(fits, _ENGINES.get(options.engine), options.vector)
            )
