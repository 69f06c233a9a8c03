"""Finding and reading an inversion's files, from what its folder holds."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir, closing, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..formats.stored.matrix import MatrixFile
from ..formats.ubc.control import Control, find_file
from ..formats.ubc.history import History, numbered_outputs, read_history
from ..formats.ubc.inversion_control import (
    Given,
    InversionControl,
    read_inversion_control,
    read_vector_inversion_control,
)
from ..formats.ubc.mesh import read_mesh
from ..formats.ubc.model import AIR, air_marks, read_model, read_values
from ..formats.ubc.observations import read_survey
from ..mesh import Array, Mesh
from ..survey import Survey
from ..terrain import Terrain

log = logging.getLogger(__name__)

T = TypeVar("T")
_SUFFIXES = {"maginv3d": ".sus", "mviinv": ".fld"}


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

    @property
    def is_vector(self) -> bool:
        return self.program == "mviinv"

    @property
    def quantity(self) -> str:
        return "effective susceptibility (SI)" if self.is_vector else "susceptibility (SI)"

    @cached_property
    def values(self) -> Array:
        """The susceptibility, or the vector's amplitude."""
        if self.model is None:
            raise InputError(f"{self.folder}: holds no model yet")
        return np.linalg.norm(self.model, axis=-1) if self.is_vector else self.model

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


def _first(paths: Iterable[Path | None], read: Callable[[Path], T | None], guess: str = "") -> T | None:
    """From the first of the files that turns out to be what is wanted. A `guess` is logged under that name."""
    for path in dict.fromkeys(filter(None, paths)):
        with suppress(InputError, OSError):
            if path.is_file() and (found := read(path)) is not None:
                if guess:
                    log.info("taking %s for the %s", path, guess)
                return found
    return None


def _nearby(*patterns: str) -> Iterator[Path]:
    return (
        path for place in ("", "../", "../*/") for pattern in patterns for path in sorted(Path().glob(place + pattern))
    )


def _newest(pattern: str) -> list[Path]:
    return sorted(Path().glob(pattern), key=lambda path: path.stat().st_mtime, reverse=True)


def read_run(
    folder: Path, mesh: Path | None = None, observations: Path | None = None, model: Path | None = None
) -> Run:
    """The three files override those found."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    given = [path and path.absolute() for path in (mesh, observations, model)]
    with chdir(folder):  # control files name their files from here
        return _read_here(folder, *given)


def _read_here(folder: Path, mesh_path: Path | None, observations: Path | None, model_path: Path | None) -> Run:
    signs = [
        path.name
        for kinds in ((".out", ".sus", ".fld"), (".inp",))
        for path in _newest("m*inv*")
        if path.suffix in kinds
    ]
    program = next((name for sign in signs for name in _SUFFIXES if sign.startswith(name)), "maginv3d")
    if model_path:
        program = "mviinv" if model_path.suffix == ".fld" else "maginv3d"
    columns, reader = (3, read_vector_inversion_control) if program == "mviinv" else (1, read_inversion_control)
    controls = [Path(f"{program}.inp"), *_newest("*.inp")]
    control, text = _first(controls, lambda path: (reader(file := Control(path, True)), file.text)) or (None, "")
    history = _first([Path(f"{program}.out")], read_history)
    model_path = model_path or _latest_model(program, history)
    if not control and not model_path:
        raise InputError(f"{folder}: found no inversion's control file or model, expected the folder of a run")

    values = read_values(model_path) if model_path else None
    built = _first([control.matrix] if control else [], _terrain_of_matrix)
    size = None if values is None else len(values) / columns
    mesh = read_mesh(mesh_path) if mesh_path else _find_mesh(control, built, size)
    if mesh is None:
        raise InputError(f"{folder}: found no mesh that fits the run; name it with --mesh")
    model, terrain = None, built if built and built.mesh.shape == mesh.shape else Terrain.of(mesh)
    if model_path and values is not None:
        model = (values if len(values) == mesh.size * columns else read_model(model_path, mesh, columns)).reshape(
            -1, columns
        )
        model[air_marks(model) | (model[:, 0] == (control.air if control else AIR))] = np.nan
        if np.isnan(model).all():
            raise InputError(f"{model_path}: found only air, expected a model")
        model = model.reshape(mesh.shape + (3,) * (columns == 3))
        terrain = Terrain(mesh, air_above(model[..., 0] if columns == 3 else model))

    predicted = _first([model_path and model_path.with_suffix(".pre")], read_survey)
    survey = read_survey(observations, True) if observations else _find_survey(control, predicted)
    if survey and predicted and not _same_stations(survey, predicted):
        raise InputError(f"{observations}: has other stations than the predicted data of {model_path}")
    survey = survey or (predicted and predicted.with_data(None))
    cells = [
        _cells(given, mesh, columns)
        for given in ((control.reference, control.lower, control.upper) if control else 3 * [None])
    ]
    if control and not control.upper and (both := _cells(control.lower, mesh, 2)) is not None:
        cells[1:] = both[:1], both[1:]
    beside = [Path(), control.matrix.parent if control else Path(), Path("..")]
    sensitivities = [place / f"sensitivity{'_z' * (columns == 3)}.txt" for place in beside if model is not None]
    sensitivity = _first(sensitivities, lambda path: read_model(path, mesh))
    return Run(
        Path.cwd(), program, mesh, survey, model_path.name if model_path else None, model,
        predicted.data if predicted else None, history, text, control.settings.tolerance if control else 0.02,
        cells[0], cells[1], cells[2], None if sensitivity is None else sensitivity.reshape(mesh.shape), terrain,
        demag=bool(control and control.settings.demag),
    )  # fmt: skip


def _latest_model(program: str, history: History | None) -> Path | None:
    """While a run is going, the final name may still belong to an earlier one."""
    final, suffix = Path(program + _SUFFIXES[program]), _SUFFIXES[program]
    numbered = {number: path for number, path in numbered_outputs(Path(), program) if path.suffix == suffix}
    last = int(history.table[-1, 0]) if history and len(history.table) else max(numbered, default=0)
    going = history and not history.ending and (numbered or len(history.table))
    if final.exists() and not going:
        return final
    return numbered.get(last) or numbered.get(max(numbered, default=0))


def _terrain_of_matrix(path: Path) -> Terrain:
    with closing(MatrixFile(path)) as matrix:
        return matrix.header.terrain


def _find_mesh(control: InversionControl | None, built: Terrain | None, cells: float | None) -> Mesh | None:
    def fitting(mesh: Mesh) -> Mesh | None:
        return mesh if cells in (None, mesh.size) else None

    def named_in(path: Path) -> Mesh | None:
        names = (line.text.strip("\"'") for line in Control(path).lines[:2])
        return _first((find_file(name, path.parent) for name in names), lambda mesh: fitting(read_mesh(mesh)))

    beside_matrix = sorted(control.matrix.parent.glob("*.inp")) if control else []
    return (
        (built and fitting(built.mesh))
        or _first([*beside_matrix, *_newest("*.inp")], named_in)
        or _first(_nearby("*.msh", "*[Mm]esh*"), lambda path: fitting(read_mesh(path)), "mesh")
    )


def _same_stations(a: Survey, b: Survey) -> bool:
    return len(a) == len(b) and np.allclose(a.stations, b.stations, rtol=1e-6, atol=0.06)


def _find_survey(control: InversionControl | None, predicted: Survey | None) -> Survey | None:
    def matching(path: Path) -> Survey | None:
        survey = read_survey(path, require_data=True)
        return survey if predicted is None or _same_stations(survey, predicted) else None

    named = [control.observations, ".." / control.observations] if control else []
    return _first(named, matching) or _first(_nearby("*.mag", "*.obs", "*obs*"), matching, "observations")


def _cells(given: Given | None, mesh: Mesh, columns: int) -> Array | None:
    if given is None or not isinstance(given.source, Path):
        return given and np.reshape(given.source, (-1, 1, 1, 1))  # type: ignore[return-value, arg-type]
    return _first([given.source], lambda path: Terrain.of(mesh).by_component(read_model(path, mesh, columns)))
