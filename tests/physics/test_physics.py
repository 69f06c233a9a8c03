import itertools

import jobs
import numpy as np
import pytest
import truth
from scipy.integrate import quad
from scipy.interpolate import LinearNDInterpolator

import mag3d_mpi as mag
from mag3d_mpi.terrain import Terrain, interpolate_surface

CUBE = mag.Mesh((0, 0, 0), [10], [10], [10])
AXES = [(0, 90), (0, 0), (90, 0)]


def tensor(mesh, station):
    survey = mag.Survey(mag.Field(0, 0, 1), [station] * 3, angles=AXES)
    return np.array([mag.forward(mesh, survey, np.tile(source, (mesh.size, 1))) for source in np.eye(3)])


@pytest.mark.parametrize("seed", range(3))
def test_forward_matches_choclo_in_utm_coordinates(seed):
    random, mesh = np.random.default_rng(seed), jobs.small_mesh()
    stations = mesh.origin + random.uniform((-200, -200, 0.01), (600, 600, 80), (30, 3))
    survey = mag.Survey(
        mag.Field(*random.uniform(-90, 90, 2), 55_000), stations, angles=random.uniform(-90, 90, (30, 2))
    )
    scalar, vector = random.random(mesh.size), random.normal(size=(mesh.size, 3))
    assert truth.distance(mag.forward(mesh, survey, scalar), truth.dense_matrix(mesh, survey) @ scalar) < 1e-8
    expected = np.einsum("nmb,mb->n", truth.vector_matrix(mesh, survey), vector)
    assert truth.distance(mag.forward(mesh, survey, vector), expected) < 1e-8


def test_amplitude_is_the_length_of_the_field():
    mesh = jobs.small_mesh()
    survey, model = jobs.grid_survey(mesh, 4, amplitude=True), jobs.one_block(mesh)
    fields = truth.field_matrix(mesh, survey) @ truth.unit(60, 20) @ model
    np.testing.assert_allclose(mag.forward(mesh, survey, model), np.linalg.norm(fields, axis=1), rtol=1e-8)


def test_the_trace_is_minus_one_inside_and_a_cube_is_isotropic_at_its_centre():
    np.testing.assert_allclose(tensor(CUBE, (5, 5, -5)), -np.eye(3) / 3, atol=1e-13)
    assert np.trace(tensor(CUBE, (1, 7, -2))) == pytest.approx(-1, abs=1e-13)


@pytest.mark.parametrize(
    "station",
    [
        (0, 0, 5),
        (10, 25, 0),
        (-5, 10, -10),
        (0, 0, -30),
        (5, 5, 0),
        (5, 5, -10),
        (0, 4, -3),
        (10, 4, -3),
        (3, 0, -3),
        (3, 10, -3),
    ],
)
def test_stations_in_line_or_on_faces_get_the_limit_from_above_north_and_east(station):
    np.testing.assert_allclose(tensor(CUBE, station), tensor(CUBE, np.add(station, 1e-6)), atol=2e-6)


def test_a_station_on_an_edge_is_finite_and_named_once(caplog):
    data = mag.forward(CUBE, mag.Survey(jobs.FIELD, [(5, 5, 3), (0, 5, 0), (10, 10, -10)]), [0.1])
    assert np.isfinite(data).all()
    assert [record.message[:26] for record in caplog.records if "edge" in record.message] == [
        "station 2 at (0, 5, 0), 3 "
    ]


def test_edges_inside_a_uniform_body_cancel():
    halves = mag.Mesh((0, 0, 0), [5, 5], [5, 5], [10])
    np.testing.assert_allclose(tensor(halves, (5, 5, 0)), tensor(CUBE, (5, 5, 0)), atol=1e-5)


@pytest.mark.parametrize(("exponent", "offset"), [(None, None), (2, 30), (2.7, 1), (6, 5)])
def test_distance_weights_match_gauss_legendre_sums(exponent, offset):
    mesh = jobs.small_mesh(20, 12, 8)
    stations = np.r_[jobs.grid_survey(mesh, 3, 1).stations, [mesh.origin + np.array([100, 100, -50])]]
    centres = np.stack(np.meshgrid(*mesh.centres), -1).reshape(-1, 3)
    sides = np.stack(np.meshgrid(mesh.east, mesh.north, mesh.down), -1).reshape(-1, 3)
    means = sum(
        (np.linalg.norm(centres + sides * signs / 12**0.5 - stations[:, None], axis=2) + (offset or 5))
        ** -(exponent or 3)
        for signs in itertools.product((-1, 1), repeat=3)
    )
    expected = (means**2).sum(axis=0) ** 0.25
    found = mag.cell_weights(mesh, mag.Survey(jobs.FIELD, stations), exponent=exponent, offset=offset)
    np.testing.assert_allclose(found, expected / expected.max(), rtol=1e-3)


@pytest.mark.parametrize("exponent", [1, 3])
def test_depth_weights_start_at_each_columns_own_surface(exponent):
    mesh = mag.Mesh((0, 0, 0), [10, 10], [10], [5, 5, 10, 20])
    step = [(x, y, z) for x, z in ((0, 0), (9, 0), (11, -10), (20, -10)) for y in (0, 10)]
    survey = mag.Survey(jobs.FIELD, [(5, 5, 10)])
    found = mag.cell_weights(mesh, survey, "depth", exponent=exponent, offset=7, topography=step)
    layers = [(0, 5), (5, 10), (10, 20), (20, 40), (0, 10), (10, 30)]
    expected = np.sqrt([quad(lambda z: (z + 7) ** -exponent, a, b)[0] / (b - a) for a, b in layers])
    np.testing.assert_allclose(found, np.insert(expected / expected.max(), 4, [0, 0]))


@pytest.mark.parametrize("height", [5, 60])
def test_default_depth_weights_follow_the_kernels_decay(height):
    mesh = mag.Mesh((0, 0, 0), [25] * 3, [25] * 3, [12.5] * 20)
    survey = mag.Survey(mag.Field(90, 0, 50_000), [(37.5, 37.5, height)])
    kernel = truth.dense_matrix(mesh, survey).reshape(mesh.shape)[1, 1]
    ratio = mag.cell_weights(mesh, survey, "depth").reshape(mesh.shape)[1, 1] ** 2 / kernel
    means = (-np.diff((np.arange(21) * 12.5 + z0) ** -2.0) for z0 in np.arange(1, 100, 0.25))
    assert np.log(ratio).std() < 1.001 * min(np.log(mean / kernel).std() for mean in means)


def test_depth_weights_are_refused_for_boreholes():
    with pytest.raises(mag.InputError, match="borehole"):
        mag.cell_weights(jobs.small_mesh(), mag.Survey(jobs.FIELD, [jobs.ORIGIN + np.array([90, 90, -70])]), "depth")


def test_the_surface_of_a_dense_elevation_model_is_that_of_its_full_triangulation():
    random = np.random.default_rng(0)
    points, places = random.random((6000, 3)), random.uniform(0.05, 0.95, (200, 2))
    points = points[np.hypot(*(points[:, :2] - 0.5).T) > 0.2]  # a lake, which long triangles span
    surface, outside = interpolate_surface(np.r_[points, points[:50]], places)
    np.testing.assert_allclose(surface, LinearNDInterpolator(points[:, :2], points[:, 2])(places), atol=1e-9)
    assert not outside.any()


def test_flat_topography_at_the_top_keeps_every_cell_and_one_point_serves_with_a_warning(caplog):
    mesh = mag.Mesh((0, 0, 0.1 + 0.2), [10] * 3, [10] * 3, [10] * 3)
    assert Terrain.of(mesh, [(x, y, 0.3) for x in (0, 30) for y in (0, 30)]).ground_count == 27
    assert not caplog.records
    assert Terrain.of(mesh, [(0, 0, 0.2)]).ground_count == 18
    assert "outside the topography" in caplog.text


@pytest.mark.parametrize(
    ("shift", "scale", "data", "words"),
    [
        ((0, 0, 0), 1, 50_100, "main field"),
        ((9e4, 0, 0), 1, 0, "far from the mesh"),
        ((0, 0, -45), 1, 0, "below the topography"),
        (-jobs.ORIGIN, 1e-4, 0, "degrees"),
    ],
)
def test_probable_mistakes_are_warned_of(caplog, shift, scale, data, words):
    mesh = jobs.small_mesh()
    mag.forward(mesh, jobs.grid_survey(mesh), 0.0)
    assert not caplog.records
    mag.forward(mesh, mag.Survey(jobs.FIELD, (jobs.grid_survey(mesh).stations + shift) * scale, data), 0.0)
    assert words in caplog.text
