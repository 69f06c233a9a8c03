"""mag3d's small subcommands, the launch scripts, and the Python examples of the docs."""

import re
from pathlib import Path

import jobs
import pytest
from jobs import BIN, ROOT, call, lines, run

import mag3d_mpi as mag
from mag3d_mpi.formats.machinefile import DIALECTS, machinefile_text, read_machinefile


@pytest.mark.parametrize("dialect", ["mpich", "openmpi", "msmpi"])
def test_machinefiles_convert_into_each_other(dialect):
    example = ROOT / "machinefiles" / f"{dialect}.txt"
    hosts = read_machinefile(example)
    assert hosts == {"machine01": 16, "machine02": 16}
    assert example.read_text().endswith(machinefile_text(hosts, dialect))
    assert all(read_machinefile(lines("m", machinefile_text(hosts, other))) == hosts for other in DIALECTS)


def test_machinefile_sums_repeated_hosts_and_refuses_what_is_no_host():
    assert (
        run("mag3d", "machinefile", lines("m", "a", "b 2 # desk", "a"), "--to", "openmpi") == "a slots=2\nb slots=2\n"
    )
    assert "m:2: found '-oProxyCommand=x'" in run("mag3d", "machinefile", lines("m", "a", "-oProxyCommand=x"), status=2)


def test_a_host_alone_is_all_its_cores_to_open_mpi_and_one_rank_to_mpich():
    hosts = lines("m", "a slots=4", "b", "c max_slots=3", "d", "d")
    assert run("mag3d", "machinefile", hosts, "--to", "openmpi").startswith("a slots=4\nb\nc slots=3\nd slots=2\n")
    for option in "--count", "--to=mpich":
        assert "m:2: found b alone, which to Open MPI is all" in run("mag3d", "machinefile", hosts, option, status=2)
    hosts = lines("m", "a", "b")
    assert run("mag3d", "machinefile", hosts, "--from", "mpich", "--to", "openmpi") == "a slots=1\nb slots=1\n"
    assert re.match(r"a\nb\nwarning: .* all its cores; --from", run("mag3d", "machinefile", hosts, "--to", "openmpi"))
    assert re.match(r"a:1\nb:1\nwarning: .* one rank; --from", run("mag3d", "machinefile", hosts))
    assert "m:1: found a alone" in run("mag3d", "machinefile", hosts, "--from", "openmpi", status=2)


def test_plan_predicts_the_matrix_before_any_weights_exist():
    run("mag3d", "example", "job")
    said = run("mag3d", "plan", "job", "--ranks", 1, 32)
    assert re.search(r"^ +32 .* MB$", said, re.M)
    matrix = mag.build_sensitivity(
        mag.read_mesh("job/mesh.msh"), mag.read_survey("job/obs.mag"), topography=mag.read_topography("job/topo.dat")
    )
    assert float(re.search(r"(\d+) non-zeros a row", said).group(1)) * matrix.shape[0] == pytest.approx(
        matrix.nonzeros, rel=0.1
    )


def test_the_scripts_pass_shellcheck():
    assert call([BIN / "shellcheck", "-x", ".ci/run", *sorted(ROOT.glob("launch/*.sh"))], cwd=ROOT) == ""


@pytest.mark.slow
@pytest.mark.parametrize("script", ["slurm.sh", "pbs.sh", "lsf.sh", "lan.sh"])
def test_a_job_script_runs_the_chain_and_skips_it_when_run_again(script):
    folder = Path("my $job; x").absolute()
    jobs.write_job(folder, *jobs.block_job()[:2])
    hosts = Path(lines("hosts", "localhost", "localhost")).absolute()
    # The scheduler's variables are set by hand; the launcher stays on this host.
    env = {
        "SLURM_NTASKS": "2",
        "LSB_DJOB_NUMPROC": "2",
        "PBS_NODEFILE": str(hosts),
        "PBS_O_WORKDIR": str(folder),
        "LS_SUBCWD": str(folder),
    }
    words = [ROOT / "launch" / script, *{"slurm.sh": [folder], "lan.sh": [hosts, folder]}.get(script, [])]
    assert call(words, env=env).count("ranks: 2") == 3
    assert call(words, env=env).count("up to date") == 3
