#!/usr/bin/env bash
# Run a job on a few workstations. Usage: launch/lan.sh MACHINEFILE JOB_FOLDER [THREADS]
#
# The machinefile may be in any dialect. Its first host must be this one, which alone needs the job's
# files. Every host needs mag3d-mpi at the same path, and ssh without a password. If a host drops out,
# run this again with those that are left: it goes on from the checkpoint.
set -euo pipefail
if [ $# -lt 2 ]; then
  echo "usage: $0 MACHINEFILE JOB_FOLDER [THREADS]" >&2
  exit 2
fi
folder=$(cd -- "$2" && pwd)
program=$(command -v mag3d)
dialect=mpich
case $(mpiexec --version 2>&1) in *"Open MPI"* | *OpenRTE*) dialect=openmpi ;; esac

hosts=$(mktemp)
trap 'rm -f "$hosts"' EXIT
mag3d machinefile --to "$dialect" -- "$1" >"$hosts"
options=(-machinefile "$hosts" -wdir /)
if [ "$dialect" = openmpi ]; then
  # It fills every slot by itself. It would pin each rank to one core, and leave none for its threads.
  options+=(--bind-to none)
else
  options+=(-n "$(mag3d machinefile --count "$hosts")")
fi
mpiexec "${options[@]}" "$program" run ${3:+--threads "$3"} "$folder"
