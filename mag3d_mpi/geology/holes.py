"""The paths of drill holes, from their collar and survey tables."""

import logging
import unicodedata
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formats.tokens import FilePath, shown
from ..mesh import SHORTEST, Array
from .desurvey import desurvey, doglegs, heading
from .tables import PLACE, Rows, TableReader

log = logging.getLogger(__name__)

DIP_CONVENTIONS = "negative-down", "positive-down", "from-vertical"
_SHARPEST_TURN = 120  # degrees between two stations: more is a slip of a sign or a bearing
_FLAT = 30  # degrees: few holes are flatter, and most wells are nearer the vertical


@dataclass(frozen=True, eq=False)
class Hole:
    collar: Array
    stations: Array
    headings: Array

    def at(self, depths: Array) -> Array:
        return np.asarray(self.collar + desurvey(self.stations, self.headings, depths))


def by_hole(rows: Rows) -> dict[str, Array]:
    """The rows of each hole. Tables from different hands differ in the case of its name."""
    found = defaultdict(list)
    for row, name in enumerate(rows["hole"]):
        found[unicodedata.normalize("NFKC", name).casefold()].append(row)
    return {name: np.array(own) for name, own in found.items()}


def read_holes(
    reader: TableReader, logs: Rows, collars_path: FilePath, surveys_path: FilePath | None, convention: str | None
) -> dict[str, Hole]:
    """Those that `logs` names. Faults in the rows of other holes do not matter."""
    with reader.opened(collars_path) as table:
        collars = reader.read(table, reader.find(table, ("hole", *PLACE, "dip", "azimuth")), ("hole", *PLACE))
    surveys, roles = None, ("hole", "depth", "dip", "azimuth")
    if surveys_path:
        with reader.opened(surveys_path) as table:
            chosen = reader.find(table, roles)
            if "depth" not in chosen and (start := reader.find(table, ["from"])):
                chosen["depth"] = start["from"]
            surveys = reader.read(table, chosen, roles)
    _require_one_length_unit([logs, collars, *filter(None, [surveys])])
    collared, surveyed = by_hole(collars), by_hole(surveys) if surveys else {}
    logged = by_hole(logs)
    for name, rows in logged.items():
        if name not in collared:
            logs.line(rows[0]).refuse(
                f"the hole {shown(logs['hole'][rows[0]])}", f"one with a collar in {collars.path}"
            )
    if surveys and (strays := [rows[0] for name, rows in surveyed.items() if name not in collared]):
        log.warning(
            "%s:%d: not used, for want of a collar: %s",
            surveys.path, surveys.lines[strays[0]], listed(surveys["hole"][strays]),
        )  # fmt: skip
    survey_rule = surveys and (convention or _convention(surveys))
    collar_rule = ""
    holes, plumb = {}, []
    for name, rows in logged.items():
        collar = _collar(collars.only(collared[name]))
        if surveys and survey_rule and name in surveyed:
            stations, headings = _path(surveys.only(surveyed[name]), survey_rule)
        elif "dip" in collar and np.isfinite(collar["dip"][0]):
            collar_rule = collar_rule or convention or _convention(collars)
            stations, headings = np.zeros(1), _headings(collar, collar_rule)
        else:
            stations, headings = np.zeros(1), np.array([[0.0, 0.0, -1.0]])
            plumb.append(rows[0])
        holes[name] = Hole(collar.places[0], stations, headings)
    if plumb:
        log.warning(
            "%s:%d: taken as vertical, for want of a dip in %s: %s", logs.path, logs.lines[plumb[0]],
            surveys.path if surveys else "--surveys", listed(logs["hole"][plumb]),
        )  # fmt: skip
    return holes


def listed(holes: Array) -> str:
    return ", ".join(map(shown, holes[:5])) + f" and {len(holes) - 5} more holes" * (len(holes) > 5)


def _require_one_length_unit(tables: list[Rows]) -> None:
    """Where one length is in feet, another without a unit may be too."""
    lengths = [(rows, role) for rows in tables for role in (*PLACE, "from", "to", "depth") if role in rows]
    odd = next(((rows, role) for rows, role in lengths if rows.scales.get(role, 1) != 1), None)
    for rows, role in lengths:
        if odd and role not in rows.scales:
            raise InputError(
                f"{rows.path}: found no unit for {rows.labels[role]}, while {odd[0].labels[odd[1]]} in {odd[0].path} "
                f"is not in metres; say which by --units {role}=UNIT, or length=UNIT for all the rest"
            )


def _collar(rows: Rows) -> Rows:
    rows.require_places()
    if (moved := (rows.places != rows.places[0]).any(axis=1)).any():
        rows.line(moved.argmax()).refuse(
            f"another collar for {shown(rows['hole'][0])}", f"only the one on line {rows.lines[0]}"
        )
    return rows.only(np.arange(1))


def _convention(rows: Rows) -> str:
    """Holes go down, unless the signs are mixed; then only the user knows."""
    dips, choose = rows["dip"], f"--hole-dips to say which is meant: {', '.join(DIP_CONVENTIONS)}"
    negative, positive = dips < 0, dips > 0
    if negative.any() and positive.any():
        rarer = negative if negative.sum() < positive.sum() else positive
        rows.require("dip", ~rarer, f"the sign of the other dips; for holes that go up, {choose}")
    if "inc" in rows.labels["dip"].lower() and not negative.any() and np.nanmedian(dips) < _FLAT:
        rows.line(0).refuse(f"small angles in {rows.labels['dip']}, from the vertical or the horizontal", choose)
    if not negative.any() and not positive.any():
        rows.line(0).refuse("only dips of zero, for level holes or for vertical ones", choose)
    convention = DIP_CONVENTIONS[bool(positive.any())]
    log.info("%s: dips are %s", rows.path, convention.replace("-", " "))
    return convention


def _headings(rows: Rows, convention: str) -> Array:
    dips = {"negative-down": -rows["dip"], "positive-down": rows["dip"], "from-vertical": 90 - rows["dip"]}[convention]
    rows.require("dip", abs(dips) <= 90, "0 to 180 degrees" if convention == "from-vertical" else "-90 to 90 degrees")
    if "azimuth" not in rows:
        rows.require("dip", abs(dips) == 90, "a vertical hole, or a column of azimuths")
        return heading(dips, 0 * dips)
    azimuths = np.where(abs(dips) == 90, 0, rows["azimuth"])
    rows.require("azimuth", abs(azimuths) <= 360, "a bearing of up to 360 degrees")
    return heading(dips, azimuths)


def _path(rows: Rows, convention: str) -> tuple[Array, Array]:
    rows.require("depth", rows["depth"] >= 0, "a depth down the hole")
    rows = rows.only(np.argsort(rows["depth"], kind="stable"))
    headings = _headings(rows, convention)
    turns, repeated = np.degrees(doglegs(headings[:-1], headings[1:])), np.diff(rows["depth"]) < SHORTEST
    for wrong, expected in (repeated & (turns > 0.01), "one direction at one depth"), (turns > _SHARPEST_TURN, "less"):
        if wrong.any():
            n = wrong.argmax()
            found = f"a turn of {turns[n]:.3g} degrees in {shown(rows['hole'][0])} since line {rows.lines[n]}"
            rows.line(n + 1).refuse(found, expected)
    kept = np.r_[True, ~repeated]
    return rows["depth"][kept], headings[kept]
