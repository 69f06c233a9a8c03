"""What a table's cell spells: a number in either decimal mark, a bearing, or no reading."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...mesh import Array
from ..tokens import to_number

_ERRORS = "#n/a #value! #div/0! #ref! #num! #name? #null! #spill! #calc! #nv #wert! #zahl! #valeur! #n/d"
MISSING = {"", "*", "-", "--", "?", ".", "nan", "-nan", "na", "n/a", "<na>", "null", "none", "inf", "-inf", "\u2013"}
MISSING |= {"\u2014", "nd", "n.d.", "n.a.", "nodata", "no data", "\\n", *_ERRORS.split()}
_OVERFLOW = re.compile(r"\*+|#+|-?1\.#(ind|qnan|inf)\d*|err:\d+")  # too wide for its field; C's and Calc's errors
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?") for mark, other in (".,", ",.")}
_SPACED = re.compile(r"[+-]?\d{1,3}([ '\u2019\u2009]\d{3})+([.,]\d*)?")
_PART = r"\d{1,9}(?:[.,]\d*)?"
_BEARING = re.compile(
    rf"([NSEW-])? ?({_PART})(?:[°º: ] ?(?:({_PART})(?:['\u2032: ] ?(?:({_PART})(?:\"|''|\u2033)?)?)?)?)? ?([NSEW])?"
)
IN_DOUBT = "decimal points and no thousands separators"
_COMPASS = {"n": 1.0, "north": 1.0, "e": 1.0, "east": 1.0, "s": -1.0, "south": -1.0, "w": -1.0, "west": -1.0}


def is_missing(cell: str) -> bool:
    cell = cell.strip().lower()
    return cell in MISSING or bool(_OVERFLOW.fullmatch(cell))


def looks_numeric(cell: str) -> bool:
    """A station's name such as S12, or a time of day, could be a bearing but is not taken for one."""
    cell = cell.strip()
    return bool(_readings(cell)) or (_bearing(cell) is not None and not re.fullmatch(r"[A-Z]\d+|[\d:.]+", cell))


def compass_sign(cell: str) -> float | None:
    """1 for a cell that holds only north or east, and -1 for south or west."""
    return _COMPASS.get(cell.strip().lower())


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that gives it one."""
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[^\d.,+-]", "", cell)
    values = {}
    for mark, other in ".,", ",.":
        plain = other not in cell or _GROUPED[mark].fullmatch(cell)
        if plain and (value := to_number(cell.replace(other, "").replace(",", "."))) is not None:
            values[mark] = value
    return values


def _bearing(cell: str) -> float | None:
    """`22.5S`, `S 22 30 00` or `-22:30`; also a local grid's `150W`."""
    if not (match := _BEARING.fullmatch(cell)):
        return None
    before, *parts, after = match.groups()
    numbers = [float(part.replace(",", ".")) for part in parts if part]
    if (before and after) or any(n >= 60 for n in numbers[1:]) or any(n % 1 for n in numbers[:-1]):
        return None
    if len(numbers) == 1 and re.fullmatch(r"[1-9]\d{0,2},\d{3}", parts[0]):
        return None  # a decimal comma or a thousands separator
    return (-1 if (before or after) in ("S", "W", "-") else 1) * sum(n / 60**i for i, n in enumerate(numbers))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that only one mark can explain."""
    marked = (_readings(cell.strip()) for cell in cells if "," in cell or "." in cell)
    return next((next(iter(values)) for values in marked if len(values) == 1), None)


@dataclass(frozen=True)
class Spelling:
    """How a column writes numbers. `usual` is the table's mark, for a column whose own is not known."""

    mark: str | None
    usual: str
    bearings: bool = False

    def all_at_once(self, cells: list[str]) -> Array | None:
        """The values of plain numbers and blanks, or None if any cell needs a closer look."""
        text, mark = "\0".join(cells), self.mark or self.usual
        if "_" in text or not text.isascii() or ("." if mark == "," else ",") in text:
            return None
        if mark == ",":
            cells = text.replace(",", ".").split("\0")
        try:
            return np.array(cells, float)
        except ValueError:
            try:
                return np.array(["nan" if cell in MISSING else cell for cell in cells], float)
            except ValueError:
                return None

    def value(self, cell: str) -> float | str:
        """NaN for no reading. A cell that cannot be read gives what was expected of it."""
        cell = cell.strip()
        if is_missing(cell):
            return np.nan
        values = _readings(cell.partition("!")[0].rstrip())
        if not values:
            special = compass_sign(cell) or _bearing(cell) if self.bearings else None
            return "a number" if special is None else special
        if self.mark:
            return values.get(self.mark, "one decimal mark in the column")
        if len(set(values.values())) > 1 and self.usual not in cell:
            return IN_DOUBT
        return values.get(self.usual, next(iter(values.values())))
