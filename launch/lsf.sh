#!/usr/bin/env bash
#BSUB -J mag3d
#BSUB -n 32
#BSUB -R "span[ptile=16]"
#BSUB -W 04:00
#BSUB -r
#BSUB -o mag3d.%J.out
#
# Usage, from the job's folder with the environment active: bsub < /path/to/launch/lsf.sh
# A slot is a rank. For N threads a rank, set OMP_NUM_THREADS=N and add affinity[core(N)] to the -R line.
# Requeued or submitted again, it skips the finished steps and goes on from its checkpoint.
set -euo pipefail
cd -- "${LS_SUBCWD:-.}"
threads=${OMP_NUM_THREADS:-1}
# Open MPI would bind each rank to one core, and leave none for its threads. These are for its versions 4 and 5.
if [ "$threads" -gt 1 ]; then export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none; fi
read -ra launcher <<<"${MAG3D_LAUNCHER:-mpiexec}"
exec "${launcher[@]}" -n "$LSB_DJOB_NUMPROC" mag3d run --threads "$threads" .
