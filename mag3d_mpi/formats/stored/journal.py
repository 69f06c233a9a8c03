"""The finished parts of a matrix, from which a stopped build goes on. `docs/formats.md` describes their layout."""

import logging
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal

from ...errors import InputError
from ...mesh import Array
from . import container

log = logging.getLogger(__name__)

KIND, FORMAT_VERSION = "mag3d-mpi part of a matrix", 1
Resume = Literal["never", "or refuse", "if it fits"]  # what to do with what a stopped run left
_PIECE = 1 << 22
_REMEDY = "run without --resume to start afresh"


class Journal:
    def __init__(self, matrix: str, resume: Resume) -> None:
        self.matrix, self._resume, self._parts = matrix, resume, 0
        self._lengths: dict[str, int] = {}  # of the matrix's appended arrays, at the last part

    def _path(self, number: int) -> Path:
        return Path(f"{self.matrix}.part{number + 1}")

    def replay(self, writer: container.Writer, inputs: int) -> Iterator[dict[str, Array]]:
        while self._resume != "never" and self._path(self._parts).exists():
            try:
                with closing(container.Reader(self._path(self._parts), KIND, FORMAT_VERSION, _REMEDY)) as part:
                    about = part.description()
                    if about["inputs"] != inputs or about["starts"] != self._lengths:
                        raise InputError(
                            f"{part.path}: cannot resume, as the inputs changed since it was written; {_REMEDY}"
                        )
                    arrays = {name: part.get(name) for name in about["arrays"]}
                    for name, length in about["appended"].items():  # all must be sound before any is used
                        sum(map(len, part.pieces(name, _spans(0, length))))
                    for name, length in about["appended"].items():
                        for piece in part.pieces(name, _spans(0, length)):
                            writer.append(name, piece)
            except InputError as error:
                if self._resume == "or refuse":
                    raise
                log.info("%s", str(error).replace(_REMEDY, "its rows are built again"))
                break
            self._parts, self._lengths = self._parts + 1, dict(writer.lengths)
            yield arrays
        self.clear(self._parts)

    def add(self, writer: container.Writer, inputs: int, arrays: dict[str, Array]) -> None:
        spans = {name: _spans(self._lengths.get(name, 0), length) for name, length in writer.lengths.items()}
        with container.writing(self._path(self._parts), KIND, FORMAT_VERSION) as part:
            for name, values in arrays.items():
                part.put(name, values)
            for name, pieces in spans.items():
                for start, stop in pieces:
                    part.append(name, writer.appended(name, start, stop))
            part.describe({"inputs": inputs, "starts": self._lengths, "arrays": list(arrays), "appended": part.lengths})
        self._parts, self._lengths = self._parts + 1, dict(writer.lengths)

    def clear(self, kept: int = 0) -> None:
        keep = {self._path(number) for number in range(kept)}
        for path in {*Path().glob(f"{self.matrix}.part[0-9]*"), *Path().glob(f".{self.matrix}.part[0-9]*")} - keep:
            with suppress(OSError):  # one that stays is of other inputs, or is replaced in its turn
                path.unlink()


def _spans(start: int, stop: int) -> list[tuple[int, int]]:
    return [(first, min(first + _PIECE, stop)) for first in range(start, stop, _PIECE)]
