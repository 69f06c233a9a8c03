"""ASEG-GDF2: rows in a .dat file, and their fields' names, widths, units and nulls in a .dfn file."""

import itertools
import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..text import FilePath, text_blocks
from ..tokens import Line, shown, to_number
from .cells import is_missing
from .delimited import LONGEST_LINE, numbered_lines
from .header import MOST_COLUMNS, SAMPLE
from .table import Batch, Row, Table

log = logging.getLogger(__name__)

_DEFINITION = re.compile(r"DEFN[\s\d]*ST\s*=\s*\w*\s*,\s*RT\s*=\s*(\w*)\s*;(.*)", re.I)
_FORMAT = re.compile(r"\(?(\d{0,6})\(?([AIFEDGLX])(\d{0,6})(?:\.(\d{1,6}))?\)*", re.I)
_OTHER_RECORDS = "COMM", "PROJ", "TRNS"


class Field(NamedTuple):
    name: str
    kind: str  # Fortran's letter
    width: int
    unit: str
    null: float | None
    decimals: int = 0


def read_gdf2(path: FilePath, definitions: FilePath) -> Table:
    fields, others = _fields(definitions)
    lines = itertools.chain.from_iterable(zip(*lines[:2]) for lines in numbered_lines(path))
    top = [
        text for _, text in itertools.islice((x for x in lines if x[1].strip() and not x[1].startswith(others)), SAMPLE)
    ]
    if not top:
        Line(path, 1, "").refuse("no rows", f"those that {definitions} describes")
    # Files disagree on whether a row starts with its record type, so each reading is tried.
    typed = [Field("RT", "A", 4, "", None), *(untyped := [field for field in fields if field.name.upper() != "RT"])]
    layouts = [_Layout(f, top, way) for f in (fields, untyped, typed) for way in ("fixed", None, "\t", ",")]
    layout = max(layouts, key=lambda layout: len(layout.sample))
    if len(layout.sample) <= len(top) / 2:
        expected = f"{len(fields)} fields in {sum(field.width for field in fields)} characters, as {definitions} says"
        Line(path, 1, "").refuse(f"rows of {len(top[0].split())} words in {len(top[0])} characters", expected)

    for field, cells in zip(layout.fields, zip(*layout.sample)):
        if field.decimals and not any("." in cell for cell in cells) and any(to_number(cell.strip()) for cell in cells):
            log.warning(
                "%s:1: %s has no decimal points, and is read as it stands; if its %d decimals are implied, as Fortran "
                "would take them, the values are %g times too large",
                path, shown(field.name), field.decimals, 10.0 ** min(field.decimals, 99),
            )  # fmt: skip

    def batches() -> Iterator[Batch]:
        for numbers, texts, open_ended in numbered_lines(path):
            yield Batch(numbers, [[] if t.startswith(others) else layout.split(t) for t in texts], (), open_ended)

    names, units = [field.name for field in layout.fields], [field.unit for field in layout.fields]
    nulls = {n: field.null for n, field in enumerate(layout.fields) if field.null is not None}
    return Table(path, names, units, layout.sample, 1, batches, nulls=nulls)


class _Layout:
    """One way to cut rows into fields: at their widths, or at a separator. `sample` has the rows that it fits."""

    def __init__(self, fields: list[Field], top: list[str], way: str | None) -> None:
        self.fields, self._way = fields, way
        ends = list(itertools.accumulate(field.width for field in fields))
        self._spans = [slice(end - field.width, end) for end, field in zip(ends, fields)]
        self._length = ends[-1]
        # Right-aligned numbers fill the row, so a shorter one is cut.
        self._full = fields[-1].kind != "A" and sum(len(t.rstrip()) >= ends[-1] for t in top) > len(top) / 2
        # Some files end every row in a mark that they do not define.
        marks = {text[self._length :].strip() for text in top[:-1]}
        self._mark = marks.pop() if len(marks) == 1 else ""
        self.sample = [row for text in top if self._fits(row := self.split(text), text)]

    def split(self, text: str) -> Row:
        if self._way != "fixed":
            return text.split(self._way)
        length = len(text.rstrip())
        if length > self._length and text[self._length :].strip() != self._mark:
            return [*(text[span] for span in self._spans), text[self._length :]]
        if len(text) < self._length and (self._full or length <= self._spans[-1].start):
            return [
                text[span]
                for span in self._spans
                if span.stop <= len(text) or span.start < length < self._spans[-1].start
            ]
        return [text[span] for span in self._spans]

    def _fits(self, row: Row, text: str) -> bool:
        if len(row) != len(self.fields):
            return False
        numbers = [cell.strip() for cell, field in zip(row, self.fields) if field.kind in "IFEDG"]
        # Widths that cut through a word are wrong, if blanks alone give every field.
        words = text.split()
        if self._way == "fixed" and len(words) == len(row) and not set(numbers) <= {*words, ""}:
            return False
        return all(to_number(cell) is not None or is_missing(cell) for cell in numbers)


def _fields(path: FilePath) -> tuple[list[Field], tuple[str, ...]]:
    """The fields of the rows, with an array's elements numbered; and the types of the other records."""
    records: dict[str, list[Field]] = {}
    for first, block in text_blocks(path, LONGEST_LINE):
        for number, text in enumerate(block.decode().split("\n"), first):
            line = Line(path, number, text.strip())
            if not line.text.upper().startswith("DEFN") or re.fullmatch(r"DEFN[\s\d]*END DEFN", line.text, re.I):
                continue
            if not (match := _DEFINITION.fullmatch(line.text)):
                line.refuse(shown(line.text), "DEFN n ST=RECD,RT=;NAME:FORMAT")
            kind = match[1].upper()
            fields = records.setdefault("" if kind == "DATA" else kind, [])
            for n, part in enumerate(match[2].split(";")):
                # A description may hold a semicolon.
                if part.strip().upper() not in ("", "END DEFN") and (":" in part or not n):
                    fields += _defined(line, part, MOST_COLUMNS - len(fields))
    kinds = [kind for kind in records if kind not in _OTHER_RECORDS and len(records[kind]) > 2]
    if not kinds:
        Line(path, 1, "").refuse("no record of three fields or more", "the definitions of a survey's rows")
    kind = "" if "" in kinds else max(kinds, key=lambda kind: len(records[kind]))
    return records[kind], tuple({*_OTHER_RECORDS, *records} - {kind, ""})


def _defined(line: Line, text: str, most: int) -> list[Field]:
    name, _, rest = (part.strip() for part in text.partition(":"))
    spelled, *notes = (part.strip() for part in re.split("[:,]", rest))
    if not (match := _FORMAT.fullmatch(spelled)) or not (match[3] or match[2].upper() == "X"):
        line.refuse(f"the format {shown(spelled)} for {shown(name)}", "one such as I6, F10.2, A8 or 256F8.1")
    count, kind, width = int(match[1] or 1), match[2].upper(), int(match[3] or 1)
    if kind == "X":
        count, width = 1, count * width
    if count > most:
        line.refuse(f"over {MOST_COLUMNS:,} fields", "fewer")
    stated = {key.strip().upper(): value.strip() for key, _, value in (note.partition("=") for note in notes)}
    unit, null = stated.get("UNIT", stated.get("UNITS", "")), to_number(stated.get("NULL", ""))
    (name, _, start), decimals = name.partition("*"), int(match[4] or 0) * (kind == "F")
    if count == 1 and not start:
        return [Field(name, kind, width, unit, null, decimals)]
    first = int(start) if re.fullmatch("[0-9]{1,6}", start) else 1
    return [Field(f"{name}_{n}", kind, width, unit, null, decimals) for n in range(first, first + count)]
