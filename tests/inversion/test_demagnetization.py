import logging
import os
import sys
import tracemalloc
from pathlib import Path

import jobs
import numpy as np
import pytest
import truth
from scipy.special import elliprd

import mag3d_mpi as mag
from mag3d_mpi.engines.fast.demag import Interactions
from mag3d_mpi.formats.ubc.control import Control
from mag3d_mpi.formats.ubc.inversion_control import read_inversion_control, read_vector_inversion_control
from mag3d_mpi.inversion import demagnetization
from mag3d_mpi.jobs.demagnetize import Demagnetizing, magnetization
from mag3d_mpi.parallel import host
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.parallel.slab import Slab
from mag3d_mpi.programs import run as chain
from mag3d_mpi.programs.inversion import maginv3d
from mag3d_mpi.programs.mag3d import parser
from mag3d_mpi.programs.outputs import Outputs
from mag3d_mpi.programs.plan import plan
from mag3d_mpi.programs.sensitivity import magsen3d
from mag3d_mpi.report.findings import findings
from mag3d_mpi.report.run import read_run
from mag3d_mpi.terrain import Terrain

MESH = jobs.small_mesh(6, 5, 4)
SLOPE = jobs.slope(MESH)


def strong_survey(value=1.0, topography=None, **options):
    survey = jobs.grid_survey(MESH, 6, **options)
    clean = mag.forward(MESH, survey, jobs.one_block(MESH, value), demag=True, topography=topography)
    return jobs.observed(survey, clean, 0.01 * abs(clean).max())


def ellipsoid(value, semiaxes, axes, cell):
    """The mean magnetization of its cells, and that of the true body. `axes` are rows of east, north and down."""
    counts = np.ceil(np.linalg.norm(axes.T * semiaxes, axis=1) / cell).astype(int)
    mesh = mag.Mesh(counts * cell * (-1, -1, 1), *([cell] * 2 * n for n in counts))
    east, north, elevation = mesh.centres
    places = np.stack(np.broadcast_arrays(east[:, None], north[:, None, None], -elevation), axis=-1)
    inside = np.linalg.norm(places @ axes.T / semiaxes, axis=-1) < 1
    found = magnetization(Slab(Communicator(1), mesh), Terrain.of(mesh), jobs.FIELD, value * inside[None])
    squares = np.square(semiaxes)
    factors = np.prod(semiaxes) / 3 * elliprd(np.roll(squares, 1), np.roll(squares, 2), squares)
    return found[:, inside].mean(axis=1), axes.T @ (value / (1 + value * factors) * (axes @ jobs.FIELD.direction))


def degrees_between(a, b):
    return np.degrees(np.arccos(min(a @ b / np.linalg.norm(a) / np.linalg.norm(b), 1)))


@pytest.mark.parametrize(("value", "error"), [(-0.4, 0.01), (0.1, 0.001), (1.5, 0.015), (10, 0.06)])
def test_a_sphere_magnetizes_as_the_closed_form_says(value, error):
    assert truth.distance(*ellipsoid(value, np.full(3, 80.0), np.eye(3), 10)) < error


def test_a_tilted_ellipsoid_turns_its_magnetization_by_the_right_angle():
    semiaxes, axes = np.array([150.0, 100, 40]), mag.Field(35, 240, 1).frame
    (coarse, _), (found, expected) = (ellipsoid(2.0, semiaxes, axes, cell) for cell in (10, 5))
    assert degrees_between(expected, jobs.FIELD.direction) > 10
    assert degrees_between(found, expected) < min(1, 0.7 * degrees_between(coarse, expected))
    assert truth.distance(found, expected) < 0.03


@pytest.mark.parametrize("fast", [False, True])
def test_at_a_thousandth_the_data_are_the_linear_ones(fast):
    survey, model = jobs.grid_survey(MESH), jobs.one_block(MESH, 1e-3)
    linear, full = (
        mag.forward(MESH, survey, model, topography=SLOPE, demag=on, fast=on and fast) for on in (False, True)
    )
    assert 1e-4 < truth.distance(full, linear) < 1e-3


def test_air_and_padding_change_nothing_at_ten_si():
    survey, model = jobs.grid_survey(MESH), np.full(MESH.shape, 10.0)
    found = mag.forward(MESH, survey, model, topography=SLOPE, demag=True)
    wider = mag.Mesh(MESH.origin - (900, 0, 0), [600, 300, *MESH.east], [*MESH.north, 500], [*MESH.down, 400])
    padded = np.pad(model * Terrain.of(MESH, SLOPE).ground(), ((0, 1), (2, 0), (0, 1)))
    assert truth.distance(mag.forward(wider, survey, padded, demag=True), found) < 1e-3


@pytest.mark.parametrize("most", [0.3, 10])
def test_the_jacobian_agrees_with_finite_differences_and_its_transpose(most, monkeypatch):
    survey, random = strong_survey(), np.random.default_rng(0)
    matrix = mag.build_sensitivity(MESH, survey, topography=SLOPE)._matrix
    response, ground = Demagnetizing.of(matrix, survey).response, matrix.header.terrain.ground()
    model, direction = most * random.random((2, 1, *MESH.shape)) ** 2 * ground
    (_, jacobian), data = response(model), random.normal(size=len(survey))
    change = jacobian.operator.matvec(direction)
    differences = (response(model + 0.005 * direction)[0] - response(model - 0.005 * direction)[0]) / 0.01
    assert truth.distance(change, differences) < 5e-3
    assert np.vdot(jacobian.transposed(data), direction) == pytest.approx(data @ change, rel=1e-3)
    monkeypatch.setattr(demagnetization, "CURVATURE_ERROR", demagnetization.SLOPE_ERROR)
    assert truth.distance(jacobian.normal(direction), jacobian.transposed(change)) < 1e-4


@pytest.mark.parametrize(
    ("wavelet", "amplitude", "options"),
    [("daub2", False, {"upper": 0.8}), ("FAST", False, {"norms": (0, 2, 2, 2)}), ("FAST", True, {"lower": -np.inf})],
)
def test_the_full_response_is_held_to_the_target(wavelet, amplitude, options):
    survey = strong_survey(topography=SLOPE, amplitude=amplitude)
    matrix = mag.build_sensitivity(MESH, survey, wavelet=wavelet, topography=SLOPE)
    result = mag.invert(matrix, survey, demag=True, **options)
    full, linear = (mag.forward(MESH, survey, result.model, topography=SLOPE, demag=on) for on in (True, False))
    assert result.outcome == "on target"
    assert np.mean(((full - survey.data) / survey.deviations) ** 2) == pytest.approx(1, abs=0.021)
    assert np.std((result.predicted - full) / survey.deviations) < 0.05 < np.std((linear - full) / survey.deviations)
    assert np.nanmax(result.model) <= options.get("upper", np.inf)


def test_a_known_body_gets_its_susceptibility_even_from_a_plateau_below_the_target():
    """The data have no noise, so a uniform body fits until beta is large enough for the smallness term to count."""
    survey, body = jobs.grid_survey(MESH, 6), jobs.one_block(MESH, 1.0)
    clean = mag.forward(MESH, survey, 3 * body, demag=True)
    survey = survey.with_data(clean, 0.01 * clean.std())
    matrix = mag.build_sensitivity(MESH, survey, wavelet="FAST", weights=1.0)
    result = mag.invert(matrix, survey, demag=True, active=body, alphas=(1e-10, 1, 1, 1))
    assert result.outcome == "on target"
    assert result.model[body > 0] == pytest.approx(3, rel=0.05)


def test_what_the_response_does_not_cover_is_refused():
    survey = strong_survey()
    matrix = mag.build_sensitivity(MESH, survey, wavelet="FAST")
    for call, said in (
        (lambda: mag.forward(MESH, survey, -0.9, demag=True), "found -0.9 in cell 1, expected -0.5 to 100 SI"),
        (lambda: mag.forward(MESH, survey, np.ones((MESH.size, 3)), demag=True), "needs a susceptibility model"),
        (lambda: mag.invert(matrix, survey, lower=200, demag=True), "`lower`: found the lower bound 200"),
        (lambda: mag.invert(matrix, survey, reference=200, active=jobs.one_block(MESH, 1), demag=True), "`reference`"),
    ):
        with pytest.raises(mag.InputError, match=said):
            call()


def add_demag(name="maginv3d.inp"):
    Path(name).write_text(Path(name).read_text() + "demag ! as any keyword, in any case\n")
    return Path(name)


def test_the_line_is_refused_in_a_vector_inversion_or_with_a_value():
    with pytest.raises(mag.InputError, match=r"mviinv.inp:20: found DEMAG in a vector .* magnetization itself"):
        read_vector_inversion_control(Control(add_demag(jobs.control("mviinv")), lenient=True))
    jobs.lines("maginv3d.inp", *Path(jobs.control("maginv3d")).read_text().splitlines(), "DEMAG 0")
    with pytest.raises(mag.InputError, match=r"maginv3d\.inp:13: "):
        read_inversion_control(Control("maginv3d.inp", lenient=True))


@pytest.fixture
def comm():
    """The folder holds a strong job and its matrix."""
    jobs.write_job(Path(), MESH, strong_survey(topography=SLOPE), SLOPE)
    magsen3d(comm := Communicator(1), Path(jobs.control("magsen3d", topography="topo.dat", weights="null")))
    return comm


def test_the_log_and_the_report_name_the_line_until_it_is_there(comm, caplog):
    for advised in True, False:
        caplog.clear()
        assert maginv3d(comm, Path("maginv3d.inp") if advised else add_demag()) == 0
        assert ("add the line DEMAG" in caplog.text) == advised
        assert any("add the line DEMAG" in finding for finding in findings(read_run(Path()))) == advised
    assert demagnetization.advice(0.1) is None


def test_a_resumed_run_repeats_a_whole_one_and_notices_the_line(comm, monkeypatch):
    plain, inputs = Path("maginv3d.inp").read_text(), chain._look_at("maginv3d")[0].inputs
    assert "demag" not in repr(read_inversion_control(Control("maginv3d.inp")).settings)
    maginv3d(comm, Path("maginv3d.inp"))
    with pytest.raises(mag.InputError, match="the DEMAG line"):
        maginv3d(comm, add_demag(), "or refuse")
    assert chain._look_at("maginv3d")[0].inputs != inputs
    maginv3d(comm, Path("maginv3d.inp"))
    whole, write = np.loadtxt("maginv3d.sus"), Outputs.write_iteration

    def write_and_stop(outputs, state):
        write(outputs, state)
        if len(state.history) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(Outputs, "write_iteration", write_and_stop)
    with pytest.raises(KeyboardInterrupt):
        maginv3d(comm, Path("maginv3d.inp"))
    assert maginv3d(comm, Path("maginv3d.inp"), "or refuse") == 0
    assert np.array_equal(np.loadtxt("maginv3d.sus"), whole)
    Path("maginv3d.inp").write_text(plain)
    with pytest.raises(mag.InputError, match="the DEMAG line"):
        maginv3d(comm, Path("maginv3d.inp"), "or refuse")


def test_the_plan_and_the_memory_guard_count_it(comm, caplog, monkeypatch):
    needs = []
    monkeypatch.setattr(Communicator, "memory_shortage", lambda _, need: needs.append(need))
    maginv3d(comm, Path("maginv3d.inp"))
    linear = max(needs)
    maginv3d(comm, add_demag())
    assert max(needs) > linear + 300 * MESH.size
    with caplog.at_level(logging.INFO):
        plan(parser().parse_args(["plan"]))
    assert "maginv3d.inp has DEMAG" in caplog.text
    monkeypatch.undo()
    monkeypatch.setattr(host, "available_memory", lambda: 1e4)
    with pytest.raises(mag.Mag3dError, match="self-demagnetization needs about"):
        mag.forward(MESH, jobs.grid_survey(MESH), 1.0, demag=True)


@pytest.mark.parametrize("background", [0, 1])
def test_the_memory_of_a_solve_is_as_forecast(background):
    mesh, comm = jobs.small_mesh(60, 60, 30), Communicator(1)
    terrain, model = Terrain.of(mesh), np.full((1, *mesh.shape), background, float)
    model[:, 20:40, 20:40, :12], cells = 1, Interactions(comm, terrain)
    strong_survey()  # loads the kernels
    tracemalloc.start()
    magnetization(Slab(comm, mesh), terrain, jobs.FIELD, model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.45 < peak / (cells.bytes + cells.bytes_each) < 1


def on_ranks(comm):
    """The ranks outnumber one mesh's planes, and the other's fine levels reach only a rank's neighbours."""
    found = []
    for mesh in jobs.small_mesh(9, 1, 5), jobs.small_mesh(3, 90, 4):
        survey, model = jobs.grid_survey(mesh, 4), 10 * np.random.default_rng(0).random(mesh.size) ** 4
        found.append(mag.forward(mesh, survey, model, topography=jobs.slope(mesh), demag=True, comm=comm))
    for mesh in jobs.small_mesh(120, 1, 30), jobs.small_mesh(38, 37, 14):  # most of their cells merge
        model = np.full(mesh.shape, 0.02)
        model[1:5, 9:12, 2:6] = 10
        found.append(mag.forward(mesh, jobs.grid_survey(mesh, 4), model, demag=True, comm=comm))
    survey = strong_survey()
    matrix = mag.build_sensitivity(MESH, survey, wavelet="FAST", comm=comm)
    return *found, mag.invert(matrix, survey, demag=True, beta=100).model


@pytest.mark.slow
def test_any_number_of_ranks_gives_the_same():
    script = f"import numpy, {Path(__file__).stem} as t; from mpi4py import MPI; w = MPI.COMM_WORLD\n"
    script += "numpy.savez(f'rank{w.rank}', *t.on_ranks(w))"
    jobs.call(
        [jobs.BIN / "mpiexec", "-n", 4, sys.executable, "-c", script], env={"PYTHONPATH": os.pathsep.join(sys.path)}
    )
    for found, expected, error in zip(np.load("rank3.npz").values(), on_ranks(None), (*[1e-4] * 4, 1e-2), strict=True):
        assert truth.distance(found, expected) < error


def test_gradient_data_feel_the_effect_and_are_fitted_with_it():
    mesh = jobs.small_mesh()
    stations, true = jobs.grid_survey(mesh, 6).stations, jobs.one_block(mesh, 0.8)
    survey = mag.Survey(jobs.FIELD, stations, components=["tmi_e", "tmi", "tmi_d"] * 12)
    clean, step = mag.forward(mesh, survey, true, demag=True), np.array([0.01, 0, 0])
    east, west = (mag.forward(mesh, mag.Survey(jobs.FIELD, stations + s), true, demag=True) for s in (step, -step))
    np.testing.assert_allclose(clean[::3], (east - west)[::3] / 0.02, rtol=1e-3)
    survey = survey.with_data(clean, 0.05 * abs(clean) + np.where(survey.gradients, 1, 20))
    model = mag.invert(mag.build_sensitivity(mesh, survey, wavelet="FAST"), survey, demag=True).model
    residuals = (mag.forward(mesh, survey, model, demag=True) - clean) / survey.deviations
    assert np.mean(residuals**2) == pytest.approx(1, rel=0.03)
