#!/usr/bin/env bash
# Installs what is missing, builds, and runs the tests. With --all it runs the tests marked
# exhaustive too. Other arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh --tests

wanted="and not exhaustive"
if [[ ${1:-} == --all ]]; then
    wanted=""
    shift
fi
# Each core has its own test process, and BLAS's idle threads would spin beside them.
export OPENBLAS_NUM_THREADS=1
SHARED_BY_PASSES=$(mktemp -d)
export SHARED_BY_PASSES
trap 'rm -rf "$SHARED_BY_PASSES"' EXIT
# A radio's clock paces the real_time tests, so nothing else may run beside them.
parallel=0 paced=0
.venv/bin/python -m pytest -q -m "not real_time $wanted" \
    --numprocesses=logical --maxprocesses=4 --dist=loadfile "$@" || parallel=$?
.venv/bin/python -m pytest -q -m "real_time $wanted" "$@" || paced=$?
# pytest's status 5 means that a pass had no test, which the arguments may cause for one pass.
[[ $parallel$paced =~ ^(00|05|50)$ ]]
