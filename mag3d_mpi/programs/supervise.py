"""Around any command's work: joining the MPI job, signals, errors and the exit status."""

import os
import signal
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..errors import LauncherMismatch, Mag3dError
from ..parallel.launch import launcher, limit_blas_threads

if TYPE_CHECKING:
    from ..parallel.communicator import Communicator

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]


def say_once(text: str, status: int = 0) -> int:
    """Print from only one of a launcher's processes, before they have joined."""
    started = launcher()
    if not started or not started.rank:
        print(text.rstrip("\n"), file=sys.stderr if status else sys.stdout)
    return status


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
