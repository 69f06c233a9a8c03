"""One finished inversion of an appraisal. `docs/formats.md` describes the file."""

from contextlib import closing
from pathlib import Path
from typing import Any

from ...errors import DamagedFile
from ...inversion.ensemble import Member
from . import container

KIND, FORMAT_VERSION = "mag3d-mpi appraisal member", 1


def write_member(path: Path, member: Member, inputs: dict[str, Any]) -> None:
    with container.writing(path, KIND, FORMAT_VERSION) as writer:
        writer.describe({"inputs": inputs} | {name: value for name, value in vars(member).items() if name != "model"})
        writer.put("model", member.model)


def read_member(path: Path, inputs: dict[str, Any]) -> Member | None:
    """None if it is missing, damaged or of other `inputs`, as it can be made again."""
    if not path.is_file():
        return None
    try:
        with closing(container.Reader(path, KIND, FORMAT_VERSION, "delete it")) as reader:
            about = reader.description()
            return Member(reader.get("model"), **about) if about.pop("inputs") == inputs else None
    except DamagedFile:
        return None
