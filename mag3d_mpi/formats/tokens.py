"""The one tokenizer: text as people save it, turned into numbered lines and arrays of numbers."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from ..errors import InputError
from ..mesh import Array
from .digits import read_scientific
from .text import FilePath as FilePath
from .text import text_blocks

_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:[ed][+-]?[0-9]+)?", re.I)
# Fortran drops the letter of a three-digit exponent.
_BARE_EXPONENT = re.compile(r"([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})")
_DECIMAL_COMMA = re.compile(r"(?:[0-9]+\*)?[+-]?[0-9]+,[0-9]+(?:[ed][+-]?[0-9]+)?", re.I)
_COMMENT = re.compile(r"""\s*(?:"[^"]*"|'[^']*')?[^!]*""")
_NOT_A_TITLE = re.compile(r"[+-]?(nan|inf|infinity)", re.I)
_PLAIN = b"0123456789+-.eE \t\n"
_WORD = re.compile(rb'[A-Za-z](?<![^\s,;"].)[^\s,;"]*')


def word_number(index: int) -> float:
    """Stands for a word in a table of numbers. No reading or dummy value is like it."""
    return float(f"{index + 11}e200")


def to_number(word: str) -> float | None:
    """The finite number that a word spells, in Fortran's forms too."""
    if _NUMBER.fullmatch(word):
        value = float(word.lower().replace("d", "e"))
    elif parts := _BARE_EXPONENT.fullmatch(word):
        value = float("e".join(parts.groups()))
    else:
        return None
    return value if abs(value) < np.inf else None


def before_comment(text: str) -> str:
    kept = _COMMENT.match(text)
    return kept.group() if kept else ""


def shown(text: str) -> str:
    """A user's text, quoted and cut short, for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True)
class Line:
    """A line that holds something, without its comment."""

    path: FilePath
    number: int
    text: str

    def refuse(self, found: str, expected: str) -> NoReturn:
        raise InputError(f"{self.path}:{self.number}: found {found}, expected {expected}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this line in a refusal that comes from code that knows of no files."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}:{self.number}: {error}") from None

    @property
    def words(self) -> list[str]:
        text = "*".join(part.strip() for part in self.text.split("*"))
        return re.sub(r'[,;"]', " ", text).split()

    def leading_numbers(self, skip: int = 0) -> list[float]:
        """The numbers after `skip` words. As in Fortran, words after them are a remark."""
        self.refuse_decimal_commas()
        numbers: list[float] = []
        for word in self.words[skip:]:
            repeat, value = self.repeated(word)
            if value is None or repeat > 16:
                if not _is_remark(word):
                    self.refuse(shown(word), "a number")
                break
            numbers += [value] * repeat
        return numbers

    def numbers(self, counts: tuple[int, ...], expected: str, skip: int = 0) -> list[float]:
        numbers = self.leading_numbers(skip)
        if len(numbers) not in counts:
            self.refuse(shown(self.text), expected)
        return numbers

    def whole(self, value: float, least: int, most: int, expected: str) -> int:
        if value != int(value) or not least <= value <= most:
            self.refuse(f"{value:.12g}", expected)
        return int(value)

    def integer(self, least: int, most: int, expected: str) -> int:
        return self.whole(self.numbers((1,), expected)[0], least, most, expected)

    @staticmethod
    def repeated(word: str) -> tuple[int, float | None]:
        """The count and value of `20*25.0` or of a plain number; the value is None for other words."""
        count, star, value = word.rpartition("*")
        repeat = to_number(count) if star else 1
        if repeat is None or repeat < 1 or repeat != int(repeat):
            return 1, None
        return int(repeat), to_number(value)

    def refuse_decimal_commas(self) -> None:
        if "," not in self.text:
            return
        quoted = re.findall(r'"([^"]*)"', self.text)
        fields = [
            f
            for f in re.sub(r" ?, ?", ",", " ".join(self.text.split())).replace(";", " ").split()
            if not f[0].isalpha()
        ]
        mixed = len(fields) > 1 and not any("." in field for field in fields)
        for field in quoted + (fields if mixed else []):
            if _DECIMAL_COMMA.fullmatch(field):
                self.refuse(f"{shown(field)}, a decimal comma or two values", "a decimal point")


def _is_remark(word: str) -> bool:
    return not word[0].isdigit() and word[0] not in "+-." and not _NOT_A_TITLE.fullmatch(word)


@dataclass(frozen=True)
class Numbers:
    """The numbers of a stretch of a file, and how many of them stand on each of its lines."""

    path: FilePath
    values: Array
    first_line: int
    counts: Array
    commas: bool

    def line(self, index: int) -> Line:
        """The line that holds a value, or the last one with any."""
        ends = np.cumsum(self.counts, dtype=np.int64)
        offset = np.searchsorted(ends, min(index, len(self.values) - 1), "right")
        return Line(self.path, self.first_line + int(offset), "")

    @property
    def lines(self) -> Array:
        """The number of each line that holds any."""
        return self.first_line + np.flatnonzero(self.counts)

    def require(self, good: Array, expected: str) -> None:
        """Refuse the first value that is not good; `good` holds a flag for each."""
        if not good.all():
            index = int(np.argmin(good))
            self.line(index).refuse(f"{self.values[index]:.12g}", expected)

    def require_count(self, count: int, what: str) -> None:
        if len(self.values) != count:
            hint = " (a decimal comma counts as a separator)" if self.commas else ""
            self.line(count).refuse(f"{len(self.values):,} values{hint}", f"{count:,}: {what}")

    def table(self, widths: range, expected: str) -> Array:
        """The values as rows, which must all have the same one of the allowed widths."""
        counts = self.counts[self.counts > 0]
        if not len(counts):
            return self.values.reshape(0, widths[0])
        fitting = counts[(counts >= widths[0]) & (counts <= widths[-1])]
        width = np.bincount(fitting).argmax() if len(fitting) else -1
        if (counts != width).any():
            row = int(np.argmax(counts != width))
            hint = ", counting commas as separators" if self.commas else ""
            like_others = f"{width} as on other rows: " if width > 0 else ""
            self.line(int(counts[:row].sum())).refuse(f"{counts[row]} columns{hint}", like_others + expected)
        return self.values.reshape(-1, width)


class TextFile:
    """Reads lines from the top of a file, then the rest of it as numbers. `nan` is the number to read NaN as."""

    def __init__(self, path: FilePath, nan: str = "") -> None:
        self.path, self._blocks = path, (block for _, block in text_blocks(path))
        if nan:
            self._blocks = (re.sub(rb"(?i)-?nan\b", nan.encode(), block) for block in self._blocks)
        self._top = bytearray(next(self._blocks, b""))
        self._offset = self._lines_read = 0

    @property
    def text(self) -> str:
        """The whole of a file that is read by lines."""
        self._top += b"".join(self._blocks)
        return self._top.decode()

    def peek(self) -> Line | None:
        """The next line that holds something, which stays unread."""
        while True:
            if self._offset == len(self._top):
                self._top += next(self._blocks, b"")
            if self._offset == len(self._top):
                return None
            line = self._parse(self._top[self._offset : self._end_of_line()].decode(), self._lines_read + 1)
            if line.words:
                return line
            self._advance()

    def line(self, expected: str) -> Line:
        line = self.peek()
        if line is None:
            Line(self.path, self._lines_read + 1, "").refuse("the end of the file", expected)
        self._advance()
        return line

    def skip_to(self, number: int) -> None:
        while (line := self.peek()) and line.number < number:
            self._advance()

    def skip_titles(self, width: int = 1) -> None:
        """Pass a title and column names, which unlike a row of `width` numbers are mostly words."""
        for _ in range(3):
            if (line := self.peek()) is None:
                return
            numeric = [line.repeated(word)[1] is not None for word in line.words]
            if numeric[:width] == [True] * width or sum(numeric) > len(numeric) / 2:
                return
            if not any(_is_remark(word) and re.search(r"[^\W\d]", word) for word in line.words):
                return
            self._advance()

    def numbers(self, most: int, expected: str, words: Sequence[str] = ()) -> Numbers:
        """All that is left. `most` bounds what repeat counts may ask to be allocated.

        Each of `words`, in any case, is read as its `word_number`.
        """
        self.peek()
        spelled = {word.encode(): repr(word_number(n)).encode() for n, word in enumerate(words)}
        allowed = f"a number or one of {', '.join(words)}" if words else "a number"
        # The values grow in place, where joining the blocks' arrays would hold every value twice.
        first, values, counts, commas = self._lines_read + 1, bytearray(), [np.empty(0, np.uint8)], False
        for block in itertools.chain([bytes(self._top[self._offset :])], self._blocks):
            if b"!" in block:
                block = re.sub(rb"![^\n]*", b"", block)
            if words:
                block = _WORD.sub(lambda word: spelled.get(word[0].lower(), word[0]), block)
            commas |= b"," in block
            found, on_line = _plain_numbers(block) or self._any_numbers(block.decode(), most, expected, allowed)
            values += found.data
            counts.append(on_line.astype(np.min_scalar_type(on_line.max(initial=0))))
            most -= len(found)
            self._lines_read += len(on_line)
        self._offset = len(self._top)
        return Numbers(self.path, np.frombuffer(values), first, np.concatenate(counts), commas)

    def _any_numbers(self, chunk: str, most: int, expected: str, allowed: str) -> tuple[Array, Array]:
        values, repeats, counts = [], [], []
        for number, text in enumerate(chunk.removesuffix("\n").split("\n"), self._lines_read + 1):
            line, count = self._parse(text, number), 0
            line.refuse_decimal_commas()
            for word in line.words:
                repeat, value = line.repeated(word)
                if value is None:
                    line.refuse(shown(word), allowed)
                if repeat > max(most, 0) + 100_000:
                    line.refuse(f"the repeat count in {shown(word)}", expected)
                values.append(value)
                repeats.append(repeat)
                most, count = most - repeat, count + repeat
            counts.append(count)
        return np.repeat(np.array(values, float), np.array(repeats, int)), np.array(counts)

    def _parse(self, text: str, number: int) -> Line:
        text = before_comment(text.replace("\u201c", '"').replace("\u201d", '"')).strip()
        return Line(self.path, number, "" if text.startswith("#") else text)

    def _end_of_line(self) -> int:
        return self._top.find(b"\n", self._offset) + 1 or len(self._top)

    def _advance(self) -> None:
        self._offset = self._end_of_line()
        self._lines_read += 1


def _plain_numbers(raw: bytes) -> tuple[Array, Array] | None:
    """The fast path, for text that holds nothing but well-formed numbers."""
    if ours := read_scientific(raw):
        return ours[0], np.full(len(ours[0]) // ours[1], ours[1])
    if b"," in raw and not (b"." in raw and raw.count(b" ") == raw.count(b", ") and b"\t" not in raw):
        return None  # these may be decimal commas
    raw = raw.translate(bytes.maketrans(b"dD,", b"ee "))
    if raw.translate(None, _PLAIN) or not raw.strip():
        return None
    try:
        values = np.loadtxt([raw.replace(b"\n", b" ").decode()], ndmin=1)
    except ValueError:
        return None
    if not np.isfinite(values).all():
        return None
    codes = np.frombuffer(b" " + raw.removesuffix(b"\n") + b"\n", np.uint8)
    starts = np.flatnonzero((codes[1:] > 32) & (codes[:-1] <= 32))
    return values, np.diff(np.searchsorted(starts, np.flatnonzero(codes[1:] == 10)), prepend=0)
