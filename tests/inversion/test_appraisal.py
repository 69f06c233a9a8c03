"""The appraisal: its members, their consensus, the depth of investigation, and the command."""

import shutil
from pathlib import Path

import jobs
import numpy as np
import pytest
import truth

import mag3d_mpi as mag
from mag3d_mpi.formats.stored.member import read_member
from mag3d_mpi.inversion import ensemble
from mag3d_mpi.inversion.consensus import Holes, summarize
from mag3d_mpi.inversion.settings import Constraints, uniform
from mag3d_mpi.terrain import Terrain

MESH, SURVEY, TRUE = jobs.block_job()


@pytest.fixture(scope="module")
def matrix():
    return mag.build_sensitivity(MESH, SURVEY)


def hole(model, north=5, east=5):
    x, y, z = MESH.centres
    return np.c_[np.full(len(z), x[east]), np.full(len(z), y[north]), z, model.reshape(MESH.shape)[north, east]]


def test_the_mean_fits_the_data_and_is_nearer_the_truth_than_the_smooth_model_and_samples_help(matrix):
    result = mag.appraise(matrix, SURVEY, members=4, above=0.02)
    drilled = mag.appraise(matrix, SURVEY, members=4, samples=hole(TRUE))
    scores = [truth.distance(m, TRUE) for m in (drilled.mean, result.mean, mag.invert(matrix, SURVEY).model)]
    assert scores == sorted(scores)
    assert [misfit for _, misfit, _ in result.members] == pytest.approx([1] * 4, rel=0.02)
    assert np.mean(((mag.forward(MESH, SURVEY, result.mean) - SURVEY.data) / SURVEY.deviations) ** 2) < 1.02
    assert ((result.low <= result.mean) & (result.mean <= result.high)).all()
    assert result.above[result.high > 0.02].min() >= 1 / 8 >= result.above[result.high <= 0.02].max()
    assert drilled.above is None
    doi = result.doi.reshape(MESH.shape)
    assert 0 <= doi[4:7, 4:8, 0].mean() < doi[4:7, 4:8, -1].mean() - 0.2 < 1


def test_a_member_that_misses_the_target_is_left_out_and_said(matrix, monkeypatch, caplog):
    usual = ensemble.assumptions(2, 0)
    monkeypatch.setattr(ensemble, "assumptions", lambda *_: [usual[0]._replace(cap=0.01), *usual])
    result = mag.appraise(matrix, SURVEY, members=3)
    missed, *weights = (weight for *_, weight in result.members)
    assert (missed, min(weights) > 0, sum(weights)) == (0, True, pytest.approx(1))
    assert "member 1 missed the target" in caplog.text
    assert result.low.max() > 0.01


def test_a_job_that_cannot_be_fitted_and_wrong_arguments_are_refused(matrix):
    with pytest.raises(mag.Mag3dError, match="own smooth model misses"):
        mag.appraise(matrix, SURVEY, upper=1e-4)
    for wrong in {"members": 1}, {"above": np.nan}, {"samples": [1, 2, 3]}, {"lower": 2, "upper": 1}:
        with pytest.raises(mag.InputError):
            mag.appraise(matrix, SURVEY, **wrong)


def test_a_reference_that_fits_is_every_member(matrix):
    result = mag.appraise(matrix, SURVEY, members=2, reference=TRUE, chifact=1.3)
    np.testing.assert_allclose([result.low, result.high], [TRUE, TRUE], rtol=1e-6)


def test_a_vector_job_is_appraised_on_the_amplitude_with_no_value_in_the_air():
    topography = jobs.slope(MESH)
    clean = mag.forward(MESH, SURVEY, np.outer(TRUE, truth.unit(-30, 100)), topography=topography)
    matrix = mag.build_sensitivity(MESH, SURVEY, vector=True, topography=topography)
    result = mag.appraise(matrix, jobs.observed(SURVEY, clean), members=2)
    for cells in result.mean, result.low, result.doi:
        np.testing.assert_array_equal(cells >= 0, matrix.ground)
    assert TRUE[np.nanargmax(result.mean)] > 0


def test_more_members_only_add_to_fewer_and_a_cap_keeps_what_the_job_demands():
    assert ensemble.assumptions(20, 0)[:5] == ensemble.assumptions(5, 0)
    assert len(set(ensemble.assumptions(50, 0))) == 50
    lower, upper, reference = np.array([[0, 0.3, 0, -1], [1, 0.5, 0.01, 1], [0, 0, 0, 0.2]]).reshape(3, 1, 1, 1, 4)
    given = Constraints(reference, reference, lower, upper, *map(uniform, (1, [[1] * 4], [[2] * 4])))
    capped = ensemble.member_constraints(given, reference, (0, 2, 2, 2), 0.1)
    assert (capped.lower.ravel().tolist(), capped.upper.ravel().tolist()) == ([0, 0.3, 0, -0.1], [0.1, 0.3, 0.01, 0.2])


def test_the_range_is_the_middle_three_quarters_by_weight_however_many_members_there_are():
    for count in 10, 100:
        values = np.random.default_rng(0).permutation((np.arange(count) + 0.5) / count)
        ends = summarize([np.array([value, 2 * value]) for value in values], np.full(count, 1 / count), 0)[1:3]
        np.testing.assert_allclose(ends, [[1 / 8, 2 / 8], [7 / 8, 14 / 8]], atol=1.01 / count)
    _, low, high, _ = summarize(list(np.array([[1.0], [9], [2], [0]])), np.array([0.5, 0.01, 0.29, 0.2]), 0)
    assert (low, high) == (0, 2)


def test_as_a_guide_the_reference_makes_its_cells_cheap_and_holds_only_where_bounds_or_fixed_cells_do():
    reference, lower = np.array([[1, 1, 1, 1, 4, 4, 4], [0, 0, 0, 0, 0, 3, 0]], float).reshape(2, 1, 1, 1, 7)
    active, ground = np.array([[[1, 1, 1, 1, 1, 1, -1]]]), np.ones((1, 1, 7), bool)
    given = Constraints(reference, reference, lower, uniform([9]), active, uniform([[2] * 4]), uniform([[2] * 4]))
    guided = ensemble.guided_by_reference(given, ground, peak=20)
    assert guided.reference.ravel().tolist() == [1, 1, 1, 1, 1, 4, 4]
    assert guided.term_weights[0, 0].ravel().tolist() == [2, 2, 2, 2, 1, 2, 2]
    assert (guided.term_weights[0, 1:] == 2).all()
    assert not any(assumed.guided for assumed in ensemble.assumptions(12, 0))


def test_a_member_gains_nothing_by_a_slot_cut_along_the_hole():
    samples, slot = hole(TRUE), np.zeros(MESH.shape)
    slot[5, 5] = samples[:, 3]
    holes = Holes(Terrain.of(MESH), samples[:, :3], np.ones(len(samples)), samples[:, 3], (slot, slot))
    models = [TRUE.reshape(MESH.shape), slot, 0 * slot]
    weights = holes.weigh(models)
    assert (weights[0] > 0.6, weights[1], holes.peak) == (True, weights[2], 0.05)
    assert summarize(models, weights, 0.01)[3].max() == pytest.approx(weights[:2].sum())
    unheld = Holes(Terrain.of(MESH), samples[:, :3], np.ones(len(samples)), samples[:, 3], (0, 1))
    assert unheld.weigh(models).tolist() == pytest.approx([0.5, 0.5, 0])


def test_a_stored_member_is_still_read_unless_its_inputs_differ_or_it_is_damaged():
    path, inputs = Path(shutil.copy(jobs.ROOT / "tests/stored/member-1.chk", ".")), {"the matrix": 7, "assumed": ""}
    member = read_member(path, inputs)
    assert (member.model.ravel().tolist(), member.misfit, member.missed_target) == ([0.5, 0.25], 64, False)
    assert read_member(path, inputs | {"the dips": 1}) is None
    path.write_bytes(path.read_bytes()[:-20])
    assert read_member(path, inputs) is None


@pytest.mark.slow
def test_the_command_resumes_on_other_ranks_and_starts_again_when_an_input_changes(finished):
    jobs.run("mag3d", "appraise", "--members", 3, "--above", 0.02)
    first = {name: np.loadtxt(f"appraisal/{name}") for name in ("mean.sus", "above.sus", "doi.txt")}
    Path("appraisal/members/002.chk").unlink()
    said = jobs.run("mag3d", "appraise", "--members", 3, ranks=2)
    assert (said.count("kept from an earlier run"), Path("appraisal/above.sus").exists()) == (3, False)
    assert all(truth.distance(np.loadtxt(f"appraisal/{name}"), first[name]) < 0.05 for name in ("mean.sus", "doi.txt"))
    before = jobs.snapshot("appraisal")
    jobs.control("maginv3d", upper="VALUE 0.0001")
    assert "kept from" not in jobs.run("mag3d", "appraise", ranks=2, status=3)
    assert jobs.snapshot("appraisal") == before
