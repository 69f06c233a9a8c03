import jobs
import numpy as np
import pytest
import truth
from scipy import sparse
from scipy.optimize import lsq_linear

import mag3d_mpi as mag
from mag3d_mpi.inversion.gcv import influence_trace
from mag3d_mpi.inversion.settings import Constraints, Settings, uniform
from mag3d_mpi.jobs.invert import Inversion

MESH, SURVEY, TRUE = jobs.block_job()
ALPHAS = 1e-3, 1, 2, 0.5


@pytest.fixture(scope="module")
def dense():
    return truth.dense_matrix(MESH, SURVEY)


@pytest.fixture(scope="module", params=["NONE", "FAST"])
def exact(request):
    return mag.build_sensitivity(MESH, SURVEY, wavelet=request.param)


@pytest.fixture(scope="module")
def wavelets():
    return mag.build_sensitivity(MESH, SURVEY, eps=0.1)


@pytest.fixture(scope="module", params=["daub2", "FAST"])
def compressed(request):
    return mag.build_sensitivity(MESH, SURVEY, wavelet=request.param, eps=0.1)


def true_misfit(dense, survey, model):
    return (((dense @ model - survey.data) / survey.deviations) ** 2).sum()


def begun(matrix, survey, lower=-np.inf):
    cells = Constraints(*map(uniform, ([0.01], [0], [lower], [np.inf], 1, [[1] * 4], [[2] * 4])))
    return Inversion(matrix._matrix, survey, Settings("fixed", 1e4, alphas=ALPHAS), cells).problem


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("constrained", [False, True])
def test_a_fixed_beta_gives_the_dense_bounded_solution(dense, exact, relative, constrained):
    random, beta = np.random.default_rng(1), 2e4
    reference = 0.004 * random.random(MESH.size)
    active = random.choice([1, 1, 1, 1, 0, -1], MESH.size) if constrained else np.ones(MESH.size)
    terms = random.uniform(0.2, 3, (MESH.size, 4)) if constrained else np.ones((MESH.size, 4))
    upper = np.where(random.random(MESH.size) < 0.5, 0.01, 1) if constrained else np.ones(MESH.size)
    roots = truth.objective_roots(MESH, mag.cell_weights(MESH, SURVEY), ALPHAS, included=active != 0, terms=terms)
    centres = [root @ reference * (relative or not term) for term, root in enumerate(roots)]
    system = np.r_[dense / SURVEY.deviations[:, None], beta**0.5 * sparse.vstack(roots).toarray()]
    right = np.r_[SURVEY.data / SURVEY.deviations, beta**0.5 * np.concatenate(centres)]
    free, expected = active == 1, reference.copy()
    q, r = np.linalg.qr(system[:, free])
    expected[free] = lsq_linear(r, q.T @ (right - system[:, ~free] @ reference[~free]), (0, upper[free]), tol=1e-12).x

    result = mag.invert(
        exact,
        SURVEY,
        beta=beta,
        reference=reference,
        upper=upper,
        active=active,
        alphas=ALPHAS,
        term_weights=terms,
        reference_in_derivatives=relative,
    )
    assert truth.distance(result.model, expected) < 3e-3
    np.testing.assert_array_equal(result.model[~free], reference[~free])
    norms = [((root @ result.model - centre) ** 2).sum() for root, centre in zip(roots, centres)]
    np.testing.assert_allclose(result.history[-1].norms, norms, rtol=1e-9)


@pytest.mark.parametrize(("chifact", "tolerance"), [(1, 0.02), (6, 0.02), (1.5, 0.002)])
def test_the_true_misfit_is_on_target_however_coarse_the_compression(dense, compressed, chifact, tolerance):
    result = mag.invert(compressed, SURVEY, chifact=chifact, tolerance=tolerance)
    assert true_misfit(dense, SURVEY, result.model) == pytest.approx(chifact * len(SURVEY), rel=tolerance)
    assert np.sqrt(np.mean(((result.predicted - dense @ result.model) / SURVEY.deviations) ** 2)) < 0.01
    assert (result.outcome, result.model.min()) == ("on target", 0)


def test_precise_data_are_fitted_though_compression_errs_by_many_deviations(dense, wavelets):
    survey = jobs.observed(SURVEY, dense @ TRUE, 0.05, 0)
    result = mag.invert(wavelets, survey)
    assert result.history[-1].compressed_misfit > 100 * len(survey)
    assert true_misfit(dense, survey, result.model) == pytest.approx(len(survey), rel=0.02)


def test_an_unreachable_target_ends_soon_near_the_least_misfit(dense, compressed, caplog):
    survey = SURVEY.with_data(-SURVEY.data, SURVEY.deviations)
    result = mag.invert(compressed, survey, upper=0.01)
    least = 2 * lsq_linear(dense / survey.deviations[:, None], survey.data / survey.deviations, (0, 0.01)).cost
    assert (result.outcome, result.missed_target) == ("unreachable", True)
    assert len(result.history) < 14
    assert result.misfit == pytest.approx(true_misfit(dense, survey, result.model), rel=1e-3)
    assert result.misfit < 1.3 * least
    assert "remanence" in caplog.text


def test_one_very_precise_datum_does_not_make_the_rest_look_unreachable(compressed):
    deviations = SURVEY.deviations.copy()
    deviations[27] /= 3000
    assert mag.invert(compressed, SURVEY.with_data(SURVEY.data, deviations)).outcome == "on target"


def test_a_reference_that_fits_is_the_answer(compressed):
    result = mag.invert(compressed, SURVEY, reference=TRUE, chifact=1.3)
    assert (result.outcome, result.missed_target) == ("reference fits", False)
    np.testing.assert_array_equal(result.model, TRUE)


def test_an_initial_model_outside_its_bounds_is_clipped_with_a_warning(compressed, caplog):
    assert mag.invert(compressed, SURVEY, initial=5, upper=0.5).outcome == "on target"
    assert f"outside its bounds in {MESH.size} cells" in caplog.text


def test_length_scales_are_alphas(exact):
    by_lengths, by_alphas = (
        mag.invert(exact, SURVEY, beta=1e4, alphas=a).model for a in ((100, 50, 25), (1e-4, 1, 0.25, 0.0625))
    )
    np.testing.assert_allclose(by_lengths, by_alphas, atol=1e-10)


@pytest.mark.parametrize("engine", ["NONE", "FAST"])
def test_the_gcv_trace_is_near_the_exact_one_and_beta_near_the_exact_minimum(engine):
    survey = jobs.block_job(count=14)[1]  # enough data for a clear minimum
    exact = mag.build_sensitivity(MESH, survey, wavelet=engine)
    roots = sparse.vstack(truth.objective_roots(MESH, mag.cell_weights(MESH, survey), ALPHAS)).toarray()
    scaled = truth.dense_matrix(MESH, survey) / survey.deviations[:, None]
    strengths, directions = np.linalg.eigh(scaled @ np.linalg.solve(roots.T @ roots, scaled.T))
    solver = begun(exact, survey).solver
    for beta in 1e3, 1e5:
        estimate = influence_trace(solver, solver.misfit.at(np.zeros((1, *MESH.shape))).jacobian, beta, 200)
        assert estimate == pytest.approx((strengths / (strengths + beta)).sum(), rel=0.03)

    def gcv(beta):
        left = beta / (strengths + beta)
        return ((left * (directions.T @ (survey.data / survey.deviations))) ** 2).sum() / left.sum() ** 2

    chosen = mag.invert(exact, survey, beta="gcv", alphas=ALPHAS).beta
    assert gcv(chosen) < 1.1 * min(map(gcv, np.logspace(0, 8, 200)))


def test_gcv_does_not_overfit_a_small_job(wavelets):
    assert 0.6 < mag.invert(wavelets, SURVEY, beta="gcv", lower=-1).misfit / len(SURVEY) < 1.3


def test_gcv_warns_when_noise_free_data_give_no_interior_minimum(dense, exact, caplog):
    mag.invert(exact, SURVEY.with_data(dense @ TRUE, 1), beta="gcv")
    assert "no interior minimum" in caplog.text


@pytest.mark.parametrize("norms", [(0, 2, 2, 2), (0, 1, 1, 1), (0.5, 2, 1, 0)])
def test_sparse_norms_hold_the_target_and_the_bounds_and_sharpen_the_block(dense, compressed, norms):
    smooth = mag.invert(compressed, SURVEY, upper=0.05, alphas=(2e-3, 1, 1, 1))
    result = mag.invert(compressed, SURVEY, norms=norms, upper=0.05, alphas=(2e-3, 1, 1, 1))
    assert true_misfit(dense, SURVEY, result.model) == pytest.approx(len(SURVEY), rel=0.02)
    assert 0 <= result.model.min() <= result.model.max() <= 0.05
    assert truth.distance(result.model, TRUE) < truth.distance(smooth.model, TRUE)
    halo, smooth_halo = (((model > 0.003) & (model < 0.01)).sum() for model in (result.model, smooth.model))
    assert halo < 0.7 * smooth_halo
    assert max(iteration.misfit for iteration in result.history if iteration.reweighted) < 1.3 * len(SURVEY)


@pytest.mark.parametrize("norms", [(0, 2, 2, 2), (0, 1, 1, 1), (1, 0, 0, 0)])
def test_with_data_that_fix_its_depth_sparse_norms_recover_the_block_better(norms):
    survey = jobs.grid_survey(MESH, 14)
    dense, matrix = truth.dense_matrix(MESH, survey), mag.build_sensitivity(MESH, survey)
    survey = jobs.observed(survey, dense @ TRUE, 0.3, 0.3)
    smooth, sharp = (mag.invert(matrix, survey, norms=n, upper=0.05, alphas=(2e-3, 1, 1, 1)).model for n in (2, norms))
    assert true_misfit(dense, survey, sharp) == pytest.approx(len(survey), rel=0.02)
    assert truth.distance(sharp, TRUE) < 0.9 * truth.distance(smooth, TRUE)


def test_norms_act_cell_by_cell(compressed):
    west = np.broadcast_to(np.arange(len(MESH.east))[:, None] < 6, MESH.shape).ravel()
    norms = np.where(west[:, None], (0, 2, 2, 2), 2)
    model = mag.invert(compressed, SURVEY, norms=norms, lower=-1, alphas=(1e-2, 1, 1, 1)).model
    assert np.median(abs(model[west])) < 0.4 * np.median(abs(model[~west]))


@pytest.fixture(scope="module", params=["daub2", "FAST"])
def amplitudes(request):
    survey = jobs.grid_survey(MESH, amplitude=True)
    fields = truth.field_matrix(MESH, survey) @ truth.unit(60, 20)
    return (
        mag.build_sensitivity(MESH, survey, wavelet=request.param),
        jobs.observed(survey, np.linalg.norm(fields @ TRUE, axis=1)),
        fields,
    )


@pytest.mark.parametrize("amplitudes", ["daub2"], indirect=True)  # float32 products would drown the difference
def test_the_amplitude_gradient_matches_finite_differences(amplitudes):
    misfit, random = begun(*amplitudes[:2]).solver.misfit, np.random.default_rng(0)
    model, step = 0.01 * random.random((1, *MESH.shape)), 1e-7 * random.normal(size=(1, *MESH.shape))
    change = misfit.at(model + step).misfit - misfit.at(model - step).misfit
    assert change == pytest.approx(4 * np.vdot(misfit.at(model).gradient(), step), rel=1e-5)


@pytest.mark.parametrize(("norms", "initial"), [(2, 0), ((0, 2, 2, 2), 1e-4)])
def test_amplitude_data_are_fitted_by_a_body_in_the_right_place(amplitudes, norms, initial):
    matrix, survey, fields = amplitudes
    model = mag.invert(matrix, survey, norms=norms, initial=initial).model
    residuals = (np.linalg.norm(fields @ model, axis=1) - survey.data) / survey.deviations
    assert np.mean(residuals**2) == pytest.approx(1, rel=0.02)
    assert TRUE[model.argmax()] > 0


@pytest.mark.parametrize("engine", ["daub2", "FAST"])
def test_borehole_data_converge_quickly_through_their_dominant_rows(engine):
    hole = [
        (*(MESH.origin + np.array([x, 200, -z])), *angles)
        for x in (100, 190)
        for z in range(10, 140, 10)
        for angles in ((0, 0), (0, 90), (90, 0))
    ]
    table = np.r_[
        np.c_[SURVEY.stations, np.tile((60, 20), (len(SURVEY), 1))], np.array(hole) + np.array([0, 0, 3, 0, 0])
    ]
    survey = mag.Survey(jobs.FIELD, table[:, :3], angles=table[:, 3:])
    result = mag.invert(
        mag.build_sensitivity(MESH, survey, wavelet=engine),
        jobs.observed(survey, mag.forward(MESH, survey, TRUE), 2, 0),
    )
    assert result.outcome == "on target"
    assert sum(iteration.cg_iterations for iteration in result.history) < 250
    assert truth.distance(result.model, TRUE) < 0.6


def test_a_fixed_beta_that_fits_perfectly_converges(compressed):
    result = mag.invert(compressed, SURVEY.with_data(0, 1), beta=1)
    assert (result.outcome, len(result.history) < 6) == ("converged", True)


def test_cells_with_no_term_in_the_objective_still_move(compressed):
    result = mag.invert(compressed, SURVEY, term_weights=np.repeat(TRUE[:, None] == 0, 4, axis=1), alphas=(1, 0, 0, 0))
    assert result.model[TRUE > 0].mean() == pytest.approx(0.05, rel=0.2)


def test_a_blend_of_solutions_on_either_side_meets_the_target_near_the_true_solution(exact):
    problem = begun(exact, SURVEY, lower=0)
    solver, start = problem.solver, problem.solver.misfit.at(np.zeros((1, *MESH.shape)))
    below, above = (solver.minimize(start, beta, 1e-6) for beta in (1e4, 1.5e4))
    target = (below.misfit + 2 * above.misfit) / 3
    share, blend = problem.blend(below, above, target)
    assert blend.misfit == pytest.approx(target, rel=1e-5)
    assert truth.distance(blend.model, solver.minimize(start, 1e4 * 1.5**share, 1e-6).model) < 0.01
