"""A job's control files as forms, with what the programs would say of each line."""

import os
import re
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.atomic import replacing, write_text
from ..formats.ubc.control import Control
from ..formats.ubc.forms import READERS, Form
from ..formats.ubc.inversion_control import InversionControl
from ..formats.ubc.meanings import meaning
from ..formats.ubc.templates import TEMPLATES, control_text
from ..report.job_files import JobFiles
from ..shell import command_line
from .workspace import Refused, Workspace

# The lines that name what an earlier program writes, which need not exist yet.
_MADE_BY = {("magsen3d", "weights"): "pfweight", ("maginv3d", "matrix"): "magsen3d", ("mviinv", "matrix"): "mvisen"}


def _path(folder: Path, program: str) -> Path:
    if program not in READERS:
        raise Refused(f"expected one of {', '.join(READERS)}", 400)
    return folder / f"{program}.inp"


def forms(workspace: Workspace, folder: Path) -> list[dict[str, Any]]:
    """For a program with no control file, the `others` in the folder that could be it."""
    found = []
    for program in READERS:
        form: dict[str, Any] = {"program": program, "fields": [], "fault": ""}
        if not (path := _path(folder, program)).is_file():
            form["others"] = [other.name for other in sorted(folder.glob("*.inp*")) if _is_of(program, other)]
        else:
            try:
                form |= _fields(workspace, Form.read(path, program))
            except InputError as error:
                form["fault"] = workspace.plain(str(error))
        found.append(form)
    return found


def _is_of(program: str, path: Path) -> bool:
    with suppress(InputError):
        return path.name.removesuffix(".inp") not in READERS and bool(
            READERS[program](Control(path, True, path.parent))
        )
    return False


def _fields(workspace: Workspace, form: Form) -> dict[str, Any]:
    faults, fields = _faults(workspace, form), []
    for name in form.names:
        number = form.lines[name].number if name in form.lines else None
        own = {"name": name, "value": form.value(name), "default": form.defaults.get(name, ""), "line": number}
        fields.append(own | meaning(form.program, name)._asdict() | {"fault": faults.pop(number, "") if number else ""})
    return {"fields": fields, "fault": " ".join(faults.values()), "isVersion4": form.is_version_4}


def _faults(workspace: Workspace, form: Form) -> dict[int, str]:
    """By line number, with 0 for the file as a whole."""
    folder, faults = form.path.parent, {}
    control = Control(form.path, True, folder)
    try:
        if isinstance(settings := READERS[form.program](control), InversionControl):
            from ..jobs.precheck import check_uniform_values

            check_uniform_values(settings)
    except InputError as error:
        where = re.fullmatch(rf"{re.escape(str(form.path))}:(\d+): (.*)", str(error), re.S)
        faults[int(where[1]) if where else 0] = workspace.plain(where[2] if where else str(error))
    for name, line in form.lines.items():
        maker = _MADE_BY.get((form.program, name))
        if (path := control.named.get(line.number)) and not workspace.holds(path):
            faults[line.number] = "this leads out of the app's folder; copy the file in, or start the app higher up"
        elif path and not path.is_file() and not (maker and _path(folder, maker).is_file()):
            faults[line.number] = f"there is no file {workspace.name(path)}" + f"; {maker} writes it" * bool(maker)
    return faults


def save(folder: Path, program: str, name: str, was: str, value: str) -> None:
    """`was` is what the page showed, so that it cannot undo a change that it has not seen."""
    form = Form.read(_path(folder, program), program)
    if (now := form.value(name)) != was:
        raise Refused(f"this was changed elsewhere, to {now or 'nothing'}, so yours was not saved; enter it again", 409)
    form.save(name, value)


def add(workspace: Workspace, folder: Path, program: str, source: str | None) -> str:
    """From another file, or else from the template with the job's own files. Returns the like command."""
    if (path := _path(folder, program)).exists():
        raise Refused(f"{workspace.name(path)} already exists", 409)
    if source:
        with replacing(path) as partial:
            shutil.copyfile(original := workspace.path(folder / source), partial)
        return command_line("cp", workspace.name(original), workspace.name(path))
    site = JobFiles.of(folder, None, workspace.root, results=False).site_files()
    names = {line: Path(os.path.relpath(file, folder)).as_posix() for line, file in site.items()}
    lines = {
        line: f'"{names[line]}"' if re.search(r"[\s!]", names[line]) else names[line]
        for line, *_ in TEMPLATES[program]
        if line in names
    }
    write_text(path, control_text(program, **lines))
    return f"{program} -inp > {command_line(workspace.name(path))}"


def set_aside(workspace: Workspace, folder: Path, program: str) -> str:
    path = _path(folder, program)
    spare = next(spare for n in count() if not (spare := path.with_suffix(f".inp.old{n or ''}")).exists())
    path.rename(spare)
    return command_line("mv", workspace.name(path), workspace.name(spare))
