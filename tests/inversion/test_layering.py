"""Smoothing along the dip, against the norm written out as a sparse matrix."""

import itertools
import logging
import sys
from pathlib import Path

import jobs
import numpy as np
import pytest
import truth
from scipy import sparse

import mag3d_mpi as mag
from mag3d_mpi.formats.ubc.control import Control
from mag3d_mpi.formats.ubc.inversion_control import read_inversion_control, read_vector_inversion_control
from mag3d_mpi.formats.ubc.templates import control_text
from mag3d_mpi.inversion.objective import Reweighting
from mag3d_mpi.inversion.settings import Constraints, Settings, uniform
from mag3d_mpi.jobs.invert import Inversion
from mag3d_mpi.parallel import host
from mag3d_mpi.programs.mag3d import parser
from mag3d_mpi.programs.plan import plan

MESH, SURVEY, _ = jobs.block_job()
EVEN = mag.Mesh(jobs.ORIGIN, [25] * 9, [30] * 8, [20] * 6)
ALPHAS = 1e-3, 1, 2, 0.1


def objective_of(matrix, survey, dips, active=1, terms=(1,) * 4, norms=(2,) * 4, **settings):
    components = matrix._matrix.header.components
    active, terms, norms = (x if np.ndim(x) > 1 else uniform(x) for x in (active, terms, norms))
    models = (uniform([value] * components) for value in (0, 0.003, -1, 1))
    cells = Constraints(*models, active, np.array([terms] * components), np.array([norms] * components), dips)
    return Inversion(matrix._matrix, survey, Settings(alphas=ALPHAS, **settings), cells).problem.objective


def tilted_roots(mesh, dips, included):
    """For each term, the rows whose squares it sums: the slope along its direction at each corner of each cell."""
    index, (dip, bearing) = np.arange(mesh.size).reshape(mesh.shape), dips.reshape(2, -1)
    down_dip, across = truth.unit(dip, bearing), truth.unit(dip + 90, bearing)

    def slope(axis, side):
        along = np.moveaxis(index, (1, 0, 2)[axis], 0)[::side]
        a, b, width = along[:-1].ravel(), along[1:].ravel(), (mesh.east, mesh.north, mesh.down)[axis][0]
        size = side / width * included[a] * included[b]
        return sparse.csr_array((np.r_[-size, size], (np.r_[a, a], np.r_[a, b])), (mesh.size, mesh.size))

    corners = [[slope(*pair) for pair in enumerate(sides)] for sides in itertools.product((1, -1), repeat=3)]
    return [
        sparse.vstack([sum(sparse.diags(c) @ s for c, s in zip(direction, corner)) for corner in corners])
        * (mesh.volumes().max() / 8) ** 0.5
        for direction in (down_dip, np.cross(down_dip, across, axis=0), across)
    ]


def test_the_norm_its_gradient_and_its_diagonal_are_those_of_the_matrix():
    random, survey = np.random.default_rng(0), jobs.grid_survey(EVEN, 3).with_data(1, 1)
    dips = random.uniform(0, 1, (2, *EVEN.shape)) * uniform([90, 360])
    active, model = random.choice([1, 1, 1, 0, -1], EVEN.shape), random.normal(size=(1, *EVEN.shape))
    weights, included = mag.cell_weights(EVEN, survey), active.ravel() != 0
    norm = objective_of(mag.build_sensitivity(EVEN, survey), survey, dips, active).regularization()
    roots = [a**0.5 * root @ sparse.diags(weights) for a, root in zip(ALPHAS[1:], tilted_roots(EVEN, dips, included))]
    hessian = sum(root.T @ root for root in roots) + sparse.diags(norm.smallness.ravel())
    np.testing.assert_allclose(norm.norms(model)[1:], [((r @ model.ravel()) ** 2).sum() for r in roots], rtol=1e-9)
    result = np.zeros_like(model)
    assert norm.add_times(model, 2.0, result) == pytest.approx(np.vdot(result, model))
    np.testing.assert_allclose(result.ravel(), 2 * hessian @ model.ravel(), atol=1e-9)
    np.testing.assert_allclose(norm.diagonal.ravel()[included], hessian.diagonal()[included])


@pytest.mark.parametrize("vector", [False, True])
def test_a_dip_of_zero_is_the_usual_objective_with_any_norms_weights_and_active_cells(vector):
    random, matrix = np.random.default_rng(1), mag.build_sensitivity(MESH, SURVEY, vector=vector)
    active, terms = random.choice([1, 1, 1, 0, -1], MESH.shape), random.uniform(0.1, 2, (4, *MESH.shape))
    norms, model = random.uniform(0, 2, terms.shape), random.normal(size=(1 + 2 * vector, *MESH.shape))
    usual, level = (
        objective_of(matrix, SURVEY, dips, active, terms, norms, reference_in_derivatives=True)
        for dips in (None, uniform([0, 90]))
    )
    for reweighting in None, Reweighting(model, [0.1, 0.2], 1e9):
        expected, found = usual.regularization(reweighting), level.regularization(reweighting)
        np.testing.assert_allclose(found.norms(model), expected.norms(model), rtol=1e-9)
        assert truth.distance(found.gradient(model), expected.gradient(model)) < 1e-9
        assert truth.distance(found.diagonal, expected.diagonal) < 1e-9


def test_the_vector_gradient_is_that_of_the_norm():
    random, matrix = np.random.default_rng(2), mag.build_sensitivity(MESH, SURVEY, vector=True)
    model, step = random.normal(size=(2, 3, *MESH.shape))
    norm = objective_of(matrix, SURVEY, uniform([40, 200]), norms=[1] * 4).regularization(Reweighting(model, [1, 1], 1))
    change = sum(norm.norms(model + step)) - sum(norm.norms(model - step))
    assert change == pytest.approx(4 * np.vdot(norm.gradient(model), step))


@pytest.mark.parametrize("engine", ["daub2", "FAST"])
def test_the_true_dip_recovers_a_dike_better_than_none_and_the_opposite_dip_worse(engine):
    north, east, down = np.indices(MESH.shape)
    dike = (0.05 * (abs(east - 4 - down) < 1.5) * (abs(north - 5) < 4) * (down < 5)).ravel()
    survey = jobs.observed(SURVEY, mag.forward(MESH, SURVEY, dike))
    matrix = mag.build_sensitivity(MESH, survey, wavelet=engine)
    results = [
        mag.invert(matrix, survey, norms=(0, 2, 2, 2), upper=0.05, alphas=lengths, dips=dips)
        for lengths, dips in (((150, 150, 20), (39, 90)), ((50, 50, 50), None), ((150, 150, 20), (39, 270)))
    ]
    assert {result.outcome for result in results} == {"on target"}
    right, none, wrong = (truth.distance(result.model, dike) for result in results)
    assert right < 0.9 * none < wrong


def ending(program, *lines, **settings):
    Path(f"{program}.inp").write_text(control_text(program, **settings) + "".join(f"{line}\n" for line in lines))
    read = read_inversion_control if program == "maginv3d" else read_vector_inversion_control
    return read(Control(f"{program}.inp", lenient=True))


def test_a_keyword_line_ends_any_layout_and_does_not_change_it():
    assert (ending("maginv3d", "dip 30, 120").layout, ending("maginv3d").dips) == ("version 5", None)
    assert ending("maginv3d", "VALUE 0 2 2 2", "DIP 30 120 ! east").layout == "version 6"
    assert ending("mviinv", "DIP 30 120").dips.source == (30, 120)
    assert ending("maginv3d", f'DIP "{jobs.lines("my dips.txt")}"').dips.source == Path("my dips.txt")
    assert ending("maginv3d", weights=jobs.lines("dip weights.txt")).term_weights == [Path("dip weights.txt")]
    jobs.lines("v4.inp", 0, 1, "1 0", "obs", "mtx", *["null"] * 5, 0, "DIP 5 6")
    assert read_inversion_control(Control("v4.inp", lenient=True)).dips.source == (5, 6)


@pytest.mark.parametrize("lines", [["DIP"], ["DIP 30"], ["DIP 30 120", "DIP 20 10"]])
def test_a_wrong_keyword_line_is_named(lines):
    with pytest.raises(mag.InputError, match=r"maginv3d.inp:13: found"):
        ending("maginv3d", *lines)


def test_the_memory_for_dips_is_foretold_and_a_job_that_lacks_it_is_refused(finished, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    matrix = mag.read_sensitivity("maginv3d.mtx")
    ending("maginv3d", "DIP 30 120")
    plan(parser().parse_args(["plan"]))
    assert "has DIP: its memory is counted" in caplog.text
    monkeypatch.setattr(host, "available_memory", lambda: 300 * MESH.size)
    with pytest.raises(mag.Mag3dError, match="smoothing along the dips needs about"):
        mag.invert(matrix, SURVEY, dips=(30, 120))


@pytest.mark.slow
def test_dips_from_a_file_are_checked_rerun_and_fingerprinted(finished):
    dips = np.tile([30.0, 120], (MESH.size, 1))
    np.savetxt("dips.txt", np.r_[dips[:6], [[120, 30]], dips[7:]])
    ending("maginv3d", "DIP dips.txt")
    assert "dips.txt:7: found 120 30" in jobs.run("maginv3d", "maginv3d.inp", status=2)
    np.savetxt("dips.txt", dips)
    assert "the dips (dips.txt)" in jobs.run("maginv3d", "--resume", "maginv3d.inp", status=2)
    assert "down dip" in jobs.run("mag3d", "run", "--no-report")


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [3, 5])
def test_ranks_give_the_norm_that_one_process_does(ranks):
    script = f"""
import sys; sys.path[:0] = {[str(Path(__file__).parent), str(jobs.ROOT / "tests")]}
from mpi4py import MPI
from test_layering import *
mesh, random, found = jobs.small_mesh(north=2), np.random.default_rng(0), []
survey, model = jobs.grid_survey(mesh, 3).with_data(1, 1), random.normal(size=(3, *mesh.shape))
dips, terms = 90 * random.random((2, *mesh.shape)), random.random((4, *mesh.shape))
for comm in None, MPI.COMM_WORLD:
    matrix = mag.build_sensitivity(mesh, survey, vector=True, comm=comm)
    objective = objective_of(matrix, survey, dips, 1, terms, [1] * 4)
    part = model[:, objective.slab.planes].copy()
    norm = objective.regularization(Reweighting(part, [1, 1], 1))
    found.append([norm.norms(part), *map(objective.slab.gather, (norm.gradient(part), norm.diagonal))])
assert MPI.COMM_WORLD.rank or all(truth.distance(np.array(a), b) < 1e-5 for a, b in zip(*found))
print("agreed")
"""
    assert jobs.call([jobs.BIN / "mpiexec", "-n", ranks, sys.executable, "-c", script]).count("agreed") == ranks
