"""Units, as headers spell them."""

import math
import re
from collections.abc import Mapping

from ..errors import InputError
from ..formats.tokens import shown
from .names import GRADIENT_ROLES, is_remark

_METRES = {
    "m metre metres meter meters masl magl mrl mahd mamsl": 1,
    "km kilometre kilometres kilometer kilometers": 1000,
    "cm": 0.01,
    "mm": 0.001,
    "ft feet foot": 0.3048,
    "ftUS usft usfeet": 1200 / 3937,
}
_NANOTESLA = {
    "nT nanotesla nanoteslas gamma gammas \u03b3": 1,
    "pT picotesla": 1e-3,
    "uT \xb5t \u03bct microtesla microteslas": 1e3,
    "mT millitesla": 1e6,
    "T tesla": 1e9,
    "gauss g oe oersted": 1e5,
    "mG milligauss": 100,
}
_NANOTESLA_A_METRE = {
    "nT/m gamma/m gammas/m nanotesla/m": 1,
    "nT/km gamma/km gammas/km nanotesla/km pt/m": 1e-3,
    "nT/ft gamma/ft gammas/ft": 1 / 0.3048,
}
_DEGREES = {"deg degs degree degrees dega dd dms ° º": 1, "rad radian radians": 180 / math.pi}
_LENGTHS = "east", "north", "elevation", "radar", "ground", "from", "to", "depth"
_ANGLES = "longitude", "latitude", "dip", "azimuth", "heading", "direction", "strike"
_COMPASS = "n", "north", "e", "east", "s", "south", "w", "west"


def _kinds(role: str) -> Mapping[str, float]:
    if role in GRADIENT_ROLES:
        return _NANOTESLA_A_METRE
    return _METRES if role in _LENGTHS else _DEGREES if role in _ANGLES else _NANOTESLA


def _named(stated: str, role: str) -> dict[str, float]:
    """The units that a text names, by their usual spelling."""
    words = set(_words(stated))
    return {kind.split()[0]: value for kind, value in _kinds(role).items() if words & set(kind.lower().split())}


def unit_names(role: str) -> list[str]:
    return [kind.split()[0] for kind in _kinds(role)]


def unit_name(stated: str, role: str) -> str:
    """Empty unless one known unit is stated."""
    return next(iter(found)) if len(found := _named(stated, role)) == 1 else ""


def factor(stated: str, role: str, where: str, option: str) -> float | None:
    """To metres, nT, nT/m or degrees; None if no unit is stated. `where` names the file and column in a refusal."""
    if len(found := _named(stated, role)) == 1:
        return found.popitem()[1]
    if found or not all(is_remark(word) or word in (*_COMPASS, "none", "unknown") for word in _words(stated)):
        choices = ", ".join(unit_names(role))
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
