#!/usr/bin/env bash
#PBS -N mag3d
#PBS -l select=2:ncpus=16:mpiprocs=16:ompthreads=1
#PBS -l walltime=04:00:00
#PBS -r y
#PBS -j oe
#PBS -V
#
# Usage, from the job's folder with the environment active: qsub /path/to/launch/pbs.sh
# The select line is that of PBS Professional and OpenPBS. Keep ncpus at mpiprocs times ompthreads.
# Rerun or submitted again, it skips the finished steps and goes on from its checkpoint.
set -euo pipefail
cd -- "$PBS_O_WORKDIR"
ranks=$(mag3d machinefile --from mpich --count "$PBS_NODEFILE")
threads=${OMP_NUM_THREADS:-1}
# Open MPI would bind each rank to one core, and leave none for its threads. These are for its versions 4 and 5.
if [ "$threads" -gt 1 ]; then export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none; fi
read -ra launcher <<<"${MAG3D_LAUNCHER:-mpiexec}"
exec "${launcher[@]}" -n "$ranks" mag3d run --threads "$threads" .
