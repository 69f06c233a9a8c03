"""Dropping readings, shaping the mesh, and making a job again."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import deliveries
import jobs
import numpy as np
import pytest
from deliveries import FIELD, FLAT, GROUND, NODES, ROWS, TMI, X, Y, Z, changed, init, table

import mag3d_mpi as mag
from mag3d_mpi.errors import InputError
from mag3d_mpi.formats.stored.init_record import read_init_record
from mag3d_mpi.formats.ubc.forms import Form
from mag3d_mpi.prepare.preview import ROLES, UNITS, preview
from mag3d_mpi.prepare.units import factor
from mag3d_mpi.progress import duration
from mag3d_mpi.terrain import Terrain


@pytest.fixture
def survey():
    return table("x,y,z,tmi", X, Y, Z, TMI)


def test_masks_drop_and_count_their_readings_even_a_stray():
    stray = table("x,y,z,tmi", changed(X, 7, 900_000), Y, Z, TMI)
    job = init(stray, *FLAT, "--mask", 8e5, 1e6, 0, 1e7, "--mask", X[0], X[1], Y[0], Y[0] + 1, "--mask", 0, 1, 0, 1)
    np.testing.assert_allclose(job.rows, np.delete(ROWS, [0, 1, 7], axis=0))
    assert "dropped 1 readings" in job.said and "dropped 2 readings" in job.said
    assert job.warned.startswith("--mask 0 1 0 1: holds no reading")


def test_the_data_range_is_of_the_final_anomaly_and_quiets_the_spike_that_it_drops():
    spiked = table("x,y,z,tmi", X, Y, Z, changed(TMI + 51_000, 3, 58_000))
    assert "spike" in init(spiked, *FLAT).warned
    job = init(spiked, *FLAT, "--data-range", -38, 500)
    kept = (TMI >= -38) & (np.arange(30) != 3)
    np.testing.assert_allclose(job.rows, ROWS[kept], atol=1e-6)
    assert f"dropped {(~kept).sum()} of 30 data" in job.said and not job.warned


def test_the_data_range_leaves_gradients():
    job = init(table("x,y,z,tmi,tmi_d", X, Y, Z, TMI, TMI / 50), *FLAT, "--data-range", 100, 500)
    assert (job.survey.gradients.sum(), (~job.survey.gradients).sum()) == (30, (TMI > 100).sum())


@pytest.mark.parametrize("depth", [31, 100, 777.5])
def test_the_mesh_has_the_top_depth_and_layers_asked_for_and_flat_ground_stays_where_it_is(survey, depth):
    job = init(survey, *FLAT, "--top", 221, "--layer", 7, "--depth", depth)
    assert job.mesh.nodes[2][[0, 1, -1]] == pytest.approx([221, 214, 221 - depth])
    assert job.mesh.down.min() == 7 and (np.diff(job.mesh.down) >= 0).all()
    assert (Terrain.of(job.mesh, job.topography).air_cells == 3).all() and not job.warned


def test_a_top_under_the_ground_is_warned_of():
    job = init(table("x,y,z,dem,tmi", X, Y, Z, GROUND, TMI), *FIELD, "--top", 100)
    assert job.mesh.origin[2] == 100 and "cuts off the ground, which rises to 214" in job.warned


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--mask", 0, 1e6, 0, 1e7], "every reading within it"),
        (["--mask", 5, 1, 0, 1], "--mask: found a side"),
        (["--data-range", 5, 1], "expected LOW and then HIGH"),
        (["--data-range", 900, 1000], "no datum within it"),
        (["--top", 300, "--depth", 90], "--depth: found 90, expected at least"),
        (["--top", 9e5], "check --layer and --top"),
    ],
)
def test_options_that_leave_no_job_are_refused(survey, words, message):
    with pytest.raises(InputError, match=message):
        init(survey, *FLAT, *words)
    assert not Path("job").exists()


def test_all_that_a_grid_lacks_is_said_at_once():
    Path("g.grd").write_bytes(deliveries.geosoft(NODES))
    with pytest.raises(InputError, match=r"give --height.*\n.*--ground ELEVATION\n.*--date YYYY-MM-DD and --crs"):
        init("g.grd")


def test_data_that_are_nearly_all_negative_are_warned_of():
    low = table("x,y,z,tmi", X, Y, Z, TMI - 250)
    assert "nine tenths of the data lie below" in init(low, *FLAT).warned
    assert not init(low, *FLAT, "--trend", 0).warned


def test_a_kept_inversion_keeps_its_constraints_only_on_the_same_cells(survey):
    init(survey, *FLAT)
    own = Path(jobs.control("maginv3d", "job/maginv3d.inp", par="0.7 0.1 ! mine")).read_bytes()
    mag.constrain("job", samples=jobs.lines("s.csv", "x,y,z,k (SI)", f"{X[14]},{Y[14]},170,0.02"), reach=50)
    constrained, before = Path("job/maginv3d.inp").read_bytes(), mag.read_mesh("job/mesh.msh")
    assert not init(survey, *FLAT, "--floor", 9, "--keep-inversion").warned
    assert Path("job/maginv3d.inp").read_bytes() == constrained != own
    moved = init(table("x,y,z,tmi", X + 30, Y, Z, TMI), *FLAT, "--keep-inversion")
    assert moved.mesh.shape == before.shape and "constrain is undone" in moved.warned
    assert Path("job/maginv3d.inp").read_bytes() == own
    jobs.control("maginv3d", "job/maginv3d.inp", reference="mine.sus")
    assert "make mine.sus again" in init(survey, *FLAT, "--cell", 60, "--keep-inversion").warned


def test_kept_choices_stay_and_those_made_for_the_old_mesh_follow_the_new(survey):
    def form(program):
        return Form.read(Path("job", f"{program}.inp"), program)

    init(survey, *FLAT, "--cell", 40)
    form("pfweight").save("decay", "2.5 10")
    form("magsen3d").save("wavelet", "symm4")
    init(survey, *FLAT, "--cell", 60, "--keep-inversion")
    assert (form("pfweight").value("decay"), form("magsen3d").value("wavelet")) == ("2.5 10", "symm4")
    assert form("maginv3d").value("alphas") == "120 120 120"
    form("maginv3d").save("alphas", "120 120 30")
    init(survey, *FLAT, "--cell", 50, "--keep-inversion", "--engine", "FAST")
    assert (form("maginv3d").value("alphas"), form("magsen3d").value("wavelet")) == ("120 120 30", "FAST")


def test_the_record_holds_the_options_given_and_the_forecast(survey):
    first = init(survey, *FLAT, "--mask", X[0], X[1], Y[0], Y[6], "--trend", 0, "--lower", 0, "--engine", "FAST")
    record = read_init_record(Path("job"))
    assert record["arguments"] == {
        "tables": ["../t.csv"],
        "mask": [[X[0], X[1], Y[0], Y[6]]],
        "field": [55, -8, 51_000],
        "ground": 200,
        "trend": 0,
        "engine": "fast",
    }
    assert record["engine"] == "FAST" and record["seconds"] > 0 and record["bytes"] > 1e6
    assert f"about {duration(record['seconds'])}" in first.said


def test_a_stored_record_opens_and_a_damaged_or_later_one_is_refused():
    assert read_init_record(Path()) is None
    shutil.copy(jobs.ROOT / "tests/stored/init-1.json", "init.json")
    record = read_init_record(Path())
    assert record["arguments"]["tables"] == ["../t.csv"] and record["engine"] == "daub2"
    for text, message in (
        (json.dumps(record)[:50], "init.json:1: is cut short"),
        ("[]", "no format_version"),
        (json.dumps(record | {"format_version": 2}), "upgrade"),
        (json.dumps(record | {"arguments": 3}), "no usable 'arguments'"),
    ):
        Path("init.json").write_text(text)
        with pytest.raises(InputError, match=message):
            read_init_record(Path())


def test_a_preview_gives_a_tables_roles_and_units_as_far_as_they_go():
    path = Path(table("lon,lat,Alt (feet),a,b (furlongs)", X / 1e4, Y / 1e6, Z, TMI, TMI))
    found = preview(path, [], [], None)
    assert found.roles == {"longitude": "lon", "latitude": "lat", "elevation": "Alt (feet)"}
    assert (found.kind, found.units, found.crs) == ("table", {"elevation": "ft"}, "WGS 84")
    assert len(found.rows) == 5 and found.rows[0][:3] == ["43.1", "6.212", "245"]
    assert "data=COLUMN" in found.problem and "furlongs" in preview(path, ["data=5"], [], None).problem
    found = preview(path, ["data=5"], ["data=uT"], None)
    assert (found.roles["data"], found.problem) == ("b (furlongs)", "")
    assert json.loads(json.dumps(asdict(found)))["names"][3] == "a"
    assert preview(Path(table("", X, Y, Z, TMI)), [], [], None).roles["data"] == "4"


def test_a_preview_reads_only_the_head():
    Path("t.csv").write_bytes(b"x,y,z,error,tmi\n" + b"431000,6212000,245,,1.5\n" * 100_000 + b"\0")
    found = preview(Path("t.csv"), [], [], None)
    assert (found.problem, list(found.roles)) == ("", ["east", "north", "elevation", "data"])


def test_a_preview_tells_grids_observations_and_what_is_no_survey():
    Path("g.grd").write_bytes(deliveries.geosoft(NODES, "<f8"))
    Path("g.prj").write_text("EPSG:28354")
    found = preview(Path("g.grd"), [], [], None)
    assert (found.kind, found.crs) == ("grid", "GDA94 / MGA zone 54")
    np.testing.assert_allclose(np.array(found.rows, float), np.c_[X, Y, TMI][12:17])
    mag.write_survey("o.mag", jobs.every_component(ROWS[:, :3], ["tmi", "bdd"]).with_data(1, 2))
    found = preview(Path("o.mag"), [], [], None)
    assert (found.kind, found.field, found.rows[1][3:]) == ("ubc", (60, 20, 50_000), ["bdd", "1", "2"])
    mag.write_topography("topo.dat", ROWS[:, :3])
    assert "give it as --topo" in preview(Path("topo.dat"), [], [], None).problem
    assert "none.csv" in preview(Path("none.csv"), [], [], None).problem


def test_every_unit_on_offer_is_understood():
    assert [factor(unit, "data", "", "") for unit in UNITS["data"]] == [1, 1e-3, 1e3, 1e6, 1e9, 1e5, 100]
    assert all(factor(unit, role, "", "") for role in ROLES for unit in UNITS[role])
