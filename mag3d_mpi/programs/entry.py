"""The console scripts: arguments, joining the MPI job, signals, errors and the exit status."""

import gc
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from ..errors import InputError, LauncherMismatch, Mag3dError
from ..formats.ubc.templates import TEMPLATES, control_text
from ..parallel.launch import launcher, limit_blas_threads
from ..version import VERSION
from .catalog import PROGRAMS

if TYPE_CHECKING:
    from ..parallel.communicator import Communicator

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]


def say_once(text: str, status: int = 0) -> int:
    """Print from only one of a launcher's processes, before they have joined."""
    started = launcher()
    if not started or not started.rank:
        print(text.rstrip("\n"), file=sys.stderr if status else sys.stdout)
    return status


def _usage(name: str, command: str) -> str:
    program = PROGRAMS[name]
    lines = [f"usage: {command} {program.arguments}", "", program.purpose, ""]
    if "--resume" in program.arguments:
        lines.append("  --resume   go on from the last finished iteration, or start afresh if there is none")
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
    resume = "--resume" in words and "--resume" in program.arguments
    words = [word for word in words if not (resume and word == "--resume")]
    threads = words.pop() if len(words) == len(program.names) and "nThreads" in program.names else None
    unknown = [word for word in words if word.startswith("--")]
    if unknown or not program.required <= len(words) <= len(program.names):
        found = unknown[0] if unknown else f"{len(words)} arguments"
        return say_once(f"{command}: found {found}; usage: {command} {program.arguments}", InputError.status)
    if threads is not None and not (threads.isdecimal() and 0 < int(threads) <= 4096):
        return say_once(f"{command}: found nThreads {threads!r}, expected a positive whole number", InputError.status)

    def work(comm: "Communicator") -> int:
        from .job import run_program

        return run_program(name, comm, words, "or refuse" if resume else "never")

    return supervise(command, work, require_mpi, int(threads) if threads else None)


def supervise(
    command: str,
    work: Callable[["Communicator"], int],
    require_mpi: bool = False,
    threads: int | None = None,
    same_version: bool = True,
    orderly_stop: bool = True,
) -> int:
    """Run `work` on every rank, and turn any failure into one message and an exit status."""
    limit_blas_threads()
    caught: list[int] = []

    def note(number: int, _: object) -> None:
        caught.append(number)
        if caught.count(signal.SIGINT) > 2:  # for the impatient; outputs are whole or absent anyway
            os._exit(Mag3dError.status)

    for number in _STOP_SIGNALS:
        signal.signal(number, note if orderly_stop else signal.SIG_DFL)
    from ..parallel.mpi import connect, require_one_job, require_one_version
    from .logs import explain, show_log

    try:
        comm = connect(require_mpi, threads)
    except Mag3dError as error:
        return _say_unjoined(command, error)
    comm.signals = caught
    show_log(comm.is_root)
    try:
        if same_version:
            require_one_version(comm)
            require_one_job(comm)
        status = work(comm)
    except Exception as error:
        status = error.status if isinstance(error, Mag3dError) else Mag3dError.status
        together = isinstance(error, Mag3dError) and comm.all_failed()
        if comm.is_root or not together:
            print(explain(command, error, comm), file=sys.stderr, flush=True)
        if not together:
            comm.abort(status)
    comm.finish()
    return status


def _say_unjoined(command: str, error: Mag3dError) -> int:
    """A mismatch is every process's, so the first tells of it. A missing library may be one host's."""
    started = launcher()
    later = started is not None and started.rank > 0
    if later:
        time.sleep(2)  # a launcher ends the job at the first exit, so let the first rank speak
    if not later or not isinstance(error, LauncherMismatch):
        print(f"{command}: {error}", file=sys.stderr)
    return error.status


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
