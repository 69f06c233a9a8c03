"""Bringing every file onto one map grid, and cutting it to the part that is wanted."""

import logging
import math
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from ..errors import InputError
from ..formats.grids.grid import Box
from ..mesh import FARTHEST, Array
from .choices import Choices
from .geography import WGS_84, Projection, known_system
from .points import Points
from .systems import DEGREES, check_distortion, choose_projection, look_like_degrees, native_scale, with_system

log = logging.getLogger(__name__)

_NEAR, _FAR = 100, 2000  # metres: a gap below the first is never a stray's, and only above the second is it refused
_FAR_SIDES = 5
_TERRAIN_MARGIN = 0.6  # of the survey's longest side: more than the padding can reach


def place(
    surveys: list[Points], terrain: Points | None, choices: Choices
) -> tuple[Projection | None, list[Points], Points | None]:
    """The job's map grid, if its place on the Earth is known, and the files in its metres."""
    files = [*surveys, *([terrain] if terrain is not None else [])]
    if not (find_spec("pyproj") or choices.crs or choices.date or any(points.system for points in files)):
        files = [points.without("longitude", "latitude") for points in files]
    files = [with_system(points) for points in files]
    for points in files[: len(surveys)]:
        if points.system is None and not points.gridded and look_like_degrees(points):
            raise InputError(
                f"{points.path}: the eastings and northings look like degrees; if they are, name them with "
                "--columns longitude=COLUMN latitude=COLUMN"
            )
    if terrain is not None:
        files[-1] = _with_degrees_noticed(files[-1], files[0])
    window, first = choices.window, files[0].system
    in_degrees = bool(window and first is not None and first.is_geographic and DEGREES.holds(*_outline(window)).all())
    centre = (sum(window[:2]) / 2, sum(window[2:]) / 2) if window and in_degrees else None
    projection, files = choose_projection(files, len(surveys), choices.crs, centre)

    box = window
    if window and in_degrees and projection:
        box = Box.around(*projection.to_grid(*_outline(window), first))
    surveys = [_on_grid(points, projection, box) for points in files[: len(surveys)]]
    if window:
        surveys = _in_window(surveys, window, projection if in_degrees else None, first)
    for mask in choices.mask:
        surveys = _masked(surveys, mask)
    if not window:
        _check_strays(surveys)
    plan = np.concatenate([[points["east"], points["north"]] for points in surveys], axis=1)
    if abs(plan).max() >= FARTHEST:
        raise InputError("some coordinates lie outside the map projection; check --crs and the columns")
    if projection:
        check_distortion(projection, *plan.mean(axis=1))
    if terrain is not None:
        terrain = _terrain_around(files[-1], projection, Box.around(*plan), choices)
    return projection, [points.without("longitude", "latitude") for points in surveys], terrain


def _with_degrees_noticed(terrain: Points, survey: Points) -> Points:
    """Topography whose x and y are longitude and latitude, under a survey that is not on a small local grid."""
    local = survey.system is None and DEGREES.holds(survey["east"], survey["north"]).any()
    if terrain.system is not None or local or not DEGREES.holds(terrain["east"], terrain["north"]).all():
        return terrain
    log.info("%s: took its coordinates as longitude and latitude", terrain.path)
    return replace(terrain, system=known_system(WGS_84))


def _outline(box: Box) -> tuple[Array, Array]:
    """Places across a box, whose sides may bend in another system."""
    x, y = np.meshgrid(np.linspace(*box[:2], 21), np.linspace(*box[2:], 21))
    return x.ravel(), y.ravel()


def _on_grid(points: Points, projection: Projection | None, box: Box | None) -> Points:
    """`box` is on the job's grid, and bounds what is read of a gridded file."""
    system, scale = points.system, native_scale(points)
    if system is not None and projection is None:
        raise InputError(f"{points.path}: is in {system.name}, and the survey's system is unknown; give it as --crs")
    if points.within:
        if box and projection and system is not None:
            x, y = projection.from_grid(*_outline(box), system) / scale
            if system.is_geographic:
                middle = np.median(points["east"])
                x = (x - middle + 180) % 360 - 180 + middle
            box = Box.around(x[np.isfinite(x)], y[np.isfinite(x)]) if np.isfinite(x).any() else None
        points = points.within(box)
    if system is None or projection is None or (system == projection.system and scale == 1) or not len(points):
        return points
    if not system.is_geographic:
        log.info("%s: moved from %s to the job's grid", points.path, system.name)
    if points.inducing:
        log.warning(
            "%s: its declinations stay from the north of %s; --field or --date replaces them", points.path, system.name
        )
    moved = projection.to_grid(scale * points["east"], scale * points["north"], system).round(3)
    east, north = np.nan_to_num(moved, nan=FARTHEST, posinf=FARTHEST, neginf=FARTHEST)
    return points.having(east=east, north=north)


def _in_window(surveys: list[Points], window: Box, projection: Projection | None, system: object) -> list[Points]:
    """With a projection, the window is in the degrees of `system`."""
    kept, spans = [], []
    for points in filter(len, surveys):
        x, y, slack = points["east"], points["north"], 1e-6
        if projection:
            x, y = np.nan_to_num(projection.from_grid(x, y, system), posinf=FARTHEST)
            slack = 2e-8  # positions were rounded to millimetres
            x = (x - window.west + slack) % 360 + window.west - slack
        inside = Box(*(np.array(window) + slack * np.array([-1, 1, -1, 1]))).holds(x, y)
        log.info(
            "%s: %s readings lie in the window, and %s do not", points.path, f"{inside.sum():,}", f"{(~inside).sum():,}"
        )
        spans.append("; {} spans {:.10g} {:.10g} {:.10g} {:.10g}".format(points.path, *Box.around(x, y)))
        kept += [points.only(inside)] if inside.any() else []
    if not kept:
        raise InputError(
            f"--window: found no reading within it, expected WEST EAST SOUTH NORTH over the survey{''.join(spans)}"
        )
    return kept


def _masked(surveys: list[Points], mask: Box) -> list[Points]:
    inside = [mask.holds(points["east"], points["north"]) for points in surveys]
    option, count = "--mask {:.10g} {:.10g} {:.10g} {:.10g}".format(*mask), sum(int(rows.sum()) for rows in inside)
    if count == sum(map(len, surveys)):
        raise InputError(f"{option}: found every reading within it, expected some to be left")
    if count:
        log.info("%s: dropped %s readings", option, f"{count:,}")
    else:
        log.warning("%s: holds no reading; a mask is WEST EAST SOUTH NORTH in the job's metres", option)
    return [points.only(~rows) for points, rows in zip(surveys, inside) if not rows.all()]


def _check_strays(surveys: list[Points]) -> None:
    """One lost position or a distant test line would stretch the mesh over empty ground."""
    x, y = (np.concatenate([points[role] for points in surveys]) for role in ("east", "north"))
    # The survey is grown from its middle, each time by all that lies within its own length.
    step = len(x) // 100_000 + 1
    middle = step * np.hypot(x[::step] - np.median(x[::step]), y[::step] - np.median(y[::step])).argmin()
    offsets = np.maximum(abs(x - x[middle]), abs(y - y[middle]))
    main, count = offsets <= np.quantile(offsets[::step], 0.5, method="lower"), 0
    while count < (count := int(main.sum())):
        box = Box.around(x[main], y[main])
        side = max(box.east - box.west, box.north - box.south, _NEAR)
        gaps = np.maximum(np.maximum(box.west - x, x - box.east), np.maximum(box.south - y, y - box.north))
        main = gaps <= side
    if main.all() or (all("l1" in points for points in surveys) and gaps.max() < _FAR):
        return
    row = int(gaps.argmax())
    starts = np.cumsum([0, *map(len, surveys)])
    which = int(np.searchsorted(starts, row, "right")) - 1
    window = [math.floor(box.west - 1), math.ceil(box.east + 1), math.floor(box.south - 1), math.ceil(box.north + 1)]
    found = (
        f"{surveys[which].where(row - starts[which])}: found the position {x[row]:.10g}, {y[row]:.10g}, "
        f"{gaps[row]:,.0f} m from the survey{f', and {len(x) - count - 1:,} more strays' * (len(x) - count > 1)}"
    )
    remedy = f"go on without them by --window {' '.join(map(str, window))}"
    if gaps[row] > max(_FAR_SIDES * side, _FAR):
        raise InputError(f"{found}, expected one survey; {remedy}, or keep them by a window that holds them too")
    log.warning("%s, which widen the mesh; %s", found, remedy)


def _terrain_around(terrain: Points, projection: Projection | None, survey: Box, choices: Choices) -> Points:
    # The mesh is at least ten cells wide, and a cell may be half the flying height.
    side = max(
        survey.east - survey.west, survey.north - survey.south, 10 * (choices.cell or 0), 5 * (choices.height or 0)
    )
    margin = _TERRAIN_MARGIN * side + 10 * (choices.cell or 0) + _NEAR
    terrain = _on_grid(terrain, projection, Box(*(np.array(survey) + margin * np.array([-1, 1, -1, 1]))))
    terrain = terrain.only(abs(terrain["east"]) < FARTHEST)
    own = Box.around(terrain["east"], terrain["north"]) if len(terrain) else None
    if (
        not own
        or own.west > survey.east
        or own.east < survey.west
        or own.south > survey.north
        or own.north < survey.south
    ):
        raise InputError(f"{terrain.path}: the topography lies wholly beside the survey, expected the same coordinates")
    return terrain
