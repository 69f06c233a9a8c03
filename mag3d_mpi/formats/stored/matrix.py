"""The matrix file. `docs/formats.md` describes its layout."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields

import numpy as np

from ...engines.wavelet.basis import AxisBasis
from ...engines.wavelet.matrix import Block, CellWeights, Compression, MatrixHeader, RowIndex
from ...errors import InputError
from ...mesh import Array, Mesh
from ...survey import Field, Survey
from ...terrain import Terrain
from ..tokens import FilePath
from . import container

KIND, FORMAT_VERSION = "mag3d-mpi matrix", 1
_AXES = "north", "east", "down"
_MAKERS = {1: ("susceptibility", "magsen3d"), 3: ("vector", "mvisen")}


class MatrixWriter:
    def __init__(self, writer: container.Writer) -> None:
        self._writer = writer

    def append(self, block: Block) -> None:
        self._writer.append("columns", block.columns)
        self._writer.append("values", block.values)

    def finish(self, header: MatrixHeader, cells: CellWeights, index: RowIndex) -> None:
        put, mesh, survey = self._writer.put, header.terrain.mesh, header.survey
        self._writer.describe(
            {
                "components": header.components,
                "field": asdict(survey.field),
                "amplitude": survey.amplitude,
                "compression": asdict(header.compression),
                "weights_inside": header.weights_inside,
            }
        )
        for name in "origin", *_AXES:
            put(f"mesh/{name}", getattr(mesh, name))
        put("air_cells", header.terrain.air_cells)
        put("stations", survey.stations)
        put("angles", survey.angles)
        put("weights", cells.weights)
        if cells.gram is not None:
            put("gram", cells.gram)
        groups: dict[str, RowIndex | AxisBasis] = {f"basis/{axis}": basis for axis, basis in zip(_AXES, header.bases)}
        for group, parts in (groups | {"index": index}).items():
            for part in fields(parts):
                put(f"{group}/{part.name}", getattr(parts, part.name))


@contextmanager
def writing_matrix(path: FilePath) -> Iterator[MatrixWriter]:
    with container.writing(path, KIND, FORMAT_VERSION) as writer:
        yield MatrixWriter(writer)


class MatrixFile:
    """An open matrix. With `components`, one of the other kind is refused."""

    def __init__(self, path: FilePath, components: int | None = None) -> None:
        self.path = path
        self._reader = reader = container.Reader(path, KIND, FORMAT_VERSION, f"rerun {_MAKERS[components or 1][1]}")
        about, get = reader.description(), reader.get
        if components not in (None, about["components"]):
            found, wanted = (" matrix from ".join(_MAKERS[n]) for n in (about["components"], components))
            raise InputError(f"{path}: found a {found}, expected a {wanted}")
        mesh = Mesh(*(get(f"mesh/{name}") for name in ("origin", "east", "north", "down")))
        survey = Survey(Field(**about["field"]), get("stations"), angles=get("angles"), amplitude=about["amplitude"])
        north, east, down = (AxisBasis(*(get(f"basis/{a}/{part.name}") for part in fields(AxisBasis))) for a in _AXES)
        self.header = MatrixHeader(
            Terrain(mesh, get("air_cells")),
            survey,
            about["components"],
            Compression(**about["compression"]),
            (north, east, down),
            about["weights_inside"],
        )
        self.index = RowIndex(*(get(f"index/{part.name}") for part in fields(RowIndex)))

    def close(self) -> None:
        self._reader.close()

    def cell_weights(self) -> CellWeights:
        gram = self._reader.get("gram") if self.header.components > 1 else None
        return CellWeights(self._reader.get("weights"), gram)

    def read(self, spans: list[tuple[int, int]]) -> Iterator[tuple[Array, Array]]:
        return zip(self._reader.pieces("columns", spans), self._reader.pieces("values", spans))

    def fingerprint(self) -> int:
        """The same for a renamed or copied matrix, and different for any other."""
        names = "description", "weights", "stations", "columns", "values"
        return container.checksum(np.array([self._reader.stored_checksum(name) for name in names], "<u4"))

    def require_survey(self, survey: Survey, path: FilePath) -> None:
        if difference := self.header.difference_from(survey):
            raise InputError(
                f"{path}: {difference} in {self.path}; rerun {_MAKERS[self.header.components][1]} for this survey"
            )
