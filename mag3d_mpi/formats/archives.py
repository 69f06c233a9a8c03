"""Files inside .zip, .gz, .xz and .bz2, and the side files that travel with a survey."""

import bz2
import gzip
import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import InputError, Mag3dError
from .text import FilePath, opened, read_text
from .tokens import shown

MOST_BYTES = 16 << 30
# Surveys pack to a twentieth at best. Any file may reach the smaller size, since flat ground packs to nothing.
MOST_RATIO, _ANY_RATIO_BELOW = 200, 64 << 20
ZIP = b"PK\3\4"
_STREAMS: dict[bytes, Callable[[FilePath], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
_PACKED = re.compile(r"\.(gz|xz|bz2)$", re.I)
_SIDE_FILE = re.compile(r"\.(dfn|prj|xml|tfw)$", re.I)
_NO_SURVEY = re.compile(
    r"(^|/)(\.|__macosx/|read.?me|licen[cs]e|thumbs\.db)|\.(des|met|gi|hdr|aux|ovr|pdf|docx?|html?|md|png|jpe?g)$", re.I
)
_DAMAGE = OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
_MOST_SIDE_BYTES = 1 << 22


@dataclass(frozen=True)
class Unpacked(os.PathLike[str]):
    """A temporary file that messages call by its place in the archive."""

    file: Path
    name: str

    def __fspath__(self) -> str:
        return str(self.file)

    def __str__(self) -> str:
        return self.name


def head_of(path: FilePath, size: int = 4096) -> bytes:
    with opened(path) as file:
        return file.read(size)


def beside(path: FilePath, suffix: str) -> FilePath | None:
    """The file with this suffix after the name or in place of its own, in any case."""
    file = Path(path)
    names = [(stem + suffix).lower() for stem in (file.name, file.stem)]
    try:
        found = [other for name in names for other in file.parent.iterdir() if other.name.lower() == name]
    except OSError:
        return None
    other = next((other for other in found if other.is_file()), None)
    if other and isinstance(path, Unpacked):
        return Unpacked(other, path.name.removesuffix(PurePosixPath(path.name).name) + other.name)
    return other


def side_text(path: FilePath, suffix: str) -> str:
    side = beside(path, suffix)
    if side and os.path.getsize(side) > _MOST_SIDE_BYTES:
        raise InputError(f"{side}: found over {_MOST_SIDE_BYTES >> 20} MB, expected a short description")
    return read_text(side) if side else ""


def require_sane_size(path: FilePath, unpacked: int, most: int = MOST_BYTES) -> None:
    most = min(most, max(_ANY_RATIO_BELOW, MOST_RATIO * os.path.getsize(path)))
    if unpacked > most:
        raise InputError(f"{path}: unpacks to over {most >> 20:,} MB, the limit for a file of its size and kind")


@contextmanager
def refusing_damage(path: FilePath, kind: str, errors: tuple[type[Exception], ...] = (Exception,)) -> Iterator[None]:
    """Libraries meet a damaged file with every kind of exception."""
    try:
        yield
    except Mag3dError:
        raise
    except errors as error:
        cause = " ".join(str(error.__cause__ or error).replace(os.fspath(path), str(path)).split())
        raise InputError(f"{path}: found a cut or damaged {kind}: {cause[:200] or type(error).__name__}") from None


def unpack(path: FilePath, cleanup: ExitStack) -> FilePath:
    """The file itself, or what it holds, which lasts until `cleanup` closes. `survey.zip/east.csv` names a member."""
    archive = next((parent for parent in Path(path).parents if os.path.isfile(parent)), None)
    if archive and head_of(archive).startswith(ZIP):
        path = _from_zip(archive, Path(path).relative_to(archive).as_posix(), cleanup)
    for _ in range(2):
        head = head_of(path)
        if _stream_opener(head):
            path = _from_stream(path, cleanup)
        elif head.startswith(ZIP) and not is_workbook(path):
            path = _from_zip(path, None, cleanup)
    return path


def is_workbook(path: FilePath) -> bool:
    with refusing_damage(path, "archive or spreadsheet", _DAMAGE), zipfile.ZipFile(path) as archive:
        return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _stream_opener(head: bytes) -> Callable[[FilePath], Any] | None:
    return next((opener for magic, opener in _STREAMS.items() if head.startswith(magic)), None)


def _scratch(cleanup: ExitStack) -> Path:
    return Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mag3d-", ignore_cleanup_errors=True)))


def _copy(archive: FilePath, source: IO[bytes], target: Path, written: int = 0) -> int:
    with target.open("wb", buffering=0) as file:
        while block := source.read(1 << 20):
            written += len(block)
            require_sane_size(archive, written)
            try:
                while block:
                    block = block[file.write(block) :]
            except OSError as error:
                raise Mag3dError(f"{archive}: cannot be unpacked in {target.parent}: {error.strerror}") from None
    return written


def _from_stream(path: FilePath, cleanup: ExitStack) -> Unpacked:
    folder, packed = _scratch(cleanup), Path(path)
    inner = Path(_PACKED.sub("", packed.name) or "survey")
    sides = [
        beside(packed.with_name(inner.name), f".{kind}{end}") for kind in ("dfn", "prj") for end in ("", ".gz", ".xz")
    ]
    for file in [path, *filter(None, sides)]:
        opener = _stream_opener(head_of(file)) or opened
        with refusing_damage(file, "archive", _DAMAGE), opener(file) as source:
            _copy(file, source, folder / (inner if file is path else _PACKED.sub("", Path(file).name)))
    return Unpacked(folder / inner, str(path))


def _from_zip(path: FilePath, member: str | None, cleanup: ExitStack) -> Unpacked:
    with refusing_damage(path, "archive", _DAMAGE), zipfile.ZipFile(path) as archive:
        entries = {entry.filename: entry for entry in archive.infolist() if not entry.filename.endswith("/")}
        headed = {name[:-4] for name in entries if name.lower().endswith(".ers")}
        surveys = [n for n in entries if not (_NO_SURVEY.search(n) or _SIDE_FILE.search(n) or n in headed)]
        if member not in entries and (member or len(surveys) != 1):
            found = ", ".join(map(shown, surveys[:8])) or "no table or grid"
            raise InputError(f"{path}: holds {found}; name the one to read, as in {path}/NAME")
        chosen = PurePosixPath(member or surveys[0])
        # ER Mapper's values and GDF2's rows are in a file of their own.
        needed = {
            name: entry
            for name, entry in entries.items()
            if PurePosixPath(name) == chosen
            or (
                name.lower().startswith(str(chosen.parent / chosen.stem).lower())
                and (_SIDE_FILE.search(name) or name in headed or chosen.suffix.lower() == ".dfn")
            )
        }
        if any(entry.flag_bits & 1 for entry in needed.values()):
            raise InputError(f"{path}: found an archive with a password; unpack it first")
        require_sane_size(path, sum(entry.file_size for entry in needed.values()))
        folder, written = _scratch(cleanup), 0
        for name, entry in needed.items():
            with archive.open(entry) as source:
                written = _copy(path, source, folder / _plain_name(name), written)
    return Unpacked(folder / _plain_name(str(chosen)), f"{path}/{chosen}")


def _plain_name(member: str) -> str:
    """An archive's folders and drives are not followed."""
    return re.split(r"[/\\:]", member)[-1].strip(".") or "survey"
