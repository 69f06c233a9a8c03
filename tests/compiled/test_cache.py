"""Any failure of the kernels' cache only costs a compilation."""

import errno
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.compiler import CompileResult

from mag3d_mpi.compiled import cache
from mag3d_mpi.compiled.arrays import Double1
from mag3d_mpi.compiled.kernel import Kernel


def first_doubled(values: Double1) -> float:
    return 2 * values[0]


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """Makes the kernel anew, as a new process would, and says whether it had to be compiled."""
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr("mag3d_mpi.compiled.kernel.KERNELS", [])

    def compiles():
        kernel = Kernel(first_doubled, set())
        assert kernel(np.array([2.5])) == 5
        return not kernel.load()._cache_hits

    return compiles


def test_a_kernel_is_one_file_with_a_short_name_and_a_damaged_one_is_compiled_again(fresh):
    assert (fresh(), fresh()) == (True, False)
    (path,) = Path().iterdir()
    assert len(path.name) <= 16
    path.write_bytes(path.read_bytes()[:-9])
    assert (fresh(), fresh()) == (True, False)


def test_a_full_quota_leaves_nothing_behind(fresh, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert (fresh(), fresh(), list(Path().iterdir())) == (True, True, [])


@pytest.mark.parametrize("name", ["_rebuild", "_reduce"])
def test_a_numba_whose_private_interface_has_changed_still_runs(fresh, monkeypatch, name):
    monkeypatch.delattr(CompileResult, name)
    assert (fresh(), fresh()) == (True, True)


def test_threads_that_compile_at_once_leave_numbas_own_settings_alone(fresh, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(Path("theirs").absolute()))
    threads = [threading.Thread(target=fresh) for _ in range(4)]
    for step in threading.Thread.start, threading.Thread.join:
        list(map(step, threads))
    assert (len(list(Path().iterdir())), fresh()) == (1, False)
