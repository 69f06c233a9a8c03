"""Finding the names, the units and the first row among a table's top lines."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..tokens import FilePath, Line, to_number
from .cells import is_missing, looks_numeric
from .table import COMMENT_MARKS, Batch, Row, Table

log = logging.getLogger(__name__)

SAMPLE = 300  # rows looked at to find the layout
MOST_COLUMNS = 5000
_NULL = re.compile(r"\b(?:nulls?|no[ _-]?data|dummy|missing)(?:[ _]values?)?(?:\s*[=:,]\s*|\s+(?=-))(-?[\d.e+]+)", re.I)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kc]?m|[nuµμmp]t|gammas?|deg(ree)?s?|dd|met(re|er)s?|ft|feet|s|sec|°|%|hz|nt/m|-|masl|magl", re.I
)


class TopLine(NamedTuple):
    """`cells` is the line as a row, which a comment is not; `as_names` holds each way to cut it into names."""

    line: Line
    cells: Row
    as_names: list[Row]


def is_data(cells: Row) -> bool:
    numbers = (cell for cell in cells if cell == "*" or looks_numeric(cell))
    return sum(1 for _ in zip(range(3), numbers)) == 3


def table_under(
    path: FilePath, top: list[TopLine], batches_from: Callable[[int], Iterator[Batch]], ragged: bool, decimal: str = "."
) -> Table:
    """`batches_from` gives the rows from a line on. In a `ragged` table, rows may leave out empty cells at the end."""
    data = [n for n, entry in enumerate(top) if is_data(entry.cells)]
    if not data:
        Line(path, top[0].line.number if top else 1, "").refuse(
            "no row with three numbers", "a table of coordinates and readings"
        )
    width = Counter(len(top[n].cells) for n in data).most_common(1)[0][0]
    if width > MOST_COLUMNS:
        top[data[0]].line.refuse(f"{width:,} columns", f"at most {MOST_COLUMNS:,}")
    filled = Counter(len(_trimmed(top[n].cells)) for n in data).most_common(1)[0][0]
    data = [n for n in data if len(top[n].cells) == width or len(_trimmed(top[n].cells)) >= filled]
    widths = range(filled, MOST_COLUMNS) if ragged else range(width, width + 1)

    start, names = data[0], list[str]()
    # A title may hold numbers too, so the names are also looked for under the first lines that seem rows.
    for end in ([n for n in data if top[n].line.text.lstrip()[0] not in COMMENT_MARKS] or data)[:3]:
        if found := _header(top[:end], widths):
            start, names = found[0] + 1, found[1]
            width = max(len(names), width)
            break
    else:
        while start and len(top[start - 1].cells) == width and _lost_readings(top[start - 1].cells):
            start -= 1
    first_row = next(n for n in data if n >= start)
    units = [""] * width
    for n in range(max(start - 2, 0) if names else 0, first_row):
        # Under the names, one known unit is enough, so that the unknown ones can be refused.
        ways = [
            cells
            for cells in top[n].as_names
            if len(cells) <= width and _are_units(cells, 0 if names and n == start else 0.5)
        ]
        if cells := next((cells for cells in ways if ragged or len(cells) == width), None):
            units = _padded(cells, width)
        elif ways and top[n].cells:
            log.warning(
                "%s:%d: these units do not line up with the columns, and are not used; --units gives them",
                path,
                top[n].line.number,
            )
        start = max(start, n + 1) if ways else start
    while not top[start].cells:
        start += 1
    sample = [_padded(top[n].cells, width) for n in data if n >= start and len(_trimmed(top[n].cells)) <= width]
    first_line, titles = top[start].line.number, [entry.line for entry in top[:start]]
    names = _padded(names, width) if names else []
    declared = (to_number(stated[1]) for line in titles if (stated := _NULL.search(line.text[:1000])))
    nulls = next((dict.fromkeys(range(width), null) for null in declared if null is not None), {})
    return Table(path, names, units, sample, first_line, lambda: batches_from(first_line), titles, nulls, decimal)


def _header(above: list[TopLine], widths: range) -> tuple[int, Row] | None:
    """Of the lines with a cell for each column, the one with most names; then no units, no comment, the last."""
    candidates = []
    for n, entry in enumerate(above):
        for cells in map(_trimmed, entry.as_names):
            named = sum(bool(re.search(r"[^\W\d_]", cell)) and not looks_numeric(cell) for cell in cells)
            if len(cells) in widths and named >= 3 and not is_data(cells) and not _are_units(cells):
                candidates.append(
                    (min(named, widths[0]), _unit_count(cells) < len(cells) / 2, bool(entry.cells), n, cells)
                )
                break
    return max(candidates)[3:] if candidates else None


def _lost_readings(cells: Row) -> bool:
    return any(map(looks_numeric, cells)) and all(looks_numeric(cell) or is_missing(cell) for cell in cells)


def _are_units(cells: Row, share: float = 0.5) -> bool:
    filled = [cell for cell in cells if cell.strip("-=")]
    return len(cells) > 2 and _unit_count(filled) > share * len(filled) and not any(map(looks_numeric, filled))


def _unit_count(cells: Row) -> int:
    return sum(bool(_UNIT.fullmatch(cell)) for cell in cells)


def _trimmed(cells: Row) -> Row:
    return cells[: max((n + 1 for n, cell in enumerate(cells) if cell.strip()), default=0)]


def _padded(cells: Row, width: int) -> Row:
    return (cells + [""] * width)[:width]
