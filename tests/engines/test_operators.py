"""What every engine must do, whichever way it holds G."""

import jobs
import numpy as np
import pytest
import truth

import mag3d_mpi as mag
from mag3d_mpi.engines.header import ENGINES, Compression, MatrixHeader
from mag3d_mpi.engines.truth import TrueResponse
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.parallel.slab import Slab
from mag3d_mpi.terrain import Terrain

MESH = jobs.small_mesh()
# For each engine, the last word that chooses it, which is its most exact.
WORDS = list({engine: word for word, engine in ENGINES.items()}.values())


@pytest.fixture(scope="module", params=[(word, vector) for word in WORDS for vector in (False, True)], ids=str)
def built(request):
    """A matrix of amplitude data under a slope, and Choclo's rows for it."""
    (word, vector), survey = request.param, jobs.grid_survey(MESH, 4, amplitude=True)
    matrix = mag.build_sensitivity(MESH, survey, vector=vector, wavelet=word, topography=jobs.slope(MESH), threads=2)
    fields = truth.field_matrix(MESH, survey) * matrix.ground[:, None]
    return matrix, (fields if vector else fields @ truth.unit(60, 20)).reshape(matrix.shape)


def test_rows_and_columns_are_the_exact_ones_and_the_air_has_none(built):
    matrix, dense = built
    rows = np.array([matrix.T @ datum for datum in np.eye(len(dense))])
    assert (np.linalg.norm(rows - dense, axis=1) / np.linalg.norm(dense, axis=1)).max() < 5e-4
    assert not rows[:, ~dense.any(axis=0)].any()
    model = np.random.default_rng(0).normal(size=dense.shape[1])
    assert truth.distance(matrix @ model, dense @ model) < 5e-4


def test_the_transpose_is_exact_and_the_normal_product_is_both_in_turn(built):
    operator, random = built[0]._operator, np.random.default_rng(1)
    model, data, factors = random.normal(size=operator.model_shape), random.normal(size=48), random.normal(size=(16, 3))
    rows = operator.matvec(model)
    assert abs(data @ rows - np.vdot(model, operator.rmatvec(data))) < 1e-6 * np.linalg.norm(data) * np.linalg.norm(
        rows
    )
    pulled = factors * (factors * rows.reshape(16, 3)).sum(axis=1, keepdims=True)
    assert truth.distance(operator.normal(model, factors), operator.rmatvec(pulled.ravel())) < 1e-6


def test_dense_rows_and_row_norms_describe_the_same_matrix(built):
    _, operator, cells = built[0]._matrix
    rows, scale = list(operator.dense_rows(np.arange(48))), cells.scale(Communicator())
    assert truth.distance(rows[7], operator.rmatvec(np.eye(48)[7])) < 1e-6
    norms = [(np.divide(row, scale, out=np.zeros_like(row), where=scale > 0) ** 2).sum() for row in rows]
    assert np.median(operator.row_norms(scale) / norms) == pytest.approx(1, rel=0.4)


@pytest.mark.parametrize(("deviation", "way"), [(100, "own"), (1, "series"), (1e-2, "series"), (1e-6, "exact")])
def test_the_true_response_is_exact_enough_for_any_deviation(deviation, way):
    mesh = jobs.small_mesh(27, 21, 11)
    survey, model = jobs.grid_survey(mesh, 3, 5), np.random.default_rng(0).random(mesh.size)
    exact, header = mag.forward(mesh, survey, model), MatrixHeader(Terrain.of(mesh), survey, 1, Compression())
    response = TrueResponse(Slab(Communicator(), mesh), header, survey.with_data(exact, deviation), 1e-4)
    found = response(model.reshape(1, *mesh.shape), exact + 0.5)
    assert np.sqrt(np.mean((found - exact) ** 2)) < 0.02 * deviation
    assert response.passes == (way != "own")


@pytest.mark.parametrize(("deviation", "levels"), [(300, 1), (3, 2)])
def test_a_large_pass_takes_the_sums_and_finer_ones_for_small_deviations(deviation, levels, caplog):
    caplog.set_level("DEBUG")
    mesh = jobs.small_mesh(60, 60, 20)
    survey, model = jobs.grid_survey(mesh, 220, 40), np.random.default_rng(0).random(mesh.size)
    header = MatrixHeader(Terrain.of(mesh), survey, 1, Compression())
    response = TrueResponse(Slab(Communicator(), mesh), header, survey.with_data(0, deviation), np.float64(0.05))
    found = response(model.reshape(1, *mesh.shape), np.zeros(len(survey)))[::997]
    exact = mag.forward(mesh, mag.Survey(jobs.FIELD, survey.stations[::997]), model)
    assert np.sqrt(np.mean((found - exact) ** 2)) < 0.02 * deviation
    assert caplog.text.count("FAST sums") == levels
