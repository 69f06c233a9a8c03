"""Drillers' and mappers' tables: which column is which, and their values in metres, degrees and SI."""

import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..formats.nodata import no_data
from ..formats.recognition import open_source
from ..formats.tables.table import Table
from ..formats.tokens import FilePath, Line
from ..mesh import Array
from ..prepare import names, units
from .susceptibility import is_susceptibility, to_si, unit_in

log = logging.getLogger(__name__)

PLACE = "east", "north", "elevation"
# Earlier names win. Places go by the survey's names.
_NAMES = {
    "hole": "holeid bhid dhid (?:drill|bore)?hole(?:id|name|no|num|number|code)? ddh(?:id)? dh(?:name)? bh "
    "well(?:id|name)? siteid collarid id name",
    "from": "(?:depth|m|samp|sample|geol|interval)?from(?:depth)? (?:depth)?(?:start|top)(?:depth)?",
    "to": "(?:depth|m|samp|sample|geol|interval)?to(?:depth)? (?:depth)?(?:end|bottom|base)(?:depth)?",
    "depth": "depth at (?:survey|measured|downhole|station)depth md dept distance dist",
    "dip": "dip(?:angle)? inclination incl? plunge",
    "azimuth": "(?:azimuth|azim|azi|azm|az)(?:grid|utm|mga)? gridazimuth bearing brg (?:azimuth|azim|azi|az)true",
    "direction": "dipdir(?:ection|n)? dipaz(?:imuth|im|i)? ddir direction dir azimuth azi az",
    "strike": "strike(?:rhr)?",
}
ROLES = (*PLACE, *_NAMES, "susceptibility")
_DEPTHS = "from", "to", "depth"
_ALIASES = {"x": "east", "y": "north", "z": "elevation", "sus": "susceptibility"}
_FILLERS = re.compile(r"collar|orig(?:inal)?|best|^mid(?=[ _]?[xyz]$)", re.I)


@dataclass(frozen=True, eq=False)
class Rows:
    """Columns by role, with NaN for no reading. `scales` has the factor of each whose unit was stated."""

    path: FilePath
    lines: Array
    columns: dict[str, Array]
    labels: dict[str, str]
    scales: dict[str, float]

    def __getitem__(self, role: str) -> Array:
        return self.columns[role]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def places(self) -> Array:
        return np.transpose([self[role] for role in PLACE])

    def line(self, row: int | np.integer) -> Line:
        return Line(self.path, int(self.lines[row]), "")

    def only(self, kept: Array) -> "Rows":
        columns = {role: values[kept] for role, values in self.columns.items()}
        return Rows(self.path, self.lines[kept], columns, self.labels, self.scales)

    def require(self, role: str, good: Array, expected: str) -> None:
        if not good.all():
            value = self[role][row := good.argmin()] / self.scales.get(role, 1)
            self.line(row).refuse(f"{'no value' if np.isnan(value) else f'{value:g}'} in {self.labels[role]}", expected)

    def require_places(self) -> None:
        for role in PLACE:
            self.require(role, np.isfinite(self[role]), "a coordinate")

    def without(self, dropped: Array, why: str) -> "Rows":
        """Says what it drops, and refuses to drop all."""
        if dropped.all():
            raise InputError(f"{self.path}:{self.lines[0]}: every row {why}")
        if dropped.any():
            first, others = self.lines[dropped.argmax()], dropped.sum() - 1
            log.warning("%s:%d: %s, and is left out%s", self.path, first, why, f", with {others} more" * bool(others))
        return self.only(~dropped)


@dataclass
class TableReader:
    """What the user says of the tables. A name in `columns` serves each table that has it."""

    columns: Mapping[str, str | Sequence[str]]
    units: Mapping[str, str]
    skip_bad_rows: bool = False
    _unused: set[tuple[str, str]] = field(init=False)

    def __post_init__(self) -> None:
        self.units = {_role(role, "--units", "length"): unit for role, unit in self.units.items()}
        self.columns = {
            _role(role, "--columns"): [name] if isinstance(name, str) else name for role, name in self.columns.items()
        }
        self._unused = {(role, name) for role, given in self.columns.items() for name in given}

    @contextmanager
    def opened(self, path: FilePath) -> Iterator[Table]:
        """`book.xlsx:Collars` names a sheet."""
        sheet = re.fullmatch(r"(.+\.xls[xm]):(.+)", str(path), re.I)
        with ExitStack() as cleanup:
            table = open_source(sheet[1] if sheet else path, cleanup, sheet[2] if sheet else None)
            if not isinstance(table, Table):
                raise InputError(f"{path}: found a surface, a grid or a UBC file, expected a table")
            yield table

    def find(self, table: Table, roles: Collection[str]) -> dict[str, int]:
        """The columns of those roles that the table fills."""
        chosen = {}
        for role in roles:
            for name in self.columns.get(role, ()):
                known = [known.lower() for known in table.names] or [str(n + 1) for n in range(table.width)]
                if name.lower() in known:
                    chosen[role] = known.index(name.lower())
                    self._unused.discard((role, name))
        for role in (role for role in roles if role not in chosen):
            ranks = {n: _rank(name, role) for n, name in enumerate(table.names) if n not in chosen.values()}
            fits = {n: rank for n, rank in ranks.items() if rank and (role == "hole" or table.holds_numbers(n))}
            if fits:
                chosen[role], *rivals = sorted(fits, key=fits.__getitem__)
                if rivals := [n for n in rivals if fits[n] == fits[chosen[role]]]:
                    log.warning(
                        "%s: took %s as %s, and not %s; --columns %s=COLUMN chooses",
                        table.path, table.label(chosen[role]), role, ", ".join(map(table.label, rivals)), role,
                    )  # fmt: skip
        return chosen

    def read(self, table: Table, chosen: dict[str, int], required: Collection[str]) -> Rows:
        if missing := [role for role in required if role not in chosen]:
            found = f"the columns {', '.join(table.names[:60])}" if table.names else "columns without names"
            asked = " ".join(f"{role}={'COLUMN' if table.names else 'NUMBER'}" for role in missing)
            table.top.refuse(found, f"to be told which to use, as in --columns {asked}")
        labels = {role: table.label(column) for role, column in chosen.items()}
        log.info("%s: %s", table.path, ", ".join(f"{role}={label}" for role, label in labels.items()))
        numeric = {role: column for role, column in chosen.items() if role != "hole"}
        scales = {role: scale for role, n in numeric.items() if (scale := self._scale(table, role, n)) is not None}
        read = table.read(set(numeric.values()), skip_bad=self.skip_bad_rows)
        if read.bad_lines:
            log.warning("%s:%d: skipped %d bad rows, from here", table.path, read.bad_lines[0], len(read.bad_lines))
        if not len(read.lines):
            table.top.refuse("no row that can be read", "at least one")
        columns = {}
        for role, column in numeric.items():
            values = read.values[column]
            # A depth or a bearing of 99.9 is real, however far it stands from the few others.
            dummies = no_data(values) & ((values < 0) | (abs(values) > 9000) | (role == "susceptibility"))
            columns[role] = np.where(dummies, np.nan, values) * scales.get(role, 1)
        if "hole" in chosen:
            rows = (pair for batch in table.batches() for pair in zip(batch.lines, batch.rows))
            cells = {line: "".join(row[chosen["hole"] :][:1]).strip() for line, row in rows}
            columns["hole"] = np.array([cells[line] for line in read.lines.tolist()], object)
        return Rows(table.path, read.lines, columns, labels, scales)

    def _scale(self, table: Table, role: str, column: int) -> float | None:
        name, where = table.names[column] if table.names else "", f"{table.path}: {table.label(column)}"
        kin = _DEPTHS if role in _DEPTHS else PLACE[:2] if role in PLACE[:2] else ()
        options = role, *kin, *["length"] * (role in (*_DEPTHS, *PLACE))
        given = next((self.units[other] for other in options if other in self.units), "")
        if role == "susceptibility":
            return to_si(given or table.units[column] or unit_in(name), "--units" if given else where)
        stated = given or f"{names.stated_unit(name)} {table.units[column]}"
        return units.factor(stated, role, "--units" if given else where, "--units")

    def finish(self) -> None:
        for role, name in sorted(self._unused):
            raise InputError(f"--columns: found {role}={name}, but no table that needs a {role} has that column")


def _role(word: str, option: str, *more: str) -> str:
    role = _ALIASES.get(word.lower(), word.lower())
    if role not in (*ROLES, *more):
        raise InputError(f"{option}: found {word!r}, expected one of {', '.join((*ROLES, *more))}")
    return role


def _rank(name: str, role: str) -> tuple[int, ...] | None:
    """How well a name fits a role, least being best."""
    if role == "susceptibility":
        return (0,) if is_susceptibility(name) else (1,) if names.plain(name) in ("value", "si") else None
    if role in PLACE:
        fit = names.match(_FILLERS.sub("", name), role)
        return fit[:2] if fit else None
    return next(((n,) for n, alias in enumerate(_NAMES[role].split()) if re.fullmatch(alias, names.plain(name))), None)
