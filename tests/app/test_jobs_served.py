"""What the server makes of job folders."""

import os
import shutil
import signal
import time
from pathlib import Path

import jobs
import numpy as np
import pytest
from scipy.spatial import KDTree
from serving import serving

import mag3d_mpi as mag
from mag3d_mpi.formats.locks import lock

MESH, SURVEY, _ = jobs.block_job()


@pytest.fixture(scope="module")
def _served(tmp_path_factory):
    with serving(folder := tmp_path_factory.mktemp("served")) as server:
        server.folder = folder
        yield server


@pytest.fixture
def served(_served, _finished, tmp_path, monkeypatch):
    """The current folder is a finished job, which the server knows as `served.job`."""
    _served.job = tmp_path.name
    monkeypatch.chdir(shutil.copytree(_finished, _served.folder / _served.job))
    return _served


def fields(forms, program="maginv3d"):
    return {field["name"]: field for form in forms if form["program"] == program for field in form["fields"]}


def save(served, name, value, was=None, status=200):
    was = fields(served.api("controls", job=served.job))[name]["value"] if was is None else was
    asked = {"job": served.job, "program": "maginv3d", "name": name, "was": was, "value": value}
    reply = served.api("controls/save", asked, status)
    return (
        {name: one["fault"] for name, one in fields(reply["forms"]).items() if one["fault"]} if status == 200 else reply
    )


def test_each_fault_stands_beside_its_own_line(served):
    for name, wrong, said in (
        ("par", "-1 0.02", "expected a positive target"),
        ("lower", "VALUE 2", "the lower not above the upper"),
        ("reference", "missing.sus", "there is no file"),
        ("alphas", "1 2", "four alphas"),
        ("norms", "VALUE 0 3 2 2", "norms from 0 to 2"),
        ("DIP", "100 20", "a dip from 0 to 90"),
    ):
        faults = save(served, name, wrong)
        assert list(faults) == [name] and said in faults[name]
        assert save(served, name, "") == {}


def test_a_tab_cannot_undo_a_change_that_it_has_not_seen(served):
    save(served, "upper", "VALUE 0.3", was="VALUE 1")
    assert "changed elsewhere, to VALUE 0.3" in save(served, "upper", "VALUE 0.5", was="VALUE 1", status=409)
    save(served, "lower", "VALUE 0.001", was="VALUE 0")
    assert [line.split()[1] for line in Path("maginv3d.inp").read_text().splitlines()[7:9]] == ["0.001", "0.3"]


def test_a_run_from_a_terminal_shows_and_is_left_alone(served):
    with open("maginv3d.log", "a") as log:
        assert lock(log)
        status = served.api("status", job=served.job)
        assert status["busy"] == "maginv3d" and "on target" in status["actions"]["run"]["log"]
        assert "maginv3d is running" in served.api("start", {"words": ["run", served.job]}, 409)
        assert "is running" in save(served, "upper", "VALUE 2", status=409)
        assert "where it was started" in served.api("stop", {"job": served.job, "name": "run"}, 409)
    assert served.api("status", job=served.job)["busy"] is None


def test_a_run_that_was_killed_is_told_from_one_that_failed(served):
    served.api("start", {"words": ["run", served.job, "--force"]})
    words = (path for path in Path("/proc").glob("[0-9]*/cmdline") if path.exists())
    runner = next(path for path in words if os.fsencode(Path.cwd() / "mag3d-run.log") in path.read_bytes())
    os.killpg(int(runner.parent.name), signal.SIGKILL)
    assert served.wait(served.job, "run")["state"] == "cut off"
    Path("obs.mag").write_text("60 20\n")
    served.api("start", {"words": ["run", served.job]})
    last = served.wait(served.job, "run")
    assert last["state"] == "failed" and last["log"].splitlines()[-1].startswith("obs.mag:1: found")


def test_a_ubc_folder_is_taken_up_and_given_a_vector_inversion(served):
    for name, other in ("maginv3d.inp", "inv.inp"), ("magsen3d.inp", "sens.inp"), ("mesh.msh", "my mesh.txt"):
        Path(name).rename(other)
    for name in "sens.inp", "pfweight.inp":
        Path(name).write_text(Path(name).read_text().replace("mesh.msh", '"my mesh.txt"'))
    others = {form["program"]: form.get("others") for form in served.api("controls", job=served.job)}
    assert others == {"pfweight": None, "magsen3d": ["sens.inp"], "maginv3d": ["inv.inp"], "mvisen": [], "mviinv": []}
    for program, source in ("maginv3d", "inv.inp"), ("magsen3d", "sens.inp"), ("mvisen", None), ("mviinv", None):
        forms = served.api("controls/add", {"job": served.job, "program": program, "source": source})["forms"]
    assert fields(forms, "mvisen")["mesh"]["value"] == '"my mesh.txt"'
    assert not [field for form in forms for field in form["fields"] if field["fault"]]
    served.api("controls/aside", {"job": served.job, "program": "maginv3d"})
    assert Path("maginv3d.inp.old").read_bytes() == Path("inv.inp").read_bytes() and not Path("maginv3d.inp").exists()


def test_it_sends_only_the_cells_and_pixels_asked_for(served):
    model = np.random.default_rng(0).uniform(0, 0.1, MESH.shape)
    model[:3, :, 0] = np.nan
    mag.write_model("maginv3d.sus", model.ravel())
    scene = served.api("scene", {"wanted": {"job": served.job}})
    (array,) = scene["model"]["layers"][0]["cells"]["parts"]

    def values(name, asked):
        return np.frombuffer(served.api(name, asked), "<f4")

    spans = [dict(zip(("first", "end", "stride"), span)) for span in ((2, 8, 2), (1, 10, 3), (0, 1, 1))]
    means = np.nanmean(model[2:8, 1:10, 0].reshape(3, 2, 3, 3), axis=(1, 3))
    np.testing.assert_allclose(values("means", array | {"spans": spans}), means.ravel(), rtol=1e-5)
    np.testing.assert_allclose(
        values("columns", array | {"pairs": [[1, 2], [7, 5]]}), [*model[1, 2], *model[7, 5]], rtol=1e-5
    )

    east, north = (np.linspace(*along[[1, -2]], 9) + 0.7 for along in MESH.nodes[:2])
    source = scene["maps"][0]["source"]
    pixels = values("raster", source | {"east": [*east], "north": [*north], "most": 0}).reshape(4, -1)
    nearest = KDTree(SURVEY.stations[:, :2]).query(np.stack(np.meshgrid(east, north), -1).reshape(-1, 2))[1]
    predicted = mag.read_survey("maginv3d.pre").data
    expected = SURVEY.data, predicted, SURVEY.data - predicted, (SURVEY.data - predicted) / SURVEY.deviations
    np.testing.assert_allclose(pixels, np.array(expected)[:, nearest], atol=1e-3)
    profile = served.api("profile", source | {"line": None, "near": [*SURVEY.stations[20, :2]]})
    assert (profile["line"], profile["lines"]) == (2, 8)
    np.testing.assert_allclose(profile["layers"][0], SURVEY.data[16:24], atol=1e-3)

    # A view keeps the model that it was drawn from, while a new one gets the folder's.
    time.sleep(0.01)
    mag.write_model("maginv3d.sus", 2 * model.ravel())
    (newer,) = served.api("scene", {"wanted": {"job": served.job}})["model"]["layers"][0]["cells"]["parts"]
    np.testing.assert_allclose(
        *(factor * values("means", one | {"spans": spans}) for factor, one in ((2, array), (1, newer))), rtol=1e-5
    )
    served.api("means", array | {"stamp": "long gone", "spans": spans}, 410)


def test_a_run_with_no_numbered_models_is_shown_from_its_checkpoint(served):
    final = mag.read_model("maginv3d.sus", MESH)
    for path in Path().glob("maginv3d*.sus"):
        path.unlink()
    scene = served.api("scene", {"wanted": {"job": served.job}})
    spans = [{"first": 0, "end": count, "stride": 1} for count in MESH.shape]
    sent = served.api("means", scene["model"]["layers"][0]["cells"]["parts"][0] | {"spans": spans})
    np.testing.assert_allclose(np.frombuffer(sent, "<f4"), final, rtol=1e-5)
    assert not [text for text in scene["findings"] if "not this inversion" in text] and scene["name"] == "maginv3d.chk"
