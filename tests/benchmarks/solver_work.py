"""Measurements from inside the solver, in a folder that holds a matrix. Usage: solver_work.py products|split"""

import json
import sys
import time
from contextlib import ExitStack

from mag3d_mpi.parallel.launch import limit_blas_threads

limit_blas_threads()

import numpy as np  # noqa: E402
from mag3d_mpi.programs.job import Job  # noqa: E402

import mag3d_mpi as mag  # noqa: E402
from mag3d_mpi.compiled.cache import load_kernels  # noqa: E402
from mag3d_mpi.formats.ubc.inversion_control import read_inversion_control  # noqa: E402
from mag3d_mpi.inversion.preconditioner import DominantRows, Preconditioner  # noqa: E402
from mag3d_mpi.inversion.solver import Solver  # noqa: E402
from mag3d_mpi.parallel import host  # noqa: E402
from mag3d_mpi.parallel.mpi import connect  # noqa: E402
from mag3d_mpi.programs.inversion import _prepare  # noqa: E402


def products():
    """To reach the target with our preconditioner, and with the Hessian's diagonal in its place."""
    survey, counts = mag.read_survey("obs.mag"), {}
    for name in "ours", "jacobi":
        matrix = mag.read_sensitivity("maginv3d.mtx")
        operator = matrix._operator
        if name == "jacobi":
            rows = operator.rows_in_cells(np.arange(len(survey)))
            diagonal = sum((row / deviation) ** 2 for row, deviation in zip(rows, survey.deviations))
            DominantRows.find = lambda self: None
            Solver.preconditioner = lambda self, free, factors, beta, diagonal=diagonal: Preconditioner(
                self.dominant, diagonal + beta * self.regularization.diagonal, free, factors, self.misfit
            )
        assert mag.invert(matrix, survey, upper=10).outcome == "on target"
        counts[name] = operator.products
    return counts


def split():
    """Each rank's processor time for a CG iteration, less that inside MPI, and its memory above the interpreter's."""
    comm = connect(True, 1)
    load_kernels()
    interpreter = host.resident_memory()
    with ExitStack() as stack:
        inversion = _prepare(Job("maginv3d", comm, ["maginv3d.inp"], "never"), stack, read_inversion_control, 1)[0]
    solver, misfit, beta = inversion.solver, inversion.misfit, inversion.state.course.beta
    now = solver.minimize(solver.start(inversion.state.model), beta, 1.0, careful=False)
    gradient = misfit.gradient(now.rows)
    before, start = misfit.operator.products, time.thread_time() - comm.seconds_waiting
    solver.newton_step(gradient, solver.bounds.free(now.model, gradient), misfit.factors(now.rows), beta, 0, 20)
    seconds = (time.thread_time() - comm.seconds_waiting - start) / (misfit.operator.products - before)
    misfit.uncompressed(now.model)
    figures = comm.allgather({"seconds": seconds, "memory": (host.peak_memory() - interpreter) / 1e6})
    comm.finish()
    return figures if comm.is_root else None


if __name__ == "__main__" and (figures := {"products": products, "split": split}[sys.argv[1]]()):
    print(json.dumps(figures))
