# shellcheck shell=bash
# Sourced by demo.sh and test.sh. `start ARGUMENTS` runs start.py with the first Python that is new enough.

start() {
  local python
  for python in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      exec "$python" "$(dirname "${BASH_SOURCE[0]}")/start.py" "$@"
    fi
  done
  echo "mag3d-mpi needs Python 3.11 or later; set PYTHON to one" >&2
  return 1
}
