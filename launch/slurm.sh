#!/usr/bin/env bash
#SBATCH --job-name=mag3d
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
#
# Usage, with the environment active: sbatch launch/slurm.sh JOB_FOLDER
# Two minutes before its time is up the job requeues itself, and then goes on from its checkpoint.
# Set MAG3D_LAUNCHER="srun --mpi=pmix", or the like, where your site's MPI is started that way.
set -euo pipefail

requeue() {
  # The limit stops a job whose one step can never fit in the time from coming back for ever.
  if [ "${SLURM_RESTART_COUNT:-0}" -lt 10 ]; then scontrol requeue "$SLURM_JOB_ID"; fi
  exit 1
}
trap requeue USR1

# Some releases of Slurm 23.02 set no SLURM_NTASKS. The tasks of the nodes are listed as 16(x2),8.
ranks=${SLURM_NTASKS:-}
if [ -z "$ranks" ]; then
  ranks=$(tr , '\n' <<<"$SLURM_TASKS_PER_NODE" | awk -F '[(x)]+' '{ sum += $1 * ($2 ? $2 : 1) } END { print sum }')
fi
threads=${SLURM_CPUS_PER_TASK:-1}
export SRUN_CPUS_PER_TASK=$threads
# Open MPI would bind each rank to one core, and leave none for its threads. These are for its versions 4 and 5.
if [ "$threads" -gt 1 ]; then export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none; fi
read -ra launcher <<<"${MAG3D_LAUNCHER:-mpiexec}"
# In the background, because the shell runs a trap only between commands.
MAG3D_MPI=$((ranks > 1)) "${launcher[@]}" -n "$ranks" mag3d run --threads "$threads" -- "${1:-.}" &
wait $!
