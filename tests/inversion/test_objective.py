"""The model norm's terms, as the settings weigh them."""

import jobs
import numpy as np
import pytest
import truth

import mag3d_mpi as mag
from mag3d_mpi.inversion.objective import Reweighting
from mag3d_mpi.inversion.settings import Constraints, Settings, uniform
from mag3d_mpi.jobs.invert import Inversion

MESH, SURVEY, _ = jobs.block_job()
MODEL = np.random.default_rng(0).random((3, *MESH.shape))


def objective(components=1, norms=(2, 2, 2, 2), **settings):
    matrix = mag.build_sensitivity(MESH, SURVEY, vector=components == 3)._matrix
    values = *[[0] * components] * 3, [1] * components, 1, [[1] * 4] * components, [norms] * components
    return Inversion(matrix, SURVEY, Settings(**settings), Constraints(*map(uniform, values))).problem.objective


def test_any_norm_but_2_puts_the_weights_outside_the_derivatives():
    roots = truth.objective_roots(MESH, mag.cell_weights(MESH, SURVEY), (1e-4, 1, 1, 1), inside=False)
    expected = [((root @ MODEL[0].ravel()) ** 2).sum() for root in roots]
    np.testing.assert_allclose(objective(norms=(1, 2, 2, 2)).regularization().norms(MODEL[:1]), expected, rtol=1e-9)


def test_a_larger_scale_favours_the_smallness_term_over_the_derivatives():
    about = Reweighting(MODEL[:1], [0.1, 0.1], 0)
    even, tilted = (objective(norms=(2, 1, 2, 2), balance=b).regularization(about).norms(MODEL[:1]) for b in (0.5, 0.8))
    np.testing.assert_allclose(np.divide(tilted, even), [1.6, 0.4, 0.4, 0.4])


@pytest.mark.parametrize(("component", "factor"), [(0, 1), (1, 7), (2, 7)])
def test_the_remanence_factor_weighs_s_and_t_alone(component, factor):
    model = MODEL * np.eye(3)[component].reshape(3, 1, 1, 1)
    plain, weighed = (objective(3, remanence_factor=f).regularization().norms(model) for f in (1, 7))
    np.testing.assert_allclose(np.divide(weighed, plain), factor)


def test_vector_weights_are_the_root_of_the_rms_sensitivity():
    rows = truth.vector_matrix(MESH, SURVEY) / MESH.volumes().reshape(-1, 1)
    expected = (rows**2).mean(axis=0).sum(axis=1) ** 0.25
    np.testing.assert_allclose(objective(3).weights.ravel(), expected / expected.max(), rtol=2e-3)
