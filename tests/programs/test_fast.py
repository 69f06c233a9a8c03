"""The FAST engine through the programs."""

import logging
import re
from pathlib import Path

import jobs
import numpy as np
import pytest
import truth
from jobs import control, run

import mag3d_mpi as mag
from mag3d_mpi.formats.ubc.history import read_history
from mag3d_mpi.jobs import plan
from mag3d_mpi.parallel import host
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.programs import init, inversion, sensitivity
from mag3d_mpi.programs.mag3d import parser

MESH, SURVEY, TRUE = jobs.block_job()


def test_the_chain_gives_the_uncompressed_matrixs_model_from_a_small_file():
    jobs.write_job(Path(), MESH, SURVEY, jobs.slope(MESH))
    control("magsen3d", topography="topo.dat", wavelet="fast", threshold="is ignored", diagnostics="1")
    control("maginv3d", par="3 0.02")
    assert "uncompressed passes: 0" in run("mag3d", "run", "--no-report", ranks=3)
    exact = mag.build_sensitivity(MESH, SURVEY, wavelet="NONE", topography=jobs.slope(MESH))
    model, dense = np.loadtxt("maginv3d.sus")[exact.ground], truth.dense_matrix(MESH, SURVEY)[:, exact.ground]
    beta = read_history("maginv3d.out").table[-1, 1]
    assert truth.distance(model, mag.invert(exact, SURVEY, beta=beta, upper=1).model[exact.ground]) < 0.01
    assert Path("maginv3d.mtx").stat().st_size < 8 * MESH.size + 30_000
    means = abs(dense).mean(axis=0) / MESH.volumes().ravel()[exact.ground]
    np.testing.assert_allclose(np.loadtxt("sensitivity.txt")[exact.ground], means, rtol=0.05)
    run("magpre3d", "maginv3d.mtx", "obs.mag", "maginv3d.sus", ranks=2)
    for name in "maginv3d.pre", "magpre3d.mag":
        assert truth.distance(mag.read_survey(name).data, dense @ model) < 1e-3
    assert re.search(r"^ +4 .* MB$", run("mag3d", "plan", "--ranks", 4), re.M)


@pytest.mark.parametrize(("program", "vector"), [("magfor3d", False), ("mvifwd", True)])
def test_forward_modelling_takes_the_sums_only_when_asked(program, vector):
    jobs.write_job(Path(), MESH, SURVEY)
    model = np.outer(TRUE, truth.unit(-30, 100)) if vector else TRUE
    mag.write_model("model", model)
    assert "warning" not in run(program, "--fast", "mesh.msh", "obs.mag", "model", "null", ranks=2 * vector)
    assert 1e-8 < truth.distance(mag.read_survey(f"{program}.mag").data, mag.forward(MESH, SURVEY, model)) < 1e-3


def test_data_that_cancel_to_less_than_the_sums_error_get_a_warning(caplog):
    survey = mag.Survey(jobs.FIELD, SURVEY.stations[:5])
    dense = truth.dense_matrix(MESH, survey)
    unseen = TRUE - np.linalg.lstsq(dense, dense @ TRUE)[0]
    mag.forward(MESH, survey, unseen, fast=True)
    assert "without --fast" in caplog.text


@pytest.mark.parametrize("numbered", [False, True])
def test_a_large_job_writes_numbered_models_only_on_request(finished, monkeypatch, numbered):
    monkeypatch.setattr(inversion, "_MOST_NUMBERED", MESH.size - 1)
    sensitivity.magsen3d(Communicator(), Path(control("magsen3d", wavelet="FAST")))
    Path("maginv3d.chk").unlink()
    assert inversion.maginv3d(Communicator(), Path("maginv3d.inp"), numbered=numbered) == 0
    assert (bool(list(Path().glob("maginv3d_0*"))), Path("maginv3d.chk").exists()) == (numbered, True)
    assert jobs.misfit_per_datum() == pytest.approx(1, rel=0.02)


def advice(caplog, mesh, survey, wavelet):
    from mag3d_mpi.engines.header import Compression, MatrixHeader
    from mag3d_mpi.terrain import Terrain

    caplog.clear(), caplog.set_level(logging.INFO)
    comm, header = Communicator(1), MatrixHeader(Terrain.of(mesh), survey, 1, Compression(wavelet))
    plan.advise_on_engine(comm, header, plan.forecast(comm, header, wavelet))
    return caplog.text


def test_each_engine_advises_the_other_where_that_is_much_quicker(caplog):
    wide = jobs.small_mesh(300, 300, 20)
    assert "with FAST on" in advice(caplog, wide, jobs.grid_survey(wide, 300), "daub2")
    assert not advice(caplog, wide, jobs.grid_survey(wide, 300), "FAST") + advice(caplog, MESH, SURVEY, "daub2")
    # Thin cells about the stations, in a mesh that is vast for them: no width suits both.
    sides = np.r_[[3000.0] * 20, [0.5] * 60, [3000.0] * 20]
    awkward = mag.Mesh((-60_015, -60_015, 0), sides, sides, [0.5] * 40)
    survey = mag.Survey(jobs.FIELD, np.random.default_rng(0).uniform((-15, -15, 0), (15, 15, 1), (4000, 3)))
    assert "with daub2 on" in advice(caplog, awkward, survey, "FAST")


def test_init_writes_the_quicker_engine_and_a_mesh_that_fits_in_memory(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    east, north = np.meshgrid(np.arange(0, 6000, 20.0), np.arange(0, 6000, 60.0))
    table = np.c_[east.ravel(), north.ravel(), np.full(east.size, 40), np.sin(east / 300).ravel()]
    np.savetxt("survey.csv", table, "%.2f", ",", header="x,y,z,tmi", comments="")

    def job(*words):
        init.init(
            parser().parse_args(["init", "survey.csv", "--field", "60", "0", "5e4", "--ground", "0", "--force", *words])
        )
        return Path("job/magsen3d.inp").read_text().splitlines()[4].split()[0], mag.read_mesh("job/mesh.msh").size

    (engine, cells), (chosen, _) = job(), job("--engine", "Wavelet")
    assert (engine, chosen) == ("FAST", "daub2")
    assert "with the FAST engine, the job should take about" in caplog.text
    assert re.search(r"with daub2 wavelets, the job should take about .*\n.*--cell", caplog.text)  # as it is long
    monkeypatch.setattr(host, "available_memory", lambda: 6e8)
    assert job()[1] < cells / 2
    assert "would not fit in this machine's memory" in caplog.text


def test_version_4_leaves_the_matrix_on_disk_by_itself_when_memory_is_short(finished, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    name = jobs.lines("v4.inp", 0, 1, "1 0", "obs.mag", "maginv3d.mtx", "null", 0.0, "0 1", "null", "null", 0)
    monkeypatch.setattr(plan.Forecast, "inverting_bytes", lambda _, root, streamed=False: 1 if streamed else 1e18)
    assert inversion.maginv3d(Communicator(), Path(name)) == 0
    assert "left on disk" in caplog.text
    with pytest.raises(mag.Mag3dError, match="the inversion needs"):
        inversion.maginv3d(Communicator(), Path("maginv3d.inp"))
