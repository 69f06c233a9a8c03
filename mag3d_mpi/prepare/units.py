"""Units, as headers spell them."""

import math
import re

from ..errors import InputError
from ..formats.tokens import shown
from .names import GRADIENT_ROLES, is_remark

_METRES = {
    "m metre metres meter meters masl magl mrl mahd mamsl": 1,
    "km kilometre kilometres kilometer kilometers": 1000,
    "cm": 0.01,
    "mm": 0.001,
    "ft feet foot": 0.3048,
    "ftus usft usfeet": 1200 / 3937,
}
_NANOTESLA = {
    "nt nanotesla nanoteslas gamma gammas \u03b3": 1,
    "pt picotesla": 1e-3,
    "ut \xb5t \u03bct microtesla microteslas": 1e3,
    "mt millitesla": 1e6,
    "t tesla": 1e9,
    "g gauss oe oersted": 1e5,
    "mg milligauss": 100,
}
_NANOTESLA_A_METRE = {
    "nt/m gamma/m gammas/m nanotesla/m": 1,
    "nt/km gamma/km gammas/km nanotesla/km pt/m": 1e-3,
    "nt/ft gamma/ft gammas/ft": 1 / 0.3048,
}
_DEGREES = {"deg degs degree degrees dega dd dms ° º": 1, "rad radian radians": 180 / math.pi}
_LENGTHS = "east", "north", "elevation", "radar", "ground", "from", "to", "depth"
_ANGLES = "longitude", "latitude", "dip", "azimuth", "direction", "strike", "heading"
_COMPASS = "n", "north", "e", "east", "s", "south", "w", "west"


def factor(stated: str, role: str, where: str, option: str) -> float | None:
    """To metres, nT, nT/m or degrees; None if no unit is stated. `where` names the file and column in a refusal."""
    kinds = _METRES if role in _LENGTHS else _DEGREES if role in _ANGLES else _NANOTESLA
    kinds = _NANOTESLA_A_METRE if role in GRADIENT_ROLES else kinds
    known = {word: value for words, value in kinds.items() for word in words.split()}
    words = _words(stated)
    found = {known[word] for word in words if word in known}
    if len(found) == 1:
        return found.pop()
    if found or not all(is_remark(word) or word in (*_COMPASS, "none", "unknown") for word in words):
        choices = ", ".join(words.split()[0] for words in kinds)
        raise InputError(
            f"{where}: found the unit {shown(stated)}, expected one of {choices}; say which by {option} {role}=UNIT"
        )
    return None


def is_south_or_west(stated: str) -> bool:
    return bool({"s", "south", "w", "west"} & set(_words(stated)))


def _words(stated: str) -> list[str]:
    stated = re.sub(r"us[ _]survey[ _]f(oo|ee)t|foot_us|us-ft", "ftus", stated.lower())
    stated = re.sub(r"(nano|micro|milli|pico)[ _-]", r"\1", re.sub(r"\bm?\.?a\.s\.l\.?", "asl", stated))
    # A gradient's nT/m stays one word, and so is no unit of a field.
    return re.findall(r"[°º]|[^\s,;:_.()\[\]°º=-]+", re.sub(r"\s*/\s*m\b|\s+m-1|\s+per\s+", "/m", stated))
