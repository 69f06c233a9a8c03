from pathlib import Path

import deliveries
import jobs
import numpy as np
import pytest
import truth
from jobs import lines, run

import mag3d_mpi as mag
from mag3d_mpi.prepare import readings
from mag3d_mpi.prepare.design import design_mesh
from mag3d_mpi.terrain import Terrain

MESH, SURVEY, TRUE = jobs.block_job(count=10)
FIELD = "--field", 60, 20, 50000
ROWS = [(500010.5, 7000020, 330, -4.25), (500020.5, 7000020, 331, 1200.5)]


def table(header, *columns):
    np.savetxt("t.csv", np.column_stack(columns), "%.12g", ",", header=header, comments="")
    return "t.csv"


def columns_of(path, *requests):
    return deliveries.points(path, "--columns", *requests).columns if requests else deliveries.points(path).columns


@pytest.mark.parametrize(
    "text",
    [
        "X,Y,Z,TMI\n500010.5,7000020,330,-4.25\n500020.5,7000020,331,1200.5\n",
        "Block 7, flown 2019\n\nEasting (m);Northing (m);Elevation;Mag (nT)\r\n"
        "500010,5;7000020;330;-4,25\r\n;;;\r\n500020,5;7000020;331;1.200,5",
        'sep=,\n"line","east","north","gps_alt","mag",\nL1,"500,010.5",7000020,330,-4.25,\nL1,"500,020.5",7000020,331,"1,200.5",\nL1,1,2,3,,\n',
        "x\ty\tz\ttmi\tnote\nm\tm\tm\tnT\t\n500010.5\t7000020\t330\t-4.25\ta, b\n500020.5\t7000020\t331\t1200.5\t\n",
        "/ XYZ EXPORT\n/\n/ X Y Z MAG\n/==== ==== = ===\n/\nLine 10\n 1 2 3 *\n500010.5 7000020 330 -4.25\n"
        "Tie 900\n1 2 3 -99999.0\n1 -1e32 3 4\n500020.5 7000020 331 1200.5\n",
        "500010,5 7000020 330 -4,25\n500020,5 7000020 331 1200,5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_read_alike_however_they_were_saved(text, encoding):
    Path("t").write_bytes(text.encode(encoding))
    found = columns_of("t")
    np.testing.assert_array_equal(np.transpose([found[role] for role in ("east", "north", "elevation", "data")]), ROWS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z,tmi\n1,2,3,4\n1,2,3,4x\n", "t:3: found '4x' in 'tmi'"),
        ("x,y,z,tmi\n1,2,3,4\n1,2,3,4\n1,2,3,4,5\n", "t:4: found 5 columns"),
        ('x,y,z,tmi\n1,2,3,"59,846"\n', "t:2: .* a decimal comma or a thousands separator"),
        ("x,y,z,tmi\n1,5,2,5,3,0,4,5\n", "t:2: found 8 columns under 4 names"),
        ("x,y,z,tmi\n" + "5e5,7e6,3,4\n" * 20 + "0,0,3,4\n", "t:22: found the position 0, 0"),
        ("ncols 3\nnrows 1\n1 2 3\n", "t:3: found the end of the header, expected cellsize"),
        ("x,y,z,a,b\n1,2,3,4,5\n", "--columns data=COLUMN"),
    ],
)
def test_doubtful_tables_are_refused(text, message):
    with pytest.raises(mag.InputError, match=message):
        deliveries.init(lines("t", text), *FIELD, "--ground", 0)


@pytest.mark.parametrize(
    ("options", "name", "bounds"),
    [((), "maginv3d", ["0", "0.2"]), (("--vector",), "mviinv", ["-0.2 -0.2 -0.2", "0.2 0.2 0.2"])],
)
def test_upper_sets_the_bound(options, name, bounds):
    survey = table("x,y,z,tmi", SURVEY.stations, SURVEY.data)
    run("mag3d", "init", survey, *FIELD, "--ground", 300, "--upper", 0.2, *options)
    found = [line.partition("!") for line in Path(f"job/{name}.inp").read_text().splitlines()]
    assert [value.removeprefix("VALUE").strip() for value, _, comment in found if "bound" in comment] == bounds


def test_columns_may_be_named_or_numbered():
    assert columns_of(lines("t", "x,y,z,a,b", "1,2,3,4,5"), "data=B", "x=4")["data"] == 5
    assert columns_of("t", "data=B,x=4")["east"] == 4


def test_a_table_becomes_a_report_and_only_changed_steps_are_redone():
    said = run(
        "mag3d",
        "init",
        table("x,y,z,tmi", SURVEY.stations, 50_000 + SURVEY.data),
        *FIELD,
        "--ground",
        300,
        "--floor",
        1,
        "--percent",
        2,
    )
    assert "removed the main field" in said
    survey = mag.read_survey("job/obs.mag")
    np.testing.assert_allclose(
        np.c_[survey.data, survey.deviations], np.c_[SURVEY.data, 1 + 0.02 * abs(SURVEY.data)], atol=1e-5
    )
    assert "already exists" in run("mag3d", "init", "t.csv", *FIELD, "--ground", 300, status=2)

    def redone(**options):
        said = run("mag3d", "run", "job", **options)
        return [name for name in ("pfweight", "magsen3d", "maginv3d") if f"{name}: up to date" not in said]

    assert len(redone(ranks=2)) == 3
    assert Path("job/report.html").stat().st_size > 1e6
    assert redone() == []
    mag.write_survey("job/obs.mag", survey.with_data(survey.data, 2 * survey.deviations))
    assert redone() == ["maginv3d"]
    assert jobs.misfit_per_datum("job/maginv3d.pre", "job/obs.mag") == pytest.approx(1, rel=0.02)
    jobs.control("magsen3d", "job/magsen3d.inp", threshold="1 0.02")
    assert redone() == ["magsen3d", "maginv3d"]
    Path("job/maginv3d.mtx").unlink()
    assert redone() == ["magsen3d"]


def test_ground_comes_from_radar_altitude_and_covers_the_mesh(caplog):
    ground = 300 + 0.1 * (SURVEY.stations[:, 0] - 500_000)
    run(
        "mag3d",
        "init",
        table("x,y,gps_z,radalt,mag", SURVEY.stations[:, :2], ground + 40, 0 * ground + 40, SURVEY.data),
        *FIELD,
        "--vector",
        "--norms",
        0,
        1,
        1,
        1,
    )
    mesh, survey = mag.read_mesh("job/mesh.msh"), mag.read_survey("job/obs.mag")
    terrain = Terrain.of(mesh, mag.read_topography("job/topo.dat"))
    surface = mesh.nodes[2][terrain.air_cells[mesh.columns_of(survey.stations)[:2]]]
    assert abs(surface - ground).max() < 1.5 * mesh.down.min()
    assert not caplog.records
    assert Path("job/mviinv.inp").read_text().startswith("2 ")


def test_longitudes_are_projected_and_the_igrf_turned_to_grid_north():
    ppigrf, pyproj = pytest.importorskip("ppigrf"), pytest.importorskip("pyproj")
    from datetime import datetime

    lon, lat = (axis.ravel() for axis in np.meshgrid(np.linspace(17.6, 17.7, 5), np.linspace(67.8, 67.84, 5)))
    east, north, up = (part.ravel() for part in ppigrf.igrf(lon, lat, 0.5, datetime(2021, 6, 1)))
    total = np.sqrt(east**2 + north**2 + up**2)
    run(
        "mag3d",
        "init",
        table("Lon,Lat,Alt,TMI", lon, lat, 0 * lon + 500, total + 7),
        "--date",
        "2021-06-01",
        "--ground",
        440,
    )
    survey, utm = mag.read_survey("job/obs.mag"), pyproj.Proj("EPSG:32633")
    np.testing.assert_allclose(survey.stations[:, :2], np.transpose(utm(lon, lat)), atol=1e-3)
    np.testing.assert_allclose(survey.data, 7, atol=0.05)
    on_grid = np.degrees(np.arctan2(east[12], north[12])) - utm.get_factors(lon[12], lat[12]).meridian_convergence
    assert (survey.field.declination, survey.field.strength) == pytest.approx((on_grid, total[12]), abs=0.01, rel=1e-5)


def test_borehole_components_are_rotated_into_east_north_and_down():
    depths, (dip, azimuth) = np.arange(10, 130, 10.0), np.radians([70, 130])
    along = truth.unit(70, 130)
    across, level = (
        np.array([np.sin(azimuth) * np.sin(dip), np.cos(azimuth) * np.sin(dip), -np.cos(dip)]),
        truth.unit(0, 220),
    )
    fields = np.random.default_rng(0).normal(0, 50, (len(depths), 3))
    local = (fields + 50_000 * truth.unit(60, 20)) @ np.array([across, level, along]).T
    stations = MESH.origin + depths[:, None] * along * (1, 1, -1)
    run(
        "mag3d",
        "init",
        table("x,y,z,dip,azimuth,l1,l2,l3", stations, 0 * depths + 70, 0 * depths + 130, local),
        *FIELD,
        "--ground",
        300,
    )
    survey = mag.read_survey("job/obs.mag")
    np.testing.assert_allclose(survey.data, (np.repeat(fields, 3, axis=0) * survey.projections).sum(axis=1), atol=1e-4)
    assert Terrain.of(mag.read_mesh("job/mesh.msh")).burial(survey.stations).all()


def test_a_trend_is_fitted_past_the_anomaly_and_lines_are_thinned():
    x, y, _ = (SURVEY.stations - MESH.origin).T
    plane, spike = 30 + 0.2 * x - 0.1 * y, 500.0 * (np.arange(len(x)) % 17 == 0)
    np.testing.assert_allclose(readings.trend(SURVEY.stations, plane + spike, 1), plane, atol=0.1)
    line = np.c_[np.r_[0:100:2, 0:100:2], np.repeat([0, 200], 50), np.zeros(100)]
    assert line[readings.thinned(line, 20), 0].tolist()[:6] == [0, 20, 40, 60, 80, 0]


def test_the_mesh_follows_the_line_spacing_and_reaches_half_the_surveys_length_down():
    x, y = np.meshgrid(np.arange(0, 4001, 5.0), np.arange(0, 3001, 100.0))
    mesh = design_mesh(
        np.c_[x.ravel(), y.ravel(), np.full(x.size, 140)], lambda places: np.full(len(places), 100.0), None
    )
    assert (mesh.east.min(), mesh.down.min(), mesh.origin[2]) == (50, 25, 100)
    assert mesh.down.sum() >= 2000
    assert mesh.nodes[0][0] < -800 < 4800 < mesh.nodes[0][-1]
    assert (mesh.east[1:] / mesh.east[:-1]).max() < 1.4


@pytest.mark.parametrize("relief", [0, 0.05, 5, 20, 510])
def test_one_hill_on_a_plain_does_not_cost_the_plain_its_top_layer(relief):
    def ground(places):
        return 300 + relief * np.exp(-(np.linalg.norm(places - 2000, axis=1) ** 2) / 600**2)

    plan = np.stack(np.meshgrid(*2 * [np.arange(0, 4001, 100.0)]), -1).reshape(-1, 2)
    mesh = design_mesh(stations := np.c_[plan, ground(plan) + 60], ground, 100)
    air = Terrain.of(mesh, np.c_[plan, ground(plan)]).air_cells[mesh.columns_of(stations)[:2]]
    assert np.mean(ground(plan) - mesh.nodes[2][air]) <= (15 if relief else 0)  # of layers of 50 m
    assert 0 <= mesh.origin[2] - 300 - relief + 0.01 < 50


def test_stated_units_are_converted_and_the_sensors_elevation_is_told_from_the_grounds():
    found = columns_of(lines("t", "Easting (km),y,elev,gpsalt,tmi", "km,m,ft,ft,nT", "1,2,1000,1100,5"))
    assert [found[role][0] for role in ("east", "ground", "elevation")] == pytest.approx([1000, 304.8, 335.28])


def test_topography_from_elsewhere_is_refused():
    mag.write_topography("far.dat", np.random.default_rng(0).random((9, 3)) * 1000)
    assert "wholly beside" in run(
        "mag3d", "init", table("x,y,z,tmi", SURVEY.stations, SURVEY.data), *FIELD, "--topo", "far.dat", status=2
    )
