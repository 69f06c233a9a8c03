"""Locks on logs, which show who is at work in a folder. The system drops one when its process dies."""

import errno
import os
import sys
import time
from pathlib import Path
from typing import TextIO

_TRIES, _PAUSE = 20, 0.01  # `is_locked` holds the lock for an instant, which must not pass for a run


def lock(file: TextIO) -> bool:
    """Whether it could be had. It lasts until the file is closed."""
    for _ in range(_TRIES):
        if _took(file, shared=False):
            return True
        time.sleep(_PAUSE)
    return False


def is_locked(path: Path) -> bool:
    try:
        with open(path, encoding="utf-8") as file:
            return not _took(file, shared=True)
    except OSError:
        return False


def _took(file: TextIO, shared: bool) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(file.fileno(), 1 << 30, os.SEEK_SET)  # far from the text, which must stay readable
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:  # some network file systems have no locks, and the run goes on without
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
