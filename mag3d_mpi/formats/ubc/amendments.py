"""Changing some settings of a control file in a way that can be undone, and leaves every other byte alone.

A changed line ends in a comment that holds what it said before, so the file is its own record.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..text import FilePath, exact_encoding, opened
from ..tokens import before_comment

_MARK = re.compile(r" +! constrain (?:put (?P<new>.*?) in place of: (?P<old>.*)|added (?P<added>.*))$")


@dataclass(frozen=True)
class ControlText:
    """Each line's text and ending. `opening` is a byte-order mark, and `closing` DOS's mark of a file's end."""

    lines: tuple[tuple[str, str], ...]
    encoding: str
    opening: str
    closing: str

    @classmethod
    def read(cls, path: FilePath) -> "ControlText":
        with opened(path) as file:
            raw = file.read()
        text = raw.decode(encoding := exact_encoding(raw), "surrogateescape" if encoding == "utf-8" else "replace")
        opening, body = "\ufeff" * text.startswith("\ufeff"), text.removeprefix("\ufeff").rstrip("\x1a")
        lines = re.findall(r"(?=[\s\S])([^\r\n]*)(\r\r\n|\r\n|\r|\n|$)", body)
        return cls(tuple(lines), encoding, opening, text[len(opening + body) :])

    def encoded(self) -> bytes:
        text = self.opening + "".join(text + ending for text, ending in self.lines) + self.closing
        return text.encode(self.encoding, "surrogateescape")

    @property
    def written(self) -> set[str]:
        """The settings that earlier amendments put in, and that still stand."""
        marks = ((before_comment(text).strip(), _MARK.search(text.rstrip())) for text, _ in self.lines)
        return {setting for setting, mark in marks if mark and setting == (mark["new"] or mark["added"])}

    def restored(self) -> "ControlText":
        """Without earlier amendments. A setting that the user has changed since is the user's."""
        lines = []
        for text, ending in self.lines:
            if mark := _MARK.search(text.rstrip()):
                text = text[: mark.start()]
                if before_comment(text).strip() == mark["added"]:
                    continue
                if before_comment(text).strip() == mark["new"]:
                    text = _with_setting(text, mark["old"])
            lines.append((text, ending))
        return replace(self, lines=tuple(lines))

    def amended(self, settings: dict[int, str], added: list[str]) -> "ControlText":
        """With other settings on the lines of these numbers, and more lines at the end."""
        lines = list(self.edited(settings).lines)
        for number, new in settings.items():
            (text, ending), old = lines[number - 1], before_comment(self.lines[number - 1][0]).strip()
            lines[number - 1] = f"{text}  ! constrain put {new} in place of: {old}", ending
        marked = [(new, f"constrain added {new}") for new in added]
        return replace(self, lines=tuple(lines)).extended(len(lines), marked)

    def edited(self, settings: Mapping[int, str | None]) -> "ControlText":
        """With other settings on the lines of these numbers, as a user would type them. None takes the line out."""
        lines = (
            (_with_setting(text, new) if (new := settings.get(number)) else text, ending)
            for number, (text, ending) in enumerate(self.lines, 1)
            if settings.get(number, "") is not None
        )
        return replace(self, lines=tuple(lines))

    def extended(self, after: int, added: list[tuple[str, str]]) -> "ControlText":
        """With lines of a setting and its comment below the line of this number."""
        if not added:
            return self
        newline = (self.lines[0][1] if self.lines else "") or "\n"
        above = [(text, ending or newline) for text, ending in self.lines[:after]]
        new = [(f"{setting:<24} ! {comment}", newline) for setting, comment in added]
        return replace(self, lines=(*above, *new, *self.lines[after:]))


def _with_setting(text: str, new: str) -> str:
    """A comment that stands in a column stays in it."""
    setting = before_comment(text)
    comment, indent = text[len(setting) :], setting[: len(setting) - len(setting.lstrip())]
    gap = setting[len(setting.rstrip()) :]
    if comment and len(gap) > 1 and not gap.strip(" "):
        return f"{indent + new:<{len(setting) - 2}}  {comment}"
    return indent + new + gap + comment
