#!/usr/bin/env bash
# Install into .venv-test, and run the tests. --all adds the long fault and cluster tests;
# other arguments go to pytest.
set -euo pipefail
# shellcheck source=launch/environment.sh
source "$(dirname "$0")/environment.sh"
use_environment .venv-test mpich,test,lint
cd "$project"
python -m pytest "$@"
