"""What every classic program does around its work: the lock, the log's head and foot, finding files."""

import importlib
import logging
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TextIO

from ..errors import InputError
from ..formats.stored.journal import Resume
from ..formats.ubc.control import Control, find_file
from ..parallel import host
from ..parallel.communicator import Communicator
from ..progress import size
from ..version import VERSION
from .catalog import PROGRAMS
from .logs import explain, log_file

log = logging.getLogger(__name__)


def read_control(path: Path) -> Control:
    control = Control(path)
    log.debug("%s:\n%s", control.path, "".join(f"  | {line}\n" for line in control.text[:20_000].splitlines()))
    return control


def _files(name: str, arguments: list[str]) -> list[Path | None]:
    program, paths = PROGRAMS[name], list[Path | None]()
    for kind, word in zip(program.names, arguments):
        paths.append(
            Path(word)
            if kind == program.output
            else None
            if kind == "topo" and word.lower() == "null"
            else find_file(word)
        )
        if not paths[-1] and (kind != "topo" or word.lower() != "null"):
            raise InputError(f"{word}: no such file, expected the {kind} file")
    return paths


def run_program(
    name: str, comm: Communicator, arguments: list[str], flags: list[str], resume: Resume = "or refuse"
) -> int:
    """`resume` says what the flag --resume means."""
    module, function = PROGRAMS[name].function.split(":")
    start, options = time.perf_counter(), {flag[2:]: resume if flag == "--resume" else True for flag in flags}
    with ExitStack() as stack:

        def open_log() -> TextIO:
            file = stack.enter_context(log_file(name))
            if "--resume" not in flags:
                with suppress(OSError):
                    file.truncate(0)
            return file

        comm.on_root(open_log)
        threads, hosts = comm.allgather(comm.team.threads), {seat.host for seat in comm.seats}
        log.info("%s (mag3d-mpi %s), started %s", name, VERSION, time.strftime("%Y-%m-%d %H:%M:%S"))
        log.debug("arguments: %s", " ".join(flags + arguments))
        spread = " to ".join(map(str, sorted({min(threads), max(threads)})))
        log.info(
            "ranks: %d, hosts: %d, threads a rank: %s, MPI library: %s", comm.size, len(hosts), spread, comm.library
        )
        try:
            work = getattr(importlib.import_module(f"{__package__}.{module}"), function)
            status = work(comm, *comm.from_root(lambda: _files(name, arguments)), **options) or 0
        except Exception as error:
            log.debug("%s", explain(name, error, comm))
            raise
        peaks = comm.allgather(host.peak_memory())
        log.debug("peak memory by rank, MB: %s", " ".join(f"{peak / 1e6:.0f}" for peak in peaks))
        log.info(
            "time, total: %.3f s; peak memory: %s on the largest rank", time.perf_counter() - start, size(max(peaks))
        )
    return int(status)
