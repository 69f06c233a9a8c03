#!/usr/bin/env bash
# Install into .venv-test, and run the tests. --all adds the long fault and cluster tests;
# other arguments go to pytest.
set -euo pipefail
# shellcheck source=launch/python.sh
source "$(dirname "$0")/python.sh"
start test "$@"
