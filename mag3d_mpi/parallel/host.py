"""The cores and memory of the machine that this process runs on."""

import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

from . import windows


def name() -> str:
    return socket.gethostname()


def cores() -> frozenset[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def core_quota() -> float:
    """The cores' worth of time that a container or scheduler allows."""
    quotas = [float("inf")]
    for group in _control_groups():
        with suppress(OSError, ValueError):
            quota, period = (group / "cpu.max").read_text().split()
            quotas.append(int(quota) / int(period))
    return min(quotas)


def available_memory() -> float:
    """Bytes that this host's ranks can take between them, within any scheduler's limit."""
    if sys.platform == "win32":
        return windows.free_memory()
    limits = [_kernel_figure("/proc/meminfo", "MemAvailable:") or float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for group in _control_groups():
        for file in "memory.max", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):
                limits.append(int((group / file).read_text()))
    return min(limits)


def address_space_left() -> float:
    """Bytes that `ulimit -v` still allows this process."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return float("inf")
    return limit - _kernel_figure("/proc/self/status", "VmSize:")


def resident_memory() -> int:
    """Bytes that this process holds now, or 0 where the system does not tell."""
    if sys.platform == "win32":
        return windows.working_set()[0]
    return _kernel_figure("/proc/self/status", "VmRSS:")


def peak_memory() -> int:
    """The most bytes that this process has held, or 0 where the system does not tell."""
    if sys.platform == "win32":
        return windows.working_set()[1]
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Linux's ru_maxrss is inherited from the parent process; this figure is not.
    return _kernel_figure("/proc/self/status", "VmHWM:")


def keep_freed_memory() -> None:
    """Have glibc reuse large arrays' pages. Fresh ones must be faulted in and cleared, for every vector of a solve."""
    with suppress(AttributeError, OSError, TypeError):
        import ctypes

        for option, value in (-4, 0), (-1, 2**31 - 1):  # M_MMAP_MAX and M_TRIM_THRESHOLD
            ctypes.CDLL(None).mallopt(option, value)


def _kernel_figure(path: str, key: str) -> int:
    with suppress(OSError):
        for line in Path(path).read_text().splitlines():
            if line.startswith(key):
                return int(line.split()[1]) * 1024
    return 0


def _control_groups() -> list[Path]:
    root, groups = Path("/sys/fs/cgroup"), []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, path = line.split(":", 2)
            if controller in ("", "memory"):
                own = root / controller / path.lstrip("/")
                groups += [group for group in (own, *own.parents) if group.is_relative_to(root)]
    return groups
