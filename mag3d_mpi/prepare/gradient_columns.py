"""Which of a table's columns hold measured gradients, along which axes, and in what unit."""

import logging
import re
from typing import NamedTuple

from ..errors import InputError
from ..formats.tables.table import Table
from . import names
from .columns import named_column

log = logging.getLogger(__name__)

_USUAL_AXES = "end"
_AXES = {"e": ("e", 1), "w": ("e", -1), "n": ("n", 1), "s": ("n", -1), "d": ("d", 1), "u": ("d", -1)}
_UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]?|[_ .-]([np]t[_ ]?(?:/|_|per)[_ ]?(?:k?m|ft))$", re.I)
_TOTAL, _GRADIENT = "(?:tmi|mag|tf|t)", "(?:g|grad|gradient)"
_AXIS = "(e|n|d|u|x|y|z|east|north|down|up|ew|ns)"
_TENSOR = re.compile("[bgt]([endu]{2}|[xyz]{2})")
_ALONG_AN_AXIS = re.compile(
    f"tmi([endu])|d(?:{_TOTAL}|b)d{_AXIS}|{_TOTAL}?{_GRADIENT}{_AXIS}|{_TOTAL}?{_AXIS}(?:grad|gradient)|tmi([xyz])"
)
# Derivatives computed from a grid, such as 1VD and CVG, are no measurements and are not here.
_BY_WORD = {
    "vertical": "v|vert|vertical|(?=grad)",
    "along": "l|long|longitudinal|along(?:line|track)?|inline",
    "across": "c|t|tr|lat|lateral|trans|transverse|a?cross(?:line|track)?|xline",
}
# Without a magnetic unit these may as well be gravity, its gradients, or a total gradient.
_DOUBTFUL = re.compile("[gt][enduxyz]{1,2}|g[clt]|[clt]g|tgrad|t?grad(?:ient)?|(?:tmi|mag|tf)grad(?:ient)?")
_STAGE = re.compile("^m(?=vg)|meas(?:ured)?|final|fin$|(?:micro|m)?lev(?:ell?ed)?|corr?(?:ected)?$|comp$|raw")
_HEADING = re.compile("(?:true|aircraft|line|flight)?(?:heading|hdg|bearing)(?:deg|true)?")
_GUESSES = {
    "xyz": "x, y and z as east, north and down; --axes says otherwise, as in --axes ned or --axes enu",
    "vertical": "it as measured, and positive down; --columns tmi_d=-COLUMN reverses it, and tmi_d=none drops it",
    "across": "it as positive to the right of the flight; --columns across=-COLUMN reverses it",
}


class GradientColumn(NamedTuple):
    column: int
    sign: int
    guess: str = ""  # the convention that was taken for granted


def stated_unit(name: str) -> str:
    found = " ".join(part for parts in _UNIT.findall(name[:200]) for part in parts if part)
    return re.sub(r"(?i)(?<=[np]t)[_ ]?(?:/|_|per)[_ ]?", "/", found)


def gradient_columns(table: Table, asked: dict[str, str], axes: str | None) -> dict[str, GradientColumn]:
    """By role: those `asked` for, a minus reversing one, and those whose names tell. One may be a heading."""
    directions = _directions(axes)
    if "gradients" in asked:
        if asked["gradients"] != "none":
            raise InputError(
                f"--columns: found gradients={asked['gradients']}, expected gradients=none, or a component"
            )
        return {}
    found = {
        role: GradientColumn(named_column(table, name.removeprefix("-")), -1 if name[0] == "-" else 1)
        for role, name in asked.items()
        if role in (*names.GRADIENT_ROLES, "heading") and name != "none"
    }
    taken = {named_column(table, name.removeprefix("-")) for name in asked.values() if name != "none"}
    free = sorted(set(range(len(table.names))) - taken, key=lambda n: (names.stage(table.names[n]), n))
    bare = {n: _bare(table.names[n]) for n in free}
    lone_tensor = sum(bool(_TENSOR.fullmatch(name)) for name in bare.values()) == 1
    for column, name in bare.items():
        role, sign, guess = _meaning(name, directions)
        doubtful = (
            _DOUBTFUL.fullmatch(name) or "grade" in table.names[column].lower() or (lone_tensor and name == "bed")
        )
        magnetic = re.search("(?i)(t|gammas?) ?/", f"{stated_unit(table.names[column])} {table.units[column]}")
        if not role or role in asked or (doubtful and not magnetic) or not table.holds_numbers(column):
            continue
        if (first := found.setdefault(role, GradientColumn(column, sign, guess)).column) != column:
            log.warning(
                "%s: took %s as %s, and not %s; --columns %s=COLUMN chooses",
                table.path, table.label(first), role, table.label(column), role,
            )  # fmt: skip
    headings = [n for n, name in bare.items() if _HEADING.fullmatch(name) and table.holds_numbers(n)]
    found = _one_frame(found, asked, headings)
    for guess in sorted({each.guess for each in found.values()} - {"", _GUESSES["xyz"] if axes else ""}):
        labels = ", ".join(table.label(each.column) for each in found.values() if each.guess == guess)
        log.warning("%s: for %s, took %s", table.path, labels, guess)
    return found


def _bare(name: str) -> str:
    """Lower case, without its unit, punctuation or stage of processing."""
    return _STAGE.sub("", re.sub(r"[\W_]", "", _UNIT.sub("", name[:200].strip()).lower()))


def _directions(axes: str | None) -> dict[str, tuple[str, int]]:
    """The axis and sign that each letter of a name stands for."""
    letters = (axes or _USUAL_AXES).lower()
    if sorted(_AXES.get(letter, "?")[0] for letter in letters) != ["d", "e", "n"]:
        raise InputError(f"--axes: found {axes!r}, expected where x, y and z point, as in end, ned or enu")
    return _AXES | {own: _AXES[letter] for own, letter in zip("xyz", letters)}


def _meaning(bare: str, directions: dict[str, tuple[str, int]]) -> tuple[str, int, str]:
    """A name's role, or none; its sign; and what is guessed."""
    if found := _TENSOR.fullmatch(bare) or _ALONG_AN_AXIS.fullmatch(bare):
        word, tensor = found[found.lastindex or 0], found.re is _TENSOR
        axes, signs = zip(*(directions[letter] for letter in word[: 1 + tensor]))
        role = ("b" if tensor else "tmi_") + "".join(sorted(axes, key="end".index))
        return role, signs[0] * signs[-1] if tensor else signs[0], _GUESSES["xyz"] * (word[0] in "xyz")
    for meaning, words in _BY_WORD.items():
        if re.fullmatch(f"{_TOTAL}?(?:(?:{words}){_GRADIENT}|{_GRADIENT}(?:{words}))", bare):
            return "tmi_d" if meaning == "vertical" else meaning, 1, _GUESSES.get(meaning, "")
    return "", 1, ""


def _one_frame(
    found: dict[str, GradientColumn], asked: dict[str, str], headings: list[int]
) -> dict[str, GradientColumn]:
    """A table may hold horizontal gradients both as flown and as turned. Those asked for win, else the turned."""
    flown, turned = {"along", "across"} & set(found), {"tmi_e", "tmi_n"} & set(found)
    keeps_flown = flown and (not turned or flown & set(asked))
    unused = turned if keeps_flown else flown | {"heading"}
    if keeps_flown and headings and "heading" not in asked:
        found = found | {"heading": GradientColumn(headings[0], 1)}
    return {role: each for role, each in found.items() if role not in unused}
