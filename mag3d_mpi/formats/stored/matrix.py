"""The matrix file. `docs/formats.md` describes its layout."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

import numpy as np

from ...datum import Named
from ...engines.header import FAST, CellWeights, Compression, MatrixHeader
from ...errors import InputError
from ...mesh import Mesh
from ...survey import Field, Survey
from ...terrain import Terrain
from ..tokens import FilePath
from . import container

KIND, FORMAT_VERSION = "mag3d-mpi matrix", 3
_NAMED_VERSION = 3  # the first whose rows may be gradients
_MESH = "origin", "east", "north", "down"
_MAKERS = {1: ("susceptibility", "magsen3d"), 3: ("vector", "mvisen")}


@contextmanager
def writing_matrix(
    path: FilePath, header: MatrixHeader, cells: CellWeights, version: int
) -> Iterator[container.Writer]:
    """Writes the job, and yields the file for the engine's own arrays."""
    terrain, survey = header.terrain, header.survey
    names = None if survey.components is None else survey.components.astype("S")
    with container.writing(path, KIND, version if names is None else max(version, _NAMED_VERSION)) as writer:
        writer.describe(
            {
                "components": header.components,
                "field": asdict(survey.field),
                "amplitude": survey.amplitude,
                "compression": asdict(header.compression),
                "weights_inside": header.weights_inside,
            }
            | ({"idir": survey.kind.idir} if survey.kind.idir > 2 else {})
        )
        arrays = {f"mesh/{name}": getattr(terrain.mesh, name) for name in _MESH} | vars(cells)
        arrays |= {"air_cells": terrain.air_cells, "stations": survey.stations, "angles": survey.angles, "names": names}
        for name, values in arrays.items():
            if values is not None:
                writer.put(name, values)
        yield writer


class MatrixFile:
    """An open matrix. With `components`, one of the other kind is refused."""

    def __init__(self, path: FilePath, components: int | None = None) -> None:
        self.path = path
        self.reader = reader = container.Reader(path, KIND, FORMAT_VERSION, f"rerun {_MAKERS[components or 1][1]}")
        about, get = reader.description(), reader.get
        if components not in (None, about["components"]):
            found, wanted = (" matrix from ".join(_MAKERS[n]) for n in (about["components"], components))
            raise InputError(f"{path}: found a {found}, expected a {wanted}")
        mesh = Mesh(*(get(f"mesh/{name}") for name in _MESH))
        survey = Survey(
            Field(**about["field"]),
            get("stations"),
            angles=get("angles"),
            amplitude=about["amplitude"],
            idir=about.get("idir", 1),
            components=get("names").astype(str) if about.get("idir") == Named.idir else None,
        )
        self.header = MatrixHeader(
            Terrain(mesh, get("air_cells")),
            survey,
            about["components"],
            Compression(**about["compression"]),
            about["weights_inside"],
        )

    def close(self) -> None:
        self.reader.close()

    def cell_weights(self) -> CellWeights:
        gram = self.reader.get("gram") if self.header.components > 1 else None
        return CellWeights(self.reader.get("weights"), gram)

    def fingerprint(self) -> int:
        """The same for a renamed or copied matrix, and different for any other."""
        rows = (
            ("columns", "values")
            if self.header.compression.wavelet != FAST
            else ("air_cells", "angles", *(f"mesh/{n}" for n in _MESH))
        )
        names = "description", "weights", "stations", *rows, *["names"] * (self.header.survey.codes is not None)
        return container.checksum(np.array([self.reader.stored_checksum(name) for name in names], "<u4"))
