"""Matrices and checkpoints: every released format opens, and a failure to read names its real cause."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import jobs
import numpy as np
import pytest
from jobs import ROOT, run

import mag3d_mpi as mag

STORED = sorted(path.name for path in (ROOT / "tests/stored").glob("version-*"))


@pytest.mark.parametrize("stored", STORED)
def test_matrices_and_checkpoints_of_every_format_version_still_open(stored):
    shutil.copytree(ROOT / "tests/stored" / stored, ".", dirs_exist_ok=True)
    run("magpre3d", "maginv3d.mtx", "obs.mag", "model.sus", ranks=2)
    expected = mag.read_survey("expected.mag").data
    # Later versions have the FAST engine, which works in float32.
    rounding = 0 if stored == "version-1" else 1e-5 * abs(expected).max()
    np.testing.assert_allclose(mag.read_survey("magpre3d.mag").data, expected, rtol=1e-7, atol=rounding)
    for program in "maginv3d", "mviinv":
        assert "resuming after iteration" in run(program, "--resume", f"{program}.inp")
        assert jobs.misfit_per_datum(f"{program}.pre") == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("stage", ["gcv", "smooth", "giving-up"])
def test_a_first_format_checkpoint_of_any_stage_goes_on_to_the_model_that_its_release_reached(stage):
    shutil.copytree(ROOT / "tests/stored/version-1", ".", dirs_exist_ok=True)
    shutil.copytree(Path("stages", stage), ".", dirs_exist_ok=True)
    assert "resuming" in run("maginv3d", "--resume", "maginv3d.inp", status=3 * (stage == "giving-up"))
    model, expected = np.loadtxt("maginv3d.sus"), np.loadtxt("expected.sus")
    assert np.linalg.norm(model - expected) < 0.02 * np.linalg.norm(expected)


def test_a_stored_part_of_a_matrix_is_still_read():
    from mag3d_mpi.formats.stored import container
    from mag3d_mpi.formats.stored.journal import Journal

    shutil.copy(ROOT / "tests/stored/version-2/sample.mtx.part1", ".")
    with container.writing("matrix", "any", 1) as writer:
        (part,) = Journal("sample.mtx", "or refuse").replay(writer, 7)
        assert (part["figures"].shape, writer.appended("values", 0, 9).tolist()) == ((3, 2), [0.5, -1, 2])


def test_a_matrix_that_this_process_has_open_in_h5py_is_read(finished):
    with h5py.File("maginv3d.mtx"):
        assert mag.read_sensitivity("maginv3d.mtx").shape[0] == 64


def test_a_matrix_that_another_program_is_writing_is_not_called_damaged(finished):
    script = "import h5py; file = h5py.File('maginv3d.mtx', 'r+'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        try:
            assert mag.read_sensitivity("maginv3d.mtx").shape[0] == 64
        except mag.InputError as error:
            assert "another program has it open for writing" in str(error)
        finally:
            other.communicate(b"\n")


@pytest.mark.parametrize(("place", "name"), [(h5py.File, "__init__"), (h5py.Dataset, "__getitem__")])
def test_a_failing_disk_is_named_and_the_file_not_blamed(finished, monkeypatch, place, name):
    def failing(*_, **__):
        raise OSError(errno.EIO, "Can't read data (file read failed: errno = 5)")

    monkeypatch.setattr(place, name, failing)
    with pytest.raises(mag.InputError, match=r"maginv3d.mtx: cannot be read: Input/output error"):
        mag.read_sensitivity("maginv3d.mtx")
