"""mag3d's small subcommands, the launch scripts, and the Python examples of the docs."""

import re
import shutil
from pathlib import Path

import discretize
import jobs
import numpy as np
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


def test_meshes_and_models_agree_with_discretizes_own_ubc_reader():
    mesh = jobs.small_mesh()
    model, vectors = np.arange(mesh.size, dtype=float), np.random.default_rng(0).random((mesh.size, 3))
    mag.write_mesh("mesh.msh", mesh)
    mag.write_model("model.sus", model)
    theirs = discretize.TensorMesh.read_UBC("mesh.msh")
    converted, values = mag.to_discretize(mesh, model)
    np.testing.assert_allclose(converted.cell_centers, theirs.cell_centers)
    np.testing.assert_array_equal(values, theirs.read_model_UBC("model.sus"))
    back, same = mag.from_discretize(*mag.to_discretize(mesh, vectors))
    np.testing.assert_array_equal(same, vectors)
    np.testing.assert_allclose(np.concatenate(back.nodes), np.concatenate(mesh.nodes))


def test_the_python_guides_examples_run_and_name_every_public_name():
    text, names = (ROOT / "docs/python.md").read_text(), {}
    *blocks, under_mpi = re.findall(r"```python\n(.*?)```", text, re.S)
    for block in blocks:
        exec(block, names)
        assert "write_" in block or not list(Path().iterdir())
    assert names["result"].outcome == "on target"
    assert call([BIN / "mpiexec", "-n", 2, BIN / "python", lines("script.py", under_mpi)]).count("on target") == 1
    assert [name for name in mag.__all__ if name not in text or getattr(mag, name) is None] == []


@pytest.mark.parametrize("stored", sorted((ROOT / "tests/stored").glob("version-*")), ids=lambda path: path.name)
def test_matrices_and_checkpoints_of_every_format_version_still_open(stored):
    shutil.copytree(stored, ".", dirs_exist_ok=True)
    run("magpre3d", "maginv3d.mtx", "obs.mag", "model.sus", ranks=2)
    np.testing.assert_allclose(mag.read_survey("magpre3d.mag").data, mag.read_survey("expected.mag").data, rtol=1e-7)
    for program in "maginv3d", "mviinv":
        assert "resuming after iteration" in run(program, "--resume", f"{program}.inp")
        assert jobs.misfit_per_datum(f"{program}.pre") == pytest.approx(1, rel=0.02)
