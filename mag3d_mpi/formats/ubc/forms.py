"""A control file of any layout as named lines, which can be changed one at a time. Every other byte stays."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..atomic import replacing
from ..tokens import Line, before_comment, shown
from . import inversion_control, sensitivity_control
from .amendments import ControlText
from .control import Control, is_null
from .meanings import meaning
from .templates import TEMPLATES

# In the order that a job runs them.
READERS: dict[str, Callable[[Control], Any]] = {
    "pfweight": sensitivity_control.read_weight_control,
    "magsen3d": sensitivity_control.read_sensitivity_control,
    "maginv3d": inversion_control.read_inversion_control,
    "mvisen": sensitivity_control.read_vector_sensitivity_control,
    "mviinv": inversion_control.read_vector_inversion_control,
}
_KEYWORDS = {"maginv3d": tuple(inversion_control.KEYWORDS), "mviinv": ("DIP",)}
_LAST_LINES = {"magsen3d": {"inside": "1"}, "maginv3d": {"derivatives": "null"}}  # which no template has
_VERSION_4 = {
    "magsen3d": (sensitivity_control.is_version_4, "mesh observations topography kind decay wavelet threshold"),
    "maginv3d": (
        inversion_control.is_version_4,
        "resume mode par observations matrix initial reference bounds alphas weights stream",
    ),
}
_VERSION_4_DEFAULTS = {"kind": "2", "decay": "null", "resume": "0", "bounds": "0 1", "stream": "0"}


@dataclass(frozen=True)
class Form:
    """`defaults` has the lines of the file's layout in order, and `lines` those that it holds, keywords too."""

    path: Path
    program: str
    is_version_4: bool
    defaults: dict[str, str]
    lines: dict[str, Line]

    @classmethod
    def read(cls, path: Path, program: str) -> "Form":
        """Its values may be wrong: `READERS` judge them."""
        control = Control(path, True, base=path.parent)
        keywords = {name: rest.heading for name, rest in control.split_off(_KEYWORDS.get(program, ())).items()}
        defaults = {
            name: usual or "null" for name, usual, _ in TEMPLATES[program] if name.upper() not in _KEYWORDS["maginv3d"]
        }
        defaults |= _LAST_LINES.get(program, {})
        if old := program in _VERSION_4 and _VERSION_4[program][0](control.lines):
            usual = defaults | _VERSION_4_DEFAULTS
            defaults = {name: usual[name].removeprefix("VALUE ") for name in _VERSION_4[program][1].split()}
        return cls(path, program, old, defaults, dict(zip(defaults, control.lines)) | keywords)

    @property
    def names(self) -> list[str]:
        return [*self.defaults, *_KEYWORDS.get(self.program, ())]

    def value(self, name: str) -> str:
        """Empty for a line that the file leaves out. A keyword with more after it is not part of its value."""
        text = self.lines[name].text.strip() if name in self.lines else ""
        return text if name in self.defaults or not text else text[len(name) :].lstrip(" \t,;") or name

    def save(self, name: str, value: str) -> None:
        """An empty value takes a keyword's line out, and gives any other its default."""
        value = value.strip() or self.defaults.get(name, "")
        if name not in self.names:
            raise InputError(f"{self.path.name}: has no line {shown(name)}")
        if not value.replace("\t", " ").isprintable() or before_comment(value) != value:
            raise InputError(f"found {shown(value)}, expected one line with no comment; quote a name that holds a !")
        with replacing(self.path) as partial:
            partial.write_bytes(self._with(name, value).encoded())
            saved = Form.read(partial, self.program)
            if saved.value(name) != value or saved.is_version_4 != self.is_version_4:
                raise InputError(f"found {shown(value)}, which would change what the file's other lines mean")

    def _with(self, name: str, value: str) -> ControlText:
        text, is_keyword = ControlText.read(self.path), name not in self.defaults
        setting = f"{name} {value}" if is_keyword and value not in ("", name) else value
        if name in self.lines:
            return text.edited({self.lines[name].number: setting or None})
        if is_keyword:
            return text.extended(len(text.lines), [(setting, self._comment(name))] * bool(setting))
        before = self.names[: self.names.index(name)]
        added = [(self.defaults[gap], self._comment(gap)) for gap in before if gap not in self.lines]
        last = max((self.lines[one].number for one in before if one in self.lines), default=0)
        if self.program == "maginv3d" and "norms" in self.defaults and "norms" not in self.lines:
            # The line of norms makes this version 6, where a null bound is no longer 0 or 1.
            bounds = {one: self.lines[one] for one in ("lower", "upper") if one in self.lines}
            text = text.edited({line.number: self.defaults[one] for one, line in bounds.items() if is_null(line)})
        return text.extended(last, [*added, (setting, self._comment(name))])

    def _comment(self, name: str) -> str:
        comments = {line: comment for line, _, comment in TEMPLATES[self.program]}
        return comments.get(name.lower()) or meaning(self.program, name).label.lower()
