import jobs
import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import mag3d_mpi as mag
from mag3d_mpi.engines.fast import splines
from mag3d_mpi.engines.fast.layout import STANDARD, Geometry, Layout
from mag3d_mpi.terrain import Terrain

SPLINE = BSpline.basis_element(np.arange(-4, 5), extrapolate=False)


def dense(entries, rows, columns):
    matrix = np.zeros((rows, columns))
    matrix[entries.rows, entries.columns] = entries.values
    return matrix


def on_grid(grid, places, step, derivative=0):
    return np.nan_to_num(SPLINE(places[:, None] / step - np.array(grid), derivative)) / step**derivative


def test_spline_weights_and_refinement_are_scipys():
    places, fine = np.linspace(-7.3, 11, 23), splines.covering(-7.3, 11, 1.5)
    first, *found = splines.values_and_slopes(places, 1.5)
    for derivative, weights in enumerate(found):
        expected = np.take_along_axis(
            on_grid(fine, places, 1.5, derivative), first[:, None] - fine.start + np.arange(8), 1
        )
        np.testing.assert_allclose(weights, expected, atol=1e-12)
    coarse = splines.coarser(fine)
    refined = on_grid(fine, places, 1.5) @ dense(splines.refinement(fine, coarse), len(fine), len(coarse))
    np.testing.assert_allclose(refined, on_grid(coarse, places, 3), atol=1e-12)


@pytest.mark.parametrize("width", np.geomspace(20, 40, 5))
def test_the_levels_gaussians_sum_to_a_dipoles_field_across_the_whole_job(width):
    geometry = Geometry(Terrain.of(jobs.small_mesh()), np.zeros((1, 3)))
    levels, r = Layout(geometry, 1, STANDARD, width).levels, geometry.diagonal
    widths, weights = (np.concatenate([getattr(level, name) for level in levels]) for name in ("widths", "weights"))
    assert (weights / widths**2) @ np.exp(-(r**2) / 2 / widths**2) * 4 * np.pi * r**3 == pytest.approx(1, abs=1e-4)


def worst_error(mesh, survey, vector=False, **options):
    """Of the products with a white, a uniform and a spiky model, each against its largest datum."""
    matrix, random = (
        mag.build_sensitivity(mesh, survey, vector=vector, wavelet="FAST", **options),
        np.random.default_rng(0),
    )
    shape, errors = (mesh.size, 3) if vector else (mesh.size,), []
    for model in (
        random.normal(size=shape),
        np.ones(shape),
        np.eye(1, np.prod(shape), np.prod(shape) - 1).reshape(shape),
    ):
        exact = mag.forward(mesh, survey, model, topography=options.get("topography"))
        errors.append(abs(survey.data_from_rows(matrix @ model.ravel()) - exact).max() / abs(exact).max())
    return max(errors)


@settings(max_examples=30)
@given(st.tuples(*[st.integers(1, 14)] * 3), st.booleans(), st.integers(1, 3), st.integers(0, 99))
def test_any_mesh_takes_stations_inside_it_and_on_its_faces_edges_and_corners(shape, vector, threads, seed):
    random = np.random.default_rng(seed)
    mesh = mag.Mesh(jobs.ORIGIN, *(random.choice([4.0, 10.0, 11.0, 70.0], count) for count in shape))
    inside = np.array([random.uniform(nodes.min(), nodes.max(), 16) for nodes in mesh.nodes]).T
    nodes = np.array([random.choice(nodes, 16) for nodes in mesh.nodes]).T
    stations = np.where(random.random((16, 3)) < 0.4, nodes, inside)
    survey = mag.Survey(jobs.FIELD, stations, angles=random.uniform(-90, 90, (16, 2)))
    assert worst_error(mesh, survey, vector, threads=threads) < 1e-3


@pytest.mark.parametrize("offset", [(0, 0, 3000), (50_000, -8000, 10), (100, 100, -900), (-400, 0, -50), (0, 0, 2e4)])
def test_stations_far_from_the_mesh_are_as_exact_and_cost_no_fine_grid(offset):
    mesh = jobs.small_mesh()
    near = jobs.grid_survey(mesh, 4).stations
    assert worst_error(mesh, mag.Survey(jobs.FIELD, near + offset)) < 1e-3
    both = mag.build_sensitivity(mesh, mag.Survey(jobs.FIELD, np.r_[near, near + offset]), wavelet="FAST")
    model = np.random.default_rng(0).random(mesh.size)
    assert truth.distance((both @ model)[16:], mag.forward(mesh, mag.Survey(jobs.FIELD, near + offset), model)) < 1e-3
    assert both._operator.layout.work.bytes < 2e7


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_the_size_of_a_metre_does_not_matter(scale):
    mesh = mag.Mesh((0, 0, 0), *(scale * np.geomspace(1, 30, count) for count in (9, 12, 7)))
    assert worst_error(mesh, mag.Survey(jobs.FIELD, scale * np.random.default_rng(0).uniform(-9, 60, (20, 3)))) < 1e-3


@pytest.mark.parametrize("threads", [1, 3])
def test_close_readings_on_lines_over_a_slope_share_their_cells(threads):
    mesh = jobs.small_mesh(20, 90, 6)
    x, y = np.meshgrid(np.arange(70, 550, 2.0), np.arange(90, 2700, 60))
    survey = mag.Survey(jobs.FIELD, mesh.origin + np.c_[x.ravel(), y.ravel(), 12 - x.ravel() / 10], amplitude=True)
    matrix = mag.build_sensitivity(mesh, survey, wavelet="FAST", topography=jobs.slope(mesh), threads=threads)
    random = np.random.default_rng(0)
    model, data = random.normal(size=mesh.size), random.normal(size=matrix.shape[0])
    some = mag.Survey(jobs.FIELD, survey.stations[::97], amplitude=True)
    rows, near = matrix @ model, matrix._operator.near
    assert (
        truth.distance(survey.data_from_rows(rows)[::97], mag.forward(mesh, some, model, topography=jobs.slope(mesh)))
        < 5e-4
    )
    assert abs(data @ rows - model @ (matrix.T @ data)) < 1e-7 * np.linalg.norm(data) * np.linalg.norm(rows)
    assert len(near.keep().cells) < near.entries / 10
    assert len(near._rounds[0]) == threads


def test_deviations_too_small_for_the_sums_still_get_their_true_misfit():
    mesh, survey, true = jobs.block_job()
    dense = truth.dense_matrix(mesh, survey)
    survey = jobs.observed(survey, dense @ true, 0.001, 0)
    result = mag.invert(mag.build_sensitivity(mesh, survey, wavelet="FAST"), survey)
    assert result.history[-1].compressed_misfit > 1.1 * len(survey)
    assert np.sqrt(np.mean((result.predicted - dense @ result.model) ** 2)) < 0.05 * 0.001
    assert result.outcome == "on target"
