"""From measured gradients to a survey's named components: turned to east and north, checked, and given deviations."""

import logging
from collections.abc import Callable, Iterator

import numpy as np

from ..datum import GRADIENTS, NAMES
from ..errors import InputError
from ..mesh import Array
from ..survey import Field, spread_over
from . import plausibility, readings
from .choices import Choices
from .names import GRADIENT_ROLES
from .points import Points

log = logging.getLogger(__name__)

_STRAIGHT = np.cos(np.radians(30))  # a step that turns more from both of its neighbours joins two lines
_GAP = 20  # usual steps; a longer one does too
_SMOOTHING = 10  # steps on each side that a heading is taken over
_CARDINAL = 2  # degrees: a line so near an axis needs no second gradient to turn the first
_PATCH, _SAMPLED, _NEIGHBOURS = 20_000, 1500, 12  # readings, for comparing a gradient with the total field
_AGREES = 0.25  # correlation

Anomalies = Callable[[Points], tuple[Array, Array, Array]]  # the angles, data and deviations of field readings
Part = tuple[Array, Array, Array, Array]  # for each datum its row among the points, name, value and deviation


def has_components(points: Points) -> bool:
    return any(role in points for role in ("component", *GRADIENT_ROLES))


def with_courses(points: Points) -> Points:
    """Gradients along and across lines need a direction of flight: failing a heading, that of the path."""
    if "heading" in points or not ("along" in points or "across" in points):
        return points
    course = _courses(points["east"] + 1j * points["north"])
    if (lost := np.isnan(course)).mean() > 0.5:
        raise InputError(
            f"{points.path}: found readings that follow no lines, expected them in the order flown, to turn their "
            "gradients; or name a column of headings with --columns heading=COLUMN"
        )
    if lost.any():
        log.warning(
            "%s: dropped this reading, which lies on no line, %d in all", points.where(int(lost.argmax())), lost.sum()
        )
    log.info("%s: took the lines' headings from the order of the readings", points.path)
    return points.having(course=course).only(~lost)


def _courses(plan: Array) -> Array:
    """Degrees east of the grid's north, from east + i north. NaN for a reading on no line."""
    moved = np.r_[True, np.diff(plan) != 0]  # positions may be fixed less often than the field is read
    steps = np.diff(plan[moved])
    if len(steps) < 2:
        return np.full(len(plan), np.nan)
    units = steps / abs(steps)
    straight = (units[1:] * units[:-1].conj()).real > _STRAIGHT
    flown = (np.r_[False, straight] | np.r_[straight, False]) & (abs(steps) < _GAP * np.median(abs(steps)))
    line, index = np.r_[0, np.cumsum(~flown)], np.arange(len(steps) + 1)
    first = np.maximum(np.searchsorted(line, line), index - _SMOOTHING)
    last = np.minimum(np.searchsorted(line, line, "right") - 1, index + _SMOOTHING)
    chord = plan[moved][last] - plan[moved][first]
    return np.asarray(
        np.where(chord != 0, np.degrees(np.arctan2(chord.real, chord.imag)), np.nan)[np.cumsum(moved) - 1]
    )


def named_readings(
    surveys: list[Points], field: Field, anomalies: Anomalies, turn: float, choices: Choices
) -> tuple[Array, ...]:
    """For each datum: its station among those of all the files, its component, its value and its deviation."""
    parts, first = [], 0
    for points in surveys:
        found = (
            _listed(points, field, anomalies, choices)
            if "component" in points
            else _columns(points, field, anomalies, turn, choices)
        )
        parts += [(rows + first, *rest) for rows, *rest in found]
        first += len(points)
    columns = [np.concatenate(column) for column in zip(*parts)]
    order = np.argsort(columns[0], kind="stable")
    return tuple(column[order] for column in columns)


def _listed(points: Points, field: Field, anomalies: Anomalies, choices: Choices) -> Iterator[Part]:
    """Of an observations file, which has a row for each component."""
    for code in np.unique(points["component"]):
        rows, name = np.flatnonzero(points["component"] == code), str(NAMES[code])
        alike = points.only(points["component"] == code)
        if name in GRADIENTS:
            stated = "deviation" in alike and choices.gradient_floor is None
            deviations = alike["deviation"] if stated else _deviations(name, alike["data"], choices)
            yield rows, np.full(len(rows), name), alike["data"], deviations
            continue
        plausibility.check_spikes(alike, "data", alike["data"])
        if name != "tmi":
            inclination, declination = np.tile(_field_angles(field)[name], (len(rows), 1)).T
            alike = alike.having(inclination=inclination, declination=declination)
        yield rows, np.full(len(rows), name), *anomalies(alike)[1:]


def _field_angles(field: Field) -> dict[str, Array]:
    return dict(
        zip(("be", "bn", "bd"), readings.COMPONENT_ANGLES), tmi=np.array([field.inclination, field.declination])
    )


def _columns(points: Points, field: Field, anomalies: Anomalies, turn: float, choices: Choices) -> Iterator[Part]:
    """Of any other file, which has a row for each station."""
    if "data" in points or "l1" in points:
        angles, data, deviations = anomalies(points)
        rows, known = np.repeat(np.arange(len(points)), len(data) // len(points)), _field_angles(field)
        fits = (angles[:, None] == np.array(list(known.values()))).all(axis=2)
        if not (named := fits.any(axis=1)).all():
            raise InputError(
                f"{points.where(rows[named.argmin()])}: found a component in a direction of its own, expected the "
                "total field or east, north or down, as only those can share a job with gradients"
            )
        yield rows, np.array(list(known))[fits.argmax(axis=1)], data, deviations
    heading = points["heading"] + turn if "heading" in points else points.columns.get("course", np.zeros(len(points)))
    forward = np.sin(np.radians(heading)) + 1j * np.cos(np.radians(heading))
    if "data" in points and has_components(points):
        _check_against_total_field(points, forward)
        if choices.trend:
            log.warning(
                "%s: --trend is taken from the total field alone, and its slope stays in the gradients", points.path
            )
    measured = {name: (np.arange(len(points)), points[name]) for name in GRADIENTS if name in points}
    for name, (rows, values) in (measured | _turned(points, forward)).items():
        yield rows, np.full(len(rows), name), values, _deviations(name, values, choices)


def _frame(forward: Array) -> dict[str, Array]:
    """The direction of each horizontal gradient, as east + i north."""
    return {
        "along": forward,
        "across": -1j * forward,
        "tmi_e": np.ones_like(forward),
        "tmi_n": np.full_like(forward, 1j),
    }


def _turned(points: Points, forward: Array) -> dict[str, tuple[Array, Array]]:
    """The rows and values of the gradients east and north, from those along the line and to its right."""
    frame, flown = _frame(forward), [role for role in ("along", "across") if role in points]
    if not flown:
        return {}
    gradient = np.sum([points[role] * frame[role] for role in flown], axis=0)
    known = {"tmi_e": np.ones(len(points), bool), "tmi_n": np.ones(len(points), bool)}
    if len(flown) == 1:
        known = {
            name: abs((frame[flown[0]] * frame[name].conj()).real) > np.cos(np.radians(_CARDINAL)) for name in known
        }
        if lost := len(points) - sum(int(rows.sum()) for rows in known.values()):
            cause = (
                f"{points.path}: the gradient {flown[0]} the lines cannot be turned to east and north alone, and at "
                f"{lost:,} readings the line runs over {_CARDINAL} degrees off those; "
                "--columns along=COLUMN across=COLUMN gives both"
            )
            if lost == len(points) and not any(role in points for role in ("data", *GRADIENTS)):
                raise InputError(cause)
            log.warning("%s. It is left out there", cause)
    log.info("turned the gradients %s the lines to east and north", " and ".join(flown))
    values = {"tmi_e": gradient.real, "tmi_n": gradient.imag}
    return {name: (np.flatnonzero(rows), values[name][rows]) for name, rows in known.items() if rows.any()}


def _deviations(name: str, values: Array, choices: Choices) -> Array:
    floor = readings.default_floor(values, 0) if choices.gradient_floor is None else choices.gradient_floor
    return readings.deviations(values, floor, choices.percent, f" of {name}", "nT/m", "--gradient-floor")


def _check_against_total_field(points: Points, forward: Array) -> None:
    """A gradient of the wrong sign or axis runs against the total field's slopes, or downward against its peaks."""
    from scipy.spatial import KDTree

    plan, field = points["east"] + 1j * points["north"], points["data"]
    patch = np.argsort(abs(plan - plan[abs(field - np.median(field)).argmax()]), kind="stable")[:_PATCH]
    some = np.sort(patch)[spread_over(len(patch), _SAMPLED)]
    if len(some) <= 2 * _NEIGHBOURS:
        return
    places = np.c_[plan.real, plan.imag][some]
    near = KDTree(places).query(places, _NEIGHBOURS)[1]
    offsets, rises = places[near] - places[near].mean(axis=1, keepdims=True), field[some][near] - field[some, None]
    slopes = (np.linalg.pinv(offsets, 0.1) @ rises[..., None])[..., 0] @ (1, 1j)
    expected = {role: (slopes * axis[some].conj()).real for role, axis in _frame(forward).items()}
    for role, values in (expected | {"tmi_d": -rises.mean(axis=1)}).items():
        # Stations on a single line say nothing of the slope across it.
        if role not in points or not points[role][some].std() or values.std() <= 0.05 * abs(slopes).std():
            continue
        if (correlation := np.corrcoef(values, points[role][some])[0, 1]) < _AGREES:
            log.warning(
                    "%s: the gradient %s does not follow the total field (correlation %.2f); check its axis and sign, "
                    "which --axes or --columns %s=-COLUMN change%s",
                    points.path, role, correlation, role, ", and the lines' headings" * (role not in GRADIENTS),
                )  # fmt: skip
