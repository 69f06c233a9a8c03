import jobs
import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st

import mag3d_mpi as mag
from mag3d_mpi.engines.wavelet.basis import WAVELETS, axis_basis

MESH = jobs.small_mesh(27, 21, 11)
SURVEY = jobs.grid_survey(MESH, 3, 5)


@pytest.fixture(scope="module")
def dense():
    return truth.dense_matrix(MESH, SURVEY)


def rows_of(matrix):
    return np.array([matrix.T @ datum for datum in np.eye(matrix.shape[0])])


@pytest.mark.parametrize(("wavelet", "eps"), [*((name, 0.05) for name in WAVELETS), ("daub2", 0.3), ("daub2", 1e-3)])
def test_every_row_keeps_its_error_and_uses_most_of_it(dense, wavelet, eps):
    weights, matrix = mag.cell_weights(MESH, SURVEY), mag.build_sensitivity(MESH, SURVEY, wavelet=wavelet, eps=eps)
    errors = np.linalg.norm((rows_of(matrix) - dense) / weights, axis=1) / np.linalg.norm(dense / weights, axis=1)
    assert 0.85 * eps < errors.min() <= errors.max() <= eps
    np.testing.assert_allclose(matrix.row_errors, errors, rtol=0.02)


def test_itol_2_keeps_exactly_what_exceeds_the_relative_threshold(dense):
    bases = [axis_basis(length, "daub2").matrix() for length in MESH.shape]
    rows = (dense / mag.cell_weights(MESH, SURVEY)).reshape(-1, *MESH.shape)
    sizes = abs(np.einsum("aj,bi,ck,njik->nabc", *bases, rows, optimize=True)).reshape(len(rows), -1)
    expected = (sizes >= 0.004 * sizes.max(axis=1, keepdims=True)).sum()
    assert mag.build_sensitivity(MESH, SURVEY, itol=2, eps=0.004).nonzeros == pytest.approx(expected, abs=3)


def test_without_a_wavelet_the_matrix_is_the_dense_one(dense):
    np.testing.assert_allclose(
        rows_of(mag.build_sensitivity(MESH, SURVEY, wavelet="NONE")), dense, atol=1e-6 * abs(dense).max()
    )


def test_a_vector_matrix_is_the_dense_one_and_ignores_the_air():
    mesh = jobs.small_mesh()
    survey = jobs.grid_survey(mesh, 3, angles=np.random.default_rng(0).uniform(-90, 90, (9, 2)))
    slope = [(x, y, z) for x, z in zip(mesh.nodes[0][[0, -1]], (300, 240)) for y in mesh.nodes[1][[0, -1]]]
    matrix = mag.build_sensitivity(mesh, survey, vector=True, wavelet="NONE", topography=slope)
    expected = (truth.vector_matrix(mesh, survey) * matrix.ground[:, None]).reshape(9, -1)
    assert not matrix.ground.all()
    np.testing.assert_allclose(rows_of(matrix), expected, atol=1e-6 * abs(expected).max())


@settings(max_examples=25)
@given(st.tuples(*[st.integers(1, 20)] * 3), st.booleans(), st.booleans(), st.integers(1, 3))
def test_products_are_adjoint_and_finite_on_any_mesh(shape, vector, amplitude, threads):
    random = np.random.default_rng(shape)
    mesh = mag.Mesh((0, 0, 0), *(random.choice([10.0, 10.0, 35.0], count) for count in shape))
    stations = [(5, 5, 2), (5, 5, -5), (10, 10, 0), (mesh.east.sum(), 5, -5), (-300, 40, 9)]
    matrix = mag.build_sensitivity(
        mesh, mag.Survey(jobs.FIELD, stations, amplitude=amplitude), vector=vector, threads=threads
    )
    model, data = random.normal(size=matrix.shape[1]), random.normal(size=matrix.shape[0])
    assert data @ (matrix @ model) == pytest.approx(model @ (matrix.T @ data), rel=1e-10)
    assert matrix.row_errors.max() <= 0.05
