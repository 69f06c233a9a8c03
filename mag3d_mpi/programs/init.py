"""mag3d init."""

import gc
import logging
from argparse import Namespace
from dataclasses import fields
from pathlib import Path

import numpy as np

from ..errors import InputError, needing
from ..formats.tables.delimited import read_table
from ..formats.tokens import TextFile
from ..formats.ubc.control import is_numeric
from ..formats.ubc.observations import read_topography
from ..jobs.review import review_survey
from ..mesh import Array
from ..prepare.columns import choose_columns, needed_columns, read_columns, topography_columns
from ..prepare.folder import JobFolder
from ..prepare.importing import Choices, import_survey
from ..survey import Field
from ..terrain import Terrain

log = logging.getLogger(__name__)


def init(options: Namespace) -> None:
    gc.set_threshold(200_000)  # a table's rows are many short lists, and none of them is in a cycle
    if options.topo and options.ground is not None:
        raise InputError("found both --topo and --ground, expected one of them")
    if options.topo and options.topo.resolve() == (options.out / "topo.dat").resolve():
        raise InputError(f"{options.topo}: would be replaced by the job's own topo.dat; choose another --out")
    if options.field and options.date:
        raise InputError("found both --field and --date, expected one of them")
    given = {option.name: getattr(options, option.name) for option in fields(Choices)}
    given["field"] = options.field and Field(*options.field)
    choices = Choices(**given)
    has_ground, has_deviations = (
        bool(options.topo) or options.ground is not None,
        (options.floor, options.percent) != (None, None),
    )
    tables = []
    for table in map(read_table, options.tables):
        chosen = needed_columns(
            choose_columns(table, options.columns), has_ground, has_deviations, bool(options.date and not options.crs)
        )
        tables.append(read_columns(table, chosen, options.dummy))
    with needing("geo"):
        mesh, survey, topography = import_survey(
            tables, options.topo and _read_points(options.topo, options.dummy), choices
        )
    log.info("core cells: %g m wide and %g m thick; depth %.0f m", mesh.east.min(), mesh.down.min(), mesh.down.sum())
    review_survey(Terrain.of(mesh, topography), survey)
    JobFolder(mesh, survey, topography, _inversion(options, mesh.east.min())).write(options.out, options.force)


def _read_points(path: Path, dummies: list[float]) -> Array:
    """A UBC topography file, whose count is checked, or else any table."""
    first = TextFile(path).peek()
    if first and len(first.words) == 1 and is_numeric(first):
        return read_topography(path)
    table = read_table(path)
    return np.array(list(read_columns(table, topography_columns(table), dummies).values())).T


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
