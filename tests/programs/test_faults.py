"""Whatever ends a run, it says why, leaves no partial file, and loses nothing."""

import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import jobs
import numpy as np
import pytest
import truth
from jobs import BIN, call, control, rank_pid, run

import mag3d_mpi as mag
from mag3d_mpi.formats.ubc.history import read_history

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these find and limit processes as Linux does")
KILLED = "BAD TERMINATION|lost contact with another rank"  # by whoever notices first


@pytest.fixture(scope="module")
def _sparse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sparse")
    jobs.write_job(folder, *jobs.block_job(jobs.small_mesh(24, 22, 10), 12)[:2])
    control("maginv3d", folder / "maginv3d.inp", norms="VALUE 0 2 2 2", alphas="30 30 30")
    run("mag3d", "run", "--no-report", folder, ranks=2)
    return folder


@pytest.fixture
def unstarted(_sparse):
    """A sparse job with its matrix. Returns the uninterrupted model, and how many iterations it took."""
    shutil.copytree(
        _sparse, ".", dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.sus", "*.pre", "*.chk", "*.out", "*.log")
    )
    return np.loadtxt(_sparse / "maginv3d.sus"), len(read_history(_sparse / "maginv3d.out").table)


def start(program, *arguments, ranks=0, until):
    process = subprocess.Popen(
        jobs.command(program, *arguments, ranks=ranks), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    while not Path(until).exists():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.001)
    return process


def assert_whole(cells):
    assert all(np.loadtxt(path).shape == (cells,) for path in Path().glob("*.sus"))
    assert all(len(mag.read_survey(path)) for path in Path().glob("*.pre"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_killed_rank_resumes_to_the_uninterrupted_model(unstarted, seed):
    (expected, iterations), random = unstarted, np.random.default_rng(seed)
    moment = random.integers(iterations * 2 // 3)
    process = start(
        "maginv3d",
        "--resume",
        "maginv3d.inp",
        ranks=2,
        until=f"maginv3d_{moment:03d}.sus" if moment else "maginv3d.log",
    )
    victim = rank_pid(process, seed % 2)
    time.sleep(random.uniform(0, 0.02))
    os.kill(victim, signal.SIGKILL)
    assert re.search(KILLED, process.communicate(timeout=60)[0])
    assert process.returncode != 0
    assert_whole(len(expected))
    ranks = (2, 2, 0, 3)[seed // 2 % 4]
    said = run("maginv3d", "--resume", "maginv3d.inp", ranks=ranks)
    assert moment < 2 or "resuming after iteration" in said
    assert truth.distance(np.loadtxt("maginv3d.sus"), expected) <= (0 if ranks == 2 else 1e-2)
    assert not list(Path().glob(".*partial"))


@pytest.fixture
def long_build(finished):
    """`big.inp` builds a matrix for a second or so, over the good one."""
    mesh = jobs.small_mesh(62, 62, 30)
    mag.write_mesh("big.msh", mesh)
    mag.write_survey("big.mag", jobs.grid_survey(mesh, 90))
    return control("magsen3d", "big.inp", mesh="big.msh", observations="big.mag", weights="null")


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "number"), [(0, signal.SIGKILL), (1, signal.SIGKILL), (1, signal.SIGTERM)])
def test_ending_a_rank_in_sensitivity_keeps_the_earlier_matrix(long_build, rank, number):
    before = jobs.snapshot()
    process = start("magsen3d", long_build, ranks=2, until=".maginv3d.mtx.partial")
    time.sleep(np.random.default_rng([rank, number]).uniform(0, 0.2))
    os.kill(rank_pid(process, rank), number)
    said = process.communicate(timeout=60)[0]
    assert re.search(KILLED if number == signal.SIGKILL else "stopped by SIGTERM", said)
    assert process.returncode != 0
    assert {
        name: data for name, data in jobs.snapshot().items() if number != signal.SIGKILL or name in before
    } == before


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
@pytest.mark.parametrize("ranks", [0, 2])
def test_a_signal_stops_cleanly_and_resumably(unstarted, number, ranks):
    process = start("maginv3d", "maginv3d.inp", ranks=ranks, until="maginv3d_003.sus")
    process.send_signal(number)
    said = process.communicate(timeout=30)[0]
    assert (said.count(f"stopped by {number.name}"), "Traceback" in said) == (1, False)
    assert process.returncode != 0
    assert "resuming after iteration" in run("maginv3d", "--resume", "maginv3d.inp")
    assert truth.distance(np.loadtxt("maginv3d.sus"), unstarted[0]) < 1e-2


@pytest.mark.slow
def test_a_kill_during_cross_validation_keeps_the_betas_tried(finished):
    whole = run("maginv3d", control("maginv3d", mode="3"), ranks=2).count("GCV: beta")
    expected = np.loadtxt("maginv3d.sus")
    Path("maginv3d.chk").unlink()
    process = start("maginv3d", "maginv3d.inp", ranks=2, until="maginv3d.chk")
    os.kill(rank_pid(process, 0), signal.SIGKILL)
    process.communicate(timeout=60)
    assert not list(Path().glob("maginv3d_*"))
    said = run("maginv3d", "--resume", "maginv3d.inp", ranks=2)
    assert int(re.search(r"with (\d+) betas tried", said)[1]) + said.count("GCV: beta") == whole
    np.testing.assert_array_equal(np.loadtxt("maginv3d.sus"), expected)


@pytest.mark.slow
@pytest.mark.parametrize(("program", "matrix"), [("magsen3d", "maginv3d.mtx"), ("mvisen", "mviinv.mtx")])
def test_a_killed_build_goes_on_from_its_parts_on_other_ranks(long_build, program, matrix, monkeypatch):
    name = long_build if program == "magsen3d" else control("mvisen", mesh="big.msh", observations="big.mag")
    run(program, name, ranks=2)
    whole, means = mag.read_sensitivity(matrix), {path: np.loadtxt(path) for path in Path().glob("sensitivity*.txt")}
    monkeypatch.setenv("MAG3D_PART_SECONDS", "0")
    process = start(program, name, ranks=2, until=f"{matrix}.part3")
    os.kill(rank_pid(process, 0), signal.SIGKILL)
    process.communicate(timeout=60)
    Path("other.inp").write_text(Path(name).read_text().replace("1 0.05", "1 0.04"))
    assert f"{matrix}.part1: cannot resume, as the inputs changed" in run(program, "--resume", "other.inp", status=2)
    assert re.search(r"resuming after [\d,]+ of 8,100 rows", run(program, "--resume", name, ranks=3))
    model = np.random.default_rng(0).random(whole.shape[1])
    assert truth.distance(mag.read_sensitivity(matrix) @ model, whole @ model) < 1e-12
    for path, values in means.items():
        np.testing.assert_allclose(np.loadtxt(path), values, rtol=1e-5)
    assert not list(Path().glob("*.part*"))


@pytest.mark.slow
@pytest.mark.parametrize(("trial", "size"), [("kills", 30), ("failures", 37)])
def test_a_short_soak_loses_nothing(trial, size):
    assert f" {trial} lost nothing" in call([sys.executable, Path(__file__).with_name("soak.py"), trial, size])


def test_resume_names_the_inputs_that_changed_but_accepts_restyled_ones(finished):
    Path("obs.mag").write_text(Path("obs.mag").read_text().replace("\n", "\r\n! note\r\n"))
    assert "resuming after" in run(
        "maginv3d", "--resume", control("maginv3d", matrix=shutil.copy("maginv3d.mtx", "copy"))
    )
    survey = mag.read_survey("obs.mag")
    mag.write_survey("obs.mag", survey.with_data(survey.data, 2 * survey.deviations))
    said = run("maginv3d", "--resume", control("maginv3d", upper="VALUE 0.5"), ranks=2, status=2)
    assert "the observations (obs.mag); the upper bound (maginv3d.inp)" in said


@pytest.mark.parametrize("name", ["maginv3d.mtx", "maginv3d.chk"])
@pytest.mark.parametrize("damage", ["cut", "flip", "newer"])
def test_a_damaged_or_newer_file_is_refused(finished, name, damage):
    with h5py.File(name, "r+") as file:
        offset = file["values"].id.get_chunk_info(0).byte_offset if "mtx" in name else file["model"].id.get_offset()
        if damage == "newer":
            file.attrs["format_version"] = 99
    data = bytearray(Path(name).read_bytes())
    data[offset + 100] ^= damage == "flip"
    Path(name).write_bytes(data[: -50 if damage == "cut" else None])
    before = jobs.snapshot()
    said = run("maginv3d", "--resume", "maginv3d.inp", ranks=2, status=2)
    assert (
        said.count(
            f"{name}: " + {"cut": "is cut short", "flip": "is damaged", "newer": "has format version 99"}[damage]
        )
        == 1
    )
    assert jobs.snapshot() == before


def test_no_flipped_bit_in_a_matrix_changes_a_product(finished):
    good, model, refused = Path("maginv3d.mtx").read_bytes(), np.loadtxt("maginv3d.sus"), 0
    expected, random = mag.read_sensitivity("maginv3d.mtx") @ model, np.random.default_rng(0)
    for place in np.r_[
        random.integers(len(good), size=60), random.integers(3000, size=60), -random.integers(20_000, size=60)
    ]:
        data = bytearray(good)
        data[place] ^= 1 << random.integers(8)
        Path("flipped").write_bytes(data)
        try:
            np.testing.assert_array_equal(mag.read_sensitivity("flipped") @ model, expected)
        except mag.InputError:
            refused += 1
    assert refused > 30


@pytest.mark.parametrize(("program", "name"), [("magsen3d", "maginv3d.mtx"), ("maginv3d", "maginv3d_001.sus")])
def test_running_out_of_space_keeps_earlier_results(finished, program, name):
    before = jobs.snapshot()
    # A limit on file size fails writes as a full disk does, and needs no root.
    script = "import resource; from mpi4py import MPI; resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)); "
    script += f"from mag3d_mpi.programs import entry; entry.{program}_mpi()"
    said = call([BIN / "mpiexec", "-n", 2, sys.executable, "-c", script, f"{program}.inp"], 1)
    assert said.count(f"{name}: cannot be written") == 1
    after = jobs.snapshot()
    assert after.items() <= before.items()
    assert {"maginv3d.mtx", "maginv3d.sus", "maginv3d.pre"} <= set(after)


def mounted(*mounts):
    """Words that run a command with these mounts, which no other process sees."""
    if os.geteuid() or subprocess.run(["unshare", "-m", "true"], capture_output=True).returncode:
        pytest.skip("private mounts need root")
    return ["unshare", "-m", "sh", "-ec", "; ".join([*mounts, 'cd "$PWD"', 'exec "$@"']), "sh"]


def read_only(folder):
    return f"mount --bind '{folder}' '{folder}'; mount -o remount,bind,ro '{folder}'"


@pytest.mark.slow
def test_a_full_disk_is_named(finished):
    Path("small").mkdir()
    words = mounted("mount -t tmpfs -o size=100k none small", "cd small")
    assert "maginv3d.mtx: cannot be written: No space left" in call(
        [*words, *jobs.command("magsen3d", "../magsen3d.inp", ranks=2)], 1
    )


@pytest.mark.slow
def test_an_unwritable_folder_is_named(finished):
    said = call([*mounted(read_only(finished)), *jobs.command("maginv3d", "maginv3d.inp", ranks=2)], 1)
    assert said.count("maginv3d.log: cannot be written") == 1


@pytest.mark.slow
def test_with_a_read_only_install_and_home_one_rank_compiles_once(finished):
    home, scratch = (Path(name).absolute() for name in ("home", "scratch"))
    home.mkdir(), scratch.mkdir()
    telling = "from mag3d_mpi.programs import entry; from mag3d_mpi.compiled.cache import KernelFile as K; "
    telling += "save = K.save_overload; K.save_overload = lambda *given: (save(*given), print('data saved')); "
    words = [
        *mounted(read_only(Path(mag.__file__).parent), read_only(home)),
        *(BIN / "mpiexec", "-n", 2, sys.executable, "-c", telling + "entry.maginv3d_mpi()", "maginv3d.inp"),
    ]
    env = {"HOME": str(home), "TMPDIR": str(scratch), "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
    first, second = call(words, env=env), call(words, env=env)
    assert "compiling kernels" in first
    assert first.count("data saved") == len(list(scratch.glob("*/kernels/*"))) > 0
    assert ("compiling" in second, "data saved" in second) == (False, False)


@pytest.mark.slow
def test_memory_running_out_on_one_rank_ends_them_all(finished):
    before, start = jobs.snapshot(), "from mag3d_mpi.programs import entry; entry.maginv3d_mpi()"
    greedy = "import numpy; from mag3d_mpi.inversion.solver import Solver; "
    greedy += "Solver.minimize = lambda *_, **__: numpy.ones(1 << 55); "
    ranks = [["-n", 1, sys.executable, "-c", code, "maginv3d.inp"] for code in (start, greedy + start)]
    assert "rank 1 on" in (said := call([BIN / "mpiexec", *ranks[0], ":", *ranks[1]], None))
    assert "ran out of memory" in said
    assert jobs.snapshot() == before


def test_run_refuses_an_inversion_that_cannot_fit_before_its_weights(finished):
    jobs.lines("mesh.msh", "1000 1000 900", "500000 7000000 300", "1000*25 1000*25 900*10")
    control("magsen3d", wavelet="FAST")
    said = run("mag3d", "run", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 << 30,) * 2))
    assert re.search(r"the inversion needs about .*; about [\d,]+ cells would fit", said)
    assert "pfweight" not in said


def test_a_job_that_cannot_fit_is_told_so_at_once(finished):
    jobs.lines("mesh.msh", "1000 1000 200", "500000 7000000 300", "1000*25 1000*25 200*10")
    said = run(
        "magsen3d", "magsen3d.inp", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 << 30,) * 2)
    )
    assert re.search(r"building the matrix needs about .*; about [\d,]+ cells would fit", said)
    assert "fewer cells" in said


@pytest.mark.slow
def test_a_second_run_in_the_folder_is_turned_away(unstarted):
    first = start("maginv3d", "maginv3d.inp", until="maginv3d_001.sus")
    first.send_signal(signal.SIGSTOP)
    try:
        assert "another maginv3d is already running" in run("maginv3d", "maginv3d.inp", ranks=2, status=1)
    finally:
        first.send_signal(signal.SIGCONT)
    first.communicate(timeout=60)
    assert first.returncode == 0
    assert "iteration 1:" in Path("maginv3d.log").read_text()
    assert truth.distance(np.loadtxt("maginv3d.sus"), unstarted[0]) < 1e-2


def test_restarting_from_a_numbered_output_keeps_it_and_can_resume(finished):
    original = Path("maginv3d_002.sus").read_bytes()
    run("maginv3d", control("maginv3d", initial="maginv3d_002.sus", par="2 0.02"))
    assert Path("maginv3d_002.sus.input").read_bytes() == original != Path("maginv3d_002.sus").read_bytes()
    assert "resuming after" in run("maginv3d", "--resume", "maginv3d.inp")


def test_run_rebuilds_a_matrix_that_it_found_damaged(finished):
    with h5py.File("maginv3d.mtx", "r+") as file:
        file["values"][5] = 1
    control("maginv3d", par="2 0.02")
    assert "is damaged" in run("mag3d", "run", "--no-report", status=2)
    assert "on target" in run("mag3d", "run", "--no-report")
