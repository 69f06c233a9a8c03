"""Memory figures from Windows' kernel32."""

import ctypes
from ctypes import c_int, c_size_t, c_uint32, c_uint64, c_void_p


class _MemoryStatus(ctypes.Structure):
    """MEMORYSTATUSEX"""

    _fields_ = (
        ("length", c_uint32),
        ("load", c_uint32),
        ("physical", c_uint64),
        ("physical_free", c_uint64),
        ("commit_limit", c_uint64),
        ("commit_free", c_uint64),
        ("virtual", c_uint64 * 3),
    )


class _ProcessCounters(ctypes.Structure):
    """PROCESS_MEMORY_COUNTERS"""

    _fields_ = (
        ("length", c_uint32),
        ("page_faults", c_uint32),
        ("peak_working_set", c_size_t),
        ("working_set", c_size_t),
        ("pools_and_page_file", c_size_t * 6),
    )


_THIS_PROCESS = c_void_p(-1)  # what GetCurrentProcess returns


def _succeeds(function: str, *arguments: object) -> bool:
    call = getattr(ctypes.WinDLL("kernel32"), function)  # type: ignore[attr-defined]
    call.restype = c_int
    return bool(call(*arguments))


def free_memory() -> float:
    """Bytes. Windows does not overcommit, so what can still be committed is a limit too."""
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    if not _succeeds("GlobalMemoryStatusEx", ctypes.byref(status)):
        return float("inf")
    return float(min(status.physical_free, status.commit_free))


def working_set() -> tuple[int, int]:
    """The bytes that this process holds now and has held at most, or zeros if the call fails."""
    counters = _ProcessCounters(length=ctypes.sizeof(_ProcessCounters))
    _succeeds("K32GetProcessMemoryInfo", _THIS_PROCESS, ctypes.byref(counters), counters.length)
    return counters.working_set, counters.peak_working_set
