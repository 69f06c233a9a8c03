"""Files of scattered points: observations, locations, predicted data and topography."""

import numpy as np

from ...mesh import FARTHEST, Array
from ...survey import KINDS, LARGEST, MOST_DATA, SMALLEST, Field, Survey
from ..atomic import replacing
from ..digits import as_lines, decimal, scientific
from ..tokens import FilePath, Line, Numbers, TextFile

_PLACE = "easting, northing, elevation"
_BLOCK = 1 << 14


def read_survey(path: FilePath, require_data: bool = False) -> Survey:
    """Read a UBC observations or locations file.

    Unless `require_data`, data and deviations may be absent, and deviations that are not all
    positive are left out.
    """
    file = TextFile(path)
    file.skip_titles(3)
    expected = "the inducing field's inclination, declination and strength"
    line = file.line(expected)
    angles_and_strength = line.numbers((3,), expected)
    with line.blamed():
        field = Field(*angles_and_strength)
    expected = "the anomaly's inclination and declination, then idir"
    line = file.line(expected)
    *shared_angles, given = [*line.numbers((2, 3), expected), 1][:3]
    idir = line.whole(given, 0, max(KINDS), "idir 0 (a direction a datum), 1 (one direction) or 2 (amplitude)")

    base, names = (5, f"{_PLACE}, inclination, declination") if idir == 0 else (3, _PLACE)
    if require_data:
        numbers, table = _counted_rows(file, range(base + 2, base + 3), f"{names}, datum, deviation")
    else:
        numbers, table = _counted_rows(file, range(base, base + 3), f"{names}, and at most datum, deviation")
    data, deviations, *_ = [*table.T[base:], None, None]
    if require_data:
        _require_column(numbers, table, base, -LARGEST, "a datum in nT, not a dummy value")
        _require_column(numbers, table, base + 1, SMALLEST, "a positive standard deviation")
    if data is not None and abs(data).max() > LARGEST:
        data = None
    if deviations is not None and not ((deviations >= SMALLEST) & (deviations <= LARGEST)).all():
        deviations = None
    return Survey(field, table[:, :3], data, deviations, table[:, 3:5] if idir == 0 else shared_angles, idir=idir or 1)


def read_gravity_stations(path: FilePath) -> Array:
    """The stations of a gravity observations file, which has only the count above its rows."""
    file = TextFile(path)
    file.skip_titles()
    return _counted_rows(file, range(3, 6), f"{_PLACE}, and at most datum, deviation")[1][:, :3]


def read_topography(path: FilePath) -> Array:
    """Read rows of easting, northing and elevation, with or without a count above them."""
    file = TextFile(path)
    file.skip_titles()
    first = file.peek()
    if first is None or len(first.leading_numbers()) == 1:
        return _counted_rows(file, range(3, 4), _PLACE)[1]
    return _rows(file, MOST_DATA, range(3, 4), _PLACE)[1]


def _counted_rows(file: TextFile, widths: range, names: str) -> tuple[Numbers, Array]:
    expected = f"the number of rows, from 1 to {MOST_DATA:,}"
    line: Line = file.line(expected)
    count = line.integer(1, MOST_DATA, expected)
    numbers, table = _rows(file, count, widths, names)
    if len(table) != count:
        line.refuse(f"the count {count} above {len(table)} rows", "them to agree")
    return numbers, table


def _rows(file: TextFile, most: int, widths: range, names: str) -> tuple[Numbers, Array]:
    file.skip_titles(widths[0])
    numbers = file.numbers(most * widths[-1], names)
    table = numbers.table(widths, names)
    good = np.ones(table.shape, bool)
    good[:, :3] = abs(table[:, :3]) < FARTHEST
    numbers.require(good, "a coordinate in metres, not a dummy value")
    return numbers, table


def _require_column(numbers: Numbers, table: Array, column: int, least: float, expected: str) -> None:
    good = np.ones(table.shape, bool)
    good[:, column] = (table[:, column] >= least) & (table[:, column] <= LARGEST)
    numbers.require(good, expected)


def write_survey(path: FilePath, survey: Survey) -> None:
    """Write a UBC observations file, with the data and deviations that the survey has."""
    field, varied = survey.field, survey.angles.ndim == 2
    angles = (field.inclination, field.declination) if varied else survey.angles
    idir = 0 if varied and survey.kind.idir == 1 else survey.kind.idir
    header = (
        f"{field.inclination:.12g} {field.declination:.12g} {field.strength:.12g}  ! incl, decl, geomag\n"
        f"{angles[0]:.12g} {angles[1]:.12g} {idir}  ! aincl, adecl, idir\n"
        f"{len(survey)}  ! number of data\n"
    )
    places = np.c_[survey.stations, survey.angles] if idir == 0 else survey.stations
    readings = [] if survey.data is None else [r for r in (survey.data, survey.deviations) if r is not None]
    _write_rows(path, header, places, readings)


def write_topography(path: FilePath, points: Array) -> None:
    """Write a UBC topography file."""
    _write_rows(path, f"{len(points)}\n", np.asarray(points, float), [])


def _write_rows(path: FilePath, header: str, places: Array, readings: list[Array]) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(header.encode())
        for rows in (slice(start, start + _BLOCK) for start in range(0, len(places), _BLOCK)):
            columns = [*map(decimal, places[rows].T), *(scientific(values[rows], True) for values in readings)]
            file.write(as_lines(np.hstack(columns)))
