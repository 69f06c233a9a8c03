"""The failures that a user is told of in one line, each with its exit status."""

from collections.abc import Iterator
from contextlib import contextmanager

from .shell import command_line

TARGET_MISSED = 3


class Mag3dError(Exception):
    """A failure at run time, with a cause that the user can act on."""

    status = 1


class InputError(Mag3dError, ValueError):
    """Input that is wrong or ambiguous."""

    status = 2


class TargetMissed(Mag3dError):
    """Work that needs a model on target, and got none."""

    status = TARGET_MISSED


class Stopped(Mag3dError):
    """A signal asked the job to stop, and every rank has agreed."""


class LauncherMismatch(Mag3dError):
    """The launcher belongs to another MPI library, so no process knows of the others."""


class DamagedFile(InputError):
    """A matrix or checkpoint that is cut short or fails a checksum."""


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Say which extra brings a library that is missing."""
    try:
        yield
    except ModuleNotFoundError as error:
        install = command_line("pip", "install", f".[{extra}]")
        raise Mag3dError(f"this needs {error.name}: in the project's folder, run {install}") from None
