"""Starting and stopping a job's commands, and telling from their logs how they stand."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import TARGET_MISSED, Mag3dError
from ..formats.atomic import make_folder
from ..formats.locks import is_locked
from ..formats.ubc.forms import READERS
from ..report.job_files import WITHIN
from . import runner
from .commands import CHANGING, OFFERED, PYTHON, Command, Commands
from .workspace import Refused, Workspace

_TAIL = 30_000  # bytes of a log that the page shows
_LONGEST_REQUEST = 1 << 20
_PROGRAM_LOGS = *READERS, "appraise"
_ENDINGS = {f"{runner.ENDED}0": "done", f"{runner.ENDED}{TARGET_MISSED}": "missed", runner.STOPPED: "stopped"}
_APART: dict[str, Any] = {"start_new_session": True}  # from the server's terminal and its signals
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}

changing = threading.Lock()  # held from seeing that a job is idle until it is changed, as two tabs may ask at once


def _log(folder: Path, name: str) -> Path:
    return folder / f"mag3d-{name}.log"


def busy_with(folder: Path) -> str | None:
    """The command or program that is changing the job, whoever started it."""
    logs = {name: _log(folder, name) for name in CHANGING}
    running = (name for name, log in logs.items() if is_locked(log))
    return next(running, None) or next((name for name in _PROGRAM_LOGS if is_locked(folder / f"{name}.log")), None)


def require_idle(folder: Path) -> None:
    if name := busy_with(folder):
        raise Refused(f"{name} is running in this job; stop it or wait for it", 409)


def start(workspace: Workspace, command: Command) -> None:
    folder, request = command.confined_to(workspace), json.dumps({"words": command.words, "ranks": command.ranks})
    arguments = [*PYTHON, "-m", runner.__name__, str(_log(folder, command.name)), request, *command.arguments()]
    with changing:
        if command.name in CHANGING:
            require_idle(folder)
        make_folder(folder)
        process = subprocess.Popen(
            arguments, cwd=workspace.root, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            text=True, errors="replace", env=os.environ | {WITHIN: str(workspace.root)}, **_APART,
        )  # fmt: skip
        assert process.stdout
        if (said := process.stdout.readline()).strip() != runner.STARTED:
            cause = (said + process.communicate()[0]).strip().rpartition("\n")[2]
            raise Refused(f"{command.name} could not start: {cause}", 409)
    threading.Thread(target=process.communicate, daemon=True).start()  # or it would stay as a zombie


def stop(folder: Path, name: str) -> None:
    if name not in OFFERED or not is_locked(_log(folder, name)):
        raise Refused("the app is not running that; stop it where it was started", 409)
    _log(folder, name).with_suffix(".stop").touch()


def _tail(log: Path) -> list[str]:
    with log.open("rb") as file:
        skipped = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
        return file.read().decode(errors="replace").rstrip().splitlines()[bool(skipped) :]


def states(folder: Path, commands: Commands) -> dict[str, dict[str, Any]]:
    """The last use of each command. One with no ending that no longer runs was cut off, as by a power cut."""
    found: dict[str, dict[str, Any]] = {}
    for name in OFFERED:
        with suppress(OSError, ValueError, TypeError, Mag3dError):
            running = is_locked(log := _log(folder, name))
            with log.open(encoding="utf-8", errors="replace") as file:
                command = commands.parse(**json.loads((first := file.readline(_LONGEST_REQUEST)).removeprefix("#")))
            lines = [line for line in _tail(log) if line != first.rstrip()]
            ending = lines.pop() if lines and lines[-1].startswith((runner.ENDED, runner.STOPPED)) else None
            state = _ENDINGS.get(ending, "failed") if ending else "cut off"
            if running:
                state = "stopping" if log.with_suffix(".stop").exists() else "running"
            found[name] = {"state": state, "command": str(command), "options": command.options, "ranks": command.ranks}
            found[name] |= {"log": "\n".join(lines).strip(), "time": log.stat().st_mtime}
    program = busy_with(folder)
    # The app's own command may have begun or ended since its log was read.
    if program in _PROGRAM_LOGS and not is_locked(_log(folder, program)) and is_locked(folder / f"{program}.log"):
        log = folder / f"{program}.log"
        found["appraise" if program == "appraise" else "run"] = {
            "state": "elsewhere", "command": "", "log": "\n".join(_tail(log)), "time": log.stat().st_mtime,
        }  # fmt: skip
    return found
