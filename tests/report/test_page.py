"""The report in a real browser."""

from pathlib import Path

import browsing
import jobs
import numpy as np
import pytest
import truth
from browsing import PLOTS, drawn, settled, zoom
from jobs import run
from scipy.spatial import KDTree

import mag3d_mpi as mag
from mag3d_mpi.report import page as writer
from mag3d_mpi.report.run import read_run
from mag3d_mpi.report.tiles import rounding_step, tiled

MESH = jobs.small_mesh()
PLAN, WEST_EAST, VOLUME, OBSERVED, PREDICTED = 0, 1, 3, 4, 5


@pytest.fixture
def opened(browser):
    with browsing.watched(browser, offline=True) as open_page:

        def open_report(path):
            page = open_page(Path(path).absolute().as_uri())
            page.wait_for_selector("body[data-drawn]")
            assert page.get_attribute("body", "data-drawn") == "all"
            return page

        yield open_report


def test_the_page_draws_offline_its_sliders_move_and_users_text_stays_text(foreign, hostile, opened):
    run("mag3d", "report", "inv")
    page = opened("inv/report.html")
    assert page.title() == "inv: magnetic inversion"
    assert hostile in page.text_content("#settings")
    panels = ".slices", ".volumes", "#maps", "#holes", "#curves"
    assert [page.locator(f"{panel} .js-plotly-plot").count() for panel in panels] == [3, 1, 4, 1, 3]
    buttons = page.locator(".modebar-btn").evaluate_all("buttons => buttons.map(button => button.dataset.title)")
    assert {"Zoom", "Save as PNG"} <= set(buttons)
    assert not [title for title in buttons if "Share" in title]

    amplitude = np.linalg.norm(foreign, axis=1).reshape(MESH.shape)
    for number, (normal, expected) in enumerate(
        [(2, amplitude[1:-1, 1:-1, 3]), (1, amplitude[3, 1:-1].T), (0, amplitude[1:-1, 3].T)]
    ):
        page.locator(f"#slice-{normal}").fill("2" if normal == 2 else "3")  # that slider counts upward
        np.testing.assert_allclose(drawn(page, number)[2], expected, atol=1e-6)
    # Halfway from the block's value to its host's, the isosurface lies on the block's faces.
    page.locator("#cut-off").fill("25")
    surface = np.array(settled(page, f"[...'xyz'].map(n => {PLOTS}[{VOLUME}].data[0][n])"))
    inside = np.nonzero(amplitude > 0.025)
    sides = [
        np.ptp(nodes[[cells.min(), cells.max() + 1]]) for nodes, cells in zip(MESH.nodes, np.array(inside)[[1, 0, 2]])
    ]
    np.testing.assert_allclose(np.ptp(surface, axis=1), sides, atol=0.5)
    assert browsing.coloured_share(page.locator(".volumes .plot")) > 0.01
    arrow = np.array(page.evaluate(f"['u', 'v', 'w'].map(part => {PLOTS}[{VOLUME}].data.at(-1)[part][0])"))
    np.testing.assert_allclose(arrow / np.linalg.norm(arrow), truth.unit(-30, 100) * (1, 1, -1), atol=1e-3)
    browsing.enter(page, "#colours-to", "0.005")
    assert settled(page, f"{PLOTS}[{WEST_EAST}].data[0].zmax") == 0.005
    assert settled(page, f"{PLOTS}[{PLAN}].data[0].colorbar.ticktext.at(-1)") == "\N{GREATER-THAN OR EQUAL TO} 0.005"
    browsing.assert_line_section(page, MESH, amplitude)

    # Any values survive the tiles: both signs, blanks, ragged edges, and one far above the rest.
    values = np.random.default_rng(0).normal(0, 0.02, (70, 65, 11))
    values[:, 3, :2], values[69, 64, 10] = np.nan, -3000
    step = rounding_step(values, 5)
    found = page.evaluate("async array => [...await wholeArray(array)]", tiled(values, step))
    assert step == pytest.approx(1e-5)
    np.testing.assert_allclose(found, values.ravel(), rtol=1e-7, atol=0.501 * step)


@pytest.fixture
def wide():
    """More columns than a plan has pixels, each cell and each reading unlike its neighbours."""
    rng = np.random.default_rng(1)
    mesh = mag.Mesh(jobs.ORIGIN, [200, *[10] * 398, 200], [200, *[10] * 298, 200], [10] * 3)
    model = rng.uniform(0, 0.05, mesh.shape)
    model[100:110, :, 0] = np.nan
    east, north = np.meshgrid(np.arange(200, 4180, 4.0), np.arange(200, 3180, 100.0))
    plan = np.c_[east.ravel(), north.ravel()] + rng.uniform(-1, 1, (east.size, 2)).round(2)
    survey = mag.Survey(jobs.FIELD, np.c_[plan, np.full(len(plan), 30)] + jobs.ORIGIN, rng.normal(0, 20, len(plan)), 2)
    jobs.write_job(Path(), mesh, survey)
    mag.write_model("maginv3d.sus", model.ravel())
    mag.write_survey("maginv3d.pre", survey.with_data(-survey.data))
    return mesh, model, survey


@pytest.mark.slow
def test_zooming_turns_means_into_cells_and_pixels_into_stations(wide, opened):
    mesh, model, survey = wide
    run("mag3d", "report")
    page = opened("report.html")
    page.locator("#slice-2").fill("1")
    whole = drawn(page, PLAN)[2]
    np.testing.assert_allclose(whole, model[1:-1, 1:-1, 1].reshape(298, -1, 2).mean(axis=2), atol=1e-6)
    assert "means of 2 \N{MULTIPLICATION SIGN} 1" in page.locator(".slices").text_content()

    east, north = mesh.nodes[0][[50, 140]], mesh.nodes[1][[60, 130]]
    zoom(page, PLAN, east, north)
    page.locator("#slice-2").fill("2")
    x, _, z = drawn(page, PLAN)
    np.testing.assert_allclose(x, mesh.nodes[0][50:141])
    np.testing.assert_allclose(z, model[60:130, 50:140, 0], atol=1e-6)
    assert "means of" not in page.locator(".slices").text_content()
    assert settled(page, f"{PLOTS}[{WEST_EAST}].layout.xaxis.range") == pytest.approx(east, abs=0.01)
    area = page.locator(".slices .nsewdrag").first
    area.click(position={"x": 100, "y": area.bounding_box()["height"] * 59.5 / 70}, force=True)
    np.testing.assert_allclose(drawn(page, WEST_EAST)[2], model[70, 50:140].T, atol=1e-6)
    page.select_option("#volume-mode", "Cells")
    page.select_option("#cut-away", "Nothing")
    faces = 2 * (90 * 70 + 3 * 90 + 3 * 70) + 2 * 90 - 2 * 10  # a box, with a slot of air across its top
    assert settled(page, f"{PLOTS}[{VOLUME}].data[0].intensity.length") == 2 * faces
    area.dblclick(force=True)
    assert drawn(page, PLAN)[2].shape == whole.shape
    views = []
    for key in "+", "ArrowRight", "-", "0":
        page.locator(".slices .plot").first.press(key)
        views.append(settled(page, f"{PLOTS}[{PLAN}].layout.xaxis.range"))
    np.testing.assert_allclose(np.ptp(views, axis=1) / np.ptp(views[-1]), [0.5, 0.5, 1, 1], rtol=1e-3)
    assert views[1][0] - views[0][0] == pytest.approx(np.ptp(views[0]) / 4, rel=1e-3)

    zoom(page, OBSERVED, jobs.ORIGIN[0] + np.array([1000, 1300]), jobs.ORIGIN[1] + np.array([1010, 1290]))
    x, y, z = drawn(page, PREDICTED)
    nearest = KDTree(survey.stations[:, :2]).query(np.stack(np.meshgrid(x, y), -1))[1]
    assert x[1] - x[0] < 2
    assert np.mean(abs(z + survey.data[nearest]) < 1e-3) > 0.99  # the rest lie all but midway between two
    page.locator("#maps .nsewdrag").first.dblclick(force=True)
    assert np.ptp(drawn(page, PREDICTED)[0]) > np.ptp(survey.stations[:, 0])


def test_a_page_that_holds_less_than_the_run_says_so(wide, monkeypatch):
    monkeypatch.setattr(writer, "_MOST_CELLS", 200_000)
    monkeypatch.setattr(writer, "_MOST_STATIONS", 10_000)
    writer.write_report(read_run(Path()), Path("report.html"))
    text = Path("report.html").read_text(encoding="utf-8")
    assert "rounded to 1e-06 SI. The model is too large for one page, which holds means of 2 x 1 x 1 cells" in text
    assert "The total field map holds one station in 3." in text


@pytest.mark.slow
def test_the_appraisal_and_the_holes_are_drawn(appraised, hostile, opened):
    writer.write_report(read_run(Path()), Path("report.html"))
    page, true = opened("report.html"), jobs.block_job()[2].reshape(MESH.shape)
    assert page.title().endswith("magnetic inversion") and page.text_content("#logs figcaption b") == hostile
    page.locator("#slice-1").fill("5")
    for label, expected in ("Low end of its range", true / 4), ("Share of its models above the threshold", true > 0):
        page.select_option("#layer", label=label)
        np.testing.assert_allclose(drawn(page, WEST_EAST)[2], expected[5, 1:-1].T, atol=1e-6)
    assert settled(page, "document.querySelector('.volumes b').textContent") == "Isosurface at 0.4 "
    section = f"{PLOTS}[{WEST_EAST}].data"
    assert settled(page, f"{section}[1].z.map(row => row[0])") == pytest.approx([0, 0, 0, 0.8, 0.8, 0.8])
    assert settled(page, f"{section}.at(-1).marker.color") == pytest.approx([0, 0.05, 0.05, 0.05, 0, 0])
    page.uncheck("#show-fade")
    assert settled(page, f"{section}.map(trace => trace.type)") == ["heatmap", "scatter"]
    curves = dict(page.evaluate("document.querySelector('#logs .plot').data.map(trace => [trace.name, trace.x])"))
    recovered = mag.read_model("maginv3d.sus", MESH).reshape(MESH.shape)[5, 6]
    assert curves["inversion"][:10:2] == pytest.approx(recovered[:5])
    assert curves["appraisal's mean"] == pytest.approx(np.array(curves["logged"]) / 2)
