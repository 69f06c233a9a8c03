"""From an opened file of any format to points: units converted, and no-data values dropped and counted."""

import logging
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..datum import Amplitude
from ..errors import InputError
from ..formats.archives import side_text
from ..formats.grids.grid import Box, Grid
from ..formats.nodata import no_data
from ..formats.recognition import Source
from ..formats.surfaces.surface import Surface
from ..formats.tables.table import Table
from ..formats.text import FilePath
from ..formats.ubc.observations import PointRows
from ..mesh import FARTHEST, Array
from ..survey import LARGEST
from . import gradient_columns, names, units
from .choices import Choices
from .columns import PLACE_PAIRS, guess_columns, hemisphere_column, requests, require_survey_columns, topography_columns
from .geography import WGS_84
from .points import Columns, Points
from .systems import DEGREES
from .topography import points_of_surface

log = logging.getLogger(__name__)

_TOTAL_FIELD = 10_000  # nT: readings above this still hold the main field
_MANY_DROPPED = 0.2
_FINEST_METRES = 0.02  # a grid with closer nodes is in degrees


@dataclass(frozen=True)
class Units:
    """Those that an option gives, by role. They override the file's own."""

    given: dict[str, str]
    option: str

    @classmethod
    def of(cls, words: list[str], option: str, height: str) -> "Units":
        """An easting's unit serves the northing, and an elevation's the role `height`."""
        given = requests(words, option)
        implied = {role: given[other] for role, other in (("north", "east"), (height, "elevation")) if other in given}
        return cls(implied | given, option)

    def factors(self, written: dict[str, str], where: Callable[[str], object]) -> dict[str, float]:
        """For the roles whose unit is stated. `where` gives a role's file and column."""
        factors = {}
        for role, unit in written.items():
            unit = self.given.get(role, unit)
            if factor := units.factor(unit, role, str(where(role)), self.option):
                factors[role] = factor
                if factor != 1:
                    log.info("%s: %s is in %s, and is converted", where(role), role, unit)
        return factors


def require_readings(source: Source) -> Table | Grid | PointRows:
    if isinstance(source, Surface) or (isinstance(source, PointRows) and not source.field):
        raise InputError(f"{source.path}: found a surface, expected magnetic readings; give it as --topo")
    return source


def survey_points(source: Source, choices: Choices, has_ground: bool) -> Points:
    stated, source = Units.of(choices.units, "--units", "elevation"), require_readings(source)
    if isinstance(source, Grid):
        return _grid_outline(source, "data", stated, choices)
    if isinstance(source, PointRows):
        return _ubc_survey(source, stated, choices)
    asked = requests(choices.columns, "--columns")
    gradients = gradient_columns.gradient_columns(source, asked, choices.axes)
    chosen = guess_columns(source, asked, {role: found.column for role, found in gradients.items()})
    require_survey_columns(source, chosen, bool(gradients))
    if choices.sets_deviations or not {"data", "l1"} & set(chosen):
        chosen.pop("deviation", None)
    # Gaps in a column that only serves a check must cost no rows.
    spare = {"longitude", "latitude"} if "east" in chosen else set()
    spare |= {"radar"} if "elevation" in chosen and (has_ground or "ground" in chosen) else set()
    spare |= {"ground"} if has_ground else set()
    points = _table_points(source, chosen, spare, stated, choices)
    points = points.having(**{role: -points[role] for role, found in gradients.items() if found.sign < 0})
    return replace(points, labels={role: source.label(n) for role, n in chosen.items() if role not in asked})


def terrain_points(source: Source, choices: Choices) -> Points:
    stated, roles = Units.of(choices.topo_units, "--topo-units", "ground"), ("east", "north", "ground")
    if isinstance(source, Grid):
        return _grid_outline(source, "ground", stated, choices)
    if isinstance(source, Table):
        chosen = topography_columns(source, requests(choices.topo_columns, "--topo-columns"))
        chosen = {role: chosen[role] for role in roles} if "east" in chosen else chosen
        return _table_points(source, chosen, set(), stated, choices)
    if isinstance(source, Surface):
        columns, (plan, height) = dict(zip(roles, points_of_surface(source).T)), source.units
    elif source.field:
        raise InputError(f"{source.path}: found magnetic observations, expected topography")
    else:
        columns, plan, height = dict(zip(roles, source.table.T), line=source.numbers.lines), "", ""
    factors = stated.factors(dict(zip(roles, (plan, plan, height))), lambda _: source.path)
    return _real(
        Points(source.path, columns, system=job_system(source.path), units=factors),
        choices,
        "rows" if "line" in columns else "vertices",
    )


def _side_system(path: FilePath) -> str:
    """ASEG-GDF2 has a .prj of its own form, which is passed over."""
    text = side_text(path, ".prj").strip()
    return text if re.match(r"[A-Z_]+\s*\[|EPSG:|\+proj", text, re.I) else ""


def job_system(path: FilePath) -> str:
    in_job = Path(path).name in ("obs.mag", "topo.dat")
    return _side_system(path) or (_side_system(Path(path).with_name("crs")) if in_job else "")


def _table_points(table: Table, chosen: dict[str, int], spare: set[str], stated: Units, choices: Choices) -> Points:
    log.info("%s: %s", table.path, ", ".join(f"{role} from {table.label(n)}" for role, n in chosen.items()))
    signs = {role: hemisphere_column(table, role, chosen[role]) for role in PLACE_PAIRS[1] if role in chosen}
    letters = {role: column for role, column in signs.items() if column is not None}
    if unused := [table.label(n) for n in range(table.width) if n not in (*chosen.values(), *letters.values())]:
        log.info("not used: %s", ", ".join(unused[:40]) + f" and {len(unused) - 40} more" * (len(unused) > 40))
    written = written_units(table, chosen)
    factors = stated.factors(written, lambda role: f"{table.path}: {table.label(chosen[role])}")
    if len(plan := [role for role in PLACE_PAIRS[0] if role in factors]) == 1:  # a pair has one unit
        factors |= dict.fromkeys(PLACE_PAIRS[0], factors[plan[0]])

    places = {n for role, n in chosen.items() if any(role in pair for pair in PLACE_PAIRS)} | set(letters.values())
    optional = {chosen[role] for role in spare if role in chosen} | {n for r, n in letters.items() if r in spare}
    read = table.read({*chosen.values(), *letters.values()}, places, optional, choices.skip_bad_rows)
    if read.bad_lines:
        log.warning("%s:%d: dropped this bad row, %d in all", table.path, read.bad_lines[0], len(read.bad_lines))
    columns = {role: read.values[n] for role, n in chosen.items()} | {"line": read.lines}
    points = Points(table.path, columns, system=table_system(table, chosen), units=factors)
    points = points.having(**{f"{role} sign": read.values[n] for role, n in letters.items()})
    spare = spare | {f"{role} sign" for role in spare}
    points = _real(points, choices, "rows", spare, len(read.bad_lines), f"; {read.skipped:,} other lines skipped")

    for role in signs:
        points = _signed(points, role, units.is_south_or_west(written[role]))
    if "east" in chosen:
        return points
    return points.having(east=points["longitude"], north=points["latitude"]).without(*PLACE_PAIRS[1])


def table_system(table: Table, chosen: dict[str, int]) -> str:
    """That of its eastings, or else of its longitudes."""
    system = _side_system(table.path)
    if "east" in chosen or "longitude" not in chosen or re.match("GEO[GD]", system):
        return system
    return names.geodetic_datum(table.names[chosen["longitude"]] if table.names else "")


def written_units(table: Table, chosen: dict[str, int]) -> dict[str, str]:
    return {
        role: f"{_unit_in_name(table.names[n], role) if table.names else ''} {table.units[n]}".strip()
        for role, n in chosen.items()
    }


def _unit_in_name(name: str, role: str) -> str:
    return (gradient_columns if role in names.GRADIENT_ROLES else names).stated_unit(name)  # type: ignore[no-any-return]


def _signed(points: Points, role: str, named_negative: bool) -> Points:
    """With the hemisphere that a column of letters or the header gives."""
    values, signs = points[role], points.columns.get(f"{role} sign")
    if signs is None:
        return points.having(**{role: -values}) if named_negative and not (values < 0).any() else points
    if (clash := (values < 0) & (signs > 0)).any():
        row = int(clash.argmax())
        raise InputError(
            f"{points.where(row)}: found the {role} {values[row]:g} marked north or east, expected one hemisphere"
        )
    return points.having(**{role: abs(values) * signs}).without(f"{role} sign")


def ubc_readings(rows: PointRows) -> Columns:
    readings = dict(zip(("data", "deviation"), rows.table.T[rows.data_column :]))
    if not readings:
        rows.line(0).refuse("only the stations' places", "a datum on each row")
    return readings


def _ubc_survey(rows: PointRows, stated: Units, choices: Choices) -> Points:
    assert rows.angles is not None
    readings = ubc_readings(rows)
    if choices.sets_deviations:
        readings.pop("deviation", None)
    columns = dict(zip(("east", "north", "elevation"), rows.table.T), **readings, line=rows.numbers.lines)
    columns |= {} if rows.codes is None else {"component": rows.codes}
    log.info("%s: UBC observations", rows.path)
    points = Points(
        rows.path, columns, system=job_system(rows.path), inducing=rows.field, amplitude=rows.idir == Amplitude.idir
    )
    inclination, declination = np.broadcast_to(rows.angles, (len(points), 2)).T
    factors = stated.factors(dict.fromkeys(columns, ""), lambda _: rows.path)
    return _real(
        replace(points, units=factors).having(inclination=inclination, declination=declination), choices, "rows"
    )


def _is_angular(grid: Grid) -> bool:
    return grid.length_unit.lower().startswith("deg")


def grid_units(grid: Grid, role: str) -> dict[str, str]:
    return dict.fromkeys(PLACE_PAIRS[0], "" if _is_angular(grid) else grid.length_unit) | {role: grid.unit}


def grid_system(grid: Grid) -> Any:
    return grid.system or _side_system(grid.path)


def _grid_outline(grid: Grid, role: str, stated: Units, choices: Choices) -> Points:
    x, y = (axis.ravel() for axis in grid.probes()[2:])
    factors = stated.factors(grid_units(grid, role), lambda _: grid.path)
    system, scale = grid_system(grid), factors.get("east", 1)
    fine = max(np.ptp(x), np.ptp(y)) / max(grid.shape) < _FINEST_METRES and DEGREES.holds(x, y).all()
    if not system and (_is_angular(grid) or (fine and "east" not in factors)):
        log.warning("%s: took its coordinates as WGS 84 longitude and latitude; a .prj beside it can say", grid.path)
        system = WGS_84
    columns = {"east": scale * x, "north": scale * y, role: np.full(len(x), np.nan)}
    outline = Points(grid.path, columns, system=system, units=factors, gridded=True)

    def within(box: Box | None) -> Points:
        nodes, empty = grid.nodes(box and Box(*(edge / scale for edge in box)))
        log.info("%s: a grid of %d by %d nodes", grid.path, *grid.shape[::-1])
        points = outline.having(**dict(zip(columns, nodes.T)))
        return points if box and not len(nodes) else _real(points, choices, "live nodes", others=f"; {empty:,} empty")

    return replace(outline, within=within)


def _real(
    points: Points, choices: Choices, noun: str, spare: Collection[str] = (), bad: int = 0, others: str = ""
) -> Points:
    """Without the rows that lack a reading in any column but the `spare` ones, and in our units."""
    columns, gaps = Columns(), Columns()
    for role, values in points.columns.items():
        if role in ("line", "inclination", "declination", "component"):
            continue
        computed = points.gridded and role in PLACE_PAIRS[0]
        empty = (
            np.zeros(len(values), bool)
            if computed
            else np.isnan(values) | no_data(values) | np.isin(values, choices.dummy)
        )
        values = values * points.units[role] if points.units.get(role, 1) != 1 else values
        columns[role] = np.where(empty, np.nan, values) if empty.any() else values
        if role not in spare:
            gaps[role] = empty
    if (readings := [role for role in ("data", "l1", "l2", "l3") if role in columns]) and not points.amplitude:
        gaps[readings[0]] |= _dropouts(np.max([abs(columns[role]) for role in readings], axis=0))
    whole = ~np.any(list(gaps.values()), axis=0)
    used, worst = int(whole.sum()), max(gaps, key=lambda role: gaps[role].sum())
    if not used:
        raise InputError(f"{points.path}: found a blank or a no-data value for {worst} everywhere, expected readings")
    log.info("%s: %s %s used, %s dropped%s", points.path, f"{used:,}", noun, f"{len(whole) - used + bad:,}", others)
    if used < len(whole):
        say = log.warning if used < (1 - _MANY_DROPPED) * len(whole) else log.info
        first = int(whole.argmin())
        say(
            "dropped %s %s for a blank or a no-data value, mostly in %s; first %s",
            f"{len(whole) - used:,}",
            noun,
            worst,
            points.where(first),
        )
    points = points.having(**columns).only(whole)
    for role in gaps:
        _require_usable(points, role)
    return points


def _dropouts(sizes: Array) -> Array:
    """A magnetometer that loses its lock writes a total field of zero."""
    zero = sizes == 0
    return np.asarray(zero & ((sizes > _TOTAL_FIELD).sum() > (sizes > 0).sum() / 2))


def _require_usable(points: Points, role: str) -> None:
    values = points[role]
    if role == "deviation" and (values <= 0).any():
        row = int(np.argmax(values <= 0))
        raise InputError(
            f"{points.where(row)}: found {values[row]:g}, expected a positive standard deviation; "
            "--floor and --percent replace them"
        )
    if (wild := abs(values) >= (LARGEST if role in ("data", "deviation") else FARTHEST)).any():
        row = int(wild.argmax())
        raise InputError(
            f"{points.where(row)}: found {values[row]:.12g} for {role}; if it means no reading, give it as --dummy"
        )
