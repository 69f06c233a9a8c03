"""Coordinate systems, windows and strays."""

import re
from pathlib import Path

import numpy as np
import pytest
from deliveries import FIELD, FLAT, GROUND, NODES, ROWS, TMI, X, Y, Z, changed, init, raster, saved, table

import mag3d_mpi as mag
from mag3d_mpi.terrain import interpolate_surface

pyproj, rasterio = pytest.importorskip("pyproj"), pytest.importorskip("rasterio")

ZONE = 32721  # south and west
SOUTH = "--field", -40, -8, 24_000


def moved(target, x=X, y=Y, source=ZONE):
    return np.array(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(x, y))


LON, LAT = moved(4326)
BOTH = "easting,northing,lon,lat,z,tmi"


def code(job):
    return job.crs and pyproj.CRS(job.crs).to_epsg()


def sexagesimal(values, letter):
    return [f"{int(v)}°{int(v * 60 % 60)}'{v * 3600 % 60:.6f}'' {letter}" for v in abs(values)]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("lat,NS,lon,EW", (-LAT, "S", -LON, "W")),
        ("lat,lon,lat_hem,lon_hem", (-LAT, -LON, "s", "w")),
        ("Latitude (°S),Longitude (deg W)", (-LAT, -LON)),
        ("lat_S,lon_W", (-LAT, -LON)),
        ("lat,lon", ([f"{v:.10f}S" for v in -LAT], [f"W {v:.10f}" for v in -LON])),
        ("lat,lon", (sexagesimal(LAT, "S"), sexagesimal(LON, "W"))),
        ("lat,direction,lon", (LAT, "N", LON + 360)),
    ],
)
def test_hemispheres_are_read_however_they_are_marked(header, columns):
    job = init(table(header + ",z,tmi", *columns, Z, TMI), *SOUTH, "--ground", 200)
    np.testing.assert_allclose(job.rows, ROWS, rtol=0, atol=2e-3)
    assert (code(job), job.warned) == (ZONE, "")


def test_an_inclination_of_the_other_hemisphere_is_warned_of():
    assert (
        "wrong sign for latitude 34.2" in init(table("lon,lat,z,tmi", LON, -LAT, Z, TMI), *SOUTH, "--ground", 0).warned
    )


@pytest.mark.parametrize(
    ("turn", "shift", "system"), [(0, 0, ZONE), (0, 120 + 170j, None), (25, -431_000 - 6e6j, None)]
)
def test_a_tables_own_grid_is_kept_and_its_longitudes_give_the_field(turn, shift, system):
    plain = init(table("lon,lat,z,tmi", LON, LAT, Z, TMI), "--date", "2010-05-01", "--ground", 200).survey.field
    own = (X - X[0] + 1j * (Y - Y[0])) * np.exp(1j * np.radians(turn)) + X[0] + 1j * Y[0] + shift
    name = table(BOTH, own.real, own.imag, changed(LON, 3, ""), changed(LAT, 4, 0), Z, TMI)
    job = init(name, "--date", "2010-05-01", "--topo", table("lon,lat,dem", LON, LAT, GROUND, name="dem.csv"))
    np.testing.assert_allclose(job.rows, np.c_[own.real, own.imag, Z, TMI], rtol=0, atol=1e-3)
    np.testing.assert_allclose(job.topography, np.c_[own.real, own.imag, GROUND], rtol=0, atol=0.01)
    assert job.survey.field.declination == pytest.approx(plain.declination - turn, abs=0.01)
    assert code(job) == system


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ((Y, X, LON, LAT), (), "mirrored"),
        ((X, Y, LON, -LAT), (), "mirrored"),
        ((X / 0.3048, Y / 0.3048, LON, LAT), (), "3.28; give --units"),
        ((X, Y, LON, LAT), ("--crs", "EPSG:32722"), "m from its longitudes"),
    ],
)
def test_positions_that_contradict_their_longitudes_are_refused(columns, options, message):
    with pytest.raises(mag.InputError, match=message):
        init(table(BOTH, *columns, Z, TMI), *FLAT, *options)


def test_either_pair_of_coordinates_may_be_left_out_and_rounded_degrees_only_give_the_place():
    name = table(BOTH, Y, X, LON, LAT, Z, TMI)
    np.testing.assert_allclose(init(name, *FLAT, "--columns", "east=none").rows, ROWS, rtol=0, atol=2e-3)
    np.testing.assert_allclose(init(name, *FLAT, "--columns", "lon=none").rows, np.c_[Y, X, Z, TMI])
    job = init(table(BOTH, X, Y, LON.round(3), LAT.round(3), Z, TMI), "--date", "2010-05-01", "--ground", 200)
    np.testing.assert_allclose(job.rows, ROWS)
    assert "hardly vary" in job.warned


def test_a_grid_out_of_scale_is_warned_of_and_a_mirrored_one_refused():
    assert "scale is 1.21" in init(table(BOTH, *moved(3857), LON, LAT, Z, TMI), *FLAT).warned
    assert "scale is 1.21" in init(table("lon,lat,z,tmi", LON, LAT, Z, TMI), *FLAT, "--crs", "EPSG:3857").warned
    with pytest.raises(mag.InputError, match="mirrored"):
        init("t.csv", *FLAT, "--crs", "+proj=utm +zone=21 +south +axis=wnu +datum=WGS84")


@pytest.mark.parametrize(("system", "options"), [(3031, ("--crs", "EPSG:3031")), (5041, ())])
def test_a_survey_over_a_pole_gets_the_field_of_its_neighbourhood(system, options):
    pole, fields = moved(system, 0, -90 if system == 3031 else 90, 4326), []
    for offset in 0, 3000:
        lon, lat = moved(4326, X - X.mean() + pole[0] + offset, Y - Y.mean() + pole[1], system)
        job = init(table("lon,lat,z,tmi", lon, lat, Z, TMI), "--date", "2020-01-01", "--ground", 200, *options)
        fields.append(job.survey.field.direction)
        assert code(job) == system
    np.testing.assert_allclose(*fields, atol=2e-3)


@pytest.mark.parametrize(("system", "step"), [(32722, 30), (4326, 3e-4), (3857, 30)])
def test_terrain_in_another_system_is_brought_to_the_surveys(system, step):
    (x, y), offsets = moved(system, X[14], Y[14]), step * np.arange(-20, 21)
    east, north = moved(ZONE, *np.meshgrid(x + offsets, y + offsets), system)
    corner = rasterio.Affine(step, 0, x - 20.5 * step, 0, -step, y + 20.5 * step)
    raster("dem.tif", 200 + (east - X[0]) / 20 + (north - Y[0]) / 60, crs=f"EPSG:{system}", transform=corner)
    job = init(raster("tmi.tif", NODES, crs=f"EPSG:{ZONE}"), "--topo", "dem.tif", "--height", 45, *SOUTH)
    np.testing.assert_allclose(job.rows[np.lexsort(job.rows.T[:2])], ROWS, rtol=0, atol=2e-3)
    np.testing.assert_allclose(interpolate_surface(job.topography, ROWS[:, :2])[0], GROUND, atol=2e-3)
    assert code(job) == ZONE


@pytest.mark.parametrize("system", ["EPSG:3857", "+proj=utm +zone=21 +south +datum=WGS84 +units=us-ft"])
def test_a_survey_in_feet_or_web_mercator_goes_to_its_utm_zone(system):
    saved("t.prj", pyproj.CRS(system).to_wkt().encode())
    job = init(table("x,y,z,tmi", *moved(system), Z, TMI), *SOUTH, "--ground", 200)
    np.testing.assert_allclose(job.rows, ROWS, rtol=0, atol=2e-3)
    assert code(job) == ZONE


def test_a_stale_coordinate_system_is_removed():
    assert code(init(table("x,y,z,tmi", *ROWS.T), *SOUTH, "--ground", 200, "--crs", f"EPSG:{ZONE}")) == ZONE
    assert init("t.csv", *FLAT).crs is None


def test_terrain_in_degrees_needs_the_surveys_system():
    with pytest.raises(mag.InputError, match=r"dem\.csv: is in WGS 84.*--crs"):
        init(table("x,y,z,tmi", *ROWS.T), *FIELD, "--topo", table("x,y,z", LON, LAT, GROUND, name="dem.csv"))


@pytest.mark.parametrize("in_degrees", [False, True])
def test_a_stray_line_is_refused_with_the_window_that_leaves_it_out(in_degrees):
    x = np.where(np.arange(30) < 6, X + 40_000, X)
    table(*(("lon,lat,z,tmi", *moved(4326, x)) if in_degrees else ("x,y,z,tmi", x, Y)), Z, TMI)
    with pytest.raises(mag.InputError, match=r"t\.csv:7: .* 5 more strays") as refusal:
        init("t.csv", *FLAT)
    window = re.search(r"--window( \d+){4}", str(refusal.value))[0].split()
    np.testing.assert_allclose(init("t.csv", *FLAT, *window).rows, ROWS[6:], rtol=0, atol=2e-3)


def test_two_files_far_apart_are_refused_unless_a_window_holds_both():
    names = table("x,y,z,tmi", *ROWS.T), table("x,y,z,tmi", X + 9000, Y, Z, TMI, name="u.csv")
    with pytest.raises(mag.InputError, match="29 more strays"):
        init(*names, *FLAT)
    assert len(init(*names, *FLAT, "--cell", 500, "--window", X[0], X[-1] + 9000, Y[0], Y[-1]).rows) == 60


def test_a_nearer_stray_is_warned_of():
    job = init(table("x,y,z,tmi", X, changed(Y, 29, Y[-1] + 900), Z, TMI), *FLAT)
    assert re.search(r"t\.csv:31: .* 900 m from the survey.*--window", job.warned)


def test_a_window_is_in_metres_or_in_the_degrees_of_a_survey_in_degrees():
    inside = (X[1] <= X) & (X[3] >= X) & (Y[12] <= Y)
    name, window = table("lon,lat,z,tmi", LON, LAT, Z, TMI), (X[1], X[3], Y[12], Y[-1])
    degrees = LON[inside].min(), LON[inside].max(), LAT[inside].min(), LAT[inside].max()
    for sides in window, degrees:
        np.testing.assert_allclose(init(name, *FLAT, "--window", *sides).survey.data, TMI[inside])
    with pytest.raises(mag.InputError, match=r"no reading within it.*t\.csv spans 431000 431200"):
        init(name, *FLAT, "--window", 1000, 2000, 1000, 2000)


def test_a_window_reads_part_of_a_grid_too_large_to_hold():
    size, corner = 60_000, rasterio.Affine(40, 0, X[0] - 20, 0, -60, Y[-1] + 30)
    options = {"width": size, "height": size, "count": 1, "dtype": "float32", "nodata": -1e4, "transform": corner}
    with rasterio.open("big.tif", "w", tiled=True, blockxsize=512, blockysize=512, sparse_ok=True, **options) as file:
        file.write(NODES[None, ::-1], window=((0, 5), (0, 6)))
    with pytest.raises(mag.InputError, match=r"big\.tif: found 3,600,000,000 nodes.*--window"):
        init("big.tif", *FLAT, "--height", 45)
    job = init("big.tif", *FLAT, "--height", 45, "--window", X[0], X[2], Y[0], Y[-1])
    np.testing.assert_allclose(job.survey.data, NODES[::-1, :3].ravel(), atol=1e-4)
    assert Path("big.tif").stat().st_size < 2e6
