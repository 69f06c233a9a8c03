"""From an opened file of any format to points: units converted, and no-data values dropped and counted."""

import logging
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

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
from . import names, units
from .choices import Choices
from .columns import PLACE_PAIRS, choose_columns, hemisphere_column, requests, topography_columns
from .points import Columns, Points
from .topography import points_of_surface

log = logging.getLogger(__name__)

_TOTAL_FIELD = 10_000  # nT: readings above this still hold the main field
_MANY_DROPPED = 0.2
_FINEST_METRES = 0.02  # a grid with closer nodes is in degrees


def survey_points(source: Source, choices: Choices, has_ground: bool) -> Points:
    stated = requests(choices.units, "--units", ("topo",))
    if isinstance(source, Surface) or (isinstance(source, PointRows) and not source.field):
        raise InputError(f"{source.path}: found a surface, expected magnetic readings; give it as --topo")
    if isinstance(source, Grid):
        if choices.height is None:
            raise InputError(
                f"{source.path}: a grid does not say how high it was flown; give --height above the ground"
            )
        return _grid_outline(source, "data", stated, choices)
    if isinstance(source, PointRows):
        return _ubc_survey(source, stated, choices)
    asked = requests(choices.columns, "--columns")
    chosen = choose_columns(source, asked)
    if choices.sets_deviations:
        chosen.pop("deviation", None)
    # Gaps in a column that only serves a check must cost no rows.
    spare = {"longitude", "latitude"} if "east" in chosen else set()
    spare |= {"radar"} if "elevation" in chosen and (has_ground or "ground" in chosen) else set()
    spare |= {"ground"} if has_ground else set()
    points = _table_points(source, chosen, spare, stated, choices)
    return replace(points, labels={role: source.label(n) for role, n in chosen.items() if role not in asked})


def terrain_points(source: Source, choices: Choices) -> Points:
    stated = requests(choices.units, "--units", ("topo",))
    stated = {"ground": stated["topo"]} if "topo" in stated else {}
    if isinstance(source, Grid):
        return _grid_outline(source, "ground", stated, choices)
    if isinstance(source, Table):
        chosen = topography_columns(source, requests(choices.topo_columns, "--topo-columns"))
        spare = {"longitude", "latitude"} if "east" in chosen else set()
        return _table_points(
            source, {r: n for r, n in chosen.items() if r not in spare}, set(), stated, choices, "topo"
        )
    if isinstance(source, Surface):
        east, north, ground = points_of_surface(source).T
        plan = units.factor(source.units[0], "east", str(source.path))
        height = _factor(stated.get("ground", source.units[1]), "topo", source.path)
        columns = {"east": east * (plan or 1), "north": north * (plan or 1), "ground": ground}
        points = Points(source.path, columns, system=_side_system(source.path), in_metres=bool(plan))
        return _real(points, {"ground": height}, choices, "vertices")
    if source.field:
        raise InputError(f"{source.path}: found magnetic observations, expected topography")
    columns = dict(zip(("east", "north", "ground"), source.table.T), line=source.numbers.lines)
    points = Points(source.path, columns, system=_job_system(source.path))
    return _real(points, {"ground": _factor(stated.get("ground", ""), "topo", source.path)}, choices, "rows")


def _factor(unit: str, role: str, where: object) -> float:
    found = units.factor(unit, role, str(where)) or 1
    if found != 1:
        log.info("%s is in %s, and is converted", where, unit)
    return found


def _side_system(path: FilePath) -> str:
    """ASEG-GDF2 has a .prj of its own form, which is passed over."""
    text = side_text(path, ".prj").strip()
    return text if re.match(r"[A-Z_]+\s*\[|EPSG:|\+proj", text, re.I) else ""


def _job_system(path: FilePath) -> str:
    in_job = Path(path).name in ("obs.mag", "topo.dat")
    return _side_system(path) or (_side_system(Path(path).with_name("crs")) if in_job else "")


def _table_points(
    table: Table, chosen: dict[str, int], spare: set[str], stated: dict[str, str], choices: Choices, option: str = ""
) -> Points:
    log.info("%s: %s", table.path, ", ".join(f"{role} from {table.label(n)}" for role, n in chosen.items()))
    signs = {role: hemisphere_column(table, role, chosen[role]) for role in PLACE_PAIRS[1] if role in chosen}
    letters = {role: column for role, column in signs.items() if column is not None}
    if unused := [table.label(n) for n in range(table.width) if n not in (*chosen.values(), *letters.values())]:
        log.info("not used: %s", ", ".join(unused[:40]) + f" and {len(unused) - 40} more" * (len(unused) > 40))
    written = {
        role: f"{names.stated_unit(table.names[n]) if table.names else ''} {table.units[n]}".strip()
        for role, n in chosen.items()
    }
    written |= {role: unit for role, unit in stated.items() if role in chosen}
    factors = {
        role: _factor(written[role], (role == "ground" and option) or role, f"{table.path}: {table.label(n)}")
        for role, n in chosen.items()
    }

    places = {n for role, n in chosen.items() if any(role in pair for pair in PLACE_PAIRS)} | set(letters.values())
    optional = {chosen[role] for role in spare if role in chosen} | {n for r, n in letters.items() if r in spare}
    read = table.read({*chosen.values(), *letters.values()}, places, optional, choices.skip_bad_rows)
    if read.bad_lines:
        log.warning("%s:%d: dropped this bad row, and %d more", table.path, read.bad_lines[0], len(read.bad_lines) - 1)
    columns = {role: read.values[n] for role, n in chosen.items()} | {"line": read.lines}
    points = Points(table.path, columns, system=_side_system(table.path))
    points = points.having(**{f"{role} sign": read.values[n] for role, n in letters.items()})
    spare = spare | {f"{role} sign" for role in spare}
    points = _real(
        points, factors, choices, "rows", spare, len(read.bad_lines), f"; {read.skipped:,} other lines skipped"
    )

    for role in signs:
        points = _signed(points, role, units.is_south_or_west(written[role]))
    if "east" in chosen:
        return replace(points, in_metres=units.factor(written["east"], "east", "") is not None)
    datum = names.geodetic_datum(table.names[chosen["longitude"]] if table.names else "")
    system = points.system if re.match("GEO[GD]", points.system) else datum
    return replace(points.having(east=points["longitude"], north=points["latitude"]), system=system).without(
        *PLACE_PAIRS[1]
    )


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


def _ubc_survey(rows: PointRows, stated: dict[str, str], choices: Choices) -> Points:
    assert rows.angles is not None
    readings = dict(zip(("data", "deviation"), rows.table.T[rows.data_column :]))
    if not readings:
        rows.line(0).refuse("only the stations' places", "a datum on each row")
    if choices.sets_deviations:
        readings.pop("deviation", None)
    columns = dict(zip(("east", "north", "elevation"), rows.table.T), **readings, line=rows.numbers.lines)
    log.info("%s: UBC observations", rows.path)
    points = Points(rows.path, columns, system=_job_system(rows.path), inducing=rows.field, amplitude=rows.amplitude)
    inclination, declination = np.broadcast_to(rows.angles, (len(points), 2)).T
    factors = {role: _factor(unit, role, rows.path) for role, unit in stated.items() if role in columns}
    return _real(points.having(inclination=inclination, declination=declination), factors, choices, "rows")


def _grid_outline(grid: Grid, role: str, stated: dict[str, str], choices: Choices) -> Points:
    value_factor = _factor(stated.get(role, grid.unit), "topo" if role == "ground" else role, grid.path)
    _, _, x, y = grid.probes()
    system, length_unit = grid.system or _side_system(grid.path), stated.get("east", grid.length_unit)
    angular = length_unit.lower().startswith("deg")
    metres = None if angular else units.factor(length_unit, "east", str(grid.path))
    step = max(np.ptp(x), np.ptp(y)) / max(grid.shape)
    if not system and (angular or (not metres and step < _FINEST_METRES and Box(-360, 360, -90, 90).holds(x, y).all())):
        log.warning("%s: took its coordinates as WGS 84 longitude and latitude; a .prj beside it can say", grid.path)
        system = "EPSG:4326"
    scale = metres or 1
    outline = Points(
        grid.path, {"east": scale * x.ravel(), "north": scale * y.ravel()}, {}, system, bool(metres), None, True
    )

    def within(box: Box | None) -> Points:
        nodes, empty = grid.nodes(box and Box(*(edge / scale for edge in box)))
        if box and not len(nodes):
            return outline.only(np.zeros(len(outline), bool)).having(**{role: np.empty(0)})
        log.info("%s: a grid of %d by %d nodes", grid.path, *grid.shape[::-1])
        points = outline.having(east=scale * nodes[:, 0], north=scale * nodes[:, 1], **{role: nodes[:, 2]})
        return _real(
            points, {role: value_factor}, choices, "live nodes", ("east", "north"), others=f"; {empty:,} empty"
        )

    return replace(outline, within=within)


def _real(
    points: Points,
    factors: dict[str, float],
    choices: Choices,
    noun: str,
    spare: Collection[str] = (),
    bad: int = 0,
    others: str = "",
) -> Points:
    """Without the rows that lack a reading in any column but the `spare` ones, and in our units."""
    columns, gaps = Columns(), Columns()
    for role, values in points.columns.items():
        if role in ("line", "inclination", "declination") or (points.gridded and role in spare):
            continue
        empty = np.isnan(values) | no_data(values) | np.isin(values, choices.dummy)
        values = values * factors[role] if factors.get(role, 1) != 1 else values
        if role == "data" and not points.amplitude:
            empty |= _dropouts(values, empty)
        columns[role] = np.where(empty, np.nan, values) if empty.any() else values
        if role not in spare:
            gaps[role] = empty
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


def _dropouts(data: Array, empty: Array) -> Array:
    """A magnetometer that loses its lock writes a total field of zero."""
    zero = data == 0
    others = data[~(zero | empty)] if zero.any() else []
    return np.asarray(zero & bool(len(others) and np.median(others) > _TOTAL_FIELD))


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
