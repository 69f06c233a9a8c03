"""mag3d init."""

import gc
import logging
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import fields

from ..errors import InputError, needing
from ..formats.grids.grid import Box
from ..formats.recognition import open_source
from ..jobs.review import review_survey
from ..prepare.choices import Choices
from ..prepare.columns import requests
from ..prepare.folder import JobFolder
from ..prepare.importing import Imported, import_survey
from ..prepare.sources import survey_points, terrain_points
from ..survey import Field

log = logging.getLogger(__name__)


def init(options: Namespace) -> None:
    gc.set_threshold(200_000)  # a table's rows are many short lists, and none of them is in a cycle
    job = _imported(options, _choices(options))
    mesh = job.terrain.mesh
    log.info("core cells: %g m wide and %g m thick; depth %.0f m", mesh.east.min(), mesh.down.min(), mesh.down.sum())
    review_survey(job.terrain, job.survey)
    folder = JobFolder(mesh, job.survey, job.topography, _inversion(options, mesh.east.min()), crs=job.crs)
    folder.write(options.out, options.force)


def _choices(options: Namespace) -> Choices:
    if options.topo and options.ground is not None:
        raise InputError("found both --topo and --ground, expected one of them")
    if options.field and options.date:
        raise InputError("found both --field and --date, expected one of them")
    for path in filter(None, [*options.tables, options.topo]):
        for name in "obs.mag", "topo.dat":
            if path.resolve() == (options.out / name).resolve():
                raise InputError(f"{path}: would be replaced by the job's own {name}; choose another --out")
    window = options.window and Box(*options.window)
    if window and not (window.west < window.east and window.south < window.north):
        raise InputError("--window: found a side that is not less than its opposite, expected WEST EAST SOUTH NORTH")
    given = {option.name: getattr(options, option.name) for option in fields(Choices)}
    given["field"], given["window"] = options.field and Field(*options.field), window
    return Choices(**given)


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
            return import_survey(surveys, topography, choices)


def _inversion(options: Namespace, cell: float) -> dict[str, dict[str, str]]:
    lines = {"norms": "VALUE " + " ".join(f"{norm:g}" for norm in options.norms)} if options.norms else {}
    if options.vector:
        return {"mviinv": lines | {"mode": "2" if options.norms else "1"}}
    lines |= {"zeros": "null"} if options.norms else {}
    # Length scales of two cells suit any mesh, where the default alphas suit 50 m cells.
    return {
        "maginv3d": lines
        | {"lower": f"VALUE {options.lower:g}", "upper": "VALUE 10", "alphas": " ".join([f"{2 * cell:g}"] * 3)}
    }
