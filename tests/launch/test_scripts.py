"""What the launch scripts ask of a launcher, with mocks in place of it and of the scheduler."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from jobs import ROOT, call, lines

SCHEDULERS = {
    "slurm.sh": {"SLURM_TASKS_PER_NODE": "2(x3),1,16(x10)", "SLURM_CPUS_PER_TASK": "2"},
    "pbs.sh": {"PBS_O_WORKDIR": ".", "PBS_NODEFILE": "nodes", "OMP_NUM_THREADS": "2"},
    "lsf.sh": {"LSB_DJOB_NUMPROC": "167", "OMP_NUM_THREADS": "2"},
}


def script(name, *rows):
    path = Path(lines(name, "#!/bin/sh", *rows)).absolute()
    path.chmod(0o755)
    return path


@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_job_script_counts_its_ranks_and_passes_on_the_launchers_options(name):
    lines("nodes", *(f"node{n}" for n in range(167)))
    env = SCHEDULERS[name] | {"MAG3D_LAUNCHER": "echo --mpi=pmix *"}
    assert call([ROOT / "launch" / name], env=env).startswith("--mpi=pmix * -n 167 mag3d run --threads 2")


@pytest.mark.skipif(not shutil.which("mpiexec.openmpi"), reason="Debian's openmpi-bin is not installed")
@pytest.mark.parametrize("name", SCHEDULERS)
def test_open_mpi_leaves_a_threaded_rank_its_cores(name):
    lines("nodes", "localhost")
    cores = f"{sys.executable} -c 'import os; print(len(os.sched_getaffinity(0)))'"
    script("launcher", f"exec mpiexec.openmpi --allow-run-as-root --mca oob_tcp_if_include lo -n 1 {cores}")
    said = call([ROOT / "launch" / name], env=SCHEDULERS[name] | {"MAG3D_LAUNCHER": "./launcher"})
    assert int(said) == len(os.sched_getaffinity(0))


@pytest.mark.parametrize(("system", "mpiexec"), [("linux", "mpiexec"), ("win32", "mpiexec"), ("win32", None)])
def test_the_demo_suits_its_system(monkeypatch, capsys, system, mpiexec):
    specification = importlib.util.spec_from_file_location("start", ROOT / "launch/start.py")
    start, commands = importlib.util.module_from_spec(specification), []
    specification.loader.exec_module(start)
    start.sys = SimpleNamespace(platform=system, executable="python")
    start.shutil = SimpleNamespace(which=lambda name, path=None: {"mpiexec": mpiexec, "pip": None}.get(name, name))
    start.subprocess = SimpleNamespace(call=lambda words, cwd: commands.append(words))
    monkeypatch.setenv("PATH", "")
    start.demo("my job")
    programs = ROOT / ".venv" / ("Scripts" if system == "win32" else "bin")
    assert os.environ["PATH"].startswith(str(programs))
    assert commands[0] == ["python", "-m", "venv", str(programs.parent)]
    assert commands[2] == ["mag3d", "example", str(Path("my job").absolute())]
    inversion = ["mpiexec", "-n", "2", str(programs / "maginv3d-mpi")] if mpiexec else ["maginv3d"]
    assert commands[-2:] == [[*inversion, "maginv3d.inp"], ["mag3d", "report", "."]]
    assert ("source" in capsys.readouterr().out) == (system == "linux")


@pytest.mark.parametrize("name", ["demo", "test"])
def test_both_forms_of_a_command_start_the_one_script(name):
    python = script("python", 'printf "%s|" "$@"')
    said = call([ROOT / "launch" / f"{name}.sh", "a b"], env={"PYTHON": str(python)})
    assert said.endswith(f"{ROOT}/launch/start.py|{name}|a b|")
    assert f'start.py" {name} %*' in (ROOT / "launch" / f"{name}.cmd").read_text()
