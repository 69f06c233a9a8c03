#!/usr/bin/env bash
# Install into .venv, then invert a synthetic survey on two ranks. Usage: launch/demo.sh [FOLDER]
set -euo pipefail
# shellcheck source=launch/python.sh
source "$(dirname "$0")/python.sh"
start demo "$@"
