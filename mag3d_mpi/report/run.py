"""Reading a job for its pictures: its inputs, and its results so far."""

import logging
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats.text import FilePath
from ..formats.ubc.history import History
from ..formats.ubc.inversion_control import Given
from ..formats.ubc.mesh import read_mesh
from ..formats.ubc.model import AIR, AIR_WEIGHT, air_marks, read_model, read_values
from ..formats.ubc.observations import read_survey, read_topography
from ..inversion.settings import DEFAULT_TOLERANCE, uniform
from ..mesh import Array, Mesh
from ..survey import Survey
from ..terrain import Terrain, column_centres, interpolate_surface
from .job_files import SUFFIXES, JobFiles, same_stations
from .settings import settings_of

log = logging.getLogger(__name__)

_MOST_TRIANGULATED = 30_000  # points of topography: more take seconds, and the nearest serves a picture as well
_STAND_IN_CELLS = 20
# The files with a value for each cell that are not an inversion's model: their names, and what they hold.
_OTHER_QUANTITIES = {
    r"sensitivity.*\.txt": "sensitivity",
    r".*weight.*\.(?!sus|fld).*": "weight",
    r"doi\.txt": "depth-of-investigation index",
    r"above\.sus": "share of models above the threshold",
    r".*\.amp": "amplitude (SI)",
    r".*\.ind": "induced part (SI)",
    r".*\.rem": "remanent part (SI)",
}


class _NoMeshFits(InputError):
    """As between the building of a new mesh's matrix and its first iteration."""


@dataclass(frozen=True, eq=False)
class Run:
    """`model` is (north, east, down), with a last axis of east, north and down for vectors, and NaN in the air.

    There is no model or prediction before the first iteration ends, nor before the last if the run writes no
    numbered models. Bounds and the reference are (components, ...) as the inversion takes them.
    """

    folder: Path
    program: str
    mesh: Mesh
    survey: Survey | None
    model_name: str | None
    model: Array | None
    predicted: Array | None
    history: History | None
    control_text: str
    tolerance: float
    reference: Array | None
    lower: Array | None
    upper: Array | None
    sensitivity: Array | None
    terrain: Terrain
    demag: bool = False
    settings: list[tuple[str, str]] = field(default_factory=list)
    true_model: Array | None = None  # shaped like `values`
    other_quantity: str = ""  # what `model` holds if it is no inversion's model, such as weights
    has_mesh: bool = True  # if not, `mesh` only stands in for one, under the stations
    surface: Array | None = None  # the topography over each column, before it is cut to cells
    is_rebuilt: bool = False  # whether the matrix, and so perhaps the mesh, is newer than the model

    @property
    def is_vector(self) -> bool:
        return self.program == "mviinv" and not self.other_quantity

    @property
    def quantity(self) -> str:
        return self.other_quantity or ("effective susceptibility (SI)" if self.is_vector else "susceptibility (SI)")

    @property
    def unit(self) -> str:
        return "SI" if self.quantity.endswith("(SI)") else ""

    @property
    def name(self) -> str:
        """For the files made from it, which must not replace those of the inversion's model."""
        if not (self.other_quantity and self.model_name):
            return self.program
        return self.model_name.removesuffix(".txt").replace(".", "_")

    @property
    def iteration(self) -> int | None:
        """The number in the model's name."""
        found = re.fullmatch(rf"{self.program}_(\d+)\.\w+", self.model_name or "")
        return int(found[1]) if found else None

    @cached_property
    def values(self) -> Array:
        """The susceptibility, or the vector's amplitude."""
        if self.model is None:
            raise InputError(f"{self.folder}: holds no model yet")
        return _sizes(self.model)

    @property
    def residuals(self) -> Array | None:
        """Observed less predicted, in standard deviations."""
        survey = self.survey
        if survey is None or survey.data is None or survey.deviations is None or self.predicted is None:
            return None
        return np.asarray((survey.data - self.predicted) / survey.deviations)


def air_above(values: Array) -> Array:
    """The number of NaN cells on top of each column."""
    return np.asarray(np.logical_and.accumulate(np.isnan(values), axis=2).sum(axis=2))


def iterations(folder: Path, *, program: str | None = None) -> list[str]:
    """The names of the numbered models, in order."""
    return [path.name for path in JobFiles.of(folder, program, None).numbered_models().values()]


def read_inputs(folder: Path, *, program: str | None = None, within: Path | None = None) -> Run:
    """The job as its input files stand now, whatever an earlier run left."""
    return _inputs(JobFiles.of(folder, program, within, results=False), None, None)


def read_run(
    folder: Path,
    mesh: FilePath | None = None,
    observations: FilePath | None = None,
    model: FilePath | None = None,
    *,
    program: str | None = None,
    within: Path | None = None,
) -> Run:
    """The three files override those found, and their names are from `folder`. No file outside `within` is read."""
    files = JobFiles.of(folder, _program_of(Path(model)) or program if model else program, within)
    mesh_path, data_path = (files.required(Path(path)) if path else None for path in (mesh, observations))
    if model_path := Path(model) if model else files.latest_model():
        try:
            return _results(files, mesh_path, data_path, files.required(model_path))
        except _NoMeshFits:
            if model or not files.built:
                raise
            log.info("%s is of an earlier mesh than the matrix, so only the inputs are shown", model_path)
            return _inputs(files, None, data_path)
    return replace(
        _inputs(files, mesh_path, data_path), history=files.history, settings=settings_of(files, bool(files.history))
    )


def _program_of(model: Path) -> str | None:
    if model.suffix in (".fld", ".amp", ".ind", ".rem"):
        return "mviinv"
    return None if _quantity_named(model) else "maginv3d"


def _quantity_named(path: Path) -> str:
    return next((held for name, held in _OTHER_QUANTITIES.items() if re.fullmatch(name, path.name, re.I)), "")


def _inputs(files: JobFiles, mesh_path: Path | None, observations: Path | None) -> Run:
    survey = read_survey(observations) if observations else files.input_survey()
    if mesh := read_mesh(mesh_path) if mesh_path else files.input_mesh():
        terrain, surface = _laid(files, mesh)
        return replace(_job(files, terrain, survey), surface=surface)
    if survey is None:
        raise InputError(f"{files.folder}: found no model, mesh or observations, expected the folder of a job")
    low, side = survey.stations.min(axis=0), max(np.ptp(survey.stations[:, :2], axis=0).max(), 1)
    widths = np.full(_STAND_IN_CELLS, side / _STAND_IN_CELLS)
    return replace(_job(files, Terrain.of(Mesh(low, widths, widths, widths[:1])), survey), has_mesh=False)


def _laid(files: JobFiles, mesh: Mesh) -> tuple[Terrain, Array | None]:
    """The ground, well enough for pictures, and the topography over each column if there is one."""
    if not files.site and files.built and files.built.header.terrain.mesh is mesh:
        return files.built.header.terrain, None
    if not (path := files.named(files.site.topography if files.site else None)):
        return Terrain.of(mesh), None
    points, centres = read_topography(path), column_centres(mesh)
    if len(points) <= _MOST_TRIANGULATED:
        ground = interpolate_surface(points, centres)[0]
    else:
        from scipy.spatial import KDTree

        ground = points[KDTree(points[:, :2], balanced_tree=False, compact_nodes=False).query(centres)[1], 2]
    return Terrain.of(mesh, np.c_[centres, ground]), ground.reshape(mesh.shape[:2])


def _job(files: JobFiles, terrain: Terrain, survey: Survey | None) -> Run:
    """All but the results."""
    control, mesh, columns = files.control, terrain.mesh, 3 if files.is_vector else 1
    givens = (control.reference, control.lower, control.upper) if control else 3 * (None,)
    reference, lower, upper = (_cells(files, given, mesh, columns) for given in givens)
    if control and not control.upper and (both := _cells(files, control.lower, mesh, 2)) is not None:
        lower, upper = both[:1], both[1:]
    true = files.first(
        (files.folder / f"true{suffix}" for suffix in (SUFFIXES[files.program], *SUFFIXES.values())),
        lambda path: _sizes(_shaped(read_model(path, mesh, 3 if path.suffix == ".fld" else 1), mesh, AIR)),
    )
    return Run(
        files.folder, files.program, mesh, survey, None, None, None, None, files.control_text,
        control.settings.tolerance if control else DEFAULT_TOLERANCE, reference, lower, upper, None, terrain,
        bool(control and control.settings.demag), settings_of(files, False), true,
    )  # fmt: skip


def _results(files: JobFiles, mesh_path: Path | None, observations: Path | None, path: Path) -> Run:
    values = read_values(path)
    is_weight = files.building and files.building.weights == path
    other = _quantity_named(path) or ("weight" if is_weight else "")
    columns = 3 if files.is_vector and not other else 1
    if not (mesh := read_mesh(mesh_path) if mesh_path else files.mesh_of(len(values) / columns)):
        raise _NoMeshFits(f"{files.folder}: found no mesh that fits {path.name}; name it with --mesh")
    values = values if len(values) == mesh.size * columns else read_model(path, mesh, columns)
    air = AIR_WEIGHT if other in ("sensitivity", "weight") else files.control.air if files.control else AIR
    if np.isnan(model := _shaped(values, mesh, air)).all():
        raise InputError(f"{path}: found only air, expected a model")

    predicted = files.first([path.with_suffix(".pre")], read_survey)
    survey = read_survey(observations, True) if observations else files.survey_of(predicted)
    if survey and predicted and not same_stations(survey, predicted):
        raise InputError(f"{observations}: has other stations than the predicted data of {path}")
    terrain = Terrain(mesh, air_above(model[..., 0] if columns == 3 else model))
    run = replace(
        _job(files, terrain, survey or (predicted and predicted.with_data(None))),
        model_name=path.name, model=model, predicted=predicted.data if predicted else None, history=files.history,
    )  # fmt: skip
    run = replace(run, settings=settings_of(files, True, run.iteration), is_rebuilt=files.is_rebuilt)
    if other:
        return replace(run, other_quantity=other, reference=None, lower=None, upper=None, true_model=None)
    name = f"sensitivity{'_z' * files.is_vector}.txt"
    places = [files.named(folder / name) for folder in files.matrix_folders]
    return replace(run, sensitivity=files.first(places, lambda path: read_model(path, mesh).reshape(mesh.shape)))


def _shaped(values: Array, mesh: Mesh, air: float) -> Array:
    model = values.reshape(mesh.size, -1)
    model[air_marks(model) | np.isclose(model[:, 0], air, rtol=1e-6, atol=0)] = np.nan
    return model.reshape(mesh.shape + (3,) * (model.shape[1] == 3))


def _sizes(model: Array) -> Array:
    return np.linalg.norm(model, axis=-1) if model.ndim == 4 else model


def _cells(files: JobFiles, given: Given | None, mesh: Mesh, columns: int) -> Array | None:
    if given is None:
        return None
    if not isinstance(given.source, Path):
        return uniform(given.source)
    return files.first([given.source], lambda path: Terrain.of(mesh).by_component(read_model(path, mesh, columns)))
