"""A job's init.json: how `mag3d init` made it. `docs/formats.md` describes the file."""

import json
import os
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..atomic import write_text
from ..text import read_text

INIT_RECORD, FORMAT_VERSION = "init.json", 1
_FIELDS: dict[str, Any] = {"arguments": dict, "engine": str, "seconds": int | float, "bytes": int | float}


def write_init_record(folder: Path, arguments: dict[str, Any], engine: str, seconds: float, size: float) -> None:
    """Paths among the arguments are written from the folder, so that a job can move with its survey."""

    def relative(path: Path) -> str:
        path = path.parent.resolve() / path.name
        try:
            return Path(os.path.relpath(path, folder.resolve())).as_posix()
        except ValueError:  # on another of Windows' drives
            return path.as_posix()

    values = arguments, engine, float(f"{seconds:.3g}"), int(size)
    record = {"format_version": FORMAT_VERSION} | dict(zip(_FIELDS, values))
    write_text(folder / INIT_RECORD, json.dumps(record, indent=1, default=relative) + "\n")


def read_init_record(folder: Path) -> dict[str, Any] | None:
    """None if the job was not made by `mag3d init`."""
    if not (path := folder / INIT_RECORD).is_file():
        return None
    remedy = "delete it, or run mag3d init again"
    try:
        record = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}:{getattr(error, 'lineno', 1)}: is cut short or damaged; {remedy}") from None
    if not isinstance(record, dict) or not isinstance(version := record.get("format_version"), int):
        raise InputError(f"{path}: found no format_version, expected the record of mag3d init; {remedy}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this release reads up to {FORMAT_VERSION}; upgrade mag3d-mpi"
        )
    if wrong := [name for name, kind in _FIELDS.items() if not isinstance(record.get(name), kind)]:
        raise InputError(f"{path}: found no usable {wrong[0]!r}, expected the record of mag3d init; {remedy}")
    return record
