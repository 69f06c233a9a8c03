"""What a launcher says of this process. Imports nothing heavy, as it runs before NumPy loads."""

import os
from dataclasses import dataclass

# (name, variable with the job's size, variable with this process's rank)
_LAUNCHERS = (
    ("Open MPI's mpiexec", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("a PMI launcher (MPICH, Intel MPI, MS-MPI or srun)", "PMI_SIZE", "PMI_RANK"),
    ("MVAPICH's launcher", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("MPICH's mpiexec", "MPI_LOCALNRANKS", "MPI_LOCALRANKID"),
    ("Slurm's srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_BLAS_THREADS = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"


@dataclass(frozen=True)
class Launcher:
    name: str
    size: int | None  # None when the launcher does not say
    rank: int
    wired: bool = True  # whether it gave the processes a way to find one another


def launcher() -> Launcher | None:
    """The launcher that started this process, if any did. MAG3D_MPI=0 hides it, for a farm of separate jobs."""
    if whole_setting("MAG3D_MPI") == 0:
        return None
    # A shell from `srun --pty` inherits the step's size, but runs a command only once.
    interactive = "SLURM_PTY_PORT" in os.environ
    for name, size_variable, rank_variable in _LAUNCHERS:
        size, rank = whole_setting(size_variable), whole_setting(rank_variable)
        if size is not None and rank is not None and not (interactive and "SLURM" in size_variable):
            wired = "SLURM" not in size_variable or "PMIX_RANK" in os.environ
            # Ranks on this node are only a lower bound on the job's size.
            return Launcher(name, None if size_variable == "MPI_LOCALNRANKS" and size == 1 else size, rank, wired)
    rank = whole_setting("PMIX_RANK")
    return None if rank is None else Launcher("a PMIx launcher", None, rank)


def whole_setting(variable: str) -> int | None:
    text = os.environ.get(variable, "").split(",")[0].strip()
    return int(text) if text.isdecimal() else None


def limit_blas_threads() -> None:
    """Our threads already fill this rank's share of the cores, so BLAS must add none."""
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
