"""A run's model for other programs. Every format has elevation increasing, and vectors east, north and up."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..formats.atomic import replacing
from ..formats.exports.block_model import VECTOR, BlockModel
from ..formats.exports.crs import parse_crs
from ..formats.exports.csv import write_csv
from ..formats.exports.geoh5 import write_geoh5
from ..formats.exports.geotiff import Level, write_geotiff
from ..formats.exports.netcdf import write_netcdf
from ..formats.exports.omf import write_omf
from ..formats.exports.vtk import write_vtk
from ..formats.text import read_text
from ..mesh import Array
from .run import Run

if TYPE_CHECKING:
    from pyproj import CRS

log = logging.getLogger(__name__)

_WRITERS = {
    "vtk": (".vtr", write_vtk),
    "netcdf": (".nc", write_netcdf),
    "csv": (".csv", write_csv),
    "geoh5": (".geoh5", write_geoh5),
    "omf": (".omf", write_omf),
}


def coordinate_system(folder: Path, given: str | None) -> "CRS | None":
    """The one given, or else the job's."""
    path = folder / "crs.prj"
    if given is None:
        return parse_crs(read_text(path), str(path)) if path.exists() else None
    if path.exists():
        log.warning("--crs is taken in place of %s. It labels the coordinates, and does not convert them", path)
    return parse_crs(given, "--crs")


def block_model_of(run: Run, crs: "CRS | None" = None) -> BlockModel:
    other = re.sub(r"\W+", "_", run.other_quantity.removesuffix(" (SI)"))
    cells = {other or ("amplitude" if run.is_vector else "susceptibility"): run.values}
    if run.is_vector and run.model is not None:
        cells |= dict(zip(VECTOR, np.moveaxis(run.model * (1, 1, -1), -1, 0)))
    cells = {name: np.ascontiguousarray(values[..., ::-1].transpose(2, 0, 1)) for name, values in cells.items()}
    east, north, elevation = run.mesh.nodes
    stations = run.survey.stations if run.survey else None
    return BlockModel(run.name, (east, north, elevation[::-1].copy()), cells, crs, stations, _readings(run))


def _readings(run: Run) -> dict[str, Array]:
    if (survey := run.survey) is None:
        return {}
    columns = {"observed": survey.data, "deviation": survey.deviations, "predicted": run.predicted}
    columns["normalized_residual"] = run.residuals
    if survey.angles.ndim == 2:
        columns |= dict(zip(("inclination", "declination"), survey.angles.T))
    return {name: values for name, values in columns.items() if values is not None}


def slice_levels(model: BlockModel, elevations: Sequence[float], depths: Sequence[float]) -> list[Level]:
    """Those asked for, or else the middle of every layer that has ground."""
    nodes = model.nodes[2]
    filled = np.flatnonzero(model.ground.any(axis=(1, 2)))
    levels = [*map(Level, elevations), *(Level(depth, below_ground=True) for depth in depths)]
    for level in levels:
        if level.layers(model).max() < 0:
            raise InputError(
                f"--{level.kind}: found {level.metres:g}, expected a level that cuts the ground, "
                f"which runs from elevation {nodes[filled[-1] + 1]:g} down to {nodes[filled[0]]:g}"
            )
    return levels or [Level(round(float(nodes[n] + nodes[n + 1]) / 2, 6)) for n in filled[::-1]]


def write_exports(model: BlockModel, folder: Path, kinds: Sequence[str], levels: Sequence[Level]) -> Iterator[Path]:
    """Yields each file once it is whole. `levels` are the GeoTIFF's."""
    if not model.crs and {"geotiff", "geoh5", "omf"} & set(kinds):
        log.warning("the job has no crs.prj, so the exports name no coordinate system; --crs gives one")
    for kind in kinds:
        if kind == "geotiff":
            for level in levels:
                with replacing(path := folder / f"{model.name}_{level.kind}_{level.metres:.12g}.tif") as partial:
                    write_geotiff(partial, model, level)
                yield path
        else:
            suffix, write = _WRITERS[kind]
            with replacing(path := folder / (model.name + suffix)) as partial:
                write(partial, model)
            yield path
