"""The folder that the app serves. Every path from the browser passes through here."""

import filecmp
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO

from ..errors import InputError, Mag3dError
from ..formats.atomic import make_folder, replacing
from ..formats.tokens import shown
from ..formats.ubc.control import Control
from ..formats.ubc.inversion_control import KEYWORDS
from ..progress import size

LARGEST_UPLOAD = 4_000_000_000
EXPORTS = "exports"
_OWN_FOLDERS = "appraisal", EXPORTS  # of a job, which its commands write into
_DEEPEST, _MOST_FOLDERS, _MOST_FILES = 4, 500, 3000
_JOB_SIGNS = "*.inp", "*.msh", "maginv3d*.sus", "mviinv*.fld", "mag3d-init.log"


class Refused(Mag3dError):
    """A request that the app will not serve, with the status that HTTP has for the reason."""

    def __init__(self, message: str, code: int = 403) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Workspace:
    root: Path  # with its links resolved

    def holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.root)

    def path(self, name: str | Path) -> Path:
        if "\0" in str(name) or not self.holds(self.root / name):
            raise Refused(f"{shown(str(name))} leads out of the app's folder; copy it in, or start the app higher up")
        return Path(os.path.realpath(self.root / name))

    def name(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.root)).as_posix()

    def plain(self, message: str) -> str:
        """With paths as the user knows them."""
        return message.replace(f"{self.root}{os.sep}", "")

    def source(self, name: str | Path) -> Path:
        """A file to be read, with those beside it that share its stem, as a grid's header does, and a job's crs.prj."""
        path = self.path(name)
        for given in () if path.is_dir() else {self.root / name, path}:
            stem = given.name.partition(".")[0].lower()
            for other in given.parent.iterdir() if given.parent.is_dir() else ():
                if other.name.lower().partition(".")[0] in (stem, "crs") and other.is_file():
                    self.path(self.name(other))
        return path

    def job(self, name: str | Path, must_exist: bool = True) -> Path:
        """A folder whose programs would keep within the workspace, as they open many files by fixed names."""
        folder = self.path(name)
        if not folder.is_dir():
            if must_exist or folder.exists():
                raise Refused(f"there is no folder {shown(str(name))}", 404)
            return folder
        for path in (*folder.iterdir(), *(inner for own in _OWN_FOLDERS for inner in (folder / own).rglob("*"))):
            if path.is_symlink() and (path.name in _OWN_FOLDERS or not path.is_dir()):
                self.path(self.name(path))
        return folder

    def named_files(self, folder: Path) -> set[Path]:
        """What a job's control files name. One outside the workspace is refused, by its line."""
        found = set()
        for path in filter(Path.is_file, folder.glob("*.inp")):
            for line, named in _names_in(path):
                if not self.holds(named):
                    raise Refused(
                        f"{self.name(path)}:{line}: names a file outside the app's folder; start the app higher up"
                    )
                found |= {path, named}
        return found

    def _walk(self) -> Iterator[tuple[Path, list[str]]]:
        """The upper folders first, so that a large tree costs little and still shows its top."""
        folders = [self.root]
        for folder in islice(folders, _MOST_FOLDERS):
            with suppress(OSError):
                entries = [entry for entry in sorted(folder.iterdir()) if entry.name[0] != "." and self.holds(entry)]
                if len(folder.parts) - len(self.root.parts) < _DEEPEST:
                    folders += [entry for entry in entries if entry.is_dir() and not entry.is_symlink()]
                yield folder, [entry.name for entry in entries if entry.is_file()]

    def contents(self) -> tuple[list[Path], list[str]]:
        """The folders that are jobs, and the names of the files."""
        walked = list(self._walk())
        jobs = [folder for folder, names in walked if any(Path(n).match(sign) for sign in _JOB_SIGNS for n in names)]
        return jobs, [self.name(folder / name) for folder, names in walked for name in names][:_MOST_FILES]

    def receive(self, name: str, stream: IO[bytes], length: int) -> str:
        """Saves an upload, whole or not at all. It never replaces a file."""
        path = self.path(name)
        if path.name.startswith(".") or path.is_dir():
            raise Refused(f"{shown(name)} cannot be a file's name here", 400)
        if length > (most := min(LARGEST_UPLOAD, shutil.disk_usage(self.root).free // 2)):
            raise Refused(
                f"{path.name} is {size(length)}, and an upload may be {size(most)}; copy it into the folder", 413
            )
        self.path(make_folder(path.parent) / f".{path.name}.partial")
        with replacing(path) as partial:
            with partial.open("wb") as file:
                shutil.copyfileobj(stream, file, 1 << 20)
            if path.exists() and not filecmp.cmp(path, partial, shallow=False):
                raise Refused(
                    f"another {self.name(path)} is already in the folder; rename yours, or pick that one", 409
                )
        return self.name(path)

    def copy_job(self, name: str, new_name: str) -> None:
        folder, copy = self.job(name), self.path(new_name)
        if copy.exists() or copy.parent != folder.parent:
            raise Refused(f"{shown(new_name)}: expected a new name, for a folder beside this job's", 409)
        partial = self.path(copy.with_name(f".{copy.name}.partial"))
        shutil.rmtree(partial, ignore_errors=True)
        shutil.copytree(folder, partial, symlinks=True)  # its logs too, as the forms start from them
        partial.rename(copy)


def _names_in(path: Path) -> Iterator[tuple[int, Path]]:
    """Every line is tried as a name, whatever the layout and however wrong the others are."""
    with suppress(InputError):
        control = Control(path, base=path.parent)
        parts = [control]
        with suppress(InputError):
            parts += control.split_off(KEYWORDS).values()
        for part in parts:
            while part.left:
                with suppress(InputError):
                    part.file("a file")
        yield from control.named.items()
