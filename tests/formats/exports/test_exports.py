"""Each format, read back by its usual library."""

import json
import subprocess
from pathlib import Path

import jobs
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
from jobs import run

import mag3d_mpi as mag

MESH = mag.Mesh(jobs.ORIGIN, [60, *[25] * 6, 37, 90], [70, 45, *[30] * 5, 50], [10, *[20] * 4, 45])
SURVEY = jobs.observed(jobs.grid_survey(MESH, 4), np.arange(16.0))
MARKED, PLACE = (3, 2, 4), (500_097.5, 7_000_160, 220)  # (north, east, down), and that cell's centre
AIR_CELLS = np.add.outer(np.arange(8) // 4, np.arange(9) // 4)
CRS = pyproj.CRS("EPSG:28354")


@pytest.fixture(params=["maginv3d", "mviinv"])
def job(request):
    """Returns the program's name, and what an export should hold in each (north, east, down) cell."""
    values = 1e-5 * np.arange(MESH.size).reshape(MESH.shape)
    values[MARKED] = 0.5
    values[np.arange(6) < AIR_CELLS[..., None]] = np.nan
    mag.write_mesh("mesh.msh", MESH)
    mag.write_survey("obs.mag", SURVEY)
    mag.write_survey(f"{request.param}.pre", SURVEY.with_data(-SURVEY.data))
    Path("crs.prj").write_text(CRS.to_wkt(), encoding="utf-8")
    if request.param == "maginv3d":
        mag.write_model("maginv3d.sus", values.ravel())
        return request.param, {"susceptibility": values}
    mag.write_model("mviinv.fld", np.outer(values, (2 / 7, -3 / 7, 6 / 7)))
    return request.param, {"amplitude": values, "east": values * 2 / 7, "north": values * -3 / 7, "up": values * -6 / 7}


def check_cells(places, found, expected):
    j, i, k = (abs(MESH.centres[axis] - places[:, axis, None]).argmin(axis=1) for axis in (1, 0, 2))
    np.testing.assert_allclose(places.T, [centres[n] for centres, n in zip(MESH.centres, (i, j, k))], atol=1e-6, rtol=0)
    assert found.keys() == expected.keys()
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name][j, i, k], rtol=1e-6)
        assert tuple(places[np.nanargmax(np.abs(values))]) == PLACE


@pytest.fixture(scope="session")
def read_back():
    """geoh5py and mira-omf pin NumPy 1.26, so they get an environment of their own."""
    python = jobs.side_environment("readers", "geoh5py", "mira-omf") / "python"
    script = Path(__file__).with_name("read_back.py")
    return lambda path: json.loads(subprocess.check_output([python, "-I", script, path]).splitlines()[-1])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["geoh5", "omf"])
def test_a_mines_formats_hold_the_blocks_the_stations_and_the_system(job, kind, read_back):
    program, expected = job
    run("mag3d", "export", "--format", kind)
    found = read_back(f"{program}.{kind}")
    blocks, stations = found[program], found["stations"]
    assert len(blocks["places"]) == MESH.size
    check_cells(np.array(blocks["places"]), blocks["data"], expected)
    np.testing.assert_allclose(stations["places"], SURVEY.stations, rtol=1e-13)
    np.testing.assert_allclose(stations["data"]["observed"], SURVEY.data, rtol=1e-6)
    np.testing.assert_allclose(stations["data"]["predicted"], -SURVEY.data, rtol=1e-6)
    if kind == "geoh5":
        assert blocks["crs"] == stations["crs"] == {"Code": "EPSG:28354", "Name": CRS.name}
        assert blocks["groups"] == ({"3D vector": ["east", "north", "up"]} if "up" in expected else {})
    else:
        assert pyproj.CRS(found["description"]) == CRS
        if "up" in expected:
            vectors = np.outer(found["up"], (-2 / 6, 3 / 6, 1))
            np.testing.assert_allclose(found["vectors"]["magnetization"], vectors, rtol=1e-6)


def test_netcdf_names_its_system_and_regular_keeps_the_core(job):
    program, expected = job
    run("mag3d", "export", "--regular")
    assert {path.suffix for path in Path().glob(f"{program}*")} - {".sus", ".fld", ".pre"} == {".vtr", ".nc", ".csv"}
    with netCDF4.Dataset(f"{program}.nc") as file:
        first = file[next(iter(expected))]
        assert first.shape == (4, 5, 6)
        z, y, x = np.meshgrid(*(file[name][:].data for name in first.dimensions), indexing="ij")
        found = {name: file[name][:].filled(np.nan).ravel() for name in expected}
        check_cells(np.c_[x.ravel(), y.ravel(), z.ravel()], found, expected)
        mapping = file[first.grid_mapping].__dict__
        assert file["easting"].standard_name == "projection_x_coordinate"
    assert pyproj.CRS.from_cf(mapping) == CRS
    assert (mapping["grid_mapping_name"], mapping["inverse_flattening"]) == ("transverse_mercator", 298.257222101)


def test_geotiff_slices_lie_at_an_elevation_or_follow_the_ground(job):
    program, expected = job
    run("mag3d", "export", "--elevation", 220, 270, 295, "--depth", 0, 75)
    layers = {
        "elevation_220": 4,
        "elevation_270": 2,  # on a face
        "elevation_295": 0,  # mostly in the air
        "depth_0": AIR_CELLS,
        "depth_75": np.choose(AIR_CELLS, [4, 4, 5, 5]),
    }
    centres = np.stack(np.meshgrid(*MESH.centres[:2]), -1).reshape(-1, 2)
    for name, layer in layers.items():
        with rasterio.open(f"{program}_{name}.tif") as raster:
            assert (raster.crs.to_epsg(), raster.res, raster.descriptions) == (28354, (25, 30), tuple(expected))
            found = np.array([*raster.sample(centres)]).T
            for band, values in zip(found, expected.values()):
                wanted = np.take_along_axis(values, np.broadcast_to(layer, AIR_CELLS.shape)[..., None], 2)
                np.testing.assert_allclose(band, wanted.ravel(), rtol=1e-6)
            if name == "elevation_220":
                assert [raster.xy(*pixel) for pixel in np.argwhere(raster.read(1) > 0.4)] == [PLACE[:2]]
            if name == "elevation_295":
                assert raster.read(1, masked=True).mask[0, -1]


@pytest.mark.parametrize("job", ["maginv3d"], indirect=True)
def test_the_system_can_be_given_or_absent_and_bad_options_write_nothing(job):
    before = jobs.snapshot()
    for options, words in {
        ("--crs", "EPSG:4326"): "--crs: found WGS 84, expected a projected",
        ("--elevation", 220, 301): "--elevation: found 301, expected a level that cuts the ground",
        ("--depth", 135): "--depth: found 135",
        ("--depth", 10, "--format", "omf"): "add geotiff to --format",
    }.items():
        assert words in run("mag3d", "export", *options, status=2)
    assert jobs.snapshot() == before
    Path("crs.prj").write_text("zone 54")
    assert "crs.prj: found 'zone 54'" in run("mag3d", "export", status=2)
    assert "does not convert" in run("mag3d", "export", "--depth", 5, "--crs", "EPSG:32754")
    with rasterio.open("maginv3d_depth_5.tif") as raster:
        assert raster.crs.to_epsg() == 32754
    Path("crs.prj").unlink()
    assert "name no coordinate system" in run("mag3d", "export", "--format", "geotiff", "--out", "all")
    assert len([*Path("all").iterdir()]) == len(MESH.down)
