"""mag3d constrain."""

from argparse import Namespace
from typing import Any

from ..errors import InputError
from ..formats.tokens import to_number
from ..jobs import constrain as job

_INPUTS = "samples", "body", "above", "dips", "dip"


def constrain(options: Namespace) -> None:
    if any(getattr(options, name) for name in _INPUTS) == options.undo:
        raise InputError(f"expected some of {', '.join(f'--{name}' for name in _INPUTS)}; or --undo alone")
    columns: dict[str, list[str]] = {}
    for role, name in _pairs(options.columns, "--columns"):
        columns.setdefault(role, []).append(name)
    plain = "samples", "collars", "surveys", "dips", "dip", "reach", "hole_dips", "skip_bad_rows"
    bodies, above = _ranged(options.body, "--body"), _ranged(options.above, "--above")
    units, given = dict(_pairs(options.units, "--units")), {name: getattr(options, name) for name in plain}
    job.constrain(options.folder, bodies=bodies, above=above, columns=columns, units=units, **given)


def _pairs(words: list[str], option: str) -> list[tuple[str, str]]:
    for word in words:
        if not all(word.partition("=")):
            raise InputError(f"{option}: found {word!r}, expected ROLE=VALUE")
    return [word.partition("=")[::2] for word in words]


def _ranged(given: list[list[str]], option: str) -> list[Any]:
    for words in given:
        if None in map(to_number, words[1:]):
            raise InputError(f"{option}: found {' '.join(words)}, expected a file and two susceptibilities in SI")
    return [(path, to_number(low), to_number(high)) for path, low, high in given]
