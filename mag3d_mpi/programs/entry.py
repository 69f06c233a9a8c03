"""The console scripts, and the arguments of the classic programs."""

import gc
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from ..errors import InputError
from ..formats.ubc.templates import TEMPLATES, control_text
from ..version import VERSION
from .catalog import FLAGS, PROGRAMS
from .supervise import say_once, supervise

if TYPE_CHECKING:
    from ..parallel.communicator import Communicator


def _usage(name: str, command: str) -> str:
    program = PROGRAMS[name]
    lines = [f"usage: {command} {program.arguments}", "", program.purpose, ""]
    lines += [f"  {flag:<10} {FLAGS[flag]}" for flag in program.flags]
    if "nThreads" in program.arguments:
        lines.append("  nThreads   threads a process; the default is its share of the host's cores")
    if name in TEMPLATES:
        lines.append("  -inp       print a commented control file")
    return "\n".join([*lines, "  --version  print the version", "", f"Under MPI: mpiexec -n 4 {name}-mpi ..."])


def classic(name: str, require_mpi: bool, words: list[str]) -> int:
    program, command = PROGRAMS[name], f"{name}-mpi" if require_mpi else name
    if not words or {"--help", "-h"} & set(words) or (words == ["-inp"] and name not in TEMPLATES):
        return say_once(_usage(name, command))
    if "--version" in words:
        return say_once(f"{command} (mag3d-mpi) {VERSION}")
    if words == ["-inp"]:
        return say_once(control_text(name))
    flags = [flag for flag in program.flags if flag in words]
    words = [word for word in words if word not in flags]
    threads = words.pop() if len(words) == len(program.names) and "nThreads" in program.names else None
    unknown = [word for word in words if word.startswith("--")]
    if unknown or not program.required <= len(words) <= len(program.names):
        found = unknown[0] if unknown else f"{len(words)} arguments"
        return say_once(f"{command}: found {found}; usage: {command} {program.arguments}", InputError.status)
    if threads is not None and not (threads.isdecimal() and 0 < int(threads) <= 4096):
        return say_once(f"{command}: found nThreads {threads!r}, expected a positive whole number", InputError.status)

    def work(comm: "Communicator") -> int:
        from .classic import run_program

        return run_program(name, comm, words, flags)

    return supervise(command, work, require_mpi, int(threads) if threads else None)


def _script(name: str, require_mpi: bool) -> Callable[[], NoReturn]:
    def main() -> NoReturn:
        gc.set_threshold(200_000)  # imports make many objects and little garbage
        status = classic(name, require_mpi, sys.argv[1:])
        gc.freeze()  # and sweeping them at exit would take a tenth of a small job's time
        sys.exit(status)

    return main


for _name in PROGRAMS:
    globals()[_name], globals()[f"{_name}_mpi"] = _script(_name, False), _script(_name, True)


def mag3d() -> NoReturn:
    from .mag3d import main

    sys.exit(main(sys.argv[1:]))
