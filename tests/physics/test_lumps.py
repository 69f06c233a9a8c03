"""Sums over stations with the far ones lumped, against sums over every one."""

import itertools

import jobs
import numpy as np
import pytest
import truth

import mag3d_mpi as mag
from mag3d_mpi.engines.direct.weights import CLOSE, ROUGH, sensitivity_moments
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.parallel.slab import Slab
from mag3d_mpi.physics.lumps import WEIGHT, tree_of
from mag3d_mpi.physics.stations import Receivers
from mag3d_mpi.terrain import Terrain

MESH = jobs.small_mesh(18, 5, 4)
RANDOM = np.random.default_rng(0)
SURVEYS = {
    "lines": np.array([(x, y, 9 + 3 * np.sin(x / 40)) for y in range(20, 270, 60) for x in np.arange(0, 570, 1.7)]),
    "a crowd and a stray": np.r_[RANDOM.normal((900, 100, 150), (60, 30, 25), (1500, 3)), [(30, 30, 40)]],
    "repeats and a hole": np.r_[np.tile((200.0, 90, 15), (300, 1)), [(-3, 140, -z) for z in np.arange(0.3, 120, 0.4)]],
}


def test_each_nodes_points_have_its_stations_count_mean_and_covariance():
    tree = tree_of(RANDOM.gamma(2, (30, 20, 10), (300, 3)))
    for (first, stop, _, used), points in zip(tree.links[:9], tree.points):
        stations, places, counts = tree.stations[first:stop, :3], points[:used, :3], points[:used, WEIGHT]
        np.testing.assert_allclose(counts @ places, stations.sum(axis=0))
        np.testing.assert_allclose(np.cov(places.T, aweights=counts, ddof=0), np.cov(stations.T, ddof=0), atol=1e-6)


@pytest.mark.parametrize("name", SURVEYS)
@pytest.mark.parametrize("exponent", [3, 1.3])
def test_distance_weights_stay_within_a_thousandth(name, exponent):
    stations = MESH.origin + SURVEYS[name]
    centres = np.stack(np.meshgrid(*MESH.centres), -1).reshape(-1, 3)
    sides = np.stack(np.meshgrid(MESH.east, MESH.north, MESH.down), -1).reshape(-1, 3)
    means = sum(
        (np.linalg.norm(centres + sides * signs / 12**0.5 - stations[:, None], axis=2) + 5) ** -exponent
        for signs in itertools.product((-1, 1), repeat=3)
    )
    expected = (means**2).sum(axis=0) ** 0.25
    found = mag.cell_weights(MESH, mag.Survey(jobs.FIELD, stations), exponent=exponent)
    np.testing.assert_allclose(found, expected / expected.max(), rtol=1e-3)


@pytest.mark.parametrize("name", SURVEYS)
def test_mean_sensitivities_stay_within_their_limits_for_mixed_directions(name):
    stations, terrain = MESH.origin + SURVEYS[name][::2], Terrain.of(MESH)
    survey = mag.Survey(jobs.FIELD, stations, angles=np.resize([(60, 20), (0, 90), (61, 22)], (len(stations), 2)))
    rows = truth.vector_matrix(MESH, survey) / MESH.volumes().reshape(-1, 1) / 50_000
    for closeness, limit in (ROUGH, 0.05), (CLOSE, 0.02):
        found = sensitivity_moments(
            Slab(Communicator(), MESH), terrain, Receivers.of(terrain, survey), np.eye(3), closeness
        )
        np.testing.assert_allclose(found[:3].reshape(3, -1).T, abs(rows).mean(axis=0), rtol=limit)
        weights = (found[3:6].sum(axis=0).ravel() / MESH.smallest_side**6) ** 0.25
        np.testing.assert_allclose(weights, (rows**2).mean(axis=0).sum(axis=1) ** 0.25, rtol=limit)
