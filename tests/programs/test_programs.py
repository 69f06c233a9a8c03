"""The classic programs, run as commands."""

import os
import pty
import shutil
import sys
from pathlib import Path

import jobs
import numpy as np
import pytest
import truth
from jobs import control, lines, run

import mag3d_mpi as mag
from mag3d_mpi import progress
from mag3d_mpi.formats.ubc.history import read_history
from mag3d_mpi.programs.catalog import PROGRAMS
from mag3d_mpi.terrain import Terrain

MESH, SURVEY, TRUE = jobs.block_job()
SLOPE = np.array([(x, y, z) for x, z in zip(MESH.nodes[0][[0, -1]], (305, 255)) for y in MESH.nodes[1][[0, -1]]])


@pytest.mark.parametrize("program", PROGRAMS)
def test_usage_and_version_print_under_both_names(program):
    assert run(program).startswith(f"usage: {program} ")
    assert mag.__version__ in run(f"{program}-mpi", "--version")
    assert "usage" in run(program, *"abcdef", status=2)
    assert not list(Path().iterdir())


def test_the_printed_control_files_run_the_whole_chain_with_topography():
    jobs.write_job(Path(), MESH, SURVEY, SLOPE)
    for program in "pfweight", "magsen3d", "maginv3d":
        Path("it.inp").write_text(run(program, "-inp").replace("null                     ! topo", "topo.dat ! topo"))
        run(program, "it.inp", 2)
    ground, model = Terrain.of(MESH, SLOPE).ground().ravel(), np.loadtxt("maginv3d.sus")
    dense = truth.dense_matrix(MESH, SURVEY)[:, ground]
    assert (model[~ground] == -100).all()
    for name in "distance_weight.txt", "sensitivity.txt":
        assert (np.loadtxt(name)[~ground] == 1e-20).all()
    np.testing.assert_allclose(
        np.loadtxt("sensitivity.txt")[ground], abs(dense).mean(axis=0) / MESH.volumes().ravel()[ground], rtol=2e-3
    )
    assert "marked as air" in run("magfor3d", "mesh.msh", "obs.mag", "maginv3d.sus")
    np.testing.assert_allclose(mag.read_survey("magfor3d.mag").data, dense @ model[ground], atol=1e-5)
    assert jobs.misfit_per_datum("magfor3d.mag") == pytest.approx(1, rel=0.02)

    table, log = read_history("maginv3d.out").table, Path("maginv3d.log").read_text()
    assert table[-1, 2] == pytest.approx(jobs.misfit_per_datum() * len(SURVEY), rel=1e-5)
    assert Path(f"maginv3d_{len(table):03d}.sus").read_bytes() == Path("maginv3d.sus").read_bytes()
    for words in (
        "| VALUE 0.0001",
        "threads a rank: 2",
        "version 5",
        "compressed misfit",
        "true misfit",
        "time, iterations",
        "peak memory",
    ):
        assert words in log


def test_diagnostics_agree_with_magpre3d_and_magfor3d(finished):
    run("magsen3d", control("magsen3d", diagnostics="1", threshold="1 0.02"), ranks=2)
    mag.write_model("tenth.sus", np.full(MESH.size, 0.1))
    run("magpre3d", Path("maginv3d.mtx").rename("renamed"), "obs.mag", "tenth.sus")
    np.testing.assert_allclose(
        mag.read_survey("data_compressed.txt").data, mag.read_survey("magpre3d.mag").data, rtol=1e-7
    )
    np.testing.assert_allclose(
        mag.read_survey("data_uncompressed.txt").data, 0.1 * truth.dense_matrix(MESH, SURVEY).sum(axis=1), atol=1e-4
    )
    assert 0 < truth.distance(np.loadtxt("sensitivity_compressed.txt"), np.loadtxt("sensitivity.txt")) < 0.05


def test_gravity_weights_default_to_an_exponent_of_two(finished):
    lines("grav.obs", len(SURVEY), *(f"{x} {y} {z} 0.1 0.01" for x, y, z in SURVEY.stations))
    run("pfweight", control("pfweight", data="grav", observations="grav.obs"))
    np.testing.assert_allclose(np.loadtxt("distance_weight.txt"), mag.cell_weights(MESH, SURVEY, exponent=2), rtol=1e-6)
    assert "exponent 2, z0" in run("pfweight", control("pfweight", data="GRAV", observations="grav.obs", kind="1"))
    assert np.loadtxt("depth_weight.txt").max() == 1


def test_line_eight_puts_the_weights_outside_the_derivatives(finished):
    Path("magsen3d.inp").write_text(Path("magsen3d.inp").read_text() + "0\n")
    assert "version 6" in run("magsen3d", "magsen3d.inp")
    run("maginv3d", control("maginv3d", mode="2", par="1e4 0"))
    roots = truth.objective_roots(MESH, np.loadtxt("distance_weight.txt"), (1e-4, 1, 1, 1), inside=False)
    norms = [((root @ np.loadtxt("maginv3d.sus")) ** 2).sum() for root in roots]
    np.testing.assert_allclose(read_history("maginv3d.out").table[-1, 3:7], norms, rtol=1e-5)


@pytest.mark.parametrize(("idisk", "ranks"), [(0, 0), (1, 2)])
def test_version_4_files_run_with_two_column_bounds_and_air_as_minus_one(idisk, ranks):
    jobs.write_job(Path(), MESH, jobs.observed(SURVEY, mag.forward(MESH, SURVEY, TRUE / 2, topography=SLOPE)), SLOPE)
    ground = Terrain.of(MESH, SLOPE).ground().ravel()
    np.savetxt("bounds.sus", np.where(ground[:, None], (0, 0.02), (-1, -2)))
    assert "compression: none" in run(
        "magsen3d", lines("s.inp", "mesh.msh", "obs.mag", "topo.dat", 1, "3 20", "null", "null")
    )
    said = run(
        "maginv3d",
        lines("i.inp", 0, 1, "2 0", "obs.mag", "maginv3d.mtx", "null", 0.0, "bounds.sus", "50 50 25", "null", idisk),
        ranks=ranks,
    )
    model = np.loadtxt("maginv3d.sus")
    assert ("version 4" in said, "left on disk" in said) == (True, bool(idisk))
    assert (set(model[~ground]), model[ground].min(), model.max()) == ({-1}, 0, 0.02)
    assert np.loadtxt("maginv3d_nopos.sus")[ground].min() < 0
    assert jobs.misfit_per_datum() == pytest.approx(2, rel=0.02)


def test_gcv_logs_its_curve_under_mpi():
    jobs.write_job(Path(), *jobs.block_job(count=20)[:2])
    run("pfweight", "pfweight.inp")
    run("magsen3d", "magsen3d.inp")
    assert run("maginv3d", control("maginv3d", mode="3"), ranks=2).count("GCV: beta") >= 3
    assert 0.5 < jobs.misfit_per_datum() < 1.2


def test_an_unreachable_target_exits_3_and_a_fitting_reference_0(finished):
    assert "cannot be reached" in run("maginv3d", control("maginv3d", upper="VALUE 0.0005"), ranks=2, status=3)
    assert np.loadtxt("maginv3d.sus").max() == 0.0005
    assert "already fits" in run("maginv3d", control("maginv3d", par="1e4 0"))
    assert sorted(path.name for path in Path().glob("maginv3d_*")) == ["maginv3d_001.pre", "maginv3d_001.sus"]


def test_the_vector_programs_write_every_output_and_feed_them_back(finished):
    true = np.outer(TRUE, truth.unit(-30, 100))
    mag.write_model("true.fld", true)
    run("mvifwd", "mesh.msh", "obs.mag", "true.fld")
    dense, clean = truth.vector_matrix(MESH, SURVEY), mag.read_survey("mvifwd.mag").data
    np.testing.assert_allclose(clean, np.einsum("nmb,mb->n", dense, true), atol=1e-4)
    mag.write_survey("obs.mag", jobs.observed(SURVEY, clean))
    run("mvisen", control("mvisen"), ranks=3)
    for axis, name in enumerate("xyz"):
        np.testing.assert_allclose(
            np.loadtxt(f"sensitivity_{name}.txt"),
            abs(dense[..., axis]).mean(axis=0) / MESH.volumes().ravel(),
            rtol=2e-3,
        )
    run("mviinv", control("mviinv", mode="2"), ranks=2)
    model, along = np.loadtxt("mviinv.fld"), truth.unit(60, 20)
    expected = {
        "amp": np.linalg.norm(model, axis=1),
        "ind": model @ along,
        "rem": np.linalg.norm(np.cross(model, along), axis=1),
    }
    for suffix, values in expected.items():
        np.testing.assert_allclose(np.loadtxt(f"mviinv.{suffix}"), values, atol=1e-8)
    beta = read_history("mviinv.out").table[-1, 1]
    shutil.copy("mviinv.fld", "smooth.fld")
    said = run(
        "mviinv",
        control("mviinv", mode="3", tradeoff="3", par=f"{beta} 0.02", initial="smooth.fld", norms="VALUE 0 2 2 2"),
    )
    assert "iteration 1 (reweighted)" in said
    assert jobs.misfit_per_datum("mviinv.pre") == pytest.approx(1, rel=0.02)
    assert np.loadtxt("mviinv.amp").max() > 2 * expected["amp"].max()
    assert "mviinv.mtx: found a vector matrix" in run("maginv3d", control("maginv3d", matrix="mviinv.mtx"), status=2)
    assert "found a susceptibility matrix" in run("mviinv", control("mviinv", matrix="maginv3d.mtx"), status=2)


def test_blk3cell_fills_cells_by_their_centres_and_later_blocks_win():
    mag.write_mesh("m", mag.Mesh((0, 0, 0), [10] * 2, [10], [10] * 2))
    run("blk3cell", "m", lines("b", "1e-4", 2, "0 20 0 10 -8 -20 0.5", "12 20 10 0 -20 0 2"), "out.sus")
    assert np.loadtxt("out.sus").tolist() == [1e-4, 0.5, 2, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower": "VALUE 2"}, "maginv3d.inp:8: found the lower bound 2"),
        ({"reference": "short.sus"}, "short.sus:2: found 2 values"),
        ({"active": "maginv3d.sus"}, "maginv3d.sus:"),
        ({"mode": "2", "par": "2,5E3"}, "maginv3d.inp:2: found '2,5E3'"),
        ({"alphas": "0 0 0 0"}, "maginv3d.inp:10: found 0 0 0 0"),
        ({"norms": "VALUE 3 2 2 2"}, "maginv3d.inp:13: found 3 2 2 2"),
        ({"matrix": "obs.mag"}, "rerun magsen3d"),
        ({"observations": "nowhere.mag"}, "maginv3d.inp:3: found 'nowhere.mag'"),
        ({"observations": "other.mag"}, "other.mag: found the field inclination 61"),
    ],
)
@pytest.mark.parametrize("ranks", [0, 3])
def test_bad_input_gets_one_message_and_changes_nothing(finished, changes, message, ranks):
    lines("short.sus", 1, 2)
    Path("other.mag").write_text(Path("obs.mag").read_text().replace("60", "61", 1))
    before = jobs.snapshot()
    assert run("maginv3d", control("maginv3d", **changes), ranks=ranks, status=2).count(message) == 1
    assert jobs.snapshot() == before
    assert message in Path("maginv3d.log").read_text()


def test_plain_commands_need_no_mpi_and_no_plotting_library(finished):
    env = {"MPI4PY_LIBMPI": "/nonexistent/libmpi.so", "PYTHONPROFILEIMPORTTIME": "1"}
    said = run("maginv3d", "maginv3d.inp", env=env)
    assert not [name for name in ("mpi4py", "matplotlib", "plotly", "pyproj", "scipy.sparse") if f" {name}\n" in said]
    assert "no MPI library" in run("maginv3d-mpi", "maginv3d.inp", env=env, status=1)


def test_progress_is_lines_in_a_log_and_a_bar_on_a_terminal(monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_BARS", 0)
    progress.Progress("rows", 4).update(1)
    assert caplog.messages == ["rows: 25%, 0.0 s left"]
    screen, terminal = pty.openpty()
    with open(terminal, "w") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        progress.Progress("rows", 2).update(1)
        assert os.read(screen, 100).decode() == f"rows [{'#' * 15:<30}] 50%, 0.0 s left\r"
    os.close(screen)
