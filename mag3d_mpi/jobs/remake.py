"""Giving a job new data and a new mesh, while its user's settings stay."""

import logging
from contextlib import chdir, suppress
from pathlib import Path

from ..errors import InputError
from ..formats.atomic import replacing
from ..formats.stored.init_record import read_init_record
from ..formats.ubc.forms import Form
from ..formats.ubc.mesh import read_mesh
from ..geology.job import OwnInversion, read_inversions, read_job_terrain
from ..prepare.folder import JobFolder, length_scales
from ..terrain import Terrain

log = logging.getLogger(__name__)

_CHOICES = {
    "pfweight": ("kind", "decay"),
    "magsen3d": ("weights", "wavelet", "threshold", "diagnostics", "inside"),
    "mvisen": ("wavelet", "threshold"),
}


def remake(control: Path, job: JobFolder, terrain: Terrain, engine_given: bool) -> None:
    """Write the job into the folder of this control file, which stays."""
    lines = _choices(folder := control.parent, job, engine_given)
    _check_cell_files(control, terrain)
    job.write(folder, True, [control.name])
    for (program, name), value in lines.items():
        if (path := folder / f"{program}.inp").is_file():
            Form.read(path, program).save(name, value)


def _check_cell_files(control: Path, terrain: Terrain) -> None:
    """A file of cells may fit another mesh in size and not in place."""
    with chdir(control.parent):
        (own,) = (own for own in read_inversions() if own.name == control.name)
        if own.control.observations.resolve() != Path("obs.mag").resolve():
            log.warning("%s: names %s, and not the new obs.mag", control, own.control.observations)
        constrained = any(Path(setting.removeprefix("DIP ")).is_file() for setting in own.earlier)
        users = sorted(path.name for path in own.files - {own.control.observations.resolve()})
        if not (constrained or users) or _has_terrain(own, terrain):
            return
        if constrained:
            with replacing(own.name) as partial:
                partial.write_bytes(own.text.encoded())
            log.warning(
                "%s: the mesh or its ground has changed, so the work of mag3d constrain is undone; run it again",
                control,
            )
        if users:
            log.warning("%s: the mesh or its ground has changed, so make %s again for it", control, ", ".join(users))


def _choices(folder: Path, job: JobFolder, engine_given: bool) -> dict[tuple[str, str], str]:
    """By program and line. What the user chose stays, and what was chosen for the old mesh follows the new."""
    lines: dict[tuple[str, str], str] = {}
    chosen_before = None
    with suppress(InputError):
        chosen_before = (read_init_record(folder) or {}).get("engine")
    for program, names in _CHOICES.items():
        with suppress(InputError):
            form = Form.read(folder / f"{program}.inp", program)
            stale = {"wavelet"} if engine_given or form.value("wavelet") == chosen_before else set()
            lines |= {(program, name): form.value(name) for name in names if name in form.lines.keys() - stale}
    with suppress(InputError):
        before = length_scales(read_mesh(folder / "mesh.msh").east.min())
        if Form.read(folder / "maginv3d.inp", "maginv3d").value("alphas") == before:
            lines["maginv3d", "alphas"] = length_scales(job.mesh.east.min())
    return lines


def _has_terrain(own: OwnInversion, terrain: Terrain) -> bool:
    with suppress(InputError):
        return _same_cells(read_job_terrain([own]), terrain)
    return False


def _same_cells(a: Terrain, b: Terrain) -> bool:
    """To the rounding of a mesh file."""
    if a.mesh.shape != b.mesh.shape or (a.air_cells != b.air_cells).any():
        return False
    return all(abs(old - new).max() < 1e-4 * a.mesh.smallest_side for old, new in zip(a.mesh.nodes, b.mesh.nodes))
