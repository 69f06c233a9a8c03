"""Survey tables: CSV in any separator, and Geosoft-style XYZ."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...mesh import Array
from ..tokens import FilePath, Line, read_text, shown, to_number

_SEPARATORS = "\t", ";", "|", ",", None  # None is any white space
_LINE_MARKER = re.compile(r"(line|tie|trend|random|base|test|special|flight|date)\s+[\w.:/-]+[\s,;]*", re.I)
_MISSING = {"", "*", "-", "nan", "na", "n/a", "#n/a", "null", "none"}
_NINES = re.compile(r"-9{4,}(\.(9*|0*))?|9{6,}(\.(9*|0*))?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_UNIT = re.compile(r"[(\[]?(k?m|nt|deg|degrees|metres|meters|ft|feet|s|°)[)\]]?", re.I)
_SAMPLE = 300  # lines looked at to find the layout


@dataclass(frozen=True, eq=False)
class Table:
    """Cells stay text until a column is asked for, so unused columns may hold anything."""

    path: FilePath
    names: list[str]  # empty without a header
    units: list[str]  # from a line under the header, if there is one
    rows: list[list[str]]
    line_numbers: list[int]
    separator: str | None

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def line(self, row: int) -> Line:
        return Line(self.path, self.line_numbers[row], "")

    def label(self, column: int) -> str:
        return shown(self.names[column]) if self.names and self.names[column] else f"column {column + 1}"

    def is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self.rows[:_SAMPLE] if row[column].lower() not in _MISSING]
        return bool(cells) and all(map(_looks_numeric, cells))

    def numbers(self, column: int, dummies: list[float]) -> Array:
        """A column, with NaN for blanks, `*` and dummy values."""
        cells = [row[column] for row in self.rows]
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(self._with_decimal_points(cells, column)):
            if (value := to_number(cell)) is None and cell.lower() not in _MISSING:
                self.line(row).refuse(f"{shown(cells[row])} in {self.label(column)}", "a number")
            if value is not None and abs(value) < 1e20 and value not in dummies and not _NINES.fullmatch(cell):
                values[row] = value
        return values

    def _with_decimal_points(self, cells: list[str], column: int) -> list[str]:
        cells = [re.sub(r"(?<=\d)[ ']+(?=\d{3})", "", cell) if " " in cell or "'" in cell else cell for cell in cells]
        commas = [row for row, cell in enumerate(cells) if "," in cell]
        if not commas:
            return cells
        points = [cell for cell in cells if "." in cell]
        if all(_GROUPED.fullmatch(cells[row]) for row in commas):
            if points or any(cells[row].count(",") > 1 for row in commas):
                return [cell.replace(",", "") for cell in cells]
            if self.separator != ";":
                found = f"{shown(cells[commas[0]])} in {self.label(column)}, a decimal comma or a thousands separator"
                self.line(commas[0]).refuse(found, "decimal points and no thousands separators")
        if odd := next((cell for cell in points if not _GROUPED.fullmatch(cell.translate({44: 46, 46: 44}))), None):
            self.line(commas[0]).refuse(
                f"{shown(cells[commas[0]])} and {shown(odd)} in {self.label(column)}", "one decimal mark"
            )
        return [cell.replace(".", "").replace(",", ".") for cell in cells]


def _split(text: str, separator: str | None) -> list[str]:
    if separator is None:
        return (
            [quoted or word for quoted, word in re.findall(r'"([^"]*)"|(\S+)', text)] if '"' in text else text.split()
        )
    try:
        cells = (
            next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            if '"' in text
            else text.split(separator)
        )
    except csv.Error:
        cells = text.split(separator)
    return [cell.strip() for cell in cells]


def _looks_numeric(cell: str) -> bool:
    return to_number(re.sub(r"[,.']|(?<=\d) (?=\d{3}\b)", "", cell)) is not None


def _is_data(cells: list[str]) -> bool:
    return sum(cell == "*" or _looks_numeric(cell) for cell in cells) >= 3


def _separator(texts: list[str]) -> str | None:
    """The first that cuts most lines into rows of numbers."""
    scores = [sum(_is_data(_split(text, separator)) for text in texts) for separator in _SEPARATORS]
    separator = next(s for s, score in zip(_SEPARATORS, scores) if score >= 0.8 * max(scores))
    # Blanks between numbers that each hold a comma: those are decimal commas.
    if (
        separator == ","
        and scores[-1] >= 0.8 * max(scores)
        and not any(re.search(r",\s|\s,", text) for text in texts[-5:])
    ):
        return None
    return separator


def read_table(path: FilePath) -> Table:
    lines = [(n, text) for n, text in enumerate(read_text(path).split("\n"), 1) if text.strip(' \t,;|"')]
    lines = [(n, text) for n, text in lines if not _LINE_MARKER.fullmatch(text.strip())]
    body = [(n, text.split("!")[0] if '"' not in text else text) for n, text in lines if text.lstrip()[0] not in "/#!%"]
    if body and body[0][1].lower().lstrip().startswith(("ncols", "dsaa")):
        Line(path, body[0][0], "").refuse("a grid", "a table with a row for each point; export the grid as XYZ")
    separator = _separator([text for _, text in body[:_SAMPLE]])
    rows = [(n, _split(text, separator)) for n, text in body]
    widths = Counter(len(cells) for _, cells in rows[:_SAMPLE] if _is_data(cells))
    if not widths:
        Line(path, lines[0][0] if lines else 1, "").refuse(
            "no row with three numbers", "a table of coordinates and readings"
        )
    width = widths.most_common(1)[0][0]
    start = next(i for i, (_, cells) in enumerate(rows) if _is_data(cells) and len(cells) >= width - 1)
    above = [_split(text.strip(" ").lstrip("/#!%"), separator) for n, text in lines if n < rows[start][0]]
    names = _names(above, width)
    # Rows that lost readings may stand first, between the names and the first full row.
    while (
        start
        and len(rows[start - 1][1]) == width
        and any(map(_looks_numeric, rows[start - 1][1]))
        and rows[start - 1][1] != names
    ):
        start -= 1

    kept = []
    for n, cells in rows[start:]:
        if cells == names:  # files that were joined repeat their header
            continue
        # Spreadsheets drop or add empty cells at the end of a row, which matters only under a name.
        if any(cells[width:]) or (len(cells) < width and (not names or any(names[len(cells) :]))):
            Line(path, n, "").refuse(f"{len(cells)} columns", f"{width} as on other rows")
        kept.append((n, (cells + [""] * width)[:width]))
    if (
        not names
        and (words := next((cells for cells in above[::-1] if len(cells) > 2 and separator == ","), None))
        and len(words) < width
    ):
        Line(path, kept[0][0], "").refuse(
            f"{width} columns under {len(words)} names", "as many; are those decimal commas?"
        )
    units = next((cells for cells in above[::-1] if len(cells) >= width and _are_units(cells)), [""] * width)
    return Table(path, names, units, [cells for _, cells in kept], [n for n, _ in kept], separator)


def _names(above: list[list[str]], width: int) -> list[str]:
    """The header: of the lines above the rows with a word for each column, the last that is not just units."""
    candidates = []
    for cells in above:
        named = [cell for cell in cells if re.search(r"[^\W\d_]", cell) and not _looks_numeric(cell)]
        if len(cells) >= width >= len(named) > max(width / 2, 2) and not any(cells[width:]):
            candidates.append(cells[:width])
    return next((cells for cells in candidates[::-1] if not _are_units(cells)), [])


def _are_units(cells: list[str]) -> bool:
    return sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= max(len(cells) / 2, 3)
