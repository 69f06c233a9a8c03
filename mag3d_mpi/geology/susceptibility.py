"""Susceptibility as loggers head it: the column's name, and its unit."""

import math
import re
import unicodedata

from ..errors import InputError
from ..formats.tokens import shown

_NAME = re.compile(
    r"(?:(?:mag(?:netic)?|vol(?:ume)?|app(?:arent)?|av(?:e|g|erage)|mean|bulk|kt-?\d*)[\W_]*)*"
    r"(?:susceptibility|suscept|susc?|magsus|msus|(?:ms|kappa|k|chi|\u03ba|\u03c7)(?=$|[\W_]|si|cgs))(.*)",
    re.S,
)
_NO_READING = re.compile(
    r"std|dev|err|sigma|count|date|time|flag|serial|ppm|pct|%|(?<![a-z])(sd|min|max|id|n)(?![a-z])"
)
_REMARKS = re.compile(
    r"units?|value|reading|av(?:erage|e|g)|mean|final|corr(?:ected)?|vol(?:ume)?|(?<![a-z])in(?![a-z])"
)
_POWER = re.compile(r"(?:10(?:\^|\*\*|e)?[-_]|10(?:\^|\*\*|e)\+?|1?e[-_+]?)0?([1-9])|10([3-6])|0\.(0*)1|1(000+)")
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "\u03bc": 1e-6, "micro": 1e-6}
_CHOICES = "SI, 1e-3SI, 1e-5SI, cgs or 1e-6cgs"


def _plain(text: str) -> str:
    """With superscripts as digits."""
    return re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", text[:200])).lower().strip()


def is_susceptibility(name: str) -> bool:
    found = _NAME.fullmatch(_plain(name))
    return bool(found and not _NO_READING.search(found[1]))


def unit_in(name: str) -> str:
    """What follows the quantity in a column's name. A lone digit numbers a repeat reading."""
    if found := _NAME.fullmatch(_plain(name)):
        return re.sub(r"^[ _]?\d(?=$|[ _(\[])", "", found[1])
    return " ".join(re.findall(r"[(\[](.*)[)\]]", name))


def to_si(stated: str, where: str) -> float | None:
    """None if no unit is stated. `SI x 10^5` and `10^-5 SI` are one unit: no one logs in multiples of SI."""
    text = re.sub(r"[\s()\[\]{},]|(?<![0e])_|_(?!\d)|(?<=[a-z])\.", "", _REMARKS.sub("", _plain(stated)))
    power = _POWER.search(text)
    rest = re.sub("[x\xd7*_-]", "", _POWER.sub("", text, 1))
    if not rest and not power:
        return None
    system = re.fullmatch(r"(m|milli|u|\u03bc|micro|)(si|cgs(?:emu)?|emu(?:/cm3|/cc)?)", rest or "si")
    if not system or (power and system[1]):
        raise InputError(
            f"{where}: found the unit {shown(stated.strip(' _()[]'))}, expected a susceptibility by volume in "
            f"{_CHOICES}; say which by --units susceptibility=UNIT"
        )
    exponent = 0
    if power:
        exponent = int(power[1] or power[2] or (len(power[4]) if power[4] else len(power[3]) + 1))
    return 10.0**-exponent * _PREFIXES[system[1]] * (1 if system[2] == "si" else 4 * math.pi)
