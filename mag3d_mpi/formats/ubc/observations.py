"""Files of scattered points: observations, locations, predicted data and topography."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...datum import COMPONENTS, NAMES, Named
from ...mesh import FARTHEST, Array
from ...survey import KINDS, LARGEST, MOST_DATA, SMALLEST, Field, Survey
from ..atomic import replacing
from ..digits import as_lines, decimal, scientific
from ..nodata import no_data
from ..tokens import FilePath, Line, Numbers, TextFile, to_number, word_number

log = logging.getLogger(__name__)

_PLACE = "easting, northing, elevation"
_BLOCK = 1 << 14


@dataclass(frozen=True, eq=False)
class PointRows:
    """An observations or topography file as it stands, no-data values and all. Topography has no field."""

    numbers: Numbers
    table: Array
    field: Field | None = None
    angles: Array | None = None  # one pair, or a pair a row
    idir: int = 1  # the kind of datum, whether or not each has its own direction
    codes: Array | None = None  # each row's place in `datum.NAMES`

    @property
    def path(self) -> FilePath:
        return self.numbers.path

    @property
    def data_column(self) -> int:
        return 5 if self.angles is not None and self.angles.ndim == 2 else 3 + (self.codes is not None)

    def require(self, column: int, good: Array, expected: str) -> None:
        if not good.all():
            self.line(int(good.argmin())).refuse(f"{self.table[good.argmin(), column]:.12g}", expected)

    def line(self, row: int) -> Line:
        return self.numbers.line(row * self.table.shape[1])

    def places(self) -> Array:
        for column, values in enumerate(self.table.T[:3]):
            good = (abs(values) < FARTHEST) & ~no_data(values)
            self.require(column, good, "a coordinate in metres, not a dummy value")
        return self.table[:, :3]


def read_survey(path: FilePath, require_data: bool = False) -> Survey:
    """Read a UBC observations or locations file.

    Unless `require_data`, data and deviations may be absent, and deviations that are not all
    positive are left out.
    """
    rows = _observation_rows(TextFile(path), require_data)
    stations, column = rows.places(), rows.data_column
    data, deviations, *_ = [*rows.table.T[column:], None, None]
    if data is not None and not (real := (abs(data) <= LARGEST) & ~no_data(data)).all():
        if require_data:
            rows.require(column, real, "a datum in nT, not a dummy value; remove its row, as mag3d init does")
        _warn_of_dummy(rows, column, real, "an inversion will refuse it")
        data = data if abs(data).max() <= LARGEST else None
    if deviations is not None:
        usable = (deviations >= SMALLEST) & (deviations <= LARGEST)
        if require_data:
            rows.require(column + 1, usable, "a positive standard deviation")
            _warn_of_dummy(rows, column + 1, ~no_data(deviations), "as a deviation it takes the datum out of the fit")
        deviations = deviations if usable.all() else None
    assert rows.field
    components = None if rows.codes is None else NAMES[rows.codes]
    return Survey(rows.field, stations, data, deviations, rows.angles, idir=rows.idir, components=components)


def _warn_of_dummy(rows: PointRows, column: int, real: Array, effect: str) -> None:
    if not real.all():
        row = int(real.argmin())
        value, number = rows.table[row, column], rows.line(row).number
        log.warning("%s:%d: %.12g looks like a dummy value; %s", rows.path, number, value, effect)


def read_gravity_stations(path: FilePath) -> Array:
    """The stations of a gravity observations file, which has only the count above its rows."""
    file = TextFile(path)
    file.skip_titles()
    return _counted_rows(file, range(3, 6), f"{_PLACE}, and at most datum, deviation").places()


def read_topography(path: FilePath) -> Array:
    """Read rows of easting, northing and elevation, with or without a count above them."""
    file = TextFile(path)
    file.skip_titles()
    first = file.peek()
    if first is None or len(first.leading_numbers()) == 1:
        return _counted_rows(file, range(3, 4), _PLACE).places()
    return _rows(file, MOST_DATA, range(3, 4), _PLACE).places()


def read_point_rows(path: FilePath) -> PointRows | None:
    """An observations file, or topography under its count; None if the top lines are of neither."""
    file, counts = TextFile(path), list[int]()
    file.skip_titles()
    while len(counts) < 4 and file.peek():
        numbers = [to_number(word) is not None for word in file.line("").words]
        counts.append([*numbers, False].index(False))
    if counts[:3] in ([3, 2, 1], [3, 3, 1]):
        return _observation_rows(TextFile(path), False)
    if counts[:2] != [1, 3]:
        return None
    file = TextFile(path)
    file.skip_titles()
    return _counted_rows(file, range(3, 4), _PLACE)


def _observation_rows(file: TextFile, require_data: bool) -> PointRows:
    file.skip_titles(3)
    expected = "the inducing field's inclination, declination and strength"
    line = file.line(expected)
    angles_and_strength = line.numbers((3,), expected)
    with line.blamed():
        field = Field(*angles_and_strength)
    expected = "the anomaly's inclination and declination, then idir"
    line = file.line(expected)
    *shared_angles, given = [*line.numbers((2, 3), expected), 1][:3]
    expected = "idir 0 (a direction a datum), 1 (one direction), 2 (amplitude) or 3 (named components)"
    idir = line.whole(given, 0, max(KINDS), expected)

    base, more = {0: (5, ", inclination, declination"), Named.idir: (4, ", component")}.get(idir, (3, ""))
    words = list(COMPONENTS) if idir == Named.idir else []
    if require_data:
        rows = _counted_rows(file, range(base + 2, base + 3), f"{_PLACE}{more}, datum, deviation", words)
    else:
        rows = _counted_rows(file, range(base, base + 3), f"{_PLACE}{more}, and at most datum, deviation", words)
    if words:
        along_field = np.array([field.inclination, field.declination])
        return PointRows(rows.numbers, rows.table, field, along_field, idir, _component_codes(rows))
    for column in range(3, base):
        rows.require(column, abs(rows.table[:, column]) <= 720, "an angle in degrees, not a dummy value")
    angles = rows.table[:, 3:5] if idir == 0 else np.array(shared_angles)
    return PointRows(rows.numbers, rows.table, field, angles, idir or 1)


def _component_codes(rows: PointRows) -> Array:
    numbers = np.array([word_number(n) for n in range(len(NAMES))])
    for column, values in enumerate(rows.table.T):
        named = np.isin(values, numbers)
        if column == 3:
            rows.require(column, named, f"a component in column 4, as idir is 3: one of {', '.join(COMPONENTS)}")
        elif named.any():
            rows.line(int(named.argmax())).refuse(f"a component's name in column {column + 1}", "it in column 4 alone")
    return np.searchsorted(numbers, rows.table[:, 3])


def _counted_rows(file: TextFile, widths: range, names: str, words: Sequence[str] = ()) -> PointRows:
    expected = f"the number of rows, from 1 to {MOST_DATA:,}"
    line: Line = file.line(expected)
    count = line.integer(1, MOST_DATA, expected)
    rows = _rows(file, count, widths, names, words)
    if len(rows.table) != count:
        line.refuse(f"the count {count} above {len(rows.table)} rows", "them to agree")
    return rows


def _rows(file: TextFile, most: int, widths: range, names: str, words: Sequence[str] = ()) -> PointRows:
    file.skip_titles(3 if words else widths[0])
    numbers = file.numbers(most * widths[-1], names, words)
    return PointRows(numbers, numbers.table(widths, names))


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
    _write_rows(path, header, places, readings, survey.codes)


def write_topography(path: FilePath, points: Array) -> None:
    """Write a UBC topography file."""
    _write_rows(path, f"{len(points)}\n", np.asarray(points, float), [])


def _write_rows(path: FilePath, header: str, places: Array, readings: list[Array], codes: Array | None = None) -> None:
    names = np.frombuffer("".join(f"  {name:5}" for name in COMPONENTS).encode(), np.uint8).reshape(len(NAMES), -1)
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(header.encode())
        for rows in (slice(start, start + _BLOCK) for start in range(0, len(places), _BLOCK)):
            columns = [*map(decimal, places[rows].T), *(scientific(values[rows], True) for values in readings)]
            if codes is not None:
                columns.insert(3, names[codes[rows]])
            file.write(as_lines(np.hstack(columns)))
