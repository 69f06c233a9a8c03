"""Where compiled kernels are kept, and compiling them once a host."""

import hashlib
import logging
import os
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
    shared = Path(tempfile.gettempdir(), f"mag3d-mpi-{user}") if _has_temporary_folder() else None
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
            folder = Path(place, f"kernels-{_build_key()}")
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _has_temporary_folder() -> bool:
    try:
        return bool(tempfile.gettempdir())
    except FileNotFoundError:
        return False


@cache
def _build_key() -> str:
    import llvmlite.binding
    import numba

    config, key = numba.config, hashlib.sha256()
    processor = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    key.update(repr((sys.version, numba.__version__, config.CPU_NAME, config.CPU_FEATURES, processor)).encode())
    key.update(str(_PACKAGE).encode())
    return key.hexdigest()[:10]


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
def kernel_folder(module: str) -> Path | None:
    """Numba notices a change to a kernel's own file only, not to the helpers that it inlines."""
    shared = {f"{__package__}.{name}" for name in ("kernel", "lanes", "arrays")}
    files = [Path(sys.modules[name].__file__ or "") for name in sorted(_sources(module, shared)) if name in sys.modules]
    key = repr([(file.name, file.stat().st_mtime, file.stat().st_size) for file in files if file.is_file()])
    folder = cache_folder()
    return folder and folder / hashlib.sha256(f"{module}{key}".encode()).hexdigest()[:10]


def prepare_kernels(comm: Communicator) -> None:
    """Compile the imported modules' kernels on the first rank of each host that needs it, so that others only load."""
    folders = {kernel: kernel_folder(kernel.module) for kernel in KERNELS if not kernel.is_loaded}
    missing = {kernel: folder for kernel, folder in folders.items() if not (folder and (folder / "complete").exists())}
    if not comm.total(len(missing))[0]:
        return
    log.info("compiling kernels for this processor, which a program does only on its first run after installing")
    if cache_folder() is None:
        log.warning("no folder is writable to keep them in, so every run compiles; set NUMBA_CACHE_DIR")
    with phase("compiling"):
        if comm.rank == comm.neighbours[0]:
            for kernel in missing:
                kernel.load()
            for folder in filter(None, set(missing.values())):
                (folder / "complete").touch()
        comm.broadcast(None)
        comm.total()
