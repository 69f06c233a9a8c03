"""A table of any format: its header, a sample of its rows, and its columns as numbers."""

import logging
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...mesh import Array
from ...survey import MOST_DATA
from ..tokens import FilePath, Line, shown
from .cells import IN_DOUBT, MISSING, Spelling, decimal_mark, is_missing, looks_numeric

log = logging.getLogger(__name__)

COMMENT_MARKS = "/#!%"
MARKER = re.compile(r"(line|tie|trend|random|base|test|special|flight|date)[\s:]+[\w.:/-]+", re.I)
_SKIP = "mend the row, or go on without it by --skip-bad-rows"

Row = list[str]


class Batch(NamedTuple):
    """Rows of any width, and the line that each starts on. A comment has no cells.

    `marked` lists the rows that start as a comment does. `open_ended` is for a last row without its newline.
    """

    lines: Sequence[int]
    rows: list[Row]
    marked: Sequence[int] = ()
    open_ended: bool = False


@dataclass(frozen=True, eq=False)
class Columns:
    """Some columns of every row, with NaN for no reading, and an account of the other lines."""

    values: dict[int, Array]
    lines: Array
    bad_lines: list[int]
    skipped: int


@dataclass(frozen=True, eq=False)
class Table:
    """Cells stay text until a column is asked for, so unused columns may hold anything.

    `batches` reads the rows under the header afresh, so no more than a batch of them is ever held.
    """

    path: FilePath
    names: Row  # empty without a header
    units: Row
    sample: list[Row]  # the first whole rows
    first_line: int
    batches: Callable[[], Iterator[Batch]]
    titles: list[Line] = field(default_factory=list)  # the other lines above the rows
    nulls: dict[int, float] = field(default_factory=dict)
    decimal: str = "."  # where no cell tells

    @property
    def width(self) -> int:
        return len(self.units)

    @property
    def top(self) -> Line:
        return Line(self.path, self.first_line, "")

    def label(self, column: int) -> str:
        return shown(self.names[column]) if self.names and self.names[column] else f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        """The sample's cells that hold something."""
        return [row[column].strip() for row in self.sample if not is_missing(row[column])]

    def is_numeric(self, column: int) -> bool:
        return self._numeric[column]

    def holds_numbers(self, column: int) -> bool:
        """As `is_numeric`, but a column that starts empty is followed down the file."""
        if self.cells(column):
            return self.is_numeric(column)
        cells = (row[column] for batch in self.batches() for row in batch.rows if len(row) == self.width)
        return any(looks_numeric(cell) for cell in cells if cell not in MISSING)

    @cached_property
    def _numeric(self) -> list[bool]:
        columns = (self.cells(column)[:50] for column in range(self.width))
        return [sum(map(looks_numeric, cells)) >= max(len(cells) / 2, 1) for cells in columns]

    def spelling(self, column: int, bearings: bool = False) -> Spelling:
        numeric = [n for n in range(self.width) if self.is_numeric(n)]
        usual = decimal_mark(row[n] for row in self.sample for n in numeric) or self.decimal
        return Spelling(decimal_mark(self.cells(column)), usual, bearings)

    def sampled(self, column: int) -> Array:
        """The sample's numbers."""
        values = map(self.spelling(column, True).value, self.cells(column))
        return np.array([value for value in values if isinstance(value, float) and value != self.nulls.get(column)])

    def read(
        self,
        columns: Collection[int],
        bearings: Collection[int] = (),
        optional: Collection[int] = (),
        skip_bad: bool = False,
    ) -> Columns:
        """Cells in `bearings` may hold compass letters or minutes, and those in `optional` anything."""
        spellings = {column: self.spelling(column, column in bearings) for column in columns}
        values, lines = {column: bytearray() for column in columns}, bytearray()
        bad_lines, marked_lines, skipped = list[int](), list[int](), self.first_line - 1
        for batch in self.batches():
            found, passed, faults = self._read_batch(batch, spellings, optional)
            if faults and not skip_bad:
                Line(self.path, batch.lines[min(faults)], "").refuse(*faults[min(faults)])
            if self._seems_cut(batch, columns) and not passed[-1]:
                if skip_bad:
                    faults[len(passed) - 1] = "", ""
                else:
                    self._warn_of_cut(batch)
            bad_lines += [batch.lines[row] for row in sorted(faults)]
            skipped += int(passed.sum())
            passed[list(faults)] = True
            for column in columns:
                values[column] += found[column][~passed].data
            lines += np.asarray(batch.lines, np.int64)[~passed].data
            if len(lines) > 8 * MOST_DATA:
                Line(self.path, batch.lines[-1], "").refuse("yet more rows", f"at most {MOST_DATA:,}")
            if 0 not in columns and not marked_lines:
                marked_lines = self._marked(batch, passed)
        if marked_lines:
            log.warning(
                "%s:%d: starts like a comment but holds a whole row, so it is used, as are any others like it",
                self.path, marked_lines[0],
            )  # fmt: skip
        arrays = {column: np.frombuffer(raw) for column, raw in values.items()}
        for column, array in arrays.items():
            array[np.isinf(array) | (array == self.nulls.get(column, np.nan))] = np.nan
        return Columns(arrays, np.frombuffer(lines, np.int64), bad_lines, skipped)

    def _read_batch(
        self, batch: Batch, spellings: dict[int, Spelling], optional: Collection[int]
    ) -> tuple[dict[int, Array], Array, dict[int, tuple[str, str]]]:
        """The columns; which rows are no readings; and, by row, what is wrong with the bad ones."""
        rows, width = batch.rows, self.width
        passed, faults = np.zeros(len(rows), bool), {}
        uneven = [n for n, row in enumerate(rows) if len(row) != width]
        for n in uneven:
            if self._is_note(rows[n]):
                passed[n] = True
            elif not self._fits(rows[n]):
                faults[n] = f"{len(rows[n])} columns", f"{width} as on other rows; {_SKIP}"
            rows[n] = [] if passed[n] or n in faults else rows[n][:width]
        found = {}
        for column, spelling in spellings.items():
            cells = (
                [row[column] if column < len(row) else "" for row in rows] if uneven else [row[column] for row in rows]
            )
            values = spelling.all_at_once(cells)
            if values is None:
                values = np.full(len(cells), np.nan)
                for n, value in enumerate(map(spelling.value, cells)):
                    if not isinstance(value, str):
                        values[n] = value
                    elif self._is_note(rows[n]) or (column == 0 and cells[n].lstrip()[0] in COMMENT_MARKS):
                        passed[n] = True
                    elif column not in optional:
                        faults.setdefault(n, self._fault(cells[n].strip(), column, value))
            found[column] = values
        for n in np.flatnonzero(np.isnan(list(found.values())).all(axis=0) & ~passed).tolist():
            passed[n] = n not in faults and self._is_note(rows[n])
        for n in np.flatnonzero(passed).tolist():
            faults.pop(n, None)
        return found, passed, faults

    def _fault(self, cell: str, column: int, expected: str) -> tuple[str, str]:
        found = f"{shown(cell)} in {self.label(column)}"
        if expected == IN_DOUBT:
            return f"{found}, a decimal {'comma' if ',' in cell else 'point'} or a thousands separator", expected
        return found, f"{expected}; {_SKIP}"

    def _fits(self, row: Row) -> bool:
        """Spreadsheets drop or add empty cells at the end of a row, which is safe unless numbers belong there."""
        if len(row) > self.width:
            return "!" in row[self.width - 1] or not any(cell.strip() for cell in row[self.width :])
        return not any(self._numeric[len(row) :]) and bool(self.names)

    def _is_note(self, row: Row) -> bool:
        """Whether a line is blank, a marker, a remark or the header again, and not a damaged reading."""
        cells = [cell for cell in map(str.strip, row) if cell]
        if not "".join(cells).strip("-=_") or MARKER.fullmatch(" ".join(cells)):
            return True
        if cells[0][0] in COMMENT_MARKS and len(row) != self.width:
            return not self._fits(row)
        numbers = sum(map(looks_numeric, cells))
        if len(cells) == self.width or (len(row) >= self.width and len(cells) > 2):
            return _squashed(cells) in map(_squashed, (self.names, self.units, *([t.text] for t in self.titles)))
        return not numbers or (numbers < 3 and self._numeric[0] and bool(re.match(r"[^\W\d]{2}", cells[0])))

    def _marked(self, batch: Batch, passed: Array) -> list[int]:
        """The lines of rows that someone may have meant to comment out."""
        if not batch.marked or sum(row[0][:1] in COMMENT_MARKS for row in self.sample) > len(self.sample) / 2:
            return []
        return [batch.lines[n] for n in batch.marked if not passed[n]]

    def _seems_cut(self, batch: Batch, columns: Collection[int]) -> bool:
        """Whether the file stops in a number that is shorter than all those above it."""
        if not (batch.open_ended and self.width - 1 in columns and batch.rows[-1] and len(self.sample) > 5):
            return False
        last, above = batch.rows[-1][-1].strip(), self.cells(self.width - 1)[:-1]
        decimals = [len(re.sub(r"^[^.,]*", "", cell)) for cell in above]
        return bool(above) and (
            len(re.sub(r"^[^.,]*", "", last)) < min(decimals) == max(decimals) or len(last) < min(map(len, above)) - 1
        )

    def _warn_of_cut(self, batch: Batch) -> None:
        log.warning(
            "%s:%d: the file ends in %s, shorter than the numbers above, and may be cut; --skip-bad-rows drops the row",
            self.path, batch.lines[-1], shown(batch.rows[-1][-1].strip()),
        )  # fmt: skip


def _squashed(cells: Row) -> str:
    return re.sub(r'[\s,;|"]', "", "".join(cells))
