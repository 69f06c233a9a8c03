"""Run under mpiexec by test_ranks.py: the Python API on a communicator, with tiny messages and blocks."""

import sys

import jobs
import numpy as np

import mag3d_mpi as mag
from mag3d_mpi.engines.wavelet import build, operator
from mag3d_mpi.parallel import mpi


def figures(comm, stations):
    mesh, random = jobs.small_mesh(19, 3, 9), np.random.default_rng(0)
    survey, found = jobs.grid_survey(mesh, stations), {}
    long = jobs.small_mesh(3, 150, 4)  # the fine levels reach only a rank's neighbours
    lines = jobs.grid_survey(long, 5 * stations, amplitude=True)
    lines = mag.Survey(jobs.FIELD, np.r_[lines.stations[stations * 20 :], [long.origin + 3000]], amplitude=True)
    tensor = jobs.every_component(lines.stations[::4], ["bed", "tmi", "tmi_n"])
    for name, matrix in {
        "FAST gradients": mag.build_sensitivity(long, tensor, wavelet="FAST", topography=jobs.slope(long), comm=comm),
        "FAST": mag.build_sensitivity(mesh, survey, wavelet="FAST", comm=comm),
        "FAST long": mag.build_sensitivity(
            long, lines, vector=True, wavelet="FAST", topography=jobs.slope(long), comm=comm
        ),
        "built": mag.build_sensitivity(mesh, survey, comm=comm),
        "vector": mag.build_sensitivity(mesh, survey, vector=True, comm=comm),
        "read": mag.read_sensitivity("maginv3d.mtx", comm=comm),
    }.items():
        found[f"{name} forward"] = matrix @ random.random(matrix.shape[1])
        found[f"{name} normal"] = matrix.T @ found[f"{name} forward"]
    found["exact"] = mag.forward(mesh, survey, random.random(mesh.size), comm=comm)
    found["exact gradients"] = mag.forward(long, tensor, random.random(long.size), comm=comm)
    return found


if __name__ == "__main__":
    from mpi4py import MPI

    # Every array now goes in pieces, as one of over 2 GiB would, and the matrix in many blocks.
    mpi.LARGEST_MESSAGE, operator.BLOCK_ENTRIES, build.BLOCK_ENTRIES = 4000, 2000, 2000
    np.savez(f"rank{MPI.COMM_WORLD.rank}.npz", **figures(MPI.COMM_WORLD, int(sys.argv[1])))
