"""Topography in each of its forms, and the stations over it."""

from pathlib import Path

import deliveries
import numpy as np
import pytest
from deliveries import FIELD, FLAT, GROUND, RIDGE, ROWS, TMI, X, Y, Z, changed, init, saved, table

import mag3d_mpi as mag
from mag3d_mpi.terrain import Terrain, interpolate_surface

TERRAIN = np.c_[X, Y, GROUND]
ON_RIDGE = 220 - abs(Y - Y[14]) / 5


def walked(topography, *options):
    return init(table("x,y,tmi", X, Y, TMI), *FIELD, "--height", 45, "--topo", topography, *options)


@pytest.mark.parametrize(
    ("header", "columns", "warning"),
    [
        ("fid,Y,X,elevation (ft)", (range(30), Y, X, GROUND / 0.3048), ""),
        ("X,Y,id,SAMPLE_1", (X, Y, range(30), GROUND), "took 'SAMPLE_1' as ground"),
        ("", (range(1, 31), X, Y, GROUND), "took column 2 as east"),
        ("", (X, Y, GROUND), ""),
        ("30", (X, Y, GROUND), ""),
    ],
)
def test_the_topographys_columns_are_found_as_the_surveys_are(header, columns, warning):
    job = walked(table(header, *columns, name="dem"))
    np.testing.assert_allclose(job.topography, TERRAIN)
    assert warning in job.warned if warning else not job.warned


def test_topography_with_two_possible_heights_is_refused_until_one_is_named():
    with pytest.raises(mag.InputError, match="--topo-columns ground=COLUMN"):
        walked(table("x,y,slope,band1", X, Y, TMI, GROUND / 0.3048, name="dem"))
    np.testing.assert_allclose(walked("dem", "--topo-columns", "ground=band1", "--topo-units", "z=ft").rows, ROWS)


@pytest.mark.parametrize("void", [-32768, -32767, -9999, 9999, -999, -3.4028235e38])
@pytest.mark.parametrize("header", ["", "30"])
def test_a_void_in_the_topography_is_bridged(header, void):
    job = walked(table(header, X, Y, changed(GROUND, 14, void), name="dem", separator=" "))
    np.testing.assert_allclose(job.rows, ROWS)
    assert "29 rows used, 1 dropped" in job.said


@pytest.mark.parametrize("slope", [0.15, 0.4, 1.1])
@pytest.mark.parametrize("source", ["corners", "column"])
def test_no_station_above_a_slope_lies_in_a_ground_cell(slope, source):
    def surface(x, y):
        return 500 + slope * (x - X[0]) - slope / 2 * (y - Y[0])

    x, y = np.meshgrid(X[[0, -1]] + (-90, 90), Y[[0, -1]] + (-90, 90))
    mag.write_topography("dem", np.c_[x.ravel(), y.ravel(), surface(x, y).ravel()])
    options = ("--topo", "dem") if source == "corners" else ()
    job = init(table("x,y,dem,tmi", X, Y, surface(X, Y), TMI), *FIELD, "--height", 1, "--cell", 50, *options)
    assert not Terrain.of(job.mesh, job.topography).burial(job.survey.stations).any()
    places = np.random.default_rng(0).uniform((X[0], Y[0]), (X[-1], Y[-1]), (200, 2))
    np.testing.assert_allclose(interpolate_surface(job.topography, places)[0], surface(*places.T), atol=1e-3)
    raised = job.rows[:, 2] - surface(X, Y) - 1
    assert -1e-6 < raised.min() <= raised.max() < 40 * slope + 2.5
    assert ("are raised" in job.warned) == (raised.max() > 1e-6)


def test_stations_under_the_ground_stay_there_with_a_warning():
    job = init(table("x,y,z,tmi", X, Y, 45, TMI), *FLAT)
    assert (job.rows[:, 2] == 45).all()
    assert "--columns radar=" in job.warned
    assert "do not look like a borehole" in job.warned


def test_a_height_is_added_to_elevations_that_are_the_grounds_and_otherwise_said_to_be_unused():
    np.testing.assert_allclose(
        init(table("x,y,z,dem,tmi", X, Y, GROUND, GROUND, TMI), *FIELD, "--height", 45).rows, ROWS
    )
    assert "--height is not used" in init(table("x,y,z,dem,tmi", X, Y, Z, GROUND, TMI), *FIELD, "--height", 9).warned


@pytest.mark.parametrize("down", [False, True])
def test_a_gocad_surface_keeps_its_own_triangles(down):
    np.testing.assert_allclose(walked(saved("dem", deliveries.gocad(down=down))).rows[:, 2], ON_RIDGE + 45, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "form"),
    [("3DFACE", "asc"), ("3DFACE", "bin"), *((k, "asc") for k in ("MESH", "POLYFACE", "INSERT", "CONTOURS"))],
)
def test_a_dxf_gives_its_faces_or_else_its_contours(kind, form):
    pytest.importorskip("ezdxf")
    job = walked(deliveries.dxf("dem", kind, form))
    np.testing.assert_allclose(job.rows[:, 2], ON_RIDGE + 45, atol=1e-3)
    assert job.topography[:, 2].min() >= 120


def test_a_closed_wireframe_is_no_topography_and_a_surface_no_survey():
    with pytest.raises(mag.InputError, match="dem: found a closed wireframe"):
        walked(saved("dem", deliveries.gocad(RIDGE, [[0, 1, 2], [0, 2, 3], [0, 1, 3], [1, 2, 3]])))
    with pytest.raises(mag.InputError, match="give it as --topo"):
        init("dem", *FLAT)


def test_a_grid_is_draped_over_a_grid_and_thinned_both_ways():
    words = (
        saved("g", deliveries.geosoft(deliveries.NODES)),
        *FIELD,
        "--topo",
        saved("dem", deliveries.esri(GROUND.reshape(5, 6))),
    )
    with pytest.raises(mag.InputError, match="give --height"):
        init(*words)
    np.testing.assert_allclose(init(*words, "--height", 45).rows, ROWS, rtol=0, atol=1e-4)
    sparse = ROWS.reshape(5, 6, 4)[::2, ::3].reshape(-1, 4)
    np.testing.assert_allclose(init(*words, "--height", 45, "--spacing", 120).rows, sparse, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("angles", "amplitude"), [(None, False), ((90, 0), False), (None, True), (np.c_[TMI / 9, Z], False)]
)
def test_ubc_observations_need_no_option(angles, amplitude):
    survey = mag.Survey(mag.Field(-62, 11, 57_000), ROWS[:, :3], abs(TMI), Z / 100, angles, amplitude)
    mag.write_survey("mine.obs", survey)
    job = init("mine.obs")
    assert (job.survey.field, job.survey.amplitude) == (survey.field, amplitude)
    for name in "stations", "data", "deviations", "angles":
        np.testing.assert_allclose(getattr(job.survey, name), getattr(survey, name))
    assert not Terrain.of(job.mesh, job.topography).burial(survey.stations).any()
    assert "--topo, --ground or --height" in job.warned


def test_the_ground_under_ubc_observations_passes_over_their_holes():
    hole = (X[8], Y[8], 240) + np.arange(1, 21)[:, None] * (6, 3, -10)
    mag.write_survey(
        "o", mag.Survey(mag.Field(60, 0, 5e4), np.r_[np.c_[X, Y, 0 * Z + 250], hole], np.r_[TMI, TMI[:20]])
    )
    job = init("o", "--height", 5)
    assert (job.topography, job.mesh.origin[2]) == (None, 245)


def test_init_drops_a_ubc_files_dummy_and_never_replaces_its_input():
    Path("job").mkdir()
    for name in "o", "job/obs.mag":
        mag.write_survey(name, mag.Survey(mag.Field(60, 0, 5e4), ROWS[:, :3], changed(TMI, 0, -99999), 2))
    with pytest.raises(mag.InputError, match="would be replaced"):
        init("job/obs.mag")
    np.testing.assert_allclose(init("o", "--ground", 200).rows, ROWS[1:])
