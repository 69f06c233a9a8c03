"""How a job stands, from its folder alone. The page asks every second, so this reads no large file."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, Mag3dError
from ..formats.stored.init_record import INIT_RECORD, read_init_record
from ..formats.ubc.forms import READERS
from ..progress import duration, size
from ..report.job_files import SUFFIXES, JobFiles
from ..report.scene import history_scene
from . import actions
from .commands import Commands
from .scenes import stamp
from .workspace import EXPORTS, Workspace

_UBC_RESULTS = (
    "maginv3d.sus",
    "maginv3d.pre",
    "mviinv.fld",
    "mviinv.amp",
    "mviinv.pre",
    "appraisal/*.sus",
    "appraisal/doi.txt",
)
_MOST_LISTED = 500


def outline(workspace: Workspace, folder: Path) -> dict[str, Any]:
    """For the list of jobs."""
    state, changed = "not run yet", 0.0
    with suppress(Mag3dError, OSError):
        files = JobFiles.of(workspace.job(folder), None, workspace.root)
        if files.history:
            state = files.history.ending or "stopped"
        elif files.latest_model():
            state = "has a model"
        state, changed = "running" if actions.busy_with(folder) else state, folder.stat().st_mtime
    return {"job": workspace.name(folder), "state": state, "time": changed}


def status(workspace: Workspace, commands: Commands, folder: Path) -> dict[str, Any]:
    files = JobFiles.of(folder, None, workspace.root)
    each = [JobFiles.of(folder, program, workspace.root) for program in SUFFIXES]
    history = files.history
    return {
        "busy": actions.busy_with(folder),
        "actions": (states := actions.states(folder, commands)),
        "stamps": {"inputs": stamp(folder, inputs=True), "results": stamp(folder, inputs=False)},
        "programs": [program for program in READERS if (folder / f"{program}.inp").is_file()],
        "program": files.program,
        "models": {one.program: _models(one) for one in each if one.latest_model() or one.history},
        "otherModels": _other_models(folder),
        "history": history and len(history.table) and history_scene(history) | {"ending": history.ending},
        "outdated": _outdated(workspace, files, states.get("run")),
        "made": _made(workspace, folder),
        "site": {line: workspace.name(path) for line, path in files.site_files().items()},
        "outputs": _outputs(workspace, folder),
    }


def _models(files: JobFiles) -> list[str]:
    final = files.folder / (files.program + SUFFIXES[files.program])
    return [path.name for path in files.numbered_models().values()] + [final.name] * final.is_file()


def _other_models(folder: Path) -> list[str]:
    """Such as a reference model, bounds, or one from elsewhere."""
    paths = sorted(path for suffix in SUFFIXES.values() for path in folder.glob(f"[!.]*{suffix}"))
    return [path.name for path in paths if not path.name.startswith(tuple(SUFFIXES))][:_MOST_LISTED]


def _outdated(workspace: Workspace, files: JobFiles, run: dict[str, Any] | None) -> bool:
    """Only for a job that the app has run: the times of copied files mean nothing."""
    with suppress(OSError, Mag3dError):
        if run and (model := files.latest_model()):
            # A terminal may have run it since, and a run that ended well may have found nothing to do.
            ran = max(model.stat().st_mtime, run["time"] * (run["state"] in ("done", "missed")))
            return any(path.is_file() and path.stat().st_mtime > ran for path in workspace.named_files(files.folder))
    return False


def _made(workspace: Workspace, folder: Path) -> dict[str, Any] | None:
    """What `mag3d init` recorded, with its files named from the workspace."""
    with suppress(InputError, TypeError):
        if record := read_init_record(folder):
            options = record["arguments"]
            options["tables"] = [workspace.name(folder / name) for name in options.get("tables", [])]
            options |= {"topo": workspace.name(folder / options["topo"])} if options.get("topo") else {}
            cost = {"duration": duration(record["seconds"]), "memory": size(record["bytes"])}
            return record | cost | {"time": (folder / INIT_RECORD).stat().st_mtime}
    return None


def _outputs(workspace: Workspace, folder: Path) -> list[dict[str, Any]]:
    found = []
    for pattern in "report.html", f"{EXPORTS}/[!.]*", *_UBC_RESULTS:
        for path in sorted(folder.glob(pattern))[:_MOST_LISTED]:
            with suppress(OSError):
                facts = path.stat()
                found.append({"path": workspace.name(path), "size": size(facts.st_size), "time": facts.st_mtime})
    return found
