"""The vector inversion, and each way in which spherical inversions are known to go wrong."""

import jobs
import numpy as np
import pytest
import truth

import mag3d_mpi as mag
from mag3d_mpi.inversion.objective import Reweighting
from mag3d_mpi.inversion.settings import Constraints, Settings, uniform
from mag3d_mpi.inversion.spherical import VectorObjective, spherical_frame

MESH = jobs.small_mesh()
SURVEY, BLOCK = jobs.grid_survey(MESH, 10), jobs.one_block(MESH)
SPARSE = {"spherical": True, "norms": (0, 1, 1, 1), "inclination_norms": 1, "azimuth_norms": 1}


@pytest.fixture(scope="module", params=["daub2", "FAST"])
def matrix(request):
    return mag.build_sensitivity(MESH, SURVEY, vector=True, wavelet=request.param)


@pytest.fixture(scope="module")
def dense():
    return truth.vector_matrix(MESH, SURVEY).reshape(len(SURVEY), -1)


def data_of(dense, angles):
    return jobs.observed(SURVEY, dense @ np.outer(BLOCK, truth.unit(*angles)).ravel())


def degrees_off(model, angles):
    moment = model[BLOCK > 0].sum(axis=0)
    return np.degrees(np.arccos(min(moment @ truth.unit(*angles) / np.linalg.norm(moment), 1)))


def roughness(matrix, west, east, azimuth_norm=2):
    """Of unit vectors that point one way in the mesh's west half and another in its east half."""
    header, operator, weights = matrix._matrix

    def halves(first, second):
        vectors = np.where(np.arange(len(MESH.east))[:, None, None] < 6, first, second) * np.ones((*MESH.shape, 3))
        return np.ascontiguousarray(np.moveaxis(vectors @ jobs.FIELD.frame.T, -1, 0))

    cells = Constraints(*map(uniform, (*[[0] * 3] * 4, 1, [[1] * 4] * 3, [[2] * 4, [2] * 4, [azimuth_norm] * 4])))
    settings = Settings(alphas=(1, 1, 1, 1), spherical=True)
    objective = VectorObjective(operator.slab, header, weights, cells, settings)
    model = halves(west, east)
    return objective.regularization(Reweighting(model, (0.1, 0.1), 0)).norms(model)[1]


def test_p_s_t_are_along_the_field_clockwise_of_it_and_right_handed():
    p, s, t = mag.Field(0, 0, 1).frame
    np.testing.assert_allclose([p, s, t], [(0, 1, 0), (1, 0, 0), (0, 0, 1)], atol=1e-15)
    p, s, t = jobs.FIELD.frame[:, [1, 0, 2]]  # north, east, down
    np.testing.assert_allclose(np.cross(p, s), t, atol=1e-15)


def test_the_spherical_frame_is_the_jacobian_by_finite_differences():
    frame = spherical_frame(2 * truth.unit(35, 110)[:, None], np.array([0.0, 0, 1]))[..., 0]
    by_inclination = (truth.unit(35.001, 110) - truth.unit(34.999, 110)) / np.radians(0.002)
    by_azimuth = (truth.unit(35, 110.001) - truth.unit(35, 109.999)) / np.radians(0.002) / np.cos(np.radians(35))
    np.testing.assert_allclose(
        abs(frame @ np.array([truth.unit(35, 110), by_inclination, by_azimuth]).T), np.eye(3), atol=1e-8
    )


@pytest.mark.parametrize("angles", [(0, 90), (0, 0), (90, 0), (-90, 0), (-20, 180)])
def test_east_north_and_down_keep_their_signs_and_the_misfit_never_climbs(matrix, dense, angles):
    survey = data_of(dense, angles)
    smooth, sparse = mag.invert_vector(matrix, survey), mag.invert_vector(matrix, survey, **SPARSE)
    for result in smooth, sparse:
        assert np.mean(((dense @ result.model.ravel() - survey.data) / survey.deviations) ** 2) == pytest.approx(
            1, rel=0.02
        )
    assert degrees_off(smooth.model, angles) < 20
    assert degrees_off(sparse.model, angles) < 15
    assert max(iteration.misfit for iteration in sparse.history if iteration.reweighted) < 1.15 * len(survey)
    amplitudes = np.linalg.norm(sparse.model, axis=1)
    assert amplitudes[BLOCK > 0].sum() > 0.7 * amplitudes.sum()


def test_a_sparse_body_is_on_average_less_than_twice_too_strong(matrix, dense):
    angles = (0, 90), (90, 0), (-20, 180)
    models = (mag.invert_vector(matrix, data_of(dense, each), **SPARSE).model for each in angles)
    assert 1 < np.mean([np.linalg.norm(model, axis=1).max() for model in models]) / BLOCK.max() < 2


def test_length_scales_are_in_metres_and_the_angles_have_no_smallness_norm(matrix, dense):
    survey, side = data_of(dense, (40, 60)), (25 * 30 * 20) ** (1 / 3)
    by_lengths, by_alphas = (
        mag.invert_vector(matrix, survey, spherical=True, alphas=alphas, azimuth_norms=(p, 2, 2, 2)).model
        for alphas, p in (([2 * side] * 3, 0), ((0.25, 1, 1, 1), 2))
    )
    assert truth.distance(by_lengths, by_alphas) < 1e-3


def test_179_and_minus_179_degrees_are_two_apart(matrix):
    across_south = roughness(matrix, truth.unit(0, 179), truth.unit(0, -179))
    assert across_south == pytest.approx(roughness(matrix, truth.unit(0, -1), truth.unit(0, 1)), rel=1e-6)
    assert across_south < 1e-3 * roughness(matrix, truth.unit(0, 90), truth.unit(0, -90))


@pytest.mark.parametrize("norm", [0, 1])
def test_azimuth_is_no_roughness_where_the_vector_is_vertical_or_zero(matrix, norm):
    level = roughness(matrix, truth.unit(0, 0), truth.unit(0, 120), norm)
    assert roughness(matrix, truth.unit(89.99, 0), truth.unit(89.99, 120), norm) < 1e-7 * level
    assert roughness(matrix, np.zeros(3), truth.unit(0, 120), norm) == pytest.approx(
        roughness(matrix, np.zeros(3), truth.unit(0, 120), 1.9), rel=1e-9
    )


def test_a_reference_direction_survives_a_start_from_zero_amplitude(matrix, dense):
    reference = 0.002 * truth.unit(-30, 250)
    clean = dense @ (reference + np.outer(BLOCK, truth.unit(60, 20))).ravel()
    result = mag.invert_vector(matrix, jobs.observed(SURVEY, clean), initial=0, reference=reference, **SPARSE)
    corner = result.model.reshape(*MESH.shape, 3)[0, 0, -1]
    assert truth.distance(corner, reference) < 0.1


@pytest.mark.parametrize("options", [{}, SPARSE])
def test_bounds_on_p_s_and_t_hold_in_both_modes(matrix, dense, options):
    lower, upper = np.array([-0.004, -0.02, -0.003]), np.array([0.01, 0.005, 0.01])
    model = mag.invert_vector(matrix, data_of(dense, (10, 100)), lower=lower, upper=upper, chifact=3, **options).model
    parts = model @ jobs.FIELD.frame.T
    assert (parts >= lower - 1e-12).all()
    assert (parts <= upper + 1e-12).all()
    assert parts[:, 1].max() == pytest.approx(0.005)


@pytest.mark.parametrize("options", [{"remanence_factor": 100}, {"term_weights": (1, 100, 100)}])
def test_weighing_s_and_t_favours_induced_magnetization(matrix, dense, options):
    survey = data_of(dense, (40, 60))
    even, induced = (mag.invert_vector(matrix, survey, **o).model @ jobs.FIELD.frame.T for o in ({}, options))
    assert np.linalg.norm(induced[:, 1:]) < 0.3 * np.linalg.norm(even[:, 1:])
