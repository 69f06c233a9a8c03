"""Reading a job's folder."""

import shutil
from pathlib import Path

import jobs
import numpy as np
import pytest
from jobs import control

import mag3d_mpi as mag
from mag3d_mpi.errors import InputError
from mag3d_mpi.report import run as reading
from mag3d_mpi.report.run import iterations, read_inputs, read_run
from mag3d_mpi.terrain import Terrain

MESH, SURVEY, TRUE = jobs.block_job()


def test_a_run_reads_alike_from_any_current_folder(finished, monkeypatch):
    jobs.write_job(Path("other"), *jobs.block_job(jobs.small_mesh(6, 6), 5)[:2])
    monkeypatch.chdir("other")
    monkeypatch.delattr("os.chdir")
    for found in read_run(finished), read_inputs(finished):
        assert found.mesh.shape == MESH.shape and found.folder == finished
        np.testing.assert_allclose(found.survey.data, SURVEY.data, rtol=1e-6)
    monkeypatch.undo()


def test_inputs_are_read_as_they_stand_now_under_any_names(finished):
    mesh, survey, _ = jobs.block_job(jobs.small_mesh(6, 7), 5)
    mag.write_mesh("new.txt", mesh)
    mag.write_survey("flown.txt", survey)
    mag.write_topography("dem.txt", jobs.slope(mesh))
    for name in "magsen3d.inp", "maginv3d.inp":
        Path(name).unlink()
    control("magsen3d", "a.inp", mesh="NEW.txt", observations="flown.txt", topography="dem.txt", wavelet="FAST")
    control("maginv3d", "b.inp", observations="flown.txt")
    found = read_inputs(finished)
    assert (found.mesh.shape, len(found.survey)) == (mesh.shape, 25)
    assert found.model is found.predicted is found.history is None
    np.testing.assert_array_equal(found.terrain.air_cells, Terrain.of(mesh, jobs.slope(mesh)).air_cells)
    assert dict(found.settings)["Engine"].startswith("FAST")
    assert read_run(finished).mesh.shape == MESH.shape


def test_a_model_of_an_earlier_mesh_gives_way_once_the_matrix_is_rebuilt(finished):
    mag.write_model("maginv3d.sus", np.ones(MESH.size + 12))
    assert read_run(finished).model is read_run(finished).history is None
    with pytest.raises(InputError, match="no mesh that fits"):
        read_run(finished, model="maginv3d.sus")


def test_a_large_topography_is_laid_by_its_nearest_points(monkeypatch):
    east, north = (axis.ravel() for axis in np.meshgrid(*(np.linspace(*ends[[0, -1]], 90) for ends in MESH.nodes[:2])))
    points = np.c_[east, north, 270 + 25 * np.sin(east / 60) * np.cos(north / 90)]
    jobs.write_job(Path(), MESH, SURVEY, points)
    monkeypatch.setattr(reading, "_MOST_TRIANGULATED", 100)
    wrong = read_run(Path()).terrain.air_cells - Terrain.of(MESH, points).air_cells
    assert abs(wrong).max() <= 1 and np.mean(wrong != 0) < 0.05


def test_observations_alone_can_be_shown():
    mag.write_survey("flown.txt", SURVEY)
    with pytest.raises(InputError, match="found no model, mesh or observations"):
        read_run(Path())
    assert len(read_run(Path(), observations="flown.txt").survey) == 64
    Path("flown.txt").rename("flown.obs")
    found = read_run(Path())
    assert not found.has_mesh and not found.terrain.burial(found.survey.stations).any()


def test_any_iteration_of_either_program_can_be_read(finished):
    names = iterations(finished)
    assert names == [f"maginv3d_{n + 1:03d}.sus" for n in range(len(read_run(finished).history.table))]
    first = read_run(finished, model=names[0])
    np.testing.assert_array_equal(first.values.ravel(), np.loadtxt(names[0]))
    assert first.residuals @ first.residuals == pytest.approx(first.history.table[0, 2], rel=1e-4)
    assert float(dict(first.settings)["Beta of iteration 1"]) == pytest.approx(first.history.table[0, 1], rel=1e-3)
    for number in 1000, 999:
        mag.write_model(f"mviinv_{number}.fld", np.ones((MESH.size, 3)))
    assert iterations(finished, program="mviinv") == ["mviinv_999.fld", "mviinv_1000.fld"]
    assert read_run(finished, program="mviinv").is_vector and not read_run(finished, program="maginv3d").is_vector
    assert read_inputs(finished).program == "maginv3d"


def test_the_settings_and_the_true_model_come_with_a_run(finished):
    control(
        "maginv3d", par="0.8 0.05", upper="VALUE 0.2", norms="VALUE 0 1 1 2", zeros="null", demag="DEMAG\nDIP 40 90"
    )
    mag.write_model("true.fld", np.outer(TRUE, (0.6, 0, -0.8)))
    found = read_run(finished)
    settings = dict(found.settings)
    assert float(settings.pop("Final beta")) == pytest.approx(found.history.table[-1, 1], rel=1e-3)
    logged = float(Path("magsen3d.log").read_text().partition("of the rows: ")[2].split()[0])
    assert "daub2" in settings["Engine"] and settings.pop("Engine").endswith(f"{logged:.1%} at most")
    assert settings == {
        "Chi factor": "0.8, to within 5%",
        "Alphas": "smallness 0.0001, down dip 1, along strike 1, across the layering 1",
        "Bounds": "0 to 0.2",
        "Reference model": "0",
        "Norms": "0 1 1 2",
        "DIP": "40 degrees toward 90",
        "DEMAG": "self-demagnetization is included",
        "Weighting": "by distance, with the default decay",
    }
    np.testing.assert_allclose(found.true_model, TRUE.reshape(MESH.shape))


def test_a_job_beside_this_one_lends_neither_observations_nor_mesh(_finished):
    for name in "a", "b":
        shutil.copytree(_finished, name)
    Path("b/obs.mag").unlink()
    assert read_run(Path("b")).survey.data is None and read_inputs(Path("b")).survey is None
    for path in [*Path("b").glob("*.inp"), Path("b/mesh.msh")]:
        path.unlink()
    with pytest.raises(InputError, match="found no mesh that fits"):
        read_run(Path("b"))
    assert read_run(Path("b"), mesh="../a/mesh.msh").survey.data is None


def test_nothing_outside_a_given_folder_is_read(foreign):
    assert read_run(Path("inv"), within=Path()).survey.data is not None
    shutil.copy("mesh.txt", "inv")
    assert read_run(Path("inv"), within=Path("inv")).survey.data is None
    with pytest.raises(InputError, match="no such file under"):
        read_run(Path("inv"), mesh="../mesh.txt", within=Path("inv"))


@pytest.mark.parametrize(("name", "quantity"), [("sensitivity.txt", "sensitivity"), ("mine.dat", "weight")])
def test_sensitivities_and_weights_are_not_taken_for_susceptibility(name, quantity):
    jobs.write_job(Path(), MESH, SURVEY)
    control("magsen3d", weights="mine.dat")
    mag.write_model(name, np.where(np.arange(MESH.size) % 6, 0.5, 1e-20))
    found = read_run(Path(), model=name)
    assert (found.quantity, found.unit, found.lower, found.upper) == (quantity, "", None, None)
    assert (found.terrain.air_cells == 1).all()
