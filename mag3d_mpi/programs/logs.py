"""The log on the screen and in `NAME.log`. Only rank 0 writes either."""

import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from ..errors import InputError, Mag3dError
from ..formats.locks import lock
from ..parallel import host
from ..parallel.communicator import Communicator

log = logging.getLogger(__package__.split(".")[0])


class _Lines(logging.Handler):
    """Without a file, information goes to standard output and warnings to standard error."""

    def __init__(self, file: TextIO | None = None) -> None:
        super().__init__(logging.DEBUG if file else logging.INFO)
        self._file = file

    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        stream = self._file or (sys.stderr if warning else sys.stdout)
        # A full disk or a closed pipe must not end the run from here; the next output names the cause.
        with suppress(OSError, ValueError):
            stream.write(("warning: " if warning else "") + record.getMessage() + "\n")
            stream.flush()


def show_log(root: bool) -> None:
    for stream in sys.stdout, sys.stderr:
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    log.setLevel(logging.DEBUG if root else logging.CRITICAL)
    log.handlers, log.propagate = [_Lines()], False


@contextmanager
def log_file(name: str) -> Iterator[TextIO]:
    """Open `NAME.log` and lock it, which keeps a second run of the program out of the folder.

    What it held stays until the caller truncates it.
    """
    path = f"{name}.log"
    try:
        file = open(path, "a", encoding="utf-8", errors="backslashreplace")  # noqa: SIM115
    except OSError as error:
        raise Mag3dError(f"{path}: cannot be written in {os.getcwd()}: {error.strerror}") from None
    handler = _Lines(file)
    try:
        if not lock(file):
            raise Mag3dError(f"another {name} is already running in {os.getcwd()}; wait for it, or use another folder")
        log.addHandler(handler)
        yield file
    finally:
        log.removeHandler(handler)
        with suppress(OSError):
            file.close()


def explain(command: str, error: Exception, comm: Communicator) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, Mag3dError):
        return f"{command}: {error}"
    where = f"{command}: rank {comm.rank} on {host.name()}"
    if isinstance(error, MemoryError):
        return f"{where} ran out of memory; use more hosts or fewer ranks a host (see `mag3d plan`)"
    if isinstance(error, OSError):
        return f"{where}: {error}"
    if type(error).__module__.startswith("mpi4py"):
        return f"{where} lost contact with another rank: {str(error).splitlines()[0]}"
    trace = "".join(traceback.format_exception(error))
    return f"{where} met a fault in mag3d-mpi; please report it with this trace\n{trace}"
