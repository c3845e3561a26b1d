"""Reproduce the paper's figures as PNG, PDF and CSV. Run it again to go on where it stopped."""

import argparse
from pathlib import Path

from ..study.paper import NAMES, checked_names, reproduce
from ..study.workers import workers_at
from .settings import add_worker_flags
from .terminal import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"default all of: {', '.join(NAMES)}")
    add("--quick", action="store_true", help="fewer points and bits, for a tenth of the time")
    add("--out", type=Path, required=True, metavar="DIR")
    add("--seed", type=int, default=0, metavar="S", help="default 0")
    add_worker_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    names = checked_names(arguments.names)
    with (
        workers_at(arguments.dask, arguments.workers) as workers,
        progress_bar(len(names), "figure") as progress,
    ):
        lines = reproduce(names, arguments.out, workers, arguments.quick, arguments.seed, progress)
    print(*lines, f"PNG, PDF and CSV of {', '.join(names)} are in {arguments.out}", sep="\n")
    return 0
