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
.venv/bin/python scripts/tidy.py
