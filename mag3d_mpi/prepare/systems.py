"""Choosing the job's map grid, and checking it against the longitudes and latitudes that a table also gives."""

import logging
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..formats.grids.grid import Box
from ..mesh import Array
from .geography import WGS_84, Projection, System, known_system, metres_per_unit, middle, transformed, utm
from .points import Points

log = logging.getLogger(__name__)

DEGREES = Box(-360, 360, -90, 90)
_HEIGHTS = {"elevation", "radar", "ground"}
_SAMPLE = 5000
_SCALE_TOLERANCE, _OTHER_UNIT = 0.01, 0.25
_SAME_GRID, _OTHER_DATUM = 3, 1000  # metres between two accounts of a position


def with_system(points: Points) -> Points:
    """With the stated system looked up: a pyproj.CRS, or None."""
    system = known_system(points.system) if points.system else None
    if points.system and system is None:
        log.warning("%s: its coordinate system is not one that is known, so it is taken as the job's", points.path)
    inside = DEGREES.holds(points["east"], points["north"])
    if system is not None and system.is_geographic and not points.gridded and not inside.all():
        row = int(inside.argmin())
        raise InputError(
            f"{points.where(row)}: found the longitude {points['east'][row]:.10g} and latitude "
            f"{points['north'][row]:.10g}, expected decimal degrees; are the columns the right way round?"
        )
    plan_unit = points.units.get("east", metres_per_unit(system) if system is not None and system.is_projected else 1)
    if abs(plan_unit - 0.3048) < 1e-4 and not points.units.keys() & _HEIGHTS and points.columns.keys() & _HEIGHTS:
        log.warning(
            "%s: its positions are in feet, and its heights are taken as metres; "
            "--units or --topo-units z=ft converts them",
            points.path,
        )
    return replace(points, system=system)


def look_like_degrees(points: Points) -> bool:
    x, y = points["east"], points["north"]
    either_way = DEGREES.holds(x, y).all() or DEGREES.holds(y, x).all()
    return bool(either_way and 0 < max(np.ptp(x), np.ptp(y)) < 2)


def native_scale(points: Points) -> float:
    """From a file's coordinates, which a stated unit has made metres, to the unit of its system."""
    projected = points.system is not None and points.system.is_projected
    return 1 / metres_per_unit(points.system) if "east" in points.units and projected else 1


def choose_projection(
    files: list[Points], surveys: int, asked: str | None, centre: tuple[float, float] | None
) -> tuple[Projection | None, list[Points]]:
    """Also the files, each with the system that it is taken to be in; None is the job's own.

    The first `surveys` files are surveys. `centre` is a longitude and latitude to choose a UTM zone by.
    """
    stated = [points.system for points in files if points.system is not None and points.system.is_projected]
    doubly = [points for points in files[:surveys] if len(_both_ways(points)[0])]
    if asked:
        projection = _asked_for(asked)
    elif doubly and doubly[0].system is None:
        projection = _own_grid(doubly[0], stated)
    else:
        if stated:
            log.info("files that state no coordinate system are taken to be in %s", stated[0].name)
            files = [replace(points, system=stated[0]) if points.system is None else points for points in files]
        if not (known := [points for points in files[:surveys] if points.system is not None]):
            return None, files
        place = centre or _place(known[0])
        usable = (p.system for p in known if p.system.is_projected and metres_per_unit(p.system) == 1)
        projection = Projection(
            next((s for s in usable if not _distortion(Projection(s), *place)), None) or utm(*place)
        )
    for points in doubly:
        _check_against_degrees(points, projection if points.system is None else Projection(points.system))
    if projection.system is not None:
        log.info("map grid: %s", projection.system.name)
    return projection, files


def check_distortion(projection: Projection, east: float, north: float) -> None:
    problem = _distortion(projection, *projection.degrees(np.array([east]), np.array([north]))[:, 0])
    remedy = (
        "choose another --crs" if projection.system is not None else "project the table afresh with --columns east=none"
    )
    if problem == "mirrored":
        raise InputError(f"the map grid is mirrored, so that east lies anticlockwise of north; {remedy}")
    if problem:
        log.warning("the map grid's %s here, so distances and depths will be off by as much; %s", problem, remedy)


def _distortion(projection: Projection, longitude: float, latitude: float) -> str:
    east, north = projection.metre_steps(longitude, latitude)
    if (east.conjugate() * north).imag < 0:
        return "mirrored"
    scale = max(abs(east), abs(north), key=lambda scale: abs(scale - 1))
    return "" if abs(scale - 1) <= _SCALE_TOLERANCE else f"scale is {scale:.3f}"


def _asked_for(name: str) -> Projection:
    system = known_system(name)
    if system is None:
        raise InputError(f"--crs: found {name!r}, expected a coordinate system such as EPSG:28354")
    if not system.is_projected or metres_per_unit(system) != 1:
        raise InputError(f"--crs: found {system.name}, expected a projected coordinate system in metres")
    return Projection(system)


def _place(points: Points) -> tuple[float, float]:
    x, y = (native_scale(points) * points[role][:: len(points) // _SAMPLE + 1] for role in ("east", "north"))
    degrees = transformed(points.system, WGS_84, x, y)
    if not (reached := np.isfinite(degrees).all(axis=0)).any():
        raise InputError(f"{points.path}: found coordinates outside its own system, {points.system.name}")
    return middle(*degrees[:, reached])


def _both_ways(points: Points) -> tuple[Array, Array, Array]:
    """Some rows' longitude, latitude, and easting + i northing."""
    if "longitude" not in points:
        return np.empty(0), np.empty(0), np.empty(0)
    longitude, latitude = points["longitude"], points["latitude"]
    rows = np.flatnonzero(DEGREES.holds(longitude, latitude) & ((longitude != 0) | (latitude != 0)))
    rows = rows[:: len(rows) // _SAMPLE + 1]
    return longitude[rows], latitude[rows], native_scale(points) * (points["east"][rows] + 1j * points["north"][rows])


def _offset(points: Points, projection: Projection) -> float:
    """The typical distance from a row's position to its longitude and latitude, in WGS 84 or the grid's own datum."""
    longitude, latitude, own = _both_ways(points)
    accounts = (projection.to_grid(longitude, latitude, datum) for datum in (WGS_84, projection.base.geodetic_crs))
    return min(float(np.median(np.hypot(x - own.real, y - own.imag))) for x, y in accounts)


def _own_grid(points: Points, stated: list[System]) -> Projection:
    """A known system if the table's two positions agree in it, and otherwise the turn and shift between them."""
    longitude, latitude, own = _both_ways(points)
    zone = utm(*middle(longitude, latitude))
    for system in [*(system for system in stated if metres_per_unit(system) == 1), zone]:
        if _offset(points, Projection(system)) < _SAME_GRID:
            return Projection(system)
    x, y = transformed(WGS_84, zone, longitude, latitude)
    reached = np.isfinite(x)
    true, own = x[reached] + 1j * y[reached], own[reached]
    near = _not_far(true) & _not_far(own)
    true, own = true[near] - (centre := true[near].mean()), own[near] - (own_centre := own[near].mean())
    size, turn = float(np.std(true)), 1 + 0j
    if size < max(_SAME_GRID, 3 * _rounding(longitude, latitude)):  # one or two positions for the whole site
        log.warning("%s: its longitudes hardly vary, so its grid north is taken as that of its UTM zone", points.path)
    else:
        turn, mirror = (complex(np.vdot(z, own) / np.vdot(z, z)) for z in (true, true.conj()))
        misfit, mirrored = np.std(own - turn * true), np.std(own - mirror * true.conj())
        remedy = "check the columns and hemispheres, or drop one pair with --columns east=none or longitude=none"
        if mirrored < misfit / 2 and misfit > 0.05 * np.std(own):
            raise InputError(f"{points.path}: its eastings and northings are mirrored from its longitudes; {remedy}")
        if misfit >= 0.5 * np.std(own) or abs(abs(turn) - 1) > _OTHER_UNIT:
            raise InputError(
                f"{points.path}: its eastings and northings do not follow its longitudes at a scale near 1, "
                f"but {abs(turn):.3g}; give --units east=ft if they are feet, {remedy}"
            )
        if abs(bearing := np.angle(turn, deg=True)) > 10:
            log.warning("%s: by its longitudes, its grid is turned %.1f degrees from UTM's north", points.path, bearing)
    log.info("map grid: that of %s, which has no name; --crs gives it one for the exports", points.path)
    return Projection(zone, turn, complex(own_centre - turn * centre))


def _rounding(*degrees: Array) -> float:
    """About how many metres the last decimal is."""
    return next((1e5 / 10**n for n in range(6) if abs(np.round(degrees, n) - degrees).max() < 1e-9), 0)


def _not_far(places: Array) -> Array:
    distances = abs(places - complex(np.median(places.real), np.median(places.imag)))
    return np.asarray(distances <= 5 * np.quantile(distances, 0.75, method="higher"))


def _check_against_degrees(points: Points, projection: Projection) -> None:
    offset, name = _offset(points, projection), projection.base.name if projection.system else "the first table's grid"
    found = f"{points.path}: its eastings and northings lie {offset:,.0f} m from its longitudes and latitudes in {name}"
    if projection.system is None:
        own = _both_ways(points)[2]
        offset -= 3 * float(np.std(own[_not_far(own)]))  # a fitted grid is only close
    offset -= _rounding(*_both_ways(points)[:2])
    if offset > _OTHER_DATUM:
        raise InputError(f"{found}; check --crs, or use the degrees alone with --columns east=none")
    if offset > _SAME_GRID and projection.system is not None:
        log.warning("%s. They are kept; if they are on another datum, name it with --crs", found)
