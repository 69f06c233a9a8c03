"""Outputs appear whole or not at all."""

import errno
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from ..errors import Mag3dError
from .tokens import FilePath

log = logging.getLogger(__name__)

T = TypeVar("T")
PATIENCE = 60.0  # seconds


def _is_held(error: OSError) -> bool:
    """Windows refuses access to a file that a viewer or a virus scanner has open; its shares say that it is busy."""
    return error.errno == errno.EBUSY or (sys.platform == "win32" and isinstance(error, PermissionError))


def patiently(path: Path, action: Callable[[], T]) -> T:
    """Open, rename or remove a file, trying again for a bounded time while another program holds it."""
    waited, pause = 0.0, 0.01
    while True:
        try:
            return action()
        except OSError as error:
            if not _is_held(error) or waited >= PATIENCE:
                raise
        if waited < 1 <= waited + pause:
            log.warning("%s seems to be open in another program; waiting up to %g s for it", path, PATIENCE)
        time.sleep(pause)
        waited, pause = waited + pause, min(2 * pause, 1)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yields a hidden path to write, which takes the final name once it is safely on disk.

    The hidden name is fixed, so what a killed run leaves is overwritten by the next.
    """
    final = Path(path)
    if final.is_dir():
        raise Mag3dError(f"{final}: cannot be written: it is a folder")
    partial = final.with_name(f".{final.name}.partial")
    whole = kept = False
    try:
        yield partial
        with patiently(partial, lambda: partial.open("rb+")) as file:
            os.fsync(file.fileno())
        whole = True
        patiently(final, lambda: partial.replace(final))
    except OSError as error:
        kept = whole and _is_held(error)
        advice = f"; close the program that has it open. The new file is whole, as {partial}" if kept else ""
        raise Mag3dError(f"{final}: cannot be written: {error.strerror or error}{advice}") from None
    finally:
        if not kept:
            with suppress(OSError):
                partial.unlink()


def remove(path: Path) -> None:
    try:
        patiently(path, lambda: path.unlink(missing_ok=True))
    except OSError as error:
        raise Mag3dError(f"{path}: cannot be removed: {error.strerror}") from None


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Mag3dError(f"{path}: cannot be made: {error.strerror}") from None
    return path
