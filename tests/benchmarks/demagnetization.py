"""What self-demagnetization costs and how close it comes, beside SimPEG where it is installed. One core, CPU time.

python tests/benchmarks/demagnetization.py forward inversion sparse sphere simpeg
"""

import importlib.util
import logging
import sys
import time

import numpy as np
import problems

import mag3d_mpi as mag
from mag3d_mpi.engines.fast.demag import DemagEngine
from mag3d_mpi.engines.header import Compression, MatrixHeader
from mag3d_mpi.jobs.demagnetize import magnetizer
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.terrain import Terrain


def timed(work, repeats=1):
    """The least CPU time, and the result."""
    seconds = []
    for _ in range(repeats):
        start, result = time.process_time(), work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def peer(mesh, survey, model):
    """SimPEG's seconds and data."""
    from simpeg import maps
    from simpeg.potential_fields import magnetics

    theirs, values = mag.to_discretize(mesh, model)
    field, receivers = survey.field, [magnetics.Point(survey.stations, components="tmi")]
    source = magnetics.UniformBackgroundField(receivers, field.strength, field.inclination, field.declination)
    simulation = magnetics.Simulation3DDifferential(theirs, survey=magnetics.Survey(source), muMap=maps.ChiMap(theirs))
    return timed(lambda: simulation.dpred(values))


def forward():
    mesh, survey = problems.cube()
    terrain, comm = Terrain.of(mesh), Communicator(1)
    operator = DemagEngine(comm, MatrixHeader(terrain, survey, 1, Compression())).open()
    magnetize, block = (
        magnetizer(operator.slab, terrain, survey.field),
        terrain.by_component(problems.cube_model(mesh, 1.0)),
    )
    models = {"a block of 1 SI": block, "every cell from 0 to 1 SI": np.random.default_rng(0).random(block.shape)}
    vectors, seconds = magnetize(block).vectors.astype(float), []
    for _ in range(9):  # in turn, so that all meet the same machine, and no solve finds its merged mesh made
        solves = [timed(lambda: operator.matvec(magnetize(cells).vectors))[0] for cells in models.values()]  # noqa: B023
        seconds.append([timed(lambda: operator.matvec(vectors), 5)[0], *solves])
    product, *solves = np.median(seconds, axis=0)
    print(f"  {mesh}: a linear vector product {product * 1e3:.1f} ms")
    for name, solve in zip(models, solves):
        print(f"  {name}: the solve and its data {solve * 1e3:.0f} ms, or {solve / product:.1f} products (at most 30)")


def inversion(name="smooth", limit=" (at most 20)", **options):
    mesh, survey = problems.magnetite()
    building, matrix = timed(lambda: mag.build_sensitivity(mesh, survey, wavelet="FAST", threads=1))
    print(f"  weights and sums {building:.2f} s, left out below")
    seconds = []
    for demag in False, True:
        spent, result = timed(lambda: mag.invert(matrix, survey, demag=demag, upper=10, **options), 2 - demag)  # noqa: B023
        steps, seconds = sum(step.cg_iterations for step in result.history), [*seconds, spent]
        print(
            f"  {name}, {'DEMAG' if demag else 'linear'}: {spent:.2f} s, {steps} CG iterations, "
            f"misfit/N {result.misfit / len(survey):.3f}, up to {result.model.max():.2f} SI"
        )
    print(f"  {name}: {seconds[1] / seconds[0]:.1f} times the linear inversion{limit}")


def sparse():
    inversion("norms 0 2 2 2", "", norms=(0, 2, 2, 2))


def sphere_job(across, pads=0):
    """A mesh, a survey, the sphere's cells, and the linear data of a true sphere of their volume and 1 SI."""
    survey = mag.Survey(problems.FIELD, problems.grid(160, 160, (9, 9), 160))
    widths = problems.padded(160 / across, across + 6 * bool(pads), 1.6, pads)
    mesh = mag.Mesh(np.array([-1, -1, 1]) * widths.sum() / 2, widths, widths, widths)
    east, north, elevation = mesh.centres
    inside = (np.sqrt(north[:, None, None] ** 2 + east[:, None] ** 2 + elevation**2) < 80).ravel()
    r = np.linalg.norm(survey.stations, axis=1)
    cosines = survey.stations @ (survey.field.direction * (1, 1, -1)) / r
    moment = survey.field.strength * mesh.volumes().ravel() @ inside
    return mesh, survey, inside, moment / (4 * np.pi) * (3 * cosines**2 - 1) / r**3


def error(data, dipole, value):
    exact = dipole * value / (1 + value / 3)
    return f"{np.linalg.norm(data - exact) / np.linalg.norm(exact):.1%}"


def sphere():
    for across in 4, 8, 16, 32:
        mesh, survey, inside, dipole = sphere_job(across)
        errors = (
            f"{value:g} SI {error(mag.forward(mesh, survey, value * inside, demag=True), dipole, value)}"
            for value in (0.001, 0.1, 1, 3, 10)
        )
        print(f"  {across} cells across, rms error: {', '.join(errors)}", flush=True)


def simpeg():
    """The air and the padding are for SimPEG. The mesh is small, as its default solver is a sparse LU."""
    if not importlib.util.find_spec("simpeg"):
        return print("  SimPEG is not installed: pip install '.[benchmark]'")
    mesh, survey, inside, dipole = sphere_job(6, 4)
    ours = timed(lambda: mag.forward(mesh, survey, 1.0 * inside, demag=True, threads=1), 2)
    for name, (seconds, data) in {"ours": ours, "SimPEG": peer(mesh, survey, 1.0 * inside)}.items():
        print(f"  {mesh}, 1 SI, {name}: {seconds:.2f} s, rms error {error(data, dipole, 1)}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sections = {section.__name__: section for section in (forward, inversion, sparse, sphere, simpeg)}
    for name in sys.argv[1:] or sections:
        print(name)
        sections[name]()
