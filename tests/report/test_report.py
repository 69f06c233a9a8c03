import os
from pathlib import Path

import jobs
import netCDF4
import numpy as np
import pytest
from jobs import run
from matplotlib.image import imread
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkIOXML import vtkXMLRectilinearGridReader

import mag3d_mpi as mag
from mag3d_mpi.report import marks, views
from mag3d_mpi.report.findings import findings, state
from mag3d_mpi.report.run import read_run

MESH, SURVEY, TRUE = jobs.block_job()


def test_a_run_that_is_still_going_shows_its_own_last_model(finished):
    rows = Path("maginv3d.out").read_text().splitlines()
    Path("maginv3d.out").write_text("\n".join(rows[:-3]))
    found = read_run(finished)
    assert found.model_name == f"maginv3d_{len(found.history.table):03d}.sus"
    assert "still going" in findings(found)[0]
    for path in [*Path().glob("*.sus"), *Path().glob("*.pre"), Path("maginv3d.out")]:
        path.unlink()
    run("mag3d", "report")
    assert "No iteration has finished" in Path("report.html").read_text()


def test_a_run_without_numbered_models_shows_its_progress_and_not_an_earlier_model(finished):
    rows = Path("maginv3d.out").read_text().splitlines()
    Path("maginv3d.out").write_text("\n".join(rows[:-3]))
    for path in Path().glob("maginv3d_*"):
        path.unlink()
    found = read_run(finished)
    assert found.model is None and found.predicted is None
    assert f"no model of iteration {len(found.history.table)}, whose misfit" in findings(found)[0]
    assert read_run(finished, model=Path("maginv3d.sus")).model_name == "maginv3d.sus"


def test_before_there_is_a_model_stations_in_a_valley_are_not_taken_for_holes():
    corners = [(x, y, 235) for x in MESH.nodes[0][[0, -1]] for y in MESH.nodes[1][[0, -1]]]
    jobs.write_job(Path(), MESH, jobs.observed(jobs.grid_survey(MESH, height=-50), np.ones(64)), np.array(corners))
    run("pfweight", "pfweight.inp")
    run("magsen3d", "magsen3d.inp")
    found = read_run(Path())
    assert views.borehole_profiles(found) == {}
    assert len(views.data_maps(found)[0].plan) == 64


def test_warnings_name_a_missed_target_bounds_padding_and_blind_cells(finished):
    assert findings(read_run(finished)) == []
    model, sensitivity = np.zeros(MESH.shape), np.ones(MESH.shape)
    model[0, :, -1], sensitivity[..., -1] = 1, 1e-5
    mag.write_model("maginv3d.sus", model)
    mag.write_model("sensitivity.txt", sensitivity)
    mag.write_survey("maginv3d.pre", SURVEY.with_data(SURVEY.data + 3 * SURVEY.deviations))
    jobs.lines("maginv3d.out", "! 64 !! target data misfit", "1 1e3 576 2 1 1 1 5 9 9 0", "! ended: unreachable")
    said = " ".join(findings(read_run(finished)))
    for words in (
        "Target missed",
        "12 cells (1.5%) are at the upper bound",
        "in the padding: 100%",
        "sensitivity is negligible",
    ):
        assert words in said


def test_only_the_final_model_is_judged_against_the_target(finished):
    final, first = read_run(finished), read_run(finished, model="maginv3d_001.sus")
    count = len(final.history.table)
    assert state(final) == state(read_run(finished, model=f"maginv3d_{count:03d}.sus"))
    assert state(final) == f"on target, after {count} iterations"
    assert state(first) == f"iteration 1 of {count}, not the final model"
    assert np.mean(first.residuals**2) > 2 and "Target" not in " ".join(findings(first))
    other = read_run(finished, model="sensitivity.txt")
    assert (state(other), findings(other)) == ("sensitivity.txt is not this inversion's model", [])


def test_observations_that_changed_after_a_run_are_not_taken_for_a_missed_target(finished):
    mag.write_survey("obs.mag", SURVEY.with_data(SURVEY.data, SURVEY.deviations / 2))
    (said,) = findings(read_run(finished))
    assert said.startswith("The observations have changed since the run")
    mag.write_survey("obs.mag", jobs.block_job(count=5)[1])
    (said,) = findings(read_run(finished))
    assert "now at other stations" in said


def test_data_and_mesh_are_plotted_before_there_is_an_inversion():
    jobs.write_job(Path("job"), MESH, SURVEY, jobs.slope(MESH))
    assert run("mag3d", "plot", "job").split("wrote ")[1].split() == ["job/maginv3d_maps.png,", "job/maginv3d_mesh.png"]
    assert run("mag3d", "plot", "--obs", "job/obs.mag") == "wrote maginv3d_maps.png\n"
    assert min(imread(path).std() for path in Path().rglob("*.png")) > 0.03


def test_a_sensitivity_is_plotted_and_exported_under_its_own_name(finished):
    assert "wrote sensitivity_sections.png" in run("mag3d", "plot", "--model", "sensitivity.txt")
    run("mag3d", "export", "--model", "sensitivity.txt", "--format", "csv")
    rows = np.genfromtxt("sensitivity.csv", delimiter=",", names=True)
    assert rows["sensitivity"].max() == pytest.approx(np.loadtxt("sensitivity.txt").max(), rel=1e-5)


def test_a_true_body_is_outlined_on_its_cells_edges_and_a_clipped_bar_is_marked():
    values = np.array([[np.nan, 0, 0], [0, 1, 1]])
    edges = marks.outline(values, np.array([0, 10, 30, 60]), np.array([0, -5, -12]), 1)
    assert np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum() == 2 * (50 + 7)
    assert (*edges.min(axis=(0, 1)), *edges.max(axis=(0, 1))) == (10, -12, 60, -5)
    ends = [marks.clipped_ends(values, *limits) for limits in ((0, 1), (0, 0.5), (0.5, 1), (0.2, 0.5))]
    assert ends == ["neither", "max", "min", "both"]


def test_the_example_recovers_its_blocks_and_their_peaks_with_no_warning():
    assert "warning" not in run("mag3d", "example") + run("mag3d", "run", "example", "--no-report", "--threads", 1)
    found = read_run(Path("example"))
    assert findings(found) == []
    for side, value in (-1, 0.05), (1, 0.06):
        over = side * found.survey.stations[:, 0] > 0
        assert found.predicted[over].max() == pytest.approx(found.survey.data[over].max(), rel=0.03)
        assert found.values[found.true_model == value].mean() == pytest.approx(value, rel=0.12)
    assert np.nansum(found.values[found.true_model > 0]) > 0.75 * np.nansum(found.values)


def test_coarsening_keeps_means_and_extent():
    values = np.random.default_rng(0).random(MESH.shape)
    mesh, coarse = views.coarsened(MESH, values, 200)
    assert coarse.shape == mesh.shape == (6, 4, 6)
    assert (mesh.nodes[0][-1], coarse[0, 0, 0]) == pytest.approx((MESH.nodes[0][-1], values[:2, :3, 0].mean()))


def test_plots_are_written_as_png_and_pdf(foreign):
    run("mag3d", "plot", "inv")
    run("mag3d", "plot", "inv", "--format", "pdf", "--out", "print", "--at", 500_180, 7_000_200, 250)
    for name in "maps", "boreholes", "sections":
        assert imread(f"inv/mviinv_{name}.png").std() > 0.03
        assert Path(f"print/mviinv_{name}.pdf").read_bytes().startswith(b"%PDF")


def test_exports_read_back_with_each_value_in_its_place(foreign):
    run("mag3d", "export", "inv")
    assert not [name for name in os.listdir("inv") if name.startswith(".")]

    def check(centres, vectors):
        j, i, _ = MESH.columns_of(centres)
        k = abs(MESH.centres[2] - centres[:, 2:]).argmin(axis=1)
        np.testing.assert_allclose(vectors, foreign.reshape(*MESH.shape, 3)[j, i, k] * (1, 1, -1), rtol=1e-6)

    reader, centres = vtkXMLRectilinearGridReader(), vtkCellCenters()
    reader.SetFileName("inv/mviinv.vtr")
    centres.SetInputConnection(reader.GetOutputPort())
    centres.Update()
    check(
        vtk_to_numpy(centres.GetOutput().GetPoints().GetData()),
        vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("magnetization")),
    )
    with netCDF4.Dataset("inv/mviinv.nc") as file:
        z, y, x = np.meshgrid(*(file[name][:].data for name in file["up"].dimensions), indexing="ij")
        check(
            np.c_[x.ravel(), y.ravel(), z.ravel()],
            np.transpose([file[name][:].filled(np.nan).ravel() for name in ("east", "north", "up")]),
        )
    rows = np.genfromtxt("inv/mviinv.csv", delimiter=",", names=True)
    assert len(rows) == np.isfinite(foreign[:, 0]).sum()
    check(np.c_[rows["easting"], rows["northing"], rows["elevation"]], np.c_[rows["east"], rows["north"], rows["up"]])
