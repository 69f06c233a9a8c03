"""Gradient rows in both engines, against the exact forward model."""

import jobs
import numpy as np
import pytest
import truth

import mag3d_mpi as mag
from mag3d_mpi.datum import COMPONENTS, GRADIENTS
from mag3d_mpi.engines.direct.response import CornerSources, series_response
from mag3d_mpi.engines.direct.weights import CLOSE, sensitivity_moments
from mag3d_mpi.engines.wavelet.matrix import rows_together
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.parallel.slab import Slab
from mag3d_mpi.physics.stations import Receivers
from mag3d_mpi.terrain import Terrain


def worst_error(mesh, survey, matrix, vector=False, topography=None):
    """Over the components and three models, each against the largest field or gradient."""
    shape, errors = (mesh.size, 3) if vector else (mesh.size,), []
    for model in np.random.default_rng(0).normal(size=shape), np.ones(shape), np.eye(1, np.prod(shape))[0, ::-1]:
        exact = mag.forward(mesh, survey, model.reshape(shape), topography=topography)
        found = matrix @ model.ravel()
        errors += [
            abs(found - exact)[rows].max() / abs(exact[rows]).max() for rows in (survey.gradients, ~survey.gradients)
        ]
    return max(errors)


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize(("wavelet", "allowed"), [("NONE", 2e-5), ("FAST", 1e-3)])
def test_products_over_a_slope_are_exact_and_adjoint(wavelet, allowed, vector):
    mesh, random = jobs.small_mesh(28, 7, 4), np.random.default_rng(1)
    survey, topography = jobs.every_component(jobs.grid_survey(mesh, 4).stations), jobs.slope(mesh)
    matrix = mag.build_sensitivity(mesh, survey, vector=vector, wavelet=wavelet, topography=topography, threads=2)
    assert worst_error(mesh, survey, matrix, vector, topography) < allowed
    model = random.normal(size=matrix.shape[1])
    data = random.normal(size=len(survey)) * np.where(survey.gradients, 30, 1)
    rows = matrix @ model
    assert abs(data @ rows - model @ (matrix.T @ data)) < 1e-5 * np.linalg.norm(data * rows)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("beside", [0, 1e-5])
def test_fast_stations_may_lie_in_cells_and_on_or_beside_their_faces_edges_and_corners(seed, beside):
    random, vector = np.random.default_rng(seed), seed % 2 == 1
    mesh = mag.Mesh(jobs.ORIGIN, *(random.choice([4.0, 10.0, 11.0, 70.0], n) for n in random.integers(1, 9, 3)))
    inside = np.array([random.uniform(nodes.min(), nodes.max(), 8) for nodes in mesh.nodes]).T
    nodes = np.array([random.choice(nodes, 8) for nodes in mesh.nodes]).T
    # An edge's large values would hide the errors at the faces, so only some surveys have any.
    on_node = (
        random.random((8, 3)) < 0.5 if seed < 3 and not beside else np.eye(3, dtype=bool)[random.integers(3, size=8)]
    )
    survey = jobs.every_component(np.where(on_node, nodes + beside * random.normal(size=(8, 3)), inside))
    assert worst_error(mesh, survey, mag.build_sensitivity(mesh, survey, vector=vector, wavelet="FAST"), vector) < 1e-3


def test_a_wide_smooth_body_is_not_lost_in_the_rounding_of_its_potential():
    mesh = mag.Mesh((0, 0, 0), [10] * 200, [10] * 200, [10, 20, 50, 200, 700])
    east, north = (np.cos(2 * np.pi * centres / 2000) for centres in mesh.centres[:2])
    model = np.repeat(2 + np.outer(north, east).ravel(), 5)
    stations = np.random.default_rng(0).uniform((500, 500, 30), (1500, 1500, 40), (4000, 3))
    found = mag.forward(mesh, mag.Survey(jobs.FIELD, stations, components="bdd"), model, fast=True)
    assert (
        truth.distance(found[:30], mag.forward(mesh, mag.Survey(jobs.FIELD, stations[:30], components="bdd"), model))
        < 1e-3
    )


def test_the_order_of_the_rows_changes_nothing():
    mesh = jobs.small_mesh()
    survey, model = jobs.every_component(jobs.grid_survey(mesh, 4, 5).stations), jobs.one_block(mesh)
    order = np.argsort(survey.components, kind="stable")
    listed = mag.Survey(jobs.FIELD, survey.stations[order], components=survey.components[order])
    first, second = (mag.forward(mesh, each, model, fast=True) for each in (survey, listed))
    np.testing.assert_allclose(second, first[order], 1e-5, 1e-6)


def test_compressed_rows_keep_their_error_and_mean_sensitivities_are_the_rows_means():
    mesh, comm = jobs.small_mesh(), Communicator()
    survey = jobs.every_component(jobs.grid_survey(mesh, 5).stations, ["tmi_d", "bee", "ben", "bdd"])
    weights, terrain = mag.cell_weights(mesh, survey), Terrain.of(mesh)
    exact, compressed = (
        mag.build_sensitivity(mesh, survey, wavelet=w).T @ np.eye(len(survey)) for w in ("NONE", "daub2")
    )
    assert max(truth.distance(a / weights, b / weights) for a, b in zip(compressed.T, exact.T)) <= 0.05
    sources = jobs.FIELD.direction[None]
    means = sensitivity_moments(Slab(comm, mesh), terrain, Receivers.of(terrain, survey), sources, CLOSE)
    np.testing.assert_allclose(jobs.FIELD.strength * (means * mesh.volumes()).ravel(), abs(exact).mean(axis=1), 0.02)


@pytest.mark.parametrize("names", [["tmi", "tmi_d"], ["be", "bn", "bd", "bed"], [*COMPONENTS]])
def test_a_stations_rows_built_together_are_those_built_alone(names):
    mesh = jobs.small_mesh(20, 7, 4)
    survey = jobs.every_component(jobs.grid_survey(mesh, 3).stations, names)
    order, model = np.argsort(survey.components, kind="stable"), np.random.default_rng(0).random(mesh.size)
    listed = mag.Survey(jobs.FIELD, survey.stations[order], components=survey.components[order])
    together, alone = (mag.build_sensitivity(mesh, s, weights=1.0, wavelet="NONE", threads=2) for s in (survey, listed))
    assert (rows_together(together._matrix.header), rows_together(alone._matrix.header)) == (min(len(names), 6), 1)
    assert truth.distance((together @ model)[order], alone @ model) < 1e-6


@pytest.mark.parametrize("sources", [jobs.FIELD.direction[None], np.eye(3)])
def test_the_series_gives_every_component_of_the_exact_sums(sources):
    mesh = mag.Mesh(jobs.ORIGIN, [30, *[10] * 20], [14] * 18, [6] * 5)
    survey, slab = jobs.every_component(jobs.grid_survey(mesh, 3, 5).stations), Slab(Communicator(), mesh)
    model = np.random.default_rng(0).normal(size=(len(sources), *mesh.shape))
    receivers = Receivers.of(Terrain.of(mesh), survey)
    exact = CornerSources(slab, sources, model).response(receivers).reshape(9, -1)
    found = series_response(slab, sources, model, receivers, 4.0).reshape(9, -1)
    assert max(map(truth.distance, found.T, exact.T)) < 5e-5


def inverted(mesh, names, true, **options):
    survey = jobs.every_component(jobs.grid_survey(mesh, 9).stations, names)
    clean = mag.forward(mesh, survey, true)
    deviations = np.tile(0.03 * clean.reshape(-1, len(names)).std(axis=0), 81)
    survey = survey.with_data(clean + np.random.default_rng(0).normal(0, deviations), deviations)
    invert = mag.invert_vector if options.get("vector") else mag.invert
    return survey, invert(mag.build_sensitivity(mesh, survey, **options), survey)


@pytest.mark.parametrize(
    "options",
    [
        {"wavelet": "daub2"},
        {"wavelet": "FAST"},
        {"wavelet": "daub2", "vector": True},
        {"wavelet": "FAST", "vector": True},
    ],
)
def test_mixed_data_are_fitted_to_their_true_misfit(options):
    mesh = jobs.small_mesh()
    survey, result = inverted(mesh, [*COMPONENTS][::3], jobs.one_block(mesh), **options)
    exact = mag.forward(mesh, survey, result.model)
    assert np.sqrt(np.mean(((result.predicted - exact) / survey.deviations) ** 2)) < 0.05
    assert np.mean(((exact - survey.data) / survey.deviations) ** 2) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("vector", [False, True])
def test_gradients_alone_put_a_block_at_the_depth_that_field_data_do(vector):
    mesh = mag.Mesh(jobs.ORIGIN, [60, *[25] * 12, 60], [70, *[30] * 10, 50], [20] * 14)
    true, depths = np.roll(jobs.one_block(mesh).reshape(mesh.shape), 1, axis=2).ravel(), []
    for names in ["tmi"], GRADIENTS[-3:]:
        model = inverted(mesh, names, true, wavelet="FAST", vector=vector)[1].model
        sizes = np.linalg.norm(model.reshape(*mesh.shape, -1), axis=-1)
        depths.append(np.average(mesh.centres[2], weights=(sizes * (sizes > sizes.max() / 2)).sum(axis=(0, 1))))
    field, gradients = np.array(depths) - np.average(mesh.centres[2], weights=true.reshape(mesh.shape).sum(axis=(0, 1)))
    # A smooth vector model lies too deep from field data, and gradients must do no worse.
    assert abs(gradients) <= abs(field) if vector else abs(gradients - field) < mesh.down[0]
