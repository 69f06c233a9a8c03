"""Deciding what a table's columns mean."""

import logging
import re

import numpy as np

from ..errors import InputError
from ..formats.tables.cells import compass_sign
from ..formats.tables.table import Table
from . import names

log = logging.getLogger(__name__)

BOREHOLE_ROLES = "dip", "azimuth", "l1", "l2", "l3"
PLACE_PAIRS = ("east", "north"), ("longitude", "latitude")
_NONE = -1  # the column of a role that the user wants left empty
_UNNAMED = "east", "north", "elevation", "data"


def requests(words: list[str], option: str) -> dict[str, str]:
    """An option's ROLE=VALUE pairs. A role may be given by any name that its column could have."""
    pairs = {}
    for request in (part for word in words for part in re.split(r",(?=[^,]*=)", word) if part):
        role, _, value = (part.strip() for part in request.partition("="))
        roles = (known for known in names.ROLES if names.match(role, known))
        role = role.lower() if role.lower() in names.ROLES else next(roles, "")
        if not role or not value:
            known = ", ".join(names.ROLES)
            raise InputError(f"{option}: found {request!r}, expected ROLE=VALUE with a role of {known}")
        pairs[role] = value
    return pairs


def guess_columns(table: Table, asked: dict[str, str], gradients: dict[str, int]) -> dict[str, int]:
    """The column of each role that a survey's table fills. Those of its `gradients` are already known."""
    asked = {role: name for role, name in asked.items() if role not in names.GRADIOMETER_ROLES}
    chosen = {role: _NONE if name == "none" else named_column(table, name) for role, name in asked.items()}
    chosen |= gradients
    _refuse_lost_header(table, chosen)
    if not table.names and not chosen and table.width == len(_UNNAMED):
        chosen = {role: column for column, role in enumerate(_UNNAMED)}
        if table.titles:
            log.warning("%s: found no names above the rows, so took %s in that order", table.path, ", ".join(_UNNAMED))
    chosen = _with_places(table, chosen, "--columns")
    for role in "radar", "elevation", "ground", "deviation", *BOREHOLE_ROLES:
        chosen |= _by_name(table, chosen, role, "--columns")
    unwanted = {role for role, column in chosen.items() if column == _NONE}
    unwanted |= {role for pair in PLACE_PAIRS for role in pair if unwanted & set(pair)}
    chosen = {role: column for role, column in chosen.items() if role not in unwanted}
    if all(role in chosen for role in BOREHOLE_ROLES) and "data" not in asked:
        chosen.pop("data", None)
    else:
        chosen = {role: column for role, column in chosen.items() if role not in BOREHOLE_ROLES}
        if "data" not in chosen and not (gradients and "data" in unwanted):
            chosen |= _channel(table, chosen)
    return chosen


def require_survey_columns(table: Table, chosen: dict[str, int], has_gradients: bool) -> None:
    _require(table, chosen, [] if "l1" in chosen or has_gradients else ["data"], "--columns")


def topography_columns(table: Table, asked: dict[str, str]) -> dict[str, int]:
    """By their names, or else the first three that are not a count of the rows."""
    chosen = {"ground" if role == "elevation" else role: named_column(table, name) for role, name in asked.items()}
    _refuse_lost_header(table, chosen, "--topo-columns")
    chosen = _with_places(table, chosen, "--topo-columns")
    chosen |= _by_name(table, chosen, "ground", "--topo-columns")
    if "ground" not in chosen and (found := _by_name(table, chosen, "elevation", "--topo-columns")):
        chosen["ground"] = found["elevation"]
    placed = any(set(pair) <= set(chosen) for pair in PLACE_PAIRS)
    lacking = [role for role in ["ground"] + ["east", "north"] * (not placed) if role not in chosen]
    left = [n for n in _spare_numbers(table, chosen) if table.width == 3 or not _counts_rows(table, n)]
    if lacking and (len(left) == len(lacking) or (not table.names and not chosen and len(left) > 3)):
        guessed = dict(zip(sorted(lacking, key=["east", "north", "ground"].index), left))
        if table.names or table.width > 3:
            taken = ", ".join(f"{table.label(column)} as {role}" for role, column in guessed.items())
            log.warning("%s: took %s; --topo-columns chooses otherwise", table.path, taken)
        chosen |= guessed
    _require(table, chosen, ["ground"], "--topo-columns")
    return {role: n for role, n in chosen.items() if role in ("ground", *PLACE_PAIRS[0], *PLACE_PAIRS[1])}


def hemisphere_column(table: Table, role: str, column: int) -> int | None:
    """The column of letters that gives a latitude or longitude its sign. A flight's direction has such letters too."""
    letters = "ns" if role == "latitude" else "ew"
    for other in sorted(range(table.width), key=lambda n: (abs(n - column), n < column)):
        cells, name = table.cells(other), names.plain(table.names[other]) if table.names else ""
        if not cells or not all(compass_sign(cell) and cell[0].lower() in letters for cell in cells):
            continue
        if re.search(rf"^{letters}$|^{letters[::-1]}$|hem|{role[:3]}|indicator", name):
            return other
        if not re.search("dir|head|bear|course|line|zone|band", name):
            if abs(other - column) == 1:
                return other
            log.warning(
                "%s: %s may give the %s's hemisphere, and is not used; if it does, rename it %s",
                table.path, table.label(other), role, letters.upper(),
            )  # fmt: skip
    return None


def named_column(table: Table, name: str) -> int:
    found = [n for n, known in enumerate(table.names) if known.lower() == name.lower()]
    found = found or [n for n, known in enumerate(table.names) if names.plain(known) == names.plain(name) != ""]
    exact = [n for n in found if table.names[n] == name]
    if len(exact or found) > 1:
        table.top.refuse(f"two columns named {name!r}", "one, or its number")
    if found:
        return (exact or found)[0]
    if not (re.fullmatch("[0-9]{1,9}", name) and 1 <= int(name) <= table.width):
        table.top.refuse(f"no column {name!r}", f"one of {', '.join(table.names) or f'1 to {table.width}'}")
    return int(name) - 1


def _refuse_lost_header(table: Table, chosen: dict[str, int], option: str = "--columns") -> None:
    """Names that do not line up with the rows may still say that the columns are in another order."""
    for line in [] if table.names or chosen else table.titles:
        words = re.findall(r"[^\s,;|/#!%]+", line.text)[:100]
        if sum(any(names.match(word, role) for pair in PLACE_PAIRS for role in pair) for word in words) > 1:
            table.top.refuse(
                f"{table.width} columns under {len(words)} names on line {line.number}",
                f"as many; are those decimal commas? If not, number the columns with {option}",
            )


def _with_places(table: Table, chosen: dict[str, int], option: str) -> dict[str, int]:
    """Longitudes that were asked for are the positions, unless eastings were too."""
    wanted = {role for role, column in chosen.items() if column != _NONE}
    geographic = {"longitude", "latitude"} & wanted and not {"east", "north"} & wanted
    for first, second in PLACE_PAIRS[bool(geographic) :]:
        chosen = chosen | _by_name(table, chosen, first, option)
        fit = names.match(table.names[chosen[first]], first) if first in chosen and table.names else None
        chosen |= _by_name(table, chosen, second, option, fit[2] if fit else "")
    whole = [pair for pair in PLACE_PAIRS if set(pair) <= set(chosen)]
    halves = {role for pair in PLACE_PAIRS for role in pair if whole and pair not in whole}
    return {role: column for role, column in chosen.items() if role not in halves}


def _by_name(table: Table, chosen: dict[str, int], role: str, option: str, partner: str = "") -> dict[str, int]:
    """`partner` holds the other words of an easting's name, which its northing should share."""
    fits = {n: names.match(name, role) for n, name in enumerate(table.names) if n not in chosen.values()}
    ranks = {n: (fit[2] != partner, *fit[:2]) for n, fit in fits.items() if fit and table.holds_numbers(n)}
    if role in chosen or not ranks:
        return {}
    best, *rivals = sorted(ranks, key=ranks.__getitem__)
    for rival in (n for n in rivals if ranks[n] == ranks[best]):
        if table.names[rival] == table.names[best]:
            table.top.refuse(f"two columns named {table.label(best)}", f"one, or {option} {role}=NUMBER")
        log.warning(
            "%s: took %s as %s, and not %s; %s %s=COLUMN chooses",
            table.path, table.label(best), role, table.label(rival), option, role,
        )  # fmt: skip
    return {role: best}


def _channel(table: Table, chosen: dict[str, int]) -> dict[str, int]:
    """The most processed magnetic channel, or else the only column that could be one."""
    free = [n for n in range(len(table.names)) if n not in chosen.values()]
    channels = sorted((n for n in free if names.is_channel(table.names[n])), key=lambda n: names.stage(table.names[n]))
    filled = [n for n in channels if table.holds_numbers(n)]
    if channels and not filled:
        table.top.refuse(f"no numbers in {table.label(channels[0])}", "readings, or --columns data=COLUMN")
    if not filled and set(chosen) & set(names.GRADIENT_ROLES):
        return {}
    if not filled:
        left = _spare_numbers(table, chosen) if table.names else []
        named = [n for n in left if names.match(table.names[n], "data")]
        left = [n for n in left if not any(names.match(table.names[n], role) for role in names.ROLES)]
        if not named and len(left) == 1:
            log.warning(
                "%s: took %s as the total field, since no other column could be", table.path, table.label(left[0])
            )
        return {"data": (named or left)[0]} if len(named or left) == 1 else {}
    # A correction, or a channel that was never computed, is nearly flat beside the readings.
    spreads = {n: np.ptp(np.quantile(values, (0.1, 0.9))) for n in filled if len(values := table.sampled(n))}
    best = next(n for n in filled if n not in spreads or spreads[n] >= 0.1 * np.median(list(spreads.values())))
    if rivals := [n for n in channels if n != best]:
        if table.names[best] in (table.names[n] for n in rivals):
            table.top.refuse(f"two columns named {table.label(best)}", "one, or --columns data=NUMBER")
        log.warning(
            "%s: took %s as the data, and not %s; --columns data=COLUMN chooses",
            table.path, table.label(best), ", ".join(map(table.label, rivals)),
        )  # fmt: skip
    return {"data": best}


def _spare_numbers(table: Table, chosen: dict[str, int]) -> list[int]:
    spare = (n for n in range(table.width) if n not in chosen.values() and table.is_numeric(n))
    return [n for n in spare if not (table.names and names.is_bookkeeping(table.names[n]))]


def _counts_rows(table: Table, column: int) -> bool:
    values = table.sampled(column)
    return len(values) > 2 and bool((np.diff(values) == 1).all())


def _require(table: Table, chosen: dict[str, int], roles: list[str], option: str) -> None:
    place = [] if {"longitude", "latitude"} <= set(chosen) else ["east", "north"]
    if missing := [role for role in place + roles if role not in chosen]:
        found = f"the columns {', '.join(table.names[:60])}" if table.names else f"{table.width} columns without names"
        table.top.refuse(found, f"to be told which to use, as in {option} {' '.join(f'{r}=COLUMN' for r in missing)}")
    for role, column in chosen.items():
        twin = next((other for other in chosen if other != role and chosen[other] == column), None)
        if twin and {role, twin} != {"elevation", "ground"}:
            raise InputError(f"{option}: found {table.label(column)} as both {role} and {twin}, expected one role")
