"""Finding a job's files, ours or UBC's, from what its folder holds. Nothing depends on the current folder."""

import logging
import os
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ..engines.header import FAST, MatrixHeader
from ..errors import InputError
from ..formats.stored.checkpoint import matrix_of
from ..formats.stored.matrix import MatrixFile
from ..formats.ubc.control import Control
from ..formats.ubc.history import History, numbered_outputs, read_history
from ..formats.ubc.inversion_control import InversionControl, read_inversion_control, read_vector_inversion_control
from ..formats.ubc.mesh import read_mesh
from ..formats.ubc.observations import read_survey
from ..formats.ubc.sensitivity_control import (
    SensitivityControl,
    Site,
    WeightControl,
    read_sensitivity_control,
    read_vector_sensitivity_control,
    read_weight_control,
)
from ..mesh import Array, Mesh
from ..survey import Survey

log = logging.getLogger(__name__)

T = TypeVar("T")
WITHIN = "MAG3D_WITHIN"  # set by the app, so that its commands look for no file above its folder
SUFFIXES = {"maginv3d": ".sus", "mviinv": ".fld"}
_MESHES, _OBSERVATIONS = ("*.msh", "*[Mm]esh*"), ("*.mag", "*.obs", "*obs*")
_PREDICTIONS = "magfor3d.mag", "magpre3d.mag", "mvifwd.mag"


class Built(NamedTuple):
    """What a matrix was made for, and the relative error of each row if it has rows."""

    header: MatrixHeader
    errors: Array | None
    fingerprint: int


@dataclass(frozen=True)
class JobFiles:
    """Those of one of a folder's two inversions. With `within`, no file outside that folder is read."""

    folder: Path
    program: str
    within: Path | None = None

    @classmethod
    def of(cls, folder: Path, program: str | None, within: Path | None, results: bool = True) -> "JobFiles":
        """Failing a `program`, the one that ran last. Without `results`, it must still have its control file."""
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder")
        if program not in (None, *SUFFIXES):
            raise InputError(f"found the program {program!r}, expected {' or '.join(SUFFIXES)}")
        within = within or (Path(os.environ[WITHIN]) if os.environ.get(WITHIN) else None)
        files = cls(folder.resolve(), program or "maginv3d", within and within.resolve())
        if program:
            return files
        newest = _newest(files.folder, "m*inv*")
        ran = [path.name for path in newest if path.suffix in (".out", ".sus", ".fld")]
        signs = ran + [path.name for path in newest if path.suffix == ".inp"]
        names = dict.fromkeys([*(name for sign in signs for name in SUFFIXES if sign.startswith(name)), *SUFFIXES])
        each = [replace(files, program=name) for name in names]
        if results and ran:
            return each[0]
        return next((one for one in each if one.control), None) or next((one for one in each if one.building), each[0])

    @property
    def is_vector(self) -> bool:
        return self.program == "mviinv"

    def can_read(self, path: Path) -> bool:
        return path.is_file() and (self.within is None or path.resolve().is_relative_to(self.within))

    def required(self, path: Path) -> Path:
        """A file that was asked for. A relative name is from the job's folder."""
        if not self.can_read(self.folder / path):
            raise InputError(f"{self.folder / path}: no such file" + f" under {self.within}" * bool(self.within))
        return self.folder / path

    def first(self, paths: Iterable[Path | None], read: Callable[[Path], T | None], guess: str = "") -> T | None:
        """From the first of the files that turns out to be what is wanted. A `guess` is logged under that name."""
        for path in dict.fromkeys(filter(None, paths)):
            with suppress(InputError, OSError):
                if self.can_read(path) and (found := read(path)) is not None:
                    if guess:
                        log.info("taking %s for the %s", path, guess)
                    return found
        return None

    def _control(self, name: str, read: Callable[[Control], T], *folders: Path) -> T | None:
        """The file of that name, or else the newest of its layout."""
        paths = (path for folder in folders for path in (folder / f"{name}.inp", *_newest(folder, "*.inp")))
        return self.first(paths, lambda path: read(Control(path, True, base=path.parent)))

    @cached_property
    def _inversion(self) -> tuple[InversionControl | None, str]:
        read = read_vector_inversion_control if self.is_vector else read_inversion_control
        return self._control(self.program, lambda file: (read(file), file.text), self.folder) or (None, "")

    @property
    def control(self) -> InversionControl | None:
        return self._inversion[0]

    @property
    def control_text(self) -> str:
        return self._inversion[1]

    @property
    def matrix_folders(self) -> list[Path]:
        """Where the steps before the inversion may have run."""
        return [self.control.matrix.parent, self.folder] if self.control else [self.folder]

    @cached_property
    def building(self) -> SensitivityControl | None:
        if self.is_vector:
            return self._control("mvisen", read_vector_sensitivity_control, *self.matrix_folders)
        return self._control("magsen3d", read_sensitivity_control, *self.matrix_folders)

    @cached_property
    def weighing(self) -> WeightControl | None:
        return self._control("pfweight", read_weight_control, *self.matrix_folders)

    @property
    def site(self) -> Site | None:
        control = self.building or self.weighing
        return control.site if control else None

    @cached_property
    def history(self) -> History | None:
        return self.first([self.folder / f"{self.program}.out"], read_history)

    @cached_property
    def built(self) -> Built | None:
        def read(path: Path) -> Built:
            with closing(MatrixFile(path)) as matrix:
                has_rows = matrix.header.compression.wavelet != FAST
                return Built(
                    matrix.header, matrix.reader.get("index/errors") if has_rows else None, matrix.fingerprint()
                )

        return self.first([self.control.matrix if self.control else None], read)

    @property
    def is_rebuilt(self) -> bool:
        """Whether the matrix is another than the last run's."""
        used = self.first([self.folder / f"{self.program}.chk"], matrix_of)
        return bool(self.built and used not in (None, self.built.fingerprint))

    def numbered_models(self) -> dict[int, Path]:
        outputs = numbered_outputs(self.folder, self.program)
        return {number: path for number, path in outputs if path.suffix == SUFFIXES[self.program]}

    def latest_model(self) -> Path | None:
        """While a run is going, the final name may still belong to an earlier one."""
        final, numbered = self.folder / (self.program + SUFFIXES[self.program]), self.numbered_models()
        history = self.history
        last = int(history.table[-1, 0]) if history and len(history.table) else max(numbered, default=0)
        going = history and not history.ending and (numbered or len(history.table))
        if final.exists() and not going:
            return final
        return numbered.get(last) or numbered.get(max(numbered, default=0))

    def named(self, path: Path | None) -> Path | None:
        """A file that a control file names. UBC's users often move a run's files into a folder under its inputs."""
        if path is None or self.can_read(path):
            return path
        if path.is_relative_to(self.folder) and self.can_read(
            above := self.folder.parent / path.relative_to(self.folder)
        ):
            log.info("taking %s, as there is no %s", above, path)
            return above
        return None

    def _nearby(self, patterns: tuple[str, ...], above: bool) -> list[Path]:
        """Never in a folder beside this one, which is another job's."""
        folders = [self.folder, self.folder.parent][: 1 + above]
        return [path for folder in folders for pattern in patterns for path in sorted(folder.glob(pattern))]

    def input_mesh(self) -> Mesh | None:
        """A matrix gives the mesh only where no control file would make another."""
        if self.site:
            return read_mesh(self.named(self.site.mesh) or self.required(self.site.mesh))
        if self.built:
            return self.built.header.terrain.mesh
        return self.first(self._nearby(_MESHES, above=False), read_mesh, "mesh")

    def mesh_of(self, cells: float) -> Mesh | None:
        """That of a model with so many cells."""

        def fitting(path: Path) -> Mesh | None:
            return mesh if (mesh := read_mesh(path)).size == cells else None

        if self.built and self.built.header.terrain.mesh.size == cells:
            return self.built.header.terrain.mesh
        return self.first([self.named(self.site.mesh) if self.site else None], fitting) or self.first(
            self._nearby(_MESHES, above=True), fitting, "mesh"
        )

    @property
    def observations(self) -> Path | None:
        control = self.control or self.site
        return control.observations if control else None

    def site_files(self) -> dict[str, Path]:
        """The mesh, observations and topography that the control files name, or else the likeliest in the folder."""
        if self.site:
            return {line: path for line, path in vars(self.site).items() if path}
        found: dict[str, Iterable[Path | None]] = {
            "mesh": self._nearby(_MESHES, above=False),
            "observations": [self.observations, *self._nearby(_OBSERVATIONS, above=False)],
            "topography": self._nearby(("*[Tt]opo*",), above=False),
        }
        likely = {line: [p for p in paths if p and p.name not in _PREDICTIONS] for line, paths in found.items()}
        return {line: paths[0] for line, paths in likely.items() if paths}

    def input_survey(self) -> Survey | None:
        if self.observations:
            return read_survey(path) if (path := self.named(self.observations)) else None
        paths = (path for path in self._nearby(_OBSERVATIONS, above=False) if path.name not in _PREDICTIONS)
        return self.first(paths, read_survey, "observations")

    def survey_of(self, predicted: Survey | None) -> Survey | None:
        """The observations that a model was fitted to. Where a control file names them, no others will do."""
        read = partial(_survey_at, predicted)
        if self.observations:
            return self.first([self.named(self.observations)], read)
        return self.first(self._nearby(_OBSERVATIONS, above=predicted is not None), read, "observations")


def same_stations(a: Survey, b: Survey) -> bool:
    return len(a) == len(b) and np.allclose(a.stations, b.stations, rtol=1e-6, atol=0.06)


def _survey_at(predicted: Survey | None, path: Path) -> Survey | None:
    survey = read_survey(path, require_data=True)
    return survey if predicted is None or same_stations(survey, predicted) else None


def _newest(folder: Path, pattern: str) -> list[Path]:
    times = {}
    for path in folder.glob(pattern):
        with suppress(OSError):  # a run may be clearing its files
            times[path] = path.stat().st_mtime
    return sorted(times, key=times.__getitem__, reverse=True)
