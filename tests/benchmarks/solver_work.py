"""Measurements from inside the solver, in a folder that holds a matrix. Usage: solver_work.py products|split"""

import json
import sys
import time

from mag3d_mpi.parallel.launch import limit_blas_threads

limit_blas_threads()

import numpy as np  # noqa: E402

import mag3d_mpi as mag  # noqa: E402
from mag3d_mpi.formats.stored.matrix import MatrixFile  # noqa: E402
from mag3d_mpi.inversion import preconditioner, solver  # noqa: E402
from mag3d_mpi.inversion.settings import Constraints, Settings, uniform  # noqa: E402
from mag3d_mpi.jobs.invert import Inversion  # noqa: E402
from mag3d_mpi.jobs.load import load_matrix  # noqa: E402
from mag3d_mpi.parallel import host  # noqa: E402
from mag3d_mpi.parallel.mpi import connect  # noqa: E402


def products():
    """To reach the target with our preconditioner, and with the Hessian's diagonal in its place."""
    survey, counts = mag.read_survey("obs.mag"), {}
    for name in "ours", "jacobi":
        matrix = mag.read_sensitivity("maginv3d.mtx")
        if name == "jacobi":
            rows = matrix._operator.dense_rows(np.arange(len(survey)))
            data = sum((row / deviation) ** 2 for row, deviation in zip(rows, survey.deviations))
            preconditioner.DominantRows.find = lambda self: False
            solver.Preconditioner = lambda rows, diagonal, *more, data=data: preconditioner.Preconditioner(
                rows, diagonal + data, *more
            )
        assert mag.invert(matrix, survey, upper=10).outcome == "on target"
        counts[name] = matrix._operator.products
    return counts


def split():
    """Each rank's processor time for a CG iteration, less that inside MPI, and its memory above the interpreter's."""
    comm, mesh = connect(True, 1), mag.Mesh((0, 0, 0), [1] * 3, [1] * 3, [1] * 3)
    tiny = mag.Survey(mag.Field(90, 0, 1), [(1.5, 1.5, 1)], 1, 0.1)
    for engine in "daub2", "FAST":  # the kernels belong to the interpreter's share
        mag.invert(mag.build_sensitivity(mesh, tiny, wavelet=engine), tiny)
    interpreter = host.resident_memory()
    matrix = load_matrix(comm, comm.on_root(lambda: MatrixFile("maginv3d.mtx")))
    given = Constraints(*map(uniform, ([1e-4], [0], [-1], [10], 1, [[1] * 4], [[2] * 4])))
    inversion = Inversion(matrix, mag.read_survey("obs.mag"), Settings(), given if comm.is_root else None)
    beta, problem = next(inversion.run()).beta, inversion.problem
    now = problem.start(inversion.state)
    gradient, before = now.gradient(), matrix.operator.products
    start = time.thread_time() - comm.seconds_waiting
    problem.solver.newton_step(gradient, problem.solver.bounds.movable, now.jacobian, beta, lambda _: False, 20)
    seconds = (time.thread_time() - comm.seconds_waiting - start) / (matrix.operator.products - before)
    figures = comm.allgather({"seconds": seconds, "memory": (host.peak_memory() - interpreter) / 1e6})
    comm.finish()
    return figures if comm.is_root else None


if __name__ == "__main__" and (figures := {"products": products, "split": split}[sys.argv[1]]()):
    print(json.dumps(figures))
