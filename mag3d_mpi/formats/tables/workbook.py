"""Excel workbooks, by openpyxl."""

import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..archives import Unpacked, refusing_damage, require_sane_size
from ..text import FilePath, without_lookalikes
from ..tokens import Line, shown
from .header import SAMPLE, TopLine, table_under
from .table import Batch, Row, Table

MOST_ROWS, MOST_CELLS = 1 << 20, 50_000_000  # the first is Excel's own limit
MOST_SHEET_BYTES, MOST_HELD_BYTES = 2 << 30, 64 << 20  # sheets are streamed, and the other parts held whole
_BATCH = 500


def read_workbook(path: FilePath, sheet: str | None, cleanup: ExitStack) -> Table:
    """The named sheet, or the only one that holds a table. Formulas give the values that were saved with them."""
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which hold no readings
    with refusing_damage(path, "spreadsheet"):
        with zipfile.ZipFile(path) as archive:
            parts = archive.infolist()
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(f"{path}: found a document that is no .xlsx workbook; save it as .xlsx or CSV")
        require_sane_size(path, sum(part.file_size for part in parts), MOST_SHEET_BYTES)
        held = (part for part in parts if part.filename.endswith(".xml") and "worksheets/" not in part.filename)
        require_sane_size(path, sum(part.file_size for part in held), MOST_HELD_BYTES)
        file = cleanup.enter_context(open(path, "rb"))  # noqa: SIM115
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    sheets = {page.title: page for page in book.worksheets}
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{path}: found no sheet {shown(sheet)}, expected one of {', '.join(map(shown, sheets))}")
    if sheet is not None or len(sheets) == 1:
        return _table(path, sheets[sheet or next(iter(sheets))])
    tables = {}
    for title, page in sheets.items():
        top = _top(path, page)
        with suppress(InputError):
            tables[title] = _table(Unpacked(Path(path), f"{path}[{title}]"), page, top)
    tables = {title: table for title, table in tables.items() if table.names} or tables
    if len(tables) != 1:
        found = f"tables on the sheets {', '.join(map(shown, tables))}" if tables else "no sheet with a table"
        raise InputError(f"{path}: found {found}, expected one; choose it with --sheet")
    return next(iter(tables.values()))


def _table(path: FilePath, page: Any, top: list[TopLine] | None = None) -> Table:
    def batches_from(first: int) -> Iterator[Batch]:
        rows = itertools.islice(_rows(path, page), first - 1, None)
        while batch := list(itertools.islice(rows, _BATCH)):
            # A sheet stores no empty cells at the end of a row, so a short row is not a cut one.
            yield Batch(range(first, first + len(batch)), [row + [""] * (table.width - len(row)) for row in batch])
            first += len(batch)

    table = table_under(path, _top(path, page) if top is None else top, batches_from, True)
    return table


def _top(path: FilePath, page: Any) -> list[TopLine]:
    filled = ((number, row) for number, row in enumerate(_rows(path, page), 1) if any(row))
    return [TopLine(Line(path, n, " ".join(row)), row, [row]) for n, row in itertools.islice(filled, SAMPLE)]


def _rows(path: FilePath, page: Any) -> Iterator[Row]:
    with refusing_damage(path, "spreadsheet"):
        page.reset_dimensions()  # some programs state them wrongly
        count = 0
        for number, cells in enumerate(page.iter_rows(values_only=True), 1):
            count += len(cells)
            if number > MOST_ROWS or count > MOST_CELLS:
                Line(path, number, "").refuse("yet more cells", f"at most {MOST_CELLS:,}, in {MOST_ROWS:,} rows")
            yield [_text(cell) for cell in cells]


def _text(cell: object) -> str:
    return "" if cell is None else " ".join(without_lookalikes(cell).split()) if isinstance(cell, str) else str(cell)
