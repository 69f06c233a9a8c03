"""Real mpiexec runs: any number of ranks, both MPI libraries, and two hosts."""

import ctypes.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import jobs
import numpy as np
import pytest
import truth
from jobs import BIN, call, run

import mag3d_mpi as mag

OPEN_MPI = shutil.which("mpiexec.openmpi"), ctypes.util.find_library("mpi") and "libmpi.so.40"
needs_open_mpi = pytest.mark.skipif(not all(OPEN_MPI), reason="Debian's openmpi-bin is not installed")
OPEN_MPIEXEC = [OPEN_MPI[0], "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader"]
OPEN_MPIEXEC += ["--mca", "oob_tcp_if_include", "lo", "-n", "2"]


@pytest.mark.parametrize(("ranks", "stations"), [(3, 6), pytest.param(7, 2, marks=pytest.mark.slow)])
def test_the_operator_agrees_across_rank_counts_even_with_more_ranks_than_data_or_planes(finished, ranks, stations):
    from rank_worker import figures

    call(
        [BIN / "mpiexec", "-n", ranks, sys.executable, Path(__file__).with_name("rank_worker.py"), stations],
        env={"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    for name, expected in figures(None, stations).items():
        for rank in 0, ranks - 1:
            assert truth.distance(np.load(f"rank{rank}.npz")[name], expected) < (1e-5 if "FAST" in name else 1e-12), (
                name
            )


@pytest.mark.slow
def test_a_matrix_from_any_ranks_inverts_alike_on_any_other(finished):
    alone, matrix = np.loadtxt("maginv3d.sus"), mag.read_sensitivity("maginv3d.mtx")
    Path("machine.txt").write_text("localhost:13\n")
    run("pfweight", "pfweight.inp", ranks=2)
    run("magsen3d", "magsen3d.inp", ranks=3)
    assert truth.distance(mag.read_sensitivity("maginv3d.mtx") @ alone, matrix @ alone) < 1e-12
    said = call([BIN / "mpiexec", "-machinefile", "machine.txt", "-n", 13, BIN / "maginv3d", "maginv3d.inp"])
    assert said.count("ranks: 13") == 1
    assert truth.distance(np.loadtxt("maginv3d.sus"), alone) < 1e-3


@needs_open_mpi
def test_open_mpi_gives_the_same_model(finished):
    alone = np.loadtxt("maginv3d.sus")
    said = call([*OPEN_MPIEXEC, BIN / "mag3d", "run", "--force", "--no-report"], env={"MPI4PY_LIBMPI": OPEN_MPI[1]})
    assert "ranks: 2, hosts: 1, threads a rank: 1, MPI library: Open MPI" in said
    assert truth.distance(np.loadtxt("maginv3d.sus"), alone) < 1e-3


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or platform.machine() != "x86_64", reason="Intel MPI is not made for it")
def test_intel_mpi_gives_the_same_model(finished):
    alone, programs = np.loadtxt("maginv3d.sus"), jobs.side_environment("intel", "impi-rt")
    env = {"MPI4PY_LIBMPI": str(programs.parent / "lib/libmpi.so.12"), "I_MPI_FABRICS": "shm"}
    env |= {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "I_MPI_HYDRA_IFACE": "lo"}
    launch = [programs / "mpiexec", "-localhost", "127.0.0.1", "-hosts", "127.0.0.1", "-n", 2]
    said = call([*launch, BIN / "mag3d", "run", "--force", "--no-report"], env=env)
    assert "ranks: 2, hosts: 1, threads a rank: " in said
    assert "MPI library: Intel(R) MPI" in said
    assert truth.distance(np.loadtxt("maginv3d.sus"), alone) < 1e-3


@needs_open_mpi
@pytest.mark.parametrize(
    ("launcher", "env"), [(OPEN_MPIEXEC, {}), ([BIN / "mpiexec", "-n", 2], {"MPI4PY_LIBMPI": OPEN_MPI[1]})]
)
def test_a_launcher_of_another_library_stops_before_anything_is_written(launcher, env):
    jobs.write_job(Path(), *jobs.block_job()[:2])
    before = sorted(Path().iterdir())
    assert (
        call([*launcher, BIN / "pfweight-mpi", "pfweight.inp"], None, env=env).count("use the mpiexec that belongs")
        == 1
    )
    assert sorted(Path().iterdir()) == before


@pytest.mark.parametrize(("script", "arguments"), [("maginv3d_mpi", ["maginv3d.inp"]), ("mag3d", ["doctor"])])
def test_hosts_with_different_versions_are_named_before_anything_is_written(script, arguments):
    start = f"from mag3d_mpi.programs import entry; entry.{script}()"
    older = "from mag3d_mpi import version; version.VERSION = '0.0.1'; " + start
    ranks = [["-n", 1, sys.executable, "-c", code, *arguments] for code in (start, older)]
    said = call([BIN / "mpiexec", *ranks[0], ":", *ranks[1]], 1)
    assert said.count("different versions of mag3d-mpi: 0.0.1 on") == 1
    assert not list(Path().iterdir())


def test_doctor_measures_allreduce_and_notes_too_many_ranks():
    said = run("mag3d", "doctor", ranks=len(os.sched_getaffinity(0)) + 1)
    for words in "MPI library MPICH", "B/s for 8.0 MB", "which is slower", "no problems found":
        assert words in said


@pytest.fixture
def two_hosts(tmp_path):
    """Two network namespaces joined by a cable. The second has its own name, and cannot see the job's folder."""
    if os.geteuid() or not shutil.which("ip"):
        pytest.skip("making network namespaces needs root, and iproute2")
    names = [f"mag3d-{os.getpid()}-{n}" for n in (1, 2)]
    if subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode:
        pytest.skip("this system does not let root make network namespaces")
    job, wrapper = tmp_path / "job", tmp_path / "enter"
    try:
        call(["ip", "netns", "add", names[1]])
        call(f"ip link add cable netns {names[0]} type veth peer name cable netns {names[1]}".split())
        for number, name in enumerate(names, 1):
            for words in f"addr add 10.213.0.{number}/24 dev cable", "link set cable up", "link set lo up":
                call(["ip", "-n", name, *words.split()])
            # How long the launcher, as opposed to our ranks, waits for a host that has gone silent.
            call(["ip", "netns", "exec", name, "sh", "-c", "echo 4 >/proc/sys/net/ipv4/tcp_retries2"])
        for name in names:  # MPI passes over a link that has no carrier yet
            while "state UP" not in call(["ip", "-n", name, "link", "show", "cable"]):
                time.sleep(0.1)
        hide = f'hostname second && mount -t tmpfs none {shlex.quote(str(job))} && cd / && eval "$@"'
        enter = f'exec ip netns exec {names[1]} unshare -um sh -c {shlex.quote(hide)} sh "$@"'
        jobs.lines(wrapper, "#!/bin/sh", 'while [ "${1#-}" != "$1" ]; do shift; done', "shift", enter)
        wrapper.chmod(0o755)
        over_tcp = "MPIR_CVAR_NOLOCAL=1 FI_PROVIDER=tcp FI_TCP_IFACE=cable UCX_TLS=tcp UCX_NET_DEVICES=cable"
        launch = f"ip netns exec {names[0]} env {over_tcp}".split()
        launch += [BIN / "mpiexec", "-launcher", "ssh", "-launcher-exec", wrapper]
        yield job, [*launch, "-localhost", "10.213.0.1", "-hosts", "10.213.0.1,10.213.0.2", "-n", 2], names
    finally:
        for name in names:
            for pid in subprocess.run(["ip", "netns", "pids", name], capture_output=True, text=True).stdout.split():
                subprocess.run(["kill", "-9", pid], capture_output=True)
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@pytest.mark.slow
def test_a_second_host_needs_none_of_the_jobs_files(two_hosts, _finished):
    job, launch, _ = two_hosts
    jobs.write_job(job, *jobs.block_job()[:2])
    said = call([*launch, "-wdir", "/", BIN / "mag3d", "run", "--no-report", job])
    assert said.count("ranks: 2, hosts: 2") == 3
    assert truth.distance(np.loadtxt(job / "maginv3d.sus"), np.loadtxt(_finished / "maginv3d.sus")) < 1e-3


@pytest.mark.slow
def test_a_cut_link_ends_the_job_with_a_cause_and_it_resumes(two_hosts):
    job, launch, names = two_hosts
    jobs.write_job(job, *jobs.block_job(jobs.small_mesh(30, 30, 12), 14)[:2])
    jobs.control("maginv3d", job / "maginv3d.inp", norms="VALUE 0 1 1 1")
    words = map(str, [*launch, "-wdir", "/", BIN / "mag3d", "run", "--no-report", job])
    with open("said", "w") as said:
        process = subprocess.Popen(list(words), stdout=said, stderr=said, env=jobs.environment(MAG3D_TIMEOUT="4"))
    while not (job / "maginv3d_002.sus").exists():
        assert process.poll() is None, Path("said").read_text()
        time.sleep(0.005)
    call(["ip", "-n", names[1], "link", "set", "cable", "down"])
    assert process.wait(60) != 0
    assert "no answer from the other ranks for 4 s" in Path("said").read_text()
    assert "resuming after iteration" in run("mag3d", "run", "--no-report", job)
    assert jobs.misfit_per_datum(job / "maginv3d.pre", job / "obs.mag") == pytest.approx(1, rel=0.02)
