"""The subcommands of `mag3d` as the app offers them. Their own parser describes and judges their options."""

import argparse
import os
import shutil
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from ..errors import InputError
from ..shell import command_line
from .workspace import Refused, Workspace

ParserMaker = Callable[[type[argparse.ArgumentParser]], argparse.ArgumentParser]

CHANGING = "init", "example", "constrain", "run", "appraise"  # of which a job has one at a time
OFFERED = *CHANGING, "plan", "export", "report", "plot"
_PARALLEL = "run", "appraise"
_JOB_OPTION = {"init": "out", "plan": "job"}
_ZONES = "body", "above"  # options of constrain whose first word is a file
_MOST_RANKS = 4096
# -P keeps the folder's own files from being imported.
PYTHON = sys.executable, "-P"
_MAG3D = *PYTHON, "-c", "from mag3d_mpi.programs.entry import mag3d; mag3d()"


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        options.update(add_help=False, allow_abbrev=False)
        super().__init__(*arguments, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(message.removeprefix("argument "))


def launcher() -> str | None:
    """The environment's own comes first, as it belongs to the MPI library there."""
    return shutil.which("mpiexec", path=os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")]))


@dataclass(frozen=True)
class Command:
    """Its words are as typed in the workspace's folder."""

    words: list[str]
    ranks: int
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return self.words[0]

    @property
    def job(self) -> Path:
        return Path(self.options[_JOB_OPTION.get(self.name, "folder")])

    def __str__(self) -> str:
        return command_line(*self._launch("mpiexec"), "mag3d", *self.words)

    def _launch(self, mpiexec: str) -> list[str]:
        return [mpiexec, "-n", str(self.ranks)] if self.ranks > 1 else []

    def arguments(self) -> list[str]:
        if self.ranks > 1 and not launcher():
            raise InputError("several ranks need mpiexec, and there is none; one rank uses every core as threads")
        return [*self._launch(launcher() or ""), *_MAG3D, *self.words]

    def confined_to(self, workspace: Workspace) -> Path:
        """Returns its job's folder, once sure that no file it names is outside."""
        folder = workspace.job(self.job, must_exist=self.name in ("constrain", "run", "appraise"))
        paths = [zone[0] for name in _ZONES if self.name == "constrain" for zone in self.options[name]]
        for value in self.options.values():
            paths += [one for one in (value if isinstance(value, list) else [value]) if isinstance(one, Path)]
        for path in paths:
            if workspace.source(path).is_dir():
                workspace.job(path)
        workspace.named_files(folder)
        return folder


class Commands:
    def __init__(self, make_parser: ParserMaker) -> None:
        self._parser = make_parser(_Parser)

    def parse(self, words: object, ranks: object = 1) -> Command:
        if not (isinstance(words, list) and words and all(isinstance(w, str) and "\0" not in w for w in words)):
            raise Refused("expected a command's words", 400)
        if words[0] not in OFFERED:
            raise Refused(f"the app runs only {', '.join(OFFERED)}", 400)
        if not (isinstance(ranks, int) and 1 <= ranks <= (_MOST_RANKS if words[0] in _PARALLEL else 1)):
            raise InputError(f"ranks: found {ranks}, expected a whole number from 1")
        return Command(words, ranks, vars(self._parser.parse_args(words)))

    def described(self) -> dict[str, dict[str, Any]]:
        """For each subcommand, what a form needs of each option."""
        (choice,) = (action for action in self._parser._actions if isinstance(action, argparse._SubParsersAction))
        return {name: {one.dest: _described(one) for one in choice.choices[name]._actions} for name in OFFERED}


def _described(action: argparse.Action) -> dict[str, Any]:
    parts = action.metavar if isinstance(action.metavar, tuple) else [action.metavar or ""]
    return {
        "flag": action.option_strings[0] if action.option_strings else "",
        "count": 1 if action.nargs in (None, "?") else action.nargs,
        "repeats": type(action) is argparse._AppendAction,
        "parts": parts,
        "isFile": action.type is Path or parts[0] == "FILE",
        "choices": action.choices and [*map(str, action.choices)],
        "default": action.default,
        "help": (action.help or "").replace("%%", "%"),
    }
