"""The HDF5 layout that matrices and checkpoints share: a kind, a format version, and checksums.

HDF5's 1.10 format checksums its own structure, and each array carries a CRC-32 of its bytes.
"""

import errno
import io
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DamagedFile, InputError, Mag3dError
from ...mesh import Array
from ...version import VERSION
from ..atomic import replacing
from ..tokens import FilePath

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_CHUNK = 1 << 14


def checksum(values: Array, so_far: int = 0) -> int:
    return zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data, so_far)


class _ForgivingFile(io.FileIO):
    """Keeps a failed write to itself: HDF5 cannot close a file after one, and then crashes at exit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        length = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return length

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


class Writer:
    def __init__(self, path: FilePath, raw: _ForgivingFile, file: Any) -> None:
        self._path, self._raw, self._file = path, raw, file
        self.checksums: dict[str, int] = {}
        self.lengths: dict[str, int] = {}  # of the arrays that are appended to

    def put(self, name: str, values: Array) -> None:
        self._file.create_dataset(name, data=values, track_times=False)
        self.checksums[name] = checksum(values)
        self._check()

    def describe(self, description: dict[str, Any]) -> None:
        self.put("description", np.frombuffer(json.dumps(description).encode(), np.uint8))

    def append(self, name: str, values: Array) -> None:
        if name not in self.checksums:
            self._file.create_dataset(name, (0,), values.dtype, maxshape=(None,), chunks=(_CHUNK,), track_times=False)
        dataset = self._file[name]
        start = len(dataset)
        dataset.resize((start + len(values),))
        dataset[start:], self.lengths[name] = values, len(dataset)
        self.checksums[name] = checksum(values, self.checksums.get(name, 0))
        self._check()

    def appended(self, name: str, start: int, stop: int) -> Array:
        values = np.asarray(self._file[name][start:stop])
        self._check()  # HDF5 writes late, and what failed to reach the file is read back as zeros
        return values

    def _check(self) -> None:
        if self._raw.failure:
            raise Mag3dError(f"{self._path}: cannot be written: {self._raw.failure.strerror}")


@contextmanager
def writing(path: FilePath, kind: str, version: int) -> Iterator[Writer]:
    import h5py

    with replacing(path) as partial, _ForgivingFile(partial, "w+") as raw:
        with h5py.File(raw, "w", libver=("v110", "v110")) as file:
            file.attrs.update(kind=np.bytes_(kind), format_version=version, written_by=np.bytes_(VERSION))
            writer = Writer(path, raw, file)
            yield writer
            for name, value in writer.checksums.items():
                file[name].attrs["crc32"] = np.uint32(value)
        if raw.failure:
            raise raw.failure


class Reader:
    """`remedy` says what to do when the file is foreign or damaged."""

    def __init__(self, path: FilePath, kind: str, newest: int, remedy: str) -> None:
        import h5py

        self.path, self._remedy = path, remedy
        with self.guarded():
            with Path(path).open("rb") as file:
                if file.read(len(_SIGNATURE)) != _SIGNATURE:
                    raise InputError(f"{path}: is not a {kind} (UBC's binary files are undocumented); {remedy}")
            try:
                self._file = h5py.File(path, "r", locking=False)
            except OSError as error:
                if "lock" not in str(error):
                    raise
                self._file = h5py.File(path, "r")  # this process has it open already, with HDF5's usual lock
            found, self.version = self._file.attrs["kind"].decode(), int(self._file.attrs["format_version"])
        if found != kind:
            raise InputError(f"{path}: found a {found}, expected a {kind}")
        if self.version > newest:
            raise InputError(
                f"{path}: has format version {self.version}, and this release reads up to {newest}; upgrade mag3d-mpi"
            )

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError, TypeError, AttributeError, OverflowError) as error:
            # A damaged address makes an impossible seek. Any other failure of the system is no fault of the file.
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise InputError(f"{self.path}: cannot be read: {os.strerror(error.errno or 0)}") from None
            if "already open for write" in str(error):
                raise InputError(f"{self.path}: cannot be read: another program has it open for writing") from None
            raise DamagedFile(f"{self.path}: is cut short or damaged; {self._remedy}") from None

    def close(self) -> None:
        self._file.close()

    def stored_checksum(self, name: str) -> int:
        with self.guarded():
            return int(self._file[name].attrs["crc32"])

    def get(self, name: str) -> Array:
        with self.guarded():
            values = self._file[name][()]
        self._verify(name, checksum(values))
        return np.asarray(values)

    def description(self) -> dict[str, Any]:
        return dict(json.loads(self.get("description").tobytes()))

    def pieces(self, name: str, spans: list[tuple[int, int]]) -> Iterator[Array]:
        """Consecutive spans that cover an array. The last comes only if all are sound."""
        total = 0
        for number, (start, stop) in enumerate(spans, 1):
            with self.guarded():
                values = self._file[name][start:stop]
                if len(values) != stop - start:
                    raise ValueError(name)
            total = checksum(values, total)
            if number == len(spans):
                self._verify(name, total)
            yield values

    def _verify(self, name: str, found: int) -> None:
        if found != self.stored_checksum(name):
            raise DamagedFile(f"{self.path}: is damaged, as its {name} fail their checksum; {self._remedy}")
