"""Where compiled kernels are kept, and compiling them once a host."""

import hashlib
import importlib
import logging
import os
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..parallel.communicator import Communicator
from ..progress import phase

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parent.parent
KERNEL_MODULES = (
    "physics.prism",
    "physics.panels",
    "physics.distance",
    "engines.wavelet.transform",
    "engines.wavelet.threshold",
    "engines.wavelet.rows",
    "engines.wavelet.products",
    "inversion.kernels",
)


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
    """Numba notices a change to a kernel's own file only, not to the helpers that it inlines."""
    import llvmlite.binding
    import numba

    config, key = numba.config, hashlib.sha256()
    processor = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    key.update(repr((sys.version, numba.__version__, config.CPU_NAME, config.CPU_FEATURES, processor)).encode())
    for module in (*KERNEL_MODULES, "compiled.kernel", "compiled.lanes"):
        with suppress(OSError):
            source = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
            key.update(repr((source, source.stat().st_mtime, source.stat().st_size)).encode())
    return key.hexdigest()[:16]


def load_kernels() -> None:
    from .kernel import KERNELS

    for module in KERNEL_MODULES:
        importlib.import_module(f"{_PACKAGE.name}.{module}")
    for kernel in KERNELS:
        kernel.load()


def prepare_kernels(comm: Communicator) -> None:
    """Compile on the first rank of each host that needs it, so that the others only load."""
    folder = cache_folder()
    ready = folder is not None and (folder / "complete").exists()
    if not comm.total(not ready)[0]:
        return
    log.info("compiling the kernels for this processor, which only the first run after installing does")
    if folder is None:
        log.warning("no folder is writable to keep them in, so every run compiles; set NUMBA_CACHE_DIR")
    with phase("compiling"):
        if not ready and comm.rank == comm.neighbours[0]:
            load_kernels()
            if folder:
                (folder / "complete").touch()
        comm.broadcast(None)
        comm.total()
