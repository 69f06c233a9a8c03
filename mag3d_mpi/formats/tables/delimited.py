"""Tables in text: CSV by RFC 4180 in any separator, and columns between blanks, as in XYZ and instruments' exports."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from ..text import FilePath, text_blocks
from ..tokens import Line, shown
from .header import SAMPLE, TopLine, is_data, table_under
from .table import COMMENT_MARKS, MARKER, Batch, Row, Table

LONGEST_LINE = 1 << 20
_SEPARATORS = "\t", ";", "|", ",", None  # None is any white space
_MOST_TOP_LINES = 10_000
_MOST_LINES_A_CELL = 100
_MARKS = tuple(COMMENT_MARKS)
_MARKED = re.compile(rf'^[ \t"]*[{COMMENT_MARKS}]', re.M)

_Lines = tuple[Sequence[int], list[str], bool]  # their numbers, their text, and whether the last lacks its newline


def read_table(path: FilePath) -> Table:
    """Finds the layout from the top of the file; the rows are read when columns are asked for."""
    top = _top_lines(path)
    separator = _separator(top)
    entries = []
    for number, text in _records(top, separator):
        if text.strip(' \t,;|"'):
            entries.append(TopLine(Line(path, number, text), _row(text, separator), _as_names(text, separator)))

    def batches_from(first: int) -> Iterator[Batch]:
        return _batches(path, first, separator, table.names)

    table = table_under(path, entries, batches_from, separator is not None, "," if separator == ";" else ".")
    return table


def numbered_lines(path: FilePath, first: int = 1) -> Iterator[_Lines]:
    for number, block in text_blocks(path, LONGEST_LINE):
        texts = block.decode().removesuffix("\n").split("\n")[max(first - number, 0) :]
        if texts:
            yield range(max(number, first), max(number, first) + len(texts)), texts, not block.endswith(b"\n")


def _top_lines(path: FilePath) -> list[tuple[int, str]]:
    top, rows, size = [], 0, 0
    for number, text in itertools.chain.from_iterable(zip(*lines[:2]) for lines in numbered_lines(path)):
        top.append((number, text))
        rows += not text.lstrip().startswith(_MARKS) and len(re.findall(r"\d+", text[:1000])) > 2
        size += len(text)
        if rows > SAMPLE or number >= _MOST_TOP_LINES or size > 2 * LONGEST_LINE:
            break
    return top


def _separator(top: list[tuple[int, str]]) -> str | None:
    """The first that cuts most lines into rows of numbers, all as wide."""
    scores, whole = [], "".join(text for _, text in top)
    for separator in _SEPARATORS:
        rows = (_row(text, separator) for _, text in _records(top, separator) if (separator or "") in whole)
        scores.append(max(Counter(len(row) for row in rows if is_data(row)).values(), default=0))
    separator = next(s for s, score in zip(_SEPARATORS, scores) if score >= 0.8 * max(scores))
    # Blanks between numbers that each hold a comma: those are decimal commas.
    last = [text for _, text in top if is_data(text.split())][-5:]
    if separator == "," and scores[-1] >= 0.8 * max(scores) and not any(re.search(r",\s|\s,", text) for text in last):
        return None
    return separator


@cache
def _open_quote(separator: str) -> re.Pattern[str]:
    quoted, s = ' *+"(?:[^"]|"")*+', re.escape(separator)
    return re.compile(f'(?:(?:{quoted}"|(?! *"))[^{s}]*+{s})*+{quoted}')


def _is_open(text: str, separator: str | None) -> bool:
    """Whether a line ends inside a quoted cell. A comment's quotes need not pair."""
    if separator is None or not text.count('"') % 2 or re.match(rf" *[{COMMENT_MARKS}]\D", text):
        return False
    return bool(_open_quote(separator).fullmatch(text))


def _records(lines: Iterable[tuple[int, str]], separator: str | None) -> Iterator[tuple[int, str]]:
    """The lines, with those of one row joined. A quote that never closes is left as it stands."""
    lines = list(lines)
    n = 0
    while n < len(lines):
        end = n + 1
        if _is_open(lines[n][1], separator):
            for last in range(n + 1, min(n + _MOST_LINES_A_CELL, len(lines))):
                if lines[last][1].count('"') % 2:
                    end = last + 1
                    break
        yield lines[n][0], "\n".join(text for _, text in lines[n:end])
        n = end


def _split(text: str, separator: str | None) -> Row:
    if separator is None:
        if '"' not in text:
            return re.sub(r"(?<![^\s\d])!.*", "", text).split()
        words = re.findall(r'"([^"]*)"(?!\S)|(\S+)', text)
        return [quoted or word for quoted, word in itertools.takewhile(lambda w: w[1][:1] != "!", words)]
    if '"' not in text:
        return text.split(separator)
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell too long to be one
        return text.split(separator)


def _row(text: str, separator: str | None) -> Row:
    """A comment has no cells. But a line that starts like one and goes on as a row is a row: `#2` is a station."""
    cells = _split(text, separator)
    if not cells or MARKER.fullmatch(text.strip(" \t,;")):
        return []
    first = cells[0].strip()
    if first.startswith(_MARKS):
        remark = separator is None and (first[0] == "/" or not first.strip(COMMENT_MARKS))
        return cells if is_data(cells) and not remark else []
    return cells


def _as_names(text: str, separator: str | None) -> list[Row]:
    if is_data(_row(text, separator)):
        return []
    whole, text = text, text.strip(" ").lstrip(COMMENT_MARKS)
    ways = [_split(text, separator)]
    if separator is None:
        # Names may hold blanks where their units follow in brackets, or where wider gaps or commas part them.
        ways.insert(0, re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]{0,40}[)\]])?|[(\[]\S*", text) if '"' not in text else [])
        ways += [re.split(r"\s{2,}|\t", text.strip()), re.split("[,;]", text), whole.split() * whole.startswith("#")]
    elif len(ways[0]) == 1:
        ways.append(text.split())
    return [[" ".join(cell.split()) for cell in cells] for cells in ways]


def _batches(path: FilePath, first: int, separator: str | None, names: Row) -> Iterator[Batch]:
    held: list[tuple[int, str]] = []
    for numbers, texts, open_ended in numbered_lines(path, first):
        whole = "\n".join(texts)
        if '"' not in whole and not held and (separator or "!" not in whole):
            rows = [text.split(separator) for text in texts]
        elif not held and separator and (quoted := _one_row_a_line(texts, separator)):
            rows = quoted
        else:
            # The last lines wait for the next block, in which a quoted cell may close.
            lines = [*held, *zip(numbers, texts)]
            records = list(_records(lines, separator))
            waiting = (n for n, text in records if n > numbers[-1] - _MOST_LINES_A_CELL and _is_open(text, separator))
            wait = next(waiting, numbers[-1] + 1)
            held = [line for line in lines if line[0] >= wait]
            if records := [record for record in records if record[0] < wait]:
                yield _checked(path, records, separator, names)._replace(open_ended=open_ended and not held)
            continue
        marked = _marked(rows) if any(mark in whole for mark in _MARKS) and _MARKED.search(whole) else []
        for n in marked:
            rows[n] = _checked(path, [(numbers[n], texts[n])], separator, names).rows[0]
        yield Batch(numbers, rows, marked, open_ended)
    if held:
        yield _checked(path, held, separator, names)


def _one_row_a_line(texts: list[str], separator: str) -> list[Row] | None:
    try:
        rows = list(csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return rows if len(rows) == len(texts) else None


def _checked(path: FilePath, records: list[tuple[int, str]], separator: str | None, names: Row) -> Batch:
    rows = []
    for number, text in records:
        row, line = _row(text, separator), Line(path, number, text)
        if not row and names:
            words = [word.strip() for word in _split(text.strip().lstrip(COMMENT_MARKS), separator)]
            if words != names and sorted(words) == sorted(names):
                line.refuse("the columns' names in another order", "one order; give each part as its own file")
        # Two stray quotes would make one cell of all the rows between them.
        if "\n" in text and sum(is_data(part.split(separator)) for part in text.split("\n")) > 1:
            cell = next((cell for cell in row if "\n" in cell), text)
            if cell.count(separator or " ") >= len(row) - 1:
                line.refuse(f"a quoted cell that runs over other rows, {shown(cell)}", "its quote closed or doubled")
        rows.append(row)
    return Batch([number for number, _ in records], rows, _marked(rows))


def _marked(rows: list[Row]) -> list[int]:
    return [n for n, row in enumerate(rows) if row and row[0].lstrip().startswith(_MARKS)]
