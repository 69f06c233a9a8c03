"""Control files: one setting a line, each a keyword, some numbers or a file's name."""

import re
from collections.abc import Collection
from copy import copy
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from ..tokens import FilePath, Line, TextFile, shown, to_number

Source = Path | tuple[float, ...] | None  # a file, the same values for every cell, or `null`


class Control:
    """With `lenient`, the files that it names need not exist. They are found as by a program run from `base`."""

    heading: Line  # the whole line, in one that `split_off` made

    def __init__(self, path: FilePath, lenient: bool = False, base: Path = Path()) -> None:
        self._lenient, self._base = lenient, base
        file = TextFile(path)
        self.path, self.text = path, file.text
        self.lines: list[Line] = []
        self.named: dict[int, Path] = {}  # the files named by the lines read so far, by their numbers
        self._file, self._read = file, 0
        while file.peek():
            self.lines.append(file.line(""))

    @property
    def left(self) -> int:
        return len(self.lines) - self._read

    def line(self, expected: str) -> Line:
        if not self.left:
            if hasattr(self, "heading"):
                self.heading.refuse(shown(self.heading.text), expected)
            self._file.line(expected)  # refuses, naming the end of the file
        self._read += 1
        return self.lines[self._read - 1]

    @property
    def last(self) -> Line:
        return self.lines[self._read - 1]

    def finish(self) -> None:
        if self.left:
            line = self.line("")
            if hasattr(self, "heading"):
                line.refuse(shown(self.heading.text), "nothing after the keyword")
            line.refuse(shown(line.text), f"the file to end after {self._read - 1} settings")

    def split_off(self, keywords: Collection[str]) -> dict[str, "Control"]:
        """Take the keyword lines from the file's end. Each gives a `Control` of what follows its keyword."""
        found: dict[str, Control] = {}
        while self.left and (name := (line := self.lines[-1]).words[0].upper()) in keywords:
            if len(line.words) > 1 and find_file(line.text.strip("\"'"), Path(self.path).parent, base=self._base):
                break  # a file's name, such as `dip weights.txt`
            if name in found:
                line.refuse(f"{name} here and again below", "it once")
            rest, found[name] = replace(line, text=line.text[len(name) :].lstrip(" \t,;")), copy(self)
            found[name].lines, found[name]._read = [rest] if rest.words else [], 0
            found[name].heading = self.lines.pop()
        return found

    def keyword(self, choices: tuple[str, ...], what: str) -> str:
        expected = f"{what}: {', '.join(choices)}"
        line = self.line(expected)
        word = line.words[0].strip("'").lower()
        return next((c for c in choices if c.lower() == word), None) or line.refuse(shown(line.text), expected)

    def integer(self, least: int, most: int, expected: str) -> int:
        return self.line(expected).integer(least, most, expected)

    def numbers(self, counts: tuple[int, ...], expected: str) -> tuple[float, ...] | None:
        """Numbers, with or without VALUE before them, or None for `null`."""
        line = self.line(expected)
        return None if is_null(line) else tuple(line.numbers(counts, expected, skip=_says_value(line)))

    def file(self, what: str) -> Path:
        line = self.line(f"the name of {what}")
        return (not is_null(line) and self._find(line)) or line.refuse(
            shown(line.text), f"the name of {what} that exists"
        )

    def optional_file(self, what: str) -> Path | None:
        line = self.line(f"the name of {what}, or null")
        if is_null(line):
            return None
        return self._find(line) or line.refuse(shown(line.text), f"the name of {what} that exists, or null")

    def source(self, count: int, what: str) -> Source:
        expected = f"{what}: VALUE and {'a number' if count == 1 else f'{count} numbers'}, a file that exists, or null"
        line = self.line(expected)
        if is_null(line):
            return None
        numeric = all(to_number(word) is not None for word in line.words[_says_value(line) :])
        if not numeric and (path := self._find(line)):
            return path
        if not _says_value(line) and not is_numeric(line):
            line.refuse(shown(line.text), expected)
        return tuple(line.numbers((count,), expected, skip=_says_value(line)))

    def _find(self, line: Line) -> Path | None:
        """A quoted name, else the whole line, else its first word; from the base, then from the control file."""
        quoted = re.match(r"""(["'])(.*?)\1""", line.text)
        names = [quoted.group(2)] if quoted else [line.text, line.text.split()[0], line.words[0]]
        found = next(filter(None, (find_file(name, Path(self.path).parent, line, self._base) for name in names)), None)
        missing = self._lenient and not is_numeric(line) and not _says_value(line)
        if path := found or (self._base / PureWindowsPath(names[0]).as_posix() if missing else None):
            self.named[line.number] = path
        return path


def is_null(line: Line) -> bool:
    return line.words[0].strip("'").lower() == "null"


def is_numeric(line: Line) -> bool:
    return line.repeated(line.words[0])[1] is not None


def _says_value(line: Line) -> bool:
    return line.words[0].upper() in ("VALUE", "VALUES")


def find_file(name: str, beside: Path | None = None, line: Line | None = None, base: Path = Path()) -> Path | None:
    """Resolve a name that may have been written on Windows, where slashes and case do not matter."""
    spellings = dict.fromkeys([Path(name), Path(PureWindowsPath(name).as_posix())])
    try:
        for folder in dict.fromkeys([base, beside or base]):
            for path in (folder / spelling for spelling in spellings):
                if path.is_file():
                    return path
            matches = [
                match for spelling in spellings for match in _ignoring_case(folder / spelling) if match.is_file()
            ]
            if len(matches) == 1:
                return matches[0]
            if matches and line:
                line.refuse(f"{shown(name)}, which matches {' and '.join(map(str, sorted(matches)))}", "one file")
    except OSError:  # too long a name, or a folder that may not be listed
        pass
    return None


def _ignoring_case(path: Path) -> list[Path]:
    if path.exists() or path == path.parent:
        return [path]
    folders = [folder for folder in _ignoring_case(path.parent) if folder.is_dir()]
    if path.name == "..":
        return [folder / ".." for folder in folders]
    return [entry for folder in folders for entry in folder.iterdir() if entry.name.casefold() == path.name.casefold()]
