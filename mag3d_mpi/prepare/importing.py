"""From survey tables to a job: coordinates, ground, field, anomalies, deviations and mesh."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..errors import InputError
from ..mesh import Array, Mesh
from ..survey import Field, Survey
from ..terrain import interpolate_surface
from . import readings
from .design import design_mesh
from .geography import Projection, field_of, igrf
from .topography import ground_of_survey, nearest_elevation, needed_points

log = logging.getLogger(__name__)

Columns = dict[str, Array]
Ground = Callable[[Array], Array]
_DEFAULT_PERCENT = 2.0


@dataclass(frozen=True)
class Choices:
    """The options of `mag3d init`; None is an option not given."""

    field: Field | None
    date: str | None
    crs: str | None
    ground: float | None
    height: float | None
    main_field: Literal["auto", "remove", "keep"]
    trend: int | None
    spacing: float | None
    floor: float | None
    percent: float | None
    cell: float | None


def import_survey(
    tables: list[Columns], topography: Array | None, choices: Choices
) -> tuple[Mesh, Survey, Array | None]:
    projection, given = _project(tables, topography, choices.crs)
    topography = _topography(tables, given, choices)

    def surface(places: Array) -> Array:
        return np.full(len(places), choices.ground) if given is None else interpolate_surface(given, places)[0]

    # The survey's own ground has a point under each station, so it needs no triangles.
    ground = nearest_elevation(topography) if given is None and topography is not None else surface

    for columns in tables:
        columns["stations"] = np.c_[columns["east"], columns["north"], _elevations(columns, ground, choices.height)]
        if choices.spacing:
            kept = readings.thinned(columns["stations"], choices.spacing)
            log.info("thinned %d stations to %d", len(kept), kept.sum())
            columns.update({role: values[kept] for role, values in columns.items()})
    everywhere = np.concatenate([columns["stations"] for columns in tables])
    if given is not None:
        _check_coverage(given, everywhere)
    turn = projection.true_north(*everywhere[:, :2].mean(axis=0)) if projection else 0.0
    field, strength = _inducing_field(everywhere, projection, turn, choices)
    parts = [_anomalies(columns, field, strength, turn, choices) for columns in tables]
    stations, angles, data, deviations = (np.concatenate(arrays) for arrays in zip(*parts))
    survey = Survey(field, stations, data, deviations, angles if any("l1" in columns for columns in tables) else None)
    known = given is None and topography is not None and len(topography) == len(everywhere)
    mesh = design_mesh(everywhere, ground, choices.cell, topography[:, 2] if known and topography is not None else None)
    if topography is not None:
        topography = (ground_of_survey if given is None else needed_points)(mesh, topography)
    return mesh, survey, topography


def _in_degrees(x: Array, y: Array) -> bool:
    return bool((abs(x) <= 360).all() and (abs(y) <= 90).all() and 0 < max(np.ptp(x), np.ptp(y)) < 2)


def _project(
    tables: list[Columns], topography: Array | None, crs: str | None
) -> tuple[Projection | None, Array | None]:
    """Give every table eastings and northings."""
    projection = Projection(crs) if crs else None
    for columns in tables:
        if "east" in columns and "north" in columns:
            if _in_degrees(columns["east"], columns["north"]):
                raise InputError(
                    "the eastings and northings look like degrees; if they are, name them with "
                    "--columns longitude=COLUMN latitude=COLUMN"
                )
            continue
        if (abs(columns["latitude"]) > 90).any() or (abs(columns["longitude"]) > 360).any():
            raise InputError("found a latitude beyond 90 or a longitude beyond 360, expected decimal degrees")
        projection = projection or Projection.utm(columns["longitude"], columns["latitude"])
        columns["east"], columns["north"] = projection.to_grid(columns["longitude"], columns["latitude"]).round(3)
    if projection and topography is not None and (abs(topography[:, :2]) <= (360, 90)).all():
        topography = np.c_[projection.to_grid(topography[:, 0], topography[:, 1]).T, topography[:, 2]]
    return projection, topography


def _topography(tables: list[Columns], given: Array | None, choices: Choices) -> Array | None:
    if given is not None or choices.ground is not None:
        log.info(
            "ground: %s", f"flat at {choices.ground:g} m" if given is None else f"{len(given):,} points from --topo"
        )
        return given
    points = []
    for columns in tables:
        radar = columns.get("radar", None if "l1" in columns else choices.height)
        if "ground" in columns or ("elevation" in columns and radar is not None):
            log.info(
                "ground: from %s",
                "the topography column" if "ground" in columns else "elevation less height above ground",
            )
            surface = columns["ground"] if "ground" in columns else columns["elevation"] - radar
            points.append(np.c_[columns["east"], columns["north"], surface])
    if not points:
        raise InputError(
            "the ground's elevation is unknown; give --topo FILE or --ground ELEVATION, or name a ground column"
        )
    return np.concatenate(points)


def _check_coverage(topography: Array, stations: Array) -> None:
    plan, points = stations[:, :2], topography[:, :2]
    if ((plan < points.min(axis=0)) | (plan > points.max(axis=0))).any(axis=1).all():
        raise InputError("--topo: the topography lies wholly beside the survey, expected the same coordinates")
    if outside := interpolate_surface(topography, plan)[1].sum():
        log.warning("%d of %d stations lie outside the topography, and take its nearest point", outside, len(plan))


def _elevations(columns: Columns, ground: Ground, height: float | None) -> Array:
    if "elevation" in columns:
        return columns["elevation"]
    above = columns.get("radar", height)
    if above is None:
        raise InputError("the stations' elevation is unknown; name an elevation or radar column, or give --height")
    log.info("station elevations: the ground plus the height above it")
    under = columns["ground"] if "ground" in columns else ground(np.c_[columns["east"], columns["north"]])
    return np.round(under + above, 3)


def _inducing_field(
    stations: Array, projection: Projection | None, turn: float, choices: Choices
) -> tuple[Field, Callable[[Array], Array]]:
    """The field on the grid, and the main field's strength at any stations."""
    if choices.field:
        field, slope = choices.field, None
    elif not choices.date:
        raise InputError("the inducing field is unknown; give --field INC DEC NT, or --date to take it from the IGRF")
    elif not projection:
        raise InputError("the IGRF needs the survey's place; give --crs, or name longitude and latitude columns")
    else:
        # The main field is smooth, so a quadratic through a few places serves for all.
        low, high = stations.min(axis=0) - 100, stations.max(axis=0) + 100
        places = np.stack(np.meshgrid(*np.linspace(low, high, 3).T), -1).reshape(-1, 3)
        longitude, latitude = projection.to_degrees(places[:, 0], places[:, 1])
        vectors = igrf(longitude, latitude, places[:, 2], choices.date)

        def terms(at: Array) -> Array:
            x, y, z = ((at - low) / (high - low)).T
            return np.c_[x * 0 + 1, x, y, z, x * x, x * y, y * y]

        field, slope = field_of(vectors[13]), np.linalg.lstsq(terms(places), np.linalg.norm(vectors, axis=1))[0]
        log.info("IGRF on %s: %s", choices.date, field)
    if projection:
        log.info("true north bears %.3f degrees on the grid, which is added to the declination", turn)
        field = replace(field, declination=round(field.declination + turn, 3))
    return field, lambda at: np.full(len(at), field.strength) if slope is None else terms(at) @ slope


def _anomalies(
    columns: Columns, field: Field, strength: Callable[[Array], Array], turn: float, choices: Choices
) -> tuple[Array, ...]:
    """Stations, angles, data and deviations, a row for each datum."""
    stations, main = columns["stations"], strength(columns["stations"])[:, None]
    if "l1" in columns:
        local = np.c_[columns["l1"], columns["l2"], columns["l3"]]
        values = readings.rotated_from_borehole(local, columns["dip"], columns["azimuth"] + turn)
        angles, main = readings.COMPONENT_ANGLES, main * field.direction
        log.info("rotated the borehole components to east, north and down")
    else:
        values, angles = columns["data"][:, None], np.array([[field.inclination, field.declination]])
    near_main = field.is_near(np.linalg.norm(values, axis=1))
    if choices.main_field == "remove" or (choices.main_field == "auto" and near_main):
        values = values - main
        log.info("removed the main field, which leaves a median of %.4g nT", np.median(values))
    if choices.trend is not None and "l1" not in columns:
        fitted = readings.trend(stations, values[:, 0], choices.trend)
        values = values - fitted[:, None]
        log.info("removed a trend of degree %d, from %.4g to %.4g nT", choices.trend, fitted.min(), fitted.max())

    data = values.ravel()
    if "deviation" in columns:
        deviations = np.repeat(columns["deviation"], len(angles))
    else:
        floor = readings.default_floor(data) if choices.floor is None else choices.floor
        percent = _DEFAULT_PERCENT if choices.percent is None else choices.percent
        deviations = floor + percent / 100 * abs(data)
        log.info("standard deviations: %g nT + %g%%", floor, percent)
        if not deviations.all():
            raise InputError("some standard deviations would be zero; give a positive --floor")
    return np.repeat(stations, len(angles), axis=0), np.tile(angles, (len(stations), 1)), data, deviations
