#!/usr/bin/env bash
# Installs what is missing, builds, and runs the link. Arguments go to `hrisotfs simulate`.
set -euo pipefail
root=$(dirname "$0")/..
"$root/scripts/setup.sh"
exec "$root/.venv/bin/hrisotfs" simulate "$@"
