import os
import shutil
from pathlib import Path

import jobs
import netCDF4
import numpy as np
import pytest
import truth
from jobs import control, run
from matplotlib.image import imread
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkIOXML import vtkXMLRectilinearGridReader

import mag3d_mpi as mag
from mag3d_mpi.report import views
from mag3d_mpi.report.findings import findings
from mag3d_mpi.report.run import read_run

MESH, SURVEY, TRUE = jobs.block_job()
HOSTILE = "</script><img src=x onerror=\"document.title='run'\"> $title"


@pytest.fixture
def foreign():
    """A vector run as UBC would leave it: no matrix of ours, a hole, air, and the mesh one folder up."""
    hole = [(500_100, 7_000_100, z) for z in range(270, 170, -10)]
    survey = mag.Survey(jobs.FIELD, np.r_[SURVEY.stations, hole])
    model = np.outer(TRUE + 1e-4, truth.unit(-30, 100))
    model.reshape(*MESH.shape, 3)[:, -3:, 0] = np.nan
    clean = mag.forward(MESH, survey, model)
    Path("inv").mkdir()
    mag.write_mesh("mesh.txt", MESH)
    mag.write_survey("dobs.mag", jobs.observed(survey, clean))
    mag.write_model("inv/mviinv_007.fld", model)
    mag.write_survey("inv/mviinv_007.pre", survey.with_data(clean))
    control("mviinv", "inv/my.inp", observations=r"..\dobs.mag", mode=f"1 ! {HOSTILE}")
    jobs.lines(
        "inv/mviinv.out",
        "! 74. !! target data misfit",
        "6 2e3 300 1 1 1 1 4 9 9 0",
        "7 1e3 74 2 1 1 1 5 9 9 0",
        "! MVIINV ended on: today",
    )
    return model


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


def test_warnings_name_a_missed_target_bounds_padding_and_blind_cells(finished):
    assert [text for text in findings(read_run(finished)) if "positivity" not in text] == []
    model, sensitivity = np.zeros(MESH.shape), np.ones(MESH.shape)
    model[0, :, -1], sensitivity[..., -1] = 1, 1e-5
    mag.write_model("maginv3d.sus", model)
    mag.write_model("sensitivity.txt", sensitivity)
    mag.write_survey("maginv3d.pre", SURVEY.with_data(0))
    said = " ".join(findings(read_run(finished)))
    for words in (
        "Target missed",
        "12 cells (1.5%) are at the upper bound",
        "in the padding: 100%",
        "sensitivity is negligible",
    ):
        assert words in said


def test_coarsening_keeps_means_and_extent():
    values = np.random.default_rng(0).random(MESH.shape)
    mesh, coarse = views.coarsened(MESH, values, 200)
    assert coarse.shape == mesh.shape == (6, 4, 6)
    assert (mesh.nodes[0][-1], coarse[0, 0, 0]) == pytest.approx((MESH.nodes[0][-1], values[:2, :3, 0].mean()))


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on the PATH")
def test_the_page_draws_offline_its_sliders_move_and_users_text_stays_text(foreign):
    from playwright.sync_api import sync_playwright

    run("mag3d", "report", "inv")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--enable-unsafe-swiftshader", "--use-angle=swiftshader"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page(offline=True)
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
        page.goto(Path("inv/report.html").absolute().as_uri())
        page.wait_for_selector("body[data-drawn=all]", timeout=120_000)
        assert page.title() == "inv: magnetic inversion"
        assert HOSTILE in page.text_content("#settings")
        counts = [
            page.locator(f"#{panel} .js-plotly-plot").count()
            for panel in ("slices", "volume", "maps", "holes", "curves")
        ]
        assert counts == [3, 1, 3, 1, 3]

        def moved(slider, step, figure):
            page.locator(slider).fill(str(step))
            return page.evaluate(f"new Promise(done => requestAnimationFrame(() => setTimeout(() => done({figure}))))")

        amplitude, plots = (
            np.linalg.norm(foreign, axis=1).reshape(MESH.shape),
            "document.querySelectorAll('.js-plotly-plot')",
        )
        for number, (normal, expected) in enumerate(
            [(2, amplitude[..., 3]), (1, amplitude[3].T), (0, amplitude[:, 3].T)]
        ):
            np.testing.assert_allclose(
                np.array(moved(f"#slice-{normal}", 3, f"{plots}[{number}].data[0].z"), float), expected, atol=1e-6
            )
        assert moved("#cut-off", 24, f"{plots}[3].data[0].isomin") == pytest.approx(0.025, rel=0.02)
        arrow = np.array(page.evaluate(f"['u', 'v', 'w'].map(part => {plots}[3].data[2][part][0])"))
        np.testing.assert_allclose(arrow / np.linalg.norm(arrow), truth.unit(-30, 100) * (1, 1, -1), atol=1e-3)
        assert not faults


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
