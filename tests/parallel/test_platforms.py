"""Windows, MS-MPI and srun, as far as mocks can stand in for them, and the rules of MPI's threads."""

import ctypes
import re
import struct
import sys
from pathlib import Path

import jobs
import pytest
from jobs import BIN, call, run

from mag3d_mpi.errors import Mag3dError
from mag3d_mpi.parallel import host, mpi

# mpi4py's names for calls that msmpi.dll exports. Look a new one up in Microsoft-MPI's msmpi.def before adding it.
IN_MS_MPI = {
    *("Init_thread", "Is_initialized", "Query_thread", "Get_library_version", "Finalize", "Abort"),
    *("Get_rank", "Get_size", "Dup", "Free", "Split", "Create_keyval", "Get_attr", "Set_attr"),
    *("Barrier", "Bcast", "Allreduce", "Allgather", "Allgatherv", "Alltoall", "Alltoallv", "Reduce", "Reduce_scatter"),
    *("Ibarrier", "Ibcast", "Iallreduce", "Iallgather", "Iallgatherv", "Ialltoall", "Ialltoallv", "Ireduce"),
    *("Ireduce_scatter", "Isend", "Irecv", "Test", "Testall"),
}


def on_two_ranks(preamble, status=0, **env):
    """`mag3d doctor`, with mpi4py changed first."""
    start = "import mpi4py, time; mpi4py.rc(initialize=False, finalize=False); from mpi4py import MPI"
    script = jobs.lines("patched.py", start, preamble, "from mag3d_mpi.programs import entry", "entry.mag3d()")
    return call([BIN / "mpiexec", "-n", 2, sys.executable, script, "doctor"], status, env=env)


def test_every_mpi_call_is_one_that_ms_mpi_has():
    names = set(re.findall(r"\.([A-Z][a-z_]+)\b", Path(mpi.__file__).read_text()))
    assert {"Dup", "Iallreduce", "Testall", "Create_keyval"} <= names
    assert names - {"Comm", "Request", "Thread"} <= IN_MS_MPI


def test_an_mpi_that_allows_no_threads_gets_none():
    said = on_two_ranks("MPI.Query_thread = lambda: MPI.THREAD_SINGLE", OMP_NUM_THREADS="3")
    assert said.count("allows no threads") == 1
    assert "2 ranks, 2 threads" in said


@pytest.mark.parametrize("blocking", [False, True])
def test_a_silent_rank_ends_the_job_and_only_the_main_thread_calls_mpi(blocking):
    preamble = f"""
import threading
from mag3d_mpi.parallel import mpi
mpi._SECONDS_TO_ABORT = 2
abort, allreduce = mpi.MpiCommunicator.abort, mpi.MpiCommunicator.allreduce
def told(self, status):
    print("aborting from", threading.current_thread().name, flush=True)
    abort(self, status)
def silent(self, values):
    self._crowded = not {blocking}
    time.sleep(100 * self.rank)
    return allreduce(self, values)
mpi.MpiCommunicator.abort, mpi.MpiCommunicator.allreduce = told, silent
"""
    said = on_two_ranks(preamble, None, MAG3D_TIMEOUT="3")
    assert "no answer from the other ranks for 3 s" in said
    assert re.findall(r"aborting from (\S+)", said) == ([] if blocking else ["MainThread"])


def test_a_plain_command_runs_alone_in_an_srun_step_that_has_no_pmi():
    jobs.write_job(Path(), *jobs.block_job()[:2])
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    assert "each of its tasks runs alone" in run("pfweight", "pfweight.inp", env=step)
    Path("distance_weight.txt").unlink()
    assert "ranks: 1" in run("pfweight", "pfweight.inp", env=step | {"SLURM_PROCID": "3"})
    assert Path("distance_weight.txt").exists()
    for program, more in ("pfweight-mpi", {}), ("pfweight", {"MAG3D_MPI": "1"}):
        assert "use the mpiexec that belongs" in run(program, "pfweight.inp", env=step | more, status=1)


def test_separate_jobs_under_one_launcher_are_refused_or_farmed_out():
    for name in "ab":
        jobs.write_job(Path(name), *jobs.block_job()[:2])
    tasks = [["-n", 1, "-wdir", Path(name).absolute(), BIN / "pfweight", "pfweight.inp"] for name in "ab"]
    words = [BIN / "mpiexec", *tasks[0], ":", *tasks[1]]
    assert call(words, 1).count("different arguments or folders") == 1
    assert not [*Path().glob("*/distance_weight.txt")]
    assert call(words, env={"MAG3D_MPI": "0"}).count("ranks: 1") == 2
    assert len([*Path().glob("*/distance_weight.txt")]) == 2


def test_windows_tells_its_memory_through_kernel32(monkeypatch):
    """The mock writes at the offsets that Microsoft documents for 64-bit Windows."""

    def fill(address, size, layout, *values):
        assert ctypes.c_uint32.from_address(address).value == size
        ctypes.memmove(address + 8, struct.pack(layout, *values), size - 8)
        return 1

    class Kernel32:
        GlobalMemoryStatusEx = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)(
            lambda status: fill(status, 64, "<7Q", 32 << 30, 20 << 30, 40 << 30, 25 << 30, 1 << 47, 1 << 46, 0)
        )
        K32GetProcessMemoryInfo = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint32)(
            lambda process, counters, size: (
                process == 2**64 - 1 and fill(counters, size, "<8Q", 9 << 30, 5 << 30, *range(6))
            )
        )

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(ctypes, "WinDLL", {"kernel32": Kernel32}.get, raising=False)
        found = host.available_memory(), host.resident_memory(), host.peak_memory()
    assert found == (20 << 30, 5 << 30, 9 << 30)


@pytest.mark.parametrize(("system", "advice"), [("win32", "install Microsoft MPI,"), ("linux", "the .mpich. extra")])
def test_the_advice_for_a_missing_mpi_suits_the_system(monkeypatch, system, advice):
    with monkeypatch.context() as patch, pytest.raises(Mag3dError, match=advice):
        patch.setitem(sys.modules, "mpi4py", None)
        patch.setattr(sys, "platform", system)
        mpi.installed_library()
