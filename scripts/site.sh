#!/usr/bin/env bash
# Builds the manual as a site, in build/site or in the folder given. A warning makes it fail.
set -euo pipefail
root=$(dirname "$0")/..
"$root/scripts/setup.sh" --tests
site=${1:-$root/build/site}
"$root/.venv/bin/python" -m sphinx --quiet --fail-on-warning --fresh-env "$root/docs" "$site"
echo "Open $site/index.html"
