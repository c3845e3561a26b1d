#!/usr/bin/env bash
# Runs the linters and the type checker.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh --tests
.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy
find include lib tests examples -name '*.h' -print0 -o -name '*.cc' -print0 |
    xargs -0 clang-format --dry-run --Werror
# Clang does not know one of GCC's flags. The kernels are the same source for every SIMD target,
# so one target is enough.
mkdir -p build/tidy
sed 's/ -fcx-limited-range//' build/venv/compile_commands.json >build/tidy/compile_commands.json
# The build compiles the blocks as one file, and they are checked as one too.
sed -n 's/^ *"file": "\(.*\)".*/\1/p' build/tidy/compile_commands.json | sort -r |
    xargs -d '\n' -n1 -P"$(nproc)" clang-tidy --quiet -p build/tidy \
        --extra-arg=-DHWY_COMPILE_ONLY_STATIC 2> >(grep -v 'warnings\? generated' >&2)
