"""A job's susceptibility samples beside what its models recover there."""

import logging
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formats.logged import LOGGED, Logged, means, read_logged
from ..mesh import Array
from ..survey import spread_over
from .appraisal import Appraisal
from .run import Run

log = logging.getLogger(__name__)

MOST_LOGS = 12
_MOST_IN_LOG, _MOST_MARKS = 2000, 20_000
_LEAST_IN_HOLE = 3  # samples without a name, one above another


@dataclass(frozen=True, eq=False)
class Log:
    """Curves against `along`, which `axis` names: `logged`, and any of `recovered`, `mean`, `low` and `high`."""

    name: str
    axis: str
    along: Array
    curves: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Drilling:
    """A mark for each sampled cell, at its samples' middle; the line of each hole; and the strongest holes' logs."""

    places: Array
    marks: dict[str, Array]
    paths: list[Array]
    logs: list[Log]


def read_drilling(run: Run, appraisal: Appraisal | None) -> Drilling | None:
    if not (run.folder / LOGGED).is_file():
        return None
    try:
        logged = read_logged(run.folder / LOGGED)
    except InputError as error:
        log.warning("the samples are not shown: %s", error)
        return None
    cells = run.terrain.cells_of(logged.places)
    if not (cells >= 0).any():
        return None
    logged, cells = logged.only(cells >= 0), cells[cells >= 0]
    models = {} if run.model is None else {"recovered": run.values}
    models |= {name: appraisal.models[name] for name in ("mean", "low", "high")} if appraisal else {}
    curves = {"logged": logged.values} | {name: np.nan_to_num(model.flat[cells]) for name, model in models.items()}
    which = np.unique(cells, return_inverse=True)[1]
    marks = means(which, logged.lengths, np.c_[logged.places, *curves.values()])
    marks = marks[spread_over(len(marks), _MOST_MARKS)]
    holes = _holes(logged)
    strongest = sorted(holes, key=lambda name: -logged.values[holes[name]] @ logged.lengths[holes[name]])[:MOST_LOGS]
    return Drilling(
        marks[:, :3],
        dict(zip(curves, marks[:, 3:].T)),
        [logged.places[_evenly(rows, max(_MOST_MARKS // len(holes), 2))] for rows in holes.values()],
        [_log(name, logged, holes[name], curves) for name in holes if name in strongest],
    )


def _evenly(rows: Array, most: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]


def _holes(logged: Logged) -> dict[str, Array]:
    """The samples of each, in order down it."""
    named, plumb = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for row, (name, (east, north, _)) in enumerate(zip(logged.holes, logged.places.tolist())):
        (named[name] if name else plumb[f"Hole at {east:.0f} E, {north:.0f} N"]).append(row)
    holes = {name: np.array(rows) for name, rows in named.items()}
    for name, rows in plumb.items():
        if len(rows) >= _LEAST_IN_HOLE:
            holes[name] = np.array(rows)[np.argsort(-logged.places[rows, 2])]
    return holes


def _log(name: str, logged: Logged, rows: Array, curves: dict[str, Array]) -> Log:
    rows = _evenly(rows, _MOST_IN_LOG)
    steps, axis, along = np.diff(logged.places[rows], axis=0), "Elevation (m)", logged.places[rows, 2]
    if not ((steps[:, 2] < 0).all() or (steps[:, 2] > 0).all()):  # a level hole would fold onto itself
        axis, along = "From the first sample (m)", np.r_[0, np.cumsum(np.linalg.norm(steps, axis=1))]
    return Log(name, axis, along, {curve: values[rows] for curve, values in curves.items()})
