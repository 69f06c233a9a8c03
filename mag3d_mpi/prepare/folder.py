"""A job's input files, ready to be written."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..formats.atomic import make_folder, patiently, remove, write_text
from ..formats.stored.init_record import INIT_RECORD
from ..formats.ubc.amendments import ControlText
from ..formats.ubc.mesh import write_mesh
from ..formats.ubc.model import write_model
from ..formats.ubc.observations import write_survey, write_topography
from ..formats.ubc.templates import TEMPLATES, control_text
from ..mesh import Array, Mesh
from ..shell import command_line
from ..survey import Survey

log = logging.getLogger(__name__)

_TRUE_MODELS = "true.sus", "true.fld"


def length_scales(cell: float) -> str:
    """Two cells suit any mesh, where the default alphas suit 50 m cells."""
    return " ".join([f"{2 * cell:g}"] * 3)


@dataclass(frozen=True, eq=False)
class JobFolder:
    """`inversions` has, for maginv3d or mviinv or both, the control lines that differ from the template's."""

    mesh: Mesh
    survey: Survey
    topography: Array | None
    inversions: dict[str, dict[str, str]]
    models: dict[str, Array] = field(default_factory=dict)
    crs: str | None = None  # as WKT
    wavelet: str = "daub2"

    def write(self, folder: Path, overwrite: bool, kept: Collection[str] = ()) -> None:
        """The `kept` control files stay as they are."""
        site = {} if self.topography is None else {"topography": "topo.dat"}
        controls = {f"{name}.inp": control_text(name, **lines) for name, lines in self.inversions.items()}
        for name in self.inversions:
            for step in ("pfweight", "magsen3d") if name == "maginv3d" else ("mvisen",):
                controls[f"{step}.inp"] = control_text(
                    step, **site | ({} if step == "pfweight" else {"wavelet": self.wavelet})
                )
        texts = {name: text for name, text in controls.items() if name not in kept} | (
            {"crs.prj": self.crs} if self.crs else {}
        )
        names = ["mesh.msh", "obs.mag", *site.values(), *self.models, *sorted(texts)]
        # `mag3d run` runs every control file that it finds, so those of another kind of job must go.
        others = [f"{name}.inp" for name in TEMPLATES if name != "blk3cell" and f"{name}.inp" not in controls]
        if not overwrite and (
            taken := [name for name in [*names, *others, "crs.prj", INIT_RECORD] if (folder / name).exists()]
        ):
            raise InputError(f"{folder / taken[0]}: already exists; choose another folder, or pass --force")
        make_folder(folder)
        remove(folder / INIT_RECORD)
        for path in (folder / f"{name}.inp" for name in self.inversions):
            if path.name in texts and path.is_file() and ControlText.read(path).written:
                log.warning("%s: is replaced, and with it the work of mag3d constrain; run that again", path)
        write_mesh(folder / "mesh.msh", self.mesh)
        write_survey(folder / "obs.mag", self.survey)
        if self.topography is not None:
            write_topography(folder / "topo.dat", self.topography)
        for name, model in self.models.items():
            write_model(folder / name, model)
        for name in set(_TRUE_MODELS) - set(self.models) if self.models and overwrite else ():
            remove(folder / name)  # the report would show another example's bodies
        for name, text in texts.items():
            write_text(folder / name, text)
        if not self.crs:  # the exports would put this job where the last one was
            remove(folder / "crs.prj")
        for path in (folder / name for name in others if (folder / name).exists()):
            log.info("set %s aside as %s", path, patiently(path, partial(path.replace, path.with_suffix(".inp.old"))))
        log.info("wrote %s in %s\nnext: %s", ", ".join(names), folder, command_line("mag3d", "run", folder))
