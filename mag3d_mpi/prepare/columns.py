"""Finding a survey table's columns by their usual names."""

import logging
import re

import numpy as np

from ..errors import InputError
from ..formats.nodata import no_data
from ..formats.tables.table import Table
from ..formats.tokens import Line
from ..mesh import Array

log = logging.getLogger(__name__)

# Earlier names win, so a processed channel is taken before a raw one.
ROLES = {
    "east": "easting east x e utme utmx utmeast xutm eutm mgae mgaeast gridx xcoord",
    "north": "northing north y n utmn utmy utmnorth yutm nutm mgan mganorth gridy ycoord",
    "longitude": "longitude lon long lng",
    "latitude": "latitude lat",
    "elevation": "gpsz gpsalt gpsheight gpselev galt altitude alt z elevation elev rl height",
    "radar": "ralt radar radalt radaralt radaraltitude radaraltimeter altrad agl clearance terrainclearance",
    "ground": "topo topography dem dtm ground terrain groundelevation topographysrtmsealevel elevation elev",
    "data": "anomaly tma tfa rmi residual tmi maglev magfinal magnetic mag totalfield tf btotal data value obs",
    "deviation": "deviation std sd stdev stddev sigma uncertainty unc error err",
    "dip": "dip",
    "azimuth": "azimuth azi az",
    "l1": "l1 b1 bu",
    "l2": "l2 b2 bv",
    "l3": "l3 b3 ba",
}
BOREHOLE_ROLES = "dip", "azimuth", "l1", "l2", "l3"
_NEVER_DATA = {
    "line",
    "lineno",
    "fid",
    "fiducial",
    "flight",
    "time",
    "date",
    "id",
    "station",
    "index",
    "igrf",
    "diurnal",
}
_METRES = {"ft": 0.3048, "feet": 0.3048, "km": 1000}
_LENGTHS = "east", "north", "elevation", "radar", "ground"


def _plain(name: str) -> str:
    without_units = re.sub(r"[(\[].*|[_ ](m|km|nt|deg|dd|ft|feet|wgs84|nad83|gda94)$", "", name.lower().strip())
    return re.sub(r"[\W_]", "", without_units)


def _asked_for(table: Table, requests: list[str]) -> dict[str, int]:
    chosen, names = {}, [name.lower() for name in table.names]
    for request in (part for words in requests for part in words.split(",") if part):
        role, _, name = (part.strip() for part in request.partition("="))
        role = next((known for known, aliases in ROLES.items() if role.lower() in (known, *aliases.split())), "")
        if not role or not name:
            raise InputError(f"--columns: found {request!r}, expected ROLE=COLUMN with a role of {', '.join(ROLES)}")
        if name.lower() in names:
            chosen[role] = names.index(name.lower())
        elif name.isdecimal() and 1 <= int(name) <= table.width:
            chosen[role] = int(name) - 1
        else:
            table.top.refuse(f"no column {name!r}", f"one of {', '.join(table.names) or f'1 to {table.width}'}")
    return chosen


def choose_columns(table: Table, requests: list[str]) -> dict[str, int]:
    chosen, names = _asked_for(table, requests), [_plain(name) for name in table.names]
    geographic = "longitude" in chosen and "east" not in chosen
    above = table.titles[-1].words if table.titles and not names else []
    if not chosen and sum(_plain(word) in " ".join(ROLES.values()).split() for word in above) > 1:
        table.top.refuse(f"{table.width} columns under {len(above)} names", "as many; are those decimal commas?")
    if not names and not chosen and table.width == 4:
        chosen = {"east": 0, "north": 1, "elevation": 2, "data": 3}
    for role, aliases in ROLES.items():
        free = {name: column for column, name in reversed(list(enumerate(names))) if column not in chosen.values()}
        column = next((free[alias] for alias in aliases.split() if alias in free), None)
        if role not in chosen and column is not None and not (geographic and role in ("east", "north")):
            if names.count(names[column]) > 1:
                table.top.refuse(f"two columns named {table.label(column)}", f"one, or --columns {role}=NUMBER")
            chosen[role] = column
    if all(role in chosen for role in BOREHOLE_ROLES) and "data" not in _asked_for(table, requests):
        chosen.pop("data", None)
    else:
        chosen = {role: column for role, column in chosen.items() if role not in BOREHOLE_ROLES}
        left = [
            n
            for n, name in enumerate(names)
            if n not in chosen.values() and name not in _NEVER_DATA and table.is_numeric(n)
        ]
        likely = [n for n in left if re.search("tmi|mag|anom", names[n])] or left
        if "data" not in chosen and len(likely) == 1:
            chosen["data"] = likely[0]

    missing = (
        [] if {"longitude", "latitude"} <= set(chosen) else [role for role in ("east", "north") if role not in chosen]
    )
    if missing := missing + ["data"] * ("data" not in chosen and "l1" not in chosen):
        found = f"the columns {', '.join(table.names)}" if table.names else f"{table.width} columns without names"
        table.top.refuse(
            found, f"to be told which to use, as in --columns {' '.join(f'{role}=COLUMN' for role in missing)}"
        )
    return chosen


def needed_columns(chosen: dict[str, int], has_ground: bool, has_deviations: bool, needs_place: bool) -> dict[str, int]:
    """Without those that options or better columns replace, so that their gaps cost no rows."""
    spare = set()
    if {"longitude", "latitude"} <= set(chosen) and (needs_place or not {"east", "north"} <= set(chosen)):
        spare |= {"east", "north"}
    else:
        spare |= {"longitude", "latitude"}
    if "elevation" in chosen and (has_ground or "ground" in chosen):
        spare.add("radar")
    spare |= {role for role, replaced in (("ground", has_ground), ("deviation", has_deviations)) if replaced}
    return {role: column for role, column in chosen.items() if role not in spare}


def topography_columns(table: Table) -> dict[str, int]:
    """By their names, or else the first three."""
    names = [_plain(name) for name in table.names]
    roles = {"east": ("east", "longitude"), "north": ("north", "latitude"), "ground": ("ground", "elevation")}
    found = {
        role: next((names.index(alias) for kind in kinds for alias in ROLES[kind].split() if alias in names), -1)
        for role, kinds in roles.items()
    }
    return found if min(found.values()) >= 0 else dict(zip(roles, range(3)))


def read_columns(table: Table, chosen: dict[str, int], dummies: list[float]) -> dict[str, Array]:
    """The chosen columns, without the rows that lack any of them. Says what it chose and dropped."""
    read = table.read(set(chosen.values()))
    roles = ", ".join(f"{role} from {table.label(n)}" for role, n in chosen.items())
    log.info("%s: %d rows; %s", table.path, len(read.lines), roles)
    if unused := [table.label(n) for n in range(table.width) if n not in chosen.values()]:
        log.info("not used: %s", ", ".join(unused))
    columns = {role: read.values[column] for role, column in chosen.items()}
    for values in columns.values():
        values[no_data(values) | np.isin(values, dummies)] = np.nan
    for role, column in chosen.items():
        stated = re.search(r"[(\[_ ](ft|feet|km)\W*$", f"{table.label(column)} {table.units[column]}".lower())
        if stated and role in _LENGTHS:
            log.info("%s is in %s, and is converted to metres", table.label(column), stated.group(1))
            columns[role] *= _METRES[stated.group(1)]
    if "deviation" in columns and (columns["deviation"] <= 0).any():
        row = int(np.argmax(columns["deviation"] <= 0))
        Line(table.path, read.lines[row], "").refuse(
            f"{columns['deviation'][row]:g}", "a positive standard deviation; --floor and --percent replace them"
        )
    whole = np.asarray(~np.isnan(list(columns.values())).any(axis=0))
    if not whole.any():
        table.top.refuse("a blank or a dummy value on every row", "at least one whole reading")
    if not whole.all():
        log.info(
            "dropped %d rows with a blank or a dummy value, first on line %d",
            (~whole).sum(),
            read.lines[whole.argmin()],
        )
    _refuse_strays(table, read.lines, columns, whole)
    return {role: values[whole] for role, values in columns.items()}


def _refuse_strays(table: Table, lines: Array, columns: dict[str, Array], whole: Array) -> None:
    """One lost position would stretch the mesh over a continent."""
    roles, metres = (("east", "north"), 1) if "east" in columns else (("longitude", "latitude"), 1e5)
    places = np.array([columns[role][whole] for role in roles]).T
    offsets = abs(places - np.median(places, axis=0))
    distances = metres * (offsets if metres == 1 else np.minimum(offsets, 360 - offsets)).max(axis=1)
    if distances.max() > max(50 * np.quantile(distances, 0.9, method="lower"), 10_000):
        Line(table.path, lines[whole][distances.argmax()], "").refuse(
            "the position {:.10g}, {:.10g}, far from the others".format(*places[distances.argmax()]),
            "one survey; mend the row, or drop such rows with --dummy",
        )
