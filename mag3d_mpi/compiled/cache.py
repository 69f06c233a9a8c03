"""Where compiled kernels are kept, and compiling them once a host."""

import hashlib
import logging
import os
import pickle
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from ..parallel.communicator import Communicator
from ..progress import phase

log = logging.getLogger(__name__)

KERNELS: list[Any] = []  # those of the modules imported so far
_PACKAGE = Path(__file__).parent.parent


@cache
def cache_folder() -> Path | None:
    """The first writable place, or None. An install or a home may be read-only."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    shared = None
    with suppress(FileNotFoundError):
        shared = Path(tempfile.gettempdir(), f"mag3d-mpi-{user}")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", Path(home, "mag3d-mpi"), shared
    for place in places:
        if not place or str(place).startswith("~"):
            continue
        with suppress(OSError):
            if place is shared:  # the cache holds code, so it must not be another user's folder
                Path(place).mkdir(0o700, exist_ok=True)
                if Path(place).lstat().st_uid != user:
                    continue
            folder = Path(place, "kernels")
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _sources(module: str, found: set[str]) -> set[str]:
    """A module, and those whose compiled helpers it uses."""
    found.add(module)
    for value in vars(sys.modules[module]).values():
        helper = getattr(value, "py_func", None) if not isinstance(value, ModuleType) else None
        name = value.__name__ if isinstance(value, ModuleType) else getattr(helper, "__module__", "")
        if name.startswith(f"{_PACKAGE.name}.") and name not in found:
            _sources(name, found)
    return found


@cache
def _build_key(module: str) -> str:
    """All that a module's machine code depends on."""
    import llvmlite.binding
    import numba

    shared = {f"{__package__}.{name}" for name in ("kernel", "lanes", "arrays")}
    files = [Path(sys.modules[name].__file__ or "") for name in sorted(_sources(module, shared)) if name in sys.modules]
    processor = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    stamps = [(file, file.stat().st_mtime, file.stat().st_size) for file in files if file.is_file()]
    return repr((sys.version, numba.__version__, numba.config.CPU_NAME, numba.config.CPU_FEATURES, processor, stamps))


class KernelFile:
    """Stands in for Numba's cache, whose folder is one global setting, and which loads all of its compiler first.

    The way in is private to Numba. Any failure, of that or of the disk, only costs a compilation.
    """

    def __init__(self, module: str, name: str) -> None:
        folder, key = cache_folder(), f"{module}.{name}{_build_key(module)}"
        self.path = folder and folder / hashlib.sha256(key.encode()).hexdigest()[:16]

    def exists(self) -> bool:
        return bool(self.path and os.path.isfile(self.path))

    def load_overload(self, _: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            stored = self.path.read_bytes() if self.path else b""
            if stored[:32] == hashlib.sha256(stored[32:]).digest():
                return CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, _: Any, compiled: Any) -> None:
        with suppress(Exception), tempfile.TemporaryDirectory(dir=cache_folder()) as folder:
            from numba.core.serialize import dumps

            stored, partial = dumps(compiled._reduce()), Path(folder, "k")
            partial.write_bytes(hashlib.sha256(stored).digest() + stored)
            partial.replace(self.path or partial)


def prepare_kernels(comm: Communicator) -> None:
    """Compile the imported modules' kernels on the first rank of each host that needs it, so that others only load."""
    missing = [kernel for kernel in KERNELS if not kernel.is_ready]
    if not comm.total(len(missing))[0]:
        return
    log.info("compiling kernels for this processor, which a program does only on its first run after installing")
    with phase("compiling"):
        for kernel in missing if comm.rank == comm.neighbours[0] else []:
            kernel.load()
        if comm.total(comm.rank == comm.neighbours[0] and not all(kernel.file.exists() for kernel in missing))[0]:
            log.warning("they could not be kept, so every run compiles; set NUMBA_CACHE_DIR to a folder with room")
