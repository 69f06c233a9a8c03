"""mag3d run: the whole chain in a folder, redoing only the steps whose inputs changed."""

import hashlib
import json
import logging
import os
from argparse import Namespace
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..engines.fast.demag import DemagEngine
from ..engines.header import MatrixHeader
from ..errors import DamagedFile, InputError, Mag3dError, needing
from ..formats.atomic import write_text
from ..formats.stored.matrix import MatrixFile
from ..formats.ubc.control import Control
from ..formats.ubc.forms import READERS
from ..formats.ubc.mesh import read_mesh
from ..formats.ubc.observations import read_survey
from ..formats.ubc.sensitivity_control import Site, WeightControl
from ..jobs.plan import require_room
from ..parallel.communicator import Communicator
from ..terrain import Terrain
from .catalog import PROGRAMS
from .classic import run_program

log = logging.getLogger(__name__)

BEFORE = {"maginv3d": ("pfweight", "magsen3d"), "mviinv": ("mvisen",)}
_RECORD, _RECORD_VERSION = Path(".mag3d-run.json"), 1


@dataclass(frozen=True)
class _Step:
    """`inputs` is a digest of all that the outputs depend on."""

    inputs: str
    outputs: list[str]

    def stamp(self) -> list[Any]:
        return [self.inputs, *(_identity(Path(name)) for name in self.outputs)]


def run(options: Namespace, comm: Communicator) -> int:
    programs = comm.from_root(lambda: enter(options.folder))
    status = bring_up_to_date(comm, programs, options.force, options.numbered)
    if not options.no_report and {"maginv3d", "mviinv"} & set(programs):
        comm.on_root(lambda: _report(options.folder))
    return status


def bring_up_to_date(comm: Communicator, programs: list[str], force: bool = False, numbered: bool = False) -> int:
    status, sized = 0, False
    for program in programs:
        step, done = comm.from_root(lambda: _look_at(program))  # noqa: B023
        if done is None or force:
            if not sized:
                sized = _require_room(comm, programs[programs.index(program) :])
            wanted = {"--resume": not force, "--numbered": numbered}
            flags = [flag for flag in PROGRAMS[program].flags if wanted[flag]]
            try:
                done = run_program(program, comm, [f"{program}.inp"], flags, "if it fits")
            except DamagedFile:
                comm.on_root(_forget_matrices)
                raise
            comm.on_root(lambda: _remember(program, step, done))  # noqa: B023
        else:
            log.info("%s: up to date%s", program, ", and it missed its target" if done else "")
        status = max(status, done)
    return status


def enter(folder: Path) -> list[str]:
    try:
        os.chdir(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be entered: {error.strerror}") from None
    if programs := [program for program in READERS if Path(f"{program}.inp").is_file()]:
        for program in programs:  # a slip in the last control file should not wait for the long steps
            read_control(program, lenient=True)
        return programs
    raise InputError(
        f"{folder}: found none of {', '.join(f'{name}.inp' for name in READERS)}; `mag3d init` writes them"
    )


def _require_room(comm: Communicator, programs: list[str]) -> bool:
    """Refuse bad data, or an inversion that cannot fit, before the steps that lead up to it. The ground is flat."""

    def header(program: str, inverting: str) -> MatrixHeader | None:
        control, data = read_control(program, lenient=True), read_control(inverting, lenient=True).observations
        if not (control.site.mesh.is_file() and data.is_file()):
            return None  # the step that needs it names the line
        terrain, survey = Terrain.of(read_mesh(control.site.mesh)), read_survey(data, require_data=True)
        return MatrixHeader(terrain, survey.with_data(None), 1 if program == "magsen3d" else 3, control.compression)

    for building, inverting in ("magsen3d", "maginv3d"), ("mvisen", "mviinv"):
        if {building, inverting} <= set(programs) and (job := comm.from_root(partial(header, building, inverting))):
            demag = comm.from_root(lambda: read_control(inverting, lenient=True).settings.demag)  # noqa: B023
            engine = DemagEngine(comm, job) if demag else job.engine(comm)
            require_room(comm, job, engine.costs(), "the inversion", streamed=True)
    return True


def read_control(program: str, lenient: bool = False) -> Any:
    return READERS[program](Control(f"{program}.inp", lenient))


def _look_at(program: str) -> tuple[_Step, int | None]:
    """The step, and its exit status if it has been done with these inputs."""
    control = read_control(program)
    if program == "pfweight":
        step = _Step(
            _digest(*_site(control.site, control.weighting.gravity), control.weighting),
            [f"{control.weighting.kind}_weight.txt"],
        )
    elif "sen" in program:
        weights = control.weights.weighting if isinstance(control.weights, WeightControl) else control.weights
        inputs = *_site(control.site), weights, control.compression, control.diagnostics, control.weights_inside
        step = _Step(_digest(*inputs), ["maginv3d.mtx" if program == "magsen3d" else "mviinv.mtx"])
    else:
        givens = control.initial, control.reference, control.lower, control.upper, *control.norms
        sources = [given and given.source for given in givens] + [control.active, *control.term_weights]
        sources += ["lengths"] * (program == "mviinv" and control.settings.from_lengths)
        sources += ["DIP", control.dips.source] if control.dips else []
        inputs = control.layout, control.settings, control.observations, _identity(control.matrix), *sources
        inputs += ("DEMAG",) * control.settings.demag
        step = _Step(
            _digest(*inputs),
            [f"{program}.{'sus' if program == 'maginv3d' else 'fld'}", f"{program}.pre", f"{program}.out"],
        )
    stamp, status = _record().get(program, (None, None))
    return step, status if stamp == step.stamp() else None


def _site(site: Site, gravity: bool = False) -> list[Any]:
    """Data and deviations are left out, since neither weights nor matrix depend on them."""
    if gravity:
        return [site.mesh, site.topography, site.observations]
    survey = read_survey(site.observations)
    return [site.mesh, site.topography, survey.field, survey.stations.tobytes(), survey.directions.tobytes()]


def _digest(*inputs: object) -> str:
    digest = hashlib.sha256()
    for item in inputs:
        if isinstance(item, Path):
            with item.open("rb") as file:
                item = hashlib.file_digest(file, "sha256").digest()
        digest.update(hashlib.sha256(item if isinstance(item, bytes) else repr(item).encode()).digest())
    return digest.hexdigest()


def _identity(path: Path) -> str | None:
    """Survives a copy of the folder, as a modification time would not."""
    with suppress(OSError, InputError):
        if path.suffix in (".txt", ".sus", ".fld", ".pre", ".out"):
            return _digest(path)
        with closing(MatrixFile(path)) as matrix:
            return str(matrix.fingerprint())
    return None


def _record() -> dict[str, Any]:
    """A record that cannot be read only costs the steps being done again."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(_RECORD.read_text())
        if record["format_version"] == _RECORD_VERSION:
            return {program: (stamp, int(status)) for program, (stamp, status) in dict(record["steps"]).items()}
    return {}


def _remember(program: str, step: _Step, status: int) -> None:
    _write_record(_record() | {program: (step.stamp(), status)})


def _forget_matrices() -> None:
    """So that the next run rebuilds a damaged one."""
    _write_record({program: entry for program, entry in _record().items() if "sen" not in program})


def _write_record(steps: dict[str, Any]) -> None:
    write_text(_RECORD, json.dumps({"format_version": _RECORD_VERSION, "steps": steps}))


def _report(folder: Path) -> None:
    from ..report.page import write_report
    from ..report.run import read_run

    try:
        with needing("report"):
            write_report(read_run(Path()), Path("report.html"))
    except Mag3dError as error:  # the model is safe, and the page can be made elsewhere
        log.warning("no report was written: %s", error)
    else:
        log.info("wrote %s", folder / "report.html")
