"""From the points of survey files to a job: places, ground, field, anomalies, deviations and mesh."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..datum import GRADIENTS
from ..errors import InputError
from ..mesh import Array, Mesh
from ..survey import Field, Survey, unit_vector
from ..terrain import Terrain
from . import gradients, plausibility, readings
from .choices import Choices
from .design import Layering, design_mesh
from .geography import Projection, field_of, igrf
from .ground import find_ground, lifted
from .needs import require_enough
from .places import place
from .points import Points

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Imported:
    terrain: Terrain
    survey: Survey
    topography: Array | None
    crs: str | None  # as WKT


def import_survey(
    surveys: list[Points], topography: Points | None, choices: Choices, fits: Callable[[Survey, Mesh], bool]
) -> Imported:
    """`fits` says whether a job with these stations on that mesh can be run."""
    if len({points.amplitude for points in surveys}) > 1:
        raise InputError("found amplitude data in some files only, expected one kind of data in a job")
    require_enough(surveys, topography, choices)
    projection, surveys, topography = place(surveys, topography, choices)
    require_enough(surveys, topography, choices)  # a window or a mask may have left out the file that told
    ground, surveys = find_ground(surveys, topography, choices)
    for points in surveys:
        if "data" in points and "component" not in points and not choices.data_range:
            plausibility.check_spikes(points, "data", points["data"])
    surveys = [gradients.with_courses(points) for points in surveys]
    if choices.spacing:
        surveys = [_thinned(points, choices.spacing) for points in surveys]

    stations = np.concatenate([_stations(points) for points in surveys])
    under = np.concatenate([points["under"] for points in surveys])
    middle = (stations[:, :2].min(axis=0) + stations[:, :2].max(axis=0)) / 2
    turn = projection.true_north(*middle) if projection else 0.0
    field, strength = _inducing_field(surveys, stations, projection, turn, choices)
    plausibility.check_field(field, projection.degrees(*middle[:, None])[1, 0] if projection else None)
    rows, measured = _data(
        surveys, field, partial(_anomalies, field=field, strength=strength, turn=turn, choices=choices), turn, choices
    )
    if choices.data_range:
        rows, measured = _within_range(rows, measured, choices)
        used, rows = np.unique(rows, return_inverse=True)
        stations, under = stations[used], under[used]

    runs = partial(fits, Survey(field, stations[rows], **measured))
    layering = Layering(choices.top, choices.depth, choices.layer)
    mesh = design_mesh(stations, ground.roughly, choices.cell, under, runs, layering)
    points_of_ground = ground.topography(mesh, stations)
    terrain = Terrain.of(mesh, points_of_ground)
    survey = Survey(field, lifted(terrain, stations, under)[rows], **measured)
    system = projection.system if projection else None
    return Imported(terrain, survey, points_of_ground, None if system is None else system.to_wkt())


def _data(
    surveys: list[Points], field: Field, anomalies: gradients.Anomalies, turn: float, choices: Choices
) -> tuple[Array, dict[str, Any]]:
    """Each datum's station, and what else a `Survey` takes."""
    if any(map(gradients.has_components, surveys)):
        rows, *named = gradients.named_readings(surveys, field, anomalies, turn, choices)
        return rows, dict(zip(("components", "data", "deviations"), named))
    angles, data, deviations = zip(*map(anomalies, surveys))
    counts = np.repeat([3 if "l1" in points else 1 for points in surveys], list(map(len, surveys)))
    measured = {"data": np.concatenate(data), "deviations": np.concatenate(deviations), "angles": _joined(angles)}
    return np.repeat(np.arange(len(counts)), counts), measured | {"amplitude": surveys[0].amplitude}


def _in_range(data: Array, choices: Choices) -> Array:
    low, high = choices.data_range or (-np.inf, np.inf)
    return (data >= low) & (data <= high)


def _within_range(rows: Array, measured: dict[str, Any], choices: Choices) -> tuple[Array, dict[str, Any]]:
    """The range is in nT, so it leaves gradients alone."""
    data = measured["data"]
    kept = _in_range(data, choices) | np.isin(measured.get("components", ""), GRADIENTS)
    if not kept.any():
        raise InputError(
            f"--data-range: found no datum within it, expected LOW HIGH in nT; the anomalies run from "
            f"{data.min():.6g} to {data.max():.6g}"
        )
    log.info("--data-range: dropped %s of %s data", f"{(~kept).sum():,}", f"{len(kept):,}")
    each = [name for name, values in measured.items() if np.ndim(values) == (2 if name == "angles" else 1)]
    return rows[kept], measured | {name: measured[name][kept] for name in each}


def _stations(points: Points) -> Array:
    return np.c_[points["east"], points["north"], points["elevation"]]


def _thinned(points: Points, spacing: float) -> Points:
    kept = (readings.thinned_in_plan if points.gridded else readings.thinned)(_stations(points), spacing)
    if points.inducing:  # a station's components stand on rows of their own
        moved = np.r_[True, np.diff(_stations(points), axis=0).any(axis=1)]
        kept = kept[moved][np.cumsum(moved) - 1]
    log.info("thinned %d stations to %d", len(kept), kept.sum())
    return points.only(kept)


def _joined(angles: tuple[Array, ...]) -> Array:
    """One pair if every datum has the same."""
    first = angles[0][0]
    return first if all((part == first).all() for part in angles) else np.concatenate(angles)


def _inducing_field(
    surveys: list[Points], stations: Array, projection: Projection | None, turn: float, choices: Choices
) -> tuple[Field, Callable[[Array], Array]]:
    """The field on the grid, and the main field's strength at any stations."""
    stated, slope = {points.inducing for points in surveys if points.inducing}, None
    if choices.field:
        field = choices.field
    elif not choices.date:
        if len(stated) > 1:
            raise InputError(
                "the files give different inducing fields; give --field INC DEC NT, or --date to take it from the IGRF"
            )
        field, projection = stated.pop(), None  # a UBC file's declination is from grid north already
    elif not projection:
        raise InputError(
            "the IGRF needs the survey's place; give --crs, as in EPSG:28354, or name longitude and latitude columns"
        )
    else:
        # The main field is smooth, so a quadratic through a few places serves for all.
        low, high = stations.min(axis=0) - 100, stations.max(axis=0) + 100
        places = np.stack(np.meshgrid(*np.linspace(low, high, 3).T), -1).reshape(-1, 3)
        longitude, latitude = projection.degrees(places[:, 0], places[:, 1])
        vectors = igrf(longitude, latitude, places[:, 2], choices.date)

        def terms(at: Array) -> Array:
            x, y, z = ((at - low) / (high - low)).T
            return np.c_[x * 0 + 1, x, y, z, x * x, x * y, y * y]

        field, slope = field_of(vectors[13]), np.linalg.lstsq(terms(places), np.linalg.norm(vectors, axis=1))[0]
        log.info("IGRF on %s: %s", choices.date, field)
    if projection:
        log.info("true north bears %.3f degrees on the grid, which is added to the declination", turn)
        declination = field.declination + turn
        field = replace(field, declination=round(declination - 360 * int(declination / 360), 3))
    return field, lambda at: np.full(len(at), field.strength) if slope is None else terms(at) @ slope


def _anomalies(
    points: Points, field: Field, strength: Callable[[Array], Array], turn: float, choices: Choices
) -> tuple[Array, Array, Array]:
    """Angles, data and deviations, a row for each datum."""
    stations, along_field = _stations(points), np.array([field.inclination, field.declination])
    main, total_field = strength(stations)[:, None], "l1" not in points and not points.amplitude
    if "l1" in points:
        points = plausibility.with_dips_downward(points, turn)
        local = np.c_[points["l1"], points["l2"], points["l3"]]
        values = readings.rotated_from_borehole(local, points["dip"], points["azimuth"] + turn)
        angles, main = np.tile(readings.COMPONENT_ANGLES, (len(points), 1)), main * field.direction
        log.info("rotated the borehole components to east, north and down")
    else:
        values, angles = points["data"][:, None], np.broadcast_to(along_field, (len(points), 2))
    if points.inducing:
        own = np.c_[points["inclination"], points["declination"]]
        components = (own != (points.inducing.inclination, points.inducing.declination)).any(axis=1)
        angles, total_field = np.where(components[:, None], own, angles), total_field and not components.any()
        main = main * (unit_vector(*angles.T) @ field.direction)[:, None]

    near_main = (total_field or "l1" in points) and field.is_near(np.linalg.norm(values, axis=1))
    if choices.main_field == "remove" or (choices.main_field == "auto" and near_main):
        values, near_main = values - main, False
        log.info("removed the main field, which leaves a median of %.4g nT", np.median(values))
    data = values.ravel()
    if choices.trend is not None and total_field:
        fitted = readings.trend(stations, data, choices.trend)
        data = data - fitted
        size = f"from {fitted.min():.4g} to {fitted.max():.4g}" if choices.trend else f"a level of {fitted[0]:.4g}"
        log.info("removed a trend of degree %d, %s nT", choices.trend, size)
    elif choices.trend is not None:
        log.warning("%s: --trend is for total-field data, and is not applied", points.path)
    elif total_field and not near_main:
        plausibility.check_base_level(points, data)
    if choices.data_range and "data" in points and "component" not in points:  # only now is it known which are left
        left = points.only(_in_range(data, choices))
        plausibility.check_spikes(left, "data", left["data"])
    return angles, data, _deviations(points, data, choices)


def _deviations(points: Points, data: Array, choices: Choices) -> Array:
    if "deviation" in points:
        return np.repeat(points["deviation"], len(data) // len(points))
    kept = _in_range(data, choices)
    floor = readings.default_floor(data[kept] if kept.any() else data) if choices.floor is None else choices.floor
    return readings.deviations(data, floor, choices.percent)
