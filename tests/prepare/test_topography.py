import numpy as np

import mag3d_mpi as mag
from mag3d_mpi.prepare import draping, topography
from mag3d_mpi.prepare.draping import Drape
from mag3d_mpi.prepare.topography import ground_of_survey, needed_points
from mag3d_mpi.terrain import Terrain, column_centres, interpolate_surface

MESH = mag.Mesh((-200, -200, 60), [40] * 35, [40] * 35, [10] * 14)


def hills(east, north):
    return np.c_[east, north, 50 * np.sin(east / 150) * np.cos(north / 210)]


def test_a_detailed_terrain_keeps_few_of_its_own_points_and_every_ground_cell():
    points = hills(*np.random.default_rng(0).uniform(0, 1000, (2, 60_000)))
    stations = np.random.default_rng(1).uniform(100, 900, (50, 2))
    kept = needed_points(MESH, Drape(points), stations)
    np.testing.assert_allclose(interpolate_surface(kept, stations)[0], interpolate_surface(points, stations)[0])
    assert len(kept) < 2500
    assert set(map(tuple, kept)) <= set(map(tuple, points))
    np.testing.assert_array_equal(Terrain.of(MESH, kept).air_cells, Terrain.of(MESH, points).air_cells)


def test_the_ground_under_dense_lines_is_thinned_to_within_a_tenth_of_a_layer():
    points = hills(*(axis.ravel() for axis in np.meshgrid(np.linspace(0, 1000, 2400), np.arange(20, 1000, 40))))
    kept, centres = ground_of_survey(MESH, points), column_centres(MESH)
    assert len(kept) < len(points) / 10
    assert not interpolate_surface(kept, centres)[1].any()
    assert abs(interpolate_surface(kept, points[:, :2])[0] - points[:, 2]).max() < 0.1 * MESH.down[0]


def test_triangles_found_among_the_nearest_points_are_delaunays(monkeypatch):
    monkeypatch.setattr(draping, "FEW", 0)
    random = np.random.default_rng(0)
    plan = random.uniform(0, 1000, (3000, 2))
    points = hills(*plan[np.hypot(*(plan - 400).T) > 150].T)
    places = np.r_[random.uniform(-50, 1050, (4000, 2)), points[:9, :2]]
    np.testing.assert_allclose(Drape(points).at(places), interpolate_surface(points, places), atol=1e-9)


def test_terrain_as_fine_as_the_cells_is_written_at_the_columns_centres(monkeypatch):
    monkeypatch.setattr(topography, "FEW", 100)
    points = hills(*np.random.default_rng(0).uniform(-100, 1100, (2, 5000)))
    mag.write_topography("t", needed_points(MESH, Drape(points), points[:0]))
    kept = mag.read_topography("t")
    np.testing.assert_allclose(kept[:, :2], column_centres(MESH))
    np.testing.assert_array_equal(Terrain.of(MESH, kept).air_cells, Terrain.of(MESH, points).air_cells)
