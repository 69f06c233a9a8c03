"""The app in a real browser, from a table to an exported model."""

import re
import shutil
from pathlib import Path

import browsing
import jobs
import numpy as np
import pytest
import trimesh
from browsing import PLOTS, drag, drawn, enter, settled
from playwright.sync_api import expect
from serving import serving

import mag3d_mpi as mag

pytestmark = pytest.mark.slow
expect.set_options(timeout=30_000)

MESH, SURVEY, _ = jobs.block_job(count=14)
SPIKE = 60
ODD = "<img src=x onerror=alert(1)> $(id)"


def step(page, name):
    page.click(f"#step-{name}")
    page.wait_for_selector(f"[data-step={name}]")
    settled(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 1280
    unnamed = "all => all.filter(one => !one.labels.length && !one.ariaLabel && !one.hidden).map(one => one.outerHTML)"
    assert page.locator("input, select").evaluate_all(unnamed) == []


def act(page, name, outcome="Done."):
    """Returns the command that the page gave."""
    settled(page)
    command = page.locator(f".action:has(#start-{name}) code").text_content()
    page.press(f"#start-{name}", "Enter")
    settled(page)
    expect(page.locator(f"#said-{name}")).to_contain_text(outcome)
    return command


@pytest.fixture
def table():
    """The data are in microtesla under a name that says nothing, and one reading is a spike."""
    data = np.where(np.arange(len(SURVEY)) == SPIKE, 900, SURVEY.data) / 1000
    rows = (
        f"{x:.2f},{y:.2f},{z:.2f},{value:.6f},{n % 7}"
        for n, ((x, y, z), value) in enumerate(zip(SURVEY.stations, data))
    )
    return Path(jobs.lines(f"{ODD}.csv", f"east,north,elevation,{ODD},mag", *rows))


def prepare(page, table):
    page.set_input_files("#drop input", table)
    page.get_by_label(f"Role of {ODD}").select_option("data")
    page.get_by_label(f"Unit of {ODD}").select_option("uT")
    page.fill("#init-ground", "300")
    act(page, "init", "Mend what is marked")
    expect(page.locator(".field:has(#init-field) .fault")).to_contain_text("inducing field is unknown")
    for selector, text in zip(("#init-field", "#init-field-1", "#init-field-2"), ("sixty", "20", "50000")):
        page.fill(selector, text)
    expect(page.locator(".field:has(#init-field) .fault")).to_contain_text("sixty")
    page.fill("#init-field", "60")
    act(page, "init")
    page.wait_for_selector(".js-plotly-plot")
    assert np.nanmax(drawn(page, 0)[2]) == pytest.approx(900)

    page.click("summary:text('Window and masks')")
    spike, (low, high) = SURVEY.stations[SPIKE, :2], SURVEY.stations[[0, -1], :2]
    for tool, corners in ("mask", (spike - 8, spike + 8)), ("window", (low - 2, high - (10, -2))):
        page.click(f"#draw-{tool}")
        drag(page, 0, *corners)
    page.click("summary:text('Deviations and trend')")
    page.fill("#init-floor", "1.5")
    page.reload()  # what was not yet applied is still there
    expect(page.locator("#init-floor")).to_have_value("1.5")
    step(page, "mesh")
    page.fill("#init-cell", "20")
    page.fill("#init-depth", "160")
    assert "--mask" in act(page, "init")
    expect(page.locator("#forecast")).to_contain_text(re.compile(r"about [\d.]+ s.*MB"))
    expect(page.locator("dl.summary")).to_contain_text("Depth160 m")


def test_from_a_table_to_an_exported_model_with_a_stop_and_a_killed_server(browser, table):
    (folder := Path("served")).mkdir()
    with serving(folder) as server, browsing.watched(browser) as open_page:
        prepare(page := open_page(server.address), table)
        job = folder / page.text_content("#job-name")
        kept = (np.arange(len(SURVEY)) != SPIKE) & (np.arange(len(SURVEY)) % 14 != 13)
        survey, mesh = mag.read_survey(job / "obs.mag"), mag.read_mesh(job / "mesh.msh")
        np.testing.assert_allclose(survey.data, SURVEY.data[kept], atol=2e-3)
        np.testing.assert_allclose(survey.deviations, 1.5 + 0.02 * abs(survey.data), atol=2e-3)

        step(page, "invert")
        enter(page, "#maginv3d-lower", "VALUE 20")
        expect(page.locator("#maginv3d-lower-fault")).to_contain_text("the lower not above the upper")
        other = open_page(page.url)
        enter(other, "#maginv3d-lower", "VALUE 0")
        expect(page.locator("#maginv3d-lower")).to_have_value("VALUE 0")
        other.close()
        enter(page, "#maginv3d-norms", "VALUE 0 1 1 1")
        middle = np.r_[np.mean(MESH.nodes[0][[0, -1]]), np.mean(MESH.nodes[1][[0, -1]]), 250]
        trimesh.creation.box((121, 131, 81)).apply_translation(middle).export(folder / "ore body.obj")
        page.click("summary:has-text('Geology')")
        page.get_by_label("Add to Wireframes").click()
        for part, text in ("file", "ore body.obj"), ("low", "0"), ("high", "0.06"):
            page.get_by_label(f"Wireframes 1 {part}").fill(text)
        act(page, "constrain")
        expect(page.locator("#maginv3d-upper")).to_have_value("upper.sus")
        shutil.copytree(job, unbroken := Path("unbroken"))

        page.fill("#ranks", "2")
        assert act(page, "run", "").startswith("mpiexec -n 2 mag3d run ")
        while not (job / "maginv3d_002.sus").exists():
            page.wait_for_timeout(10)
        page.press("#stop-run", "Enter")
        expect(page.locator("#start-run")).to_have_text("Resume")
        page.wait_for_selector("[data-model^=maginv3d_0] .js-plotly-plot")
        assert not (job / "maginv3d.sus").exists()
        act(page, "run", "")
        server.kill()
        expect(page.locator("#alerts")).to_contain_text("Runs go on without it")
        page.close()
        jobs.run("mag3d", "run", unbroken, "--no-report", ranks=2)

        with serving(folder) as server:
            page = open_page(f"{server.address}#job={job.name}&step=invert")
            expect(page.locator("#said-run")).to_have_text("Done.")
            assert "resuming after iteration" in page.text_content("#log-run")
            model = mag.read_model(job / "maginv3d.sus", mesh).reshape(mesh.shape)
            np.testing.assert_allclose(model.ravel(), mag.read_model(unbroken / "maginv3d.sus", mesh), atol=1e-4)
            explore(page, job, mesh, model, middle)
            export(page, model)
            assert not page.locator("img[src=x], #alerts p").count()


def explore(page, job, mesh, model, middle):
    step(page, "model")
    j, i, k = (abs(mesh.centres[n] - middle[n]).argmin() for n in (1, 0, 2))
    for n, index in (0, i), (1, j), (2, len(mesh.down) - 2 - k):
        page.fill(f"#slice-{n}", str(index))
    page.press("#slice-2", "ArrowRight")
    assert settled(page, "document.getElementById('value').textContent") == f"Here: {model[j, i, k]:.3g} SI"
    outline = settled(page, f"{PLOTS}[0].layout.shapes.find(shape => shape.line.color === GEOLOGY.wireframe).path")
    corners = np.array(re.findall(r"([\d.]+),([\d.]+)", outline), float)
    np.testing.assert_allclose(np.ptp(corners, axis=0), (121, 131), atol=0.02)
    assert browsing.coloured_share(page.locator(".volumes .plot")) > 0.005
    page.click("#draw-line")
    drag(page, 0, middle[:2] - 100, middle[:2] + 100)
    assert drawn(page, 3)[0][-1] == pytest.approx(200 * 2**0.5, abs=5)
    browsing.assert_line_section(page, mesh, model)

    page.check("#log-scale")
    page.select_option("#beside", label="this job")
    page.select_option("#beside-model", "maginv3d_001.sus")
    first = mag.read_model(job / "maginv3d_001.sus", mesh).reshape(mesh.shape)
    low = settled(page, f"{PLOTS}[0].data[0].zmin")
    for number, expected in (0, model), (3, first):
        x, y, z = drawn(page, number)
        north, east = (np.searchsorted(mesh.nodes[n], edges[:-1] + 1) - 1 for n, edges in ((1, y), (0, x)))
        np.testing.assert_allclose(z, np.log10(np.maximum(expected[np.ix_(north, east)][..., k], 10**low)), atol=1e-5)

    step(page, "fit")
    observed, predicted, residual = (drawn(page, number)[2] for number in range(3))
    np.testing.assert_allclose(residual, observed - predicted, atol=1e-3)
    assert "observed \N{MINUS SIGN} predicted" in page.locator("figcaption").nth(2).text_content()


def export(page, model):
    step(page, "export")
    page.get_by_label("csv", exact=True).check()
    act(page, "export")
    with page.expect_download() as download:
        page.click("a:text('exports/maginv3d.csv')")
    exported = np.loadtxt(download.value.path(), delimiter=",", skiprows=1)
    np.testing.assert_allclose(np.sort(exported[:, -1]), np.sort(model.ravel()), rtol=1e-5)
    with page.expect_popup() as report:
        page.click("a:text('Open')")
    report.value.wait_for_selector("body[data-drawn=all]")


def test_a_folder_of_only_a_mesh_and_data_is_set_up_and_run(browser):
    jobs.write_job(job := Path("old"), MESH, SURVEY)
    for path in job.glob("*.inp"):
        path.unlink()
    with serving(".") as server, browsing.watched(browser) as open_page:
        page = open_page(f"{server.address}#job=old&step=invert")
        page.click("#set-up")
        expect(page.locator("#maginv3d-observations")).to_have_value("obs.mag")
        act(page, "run")
    assert mag.read_model(job / "maginv3d.sus", MESH).max() > 0.005


def test_an_example_is_one_key_away_and_users_text_stays_text(browser, finished, hostile):
    jobs.control("maginv3d", reference=ODD)
    Path("mag3d-run.log").write_text(
        f'# {{"words": ["run", "."]}}\nwarning: {hostile}\n{hostile}\n# ended with status 2\n'
    )
    shutil.copytree(".", Path("..", "copy").absolute()).rename(ODD)
    with serving(".") as server, browsing.watched(browser) as open_page:
        page = open_page(server.address)
        page.get_by_role("link", name=ODD).press("Enter")
        step(page, "invert")
        assert page.text_content("#job-name") == ODD
        assert page.text_content("#said-run") == f"The last try failed: {hostile}"
        assert page.text_content("#maginv3d-reference-fault").startswith(f"There is no file {ODD}/<img")
        assert not page.locator("img").count() and "token" not in page.url
        page.press("#home", "Enter")
        page.press("#example-gradients", "Enter")
        page.select_option("#component", "tmi_d")
        survey = mag.read_survey("example-gradients/obs.mag")
        assert np.nanmax(drawn(page, 0)[2]) == pytest.approx(survey.data[survey.components == "tmi_d"].max())
