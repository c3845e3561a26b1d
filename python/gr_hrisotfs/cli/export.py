"""Write the link's sent bits, received grids and true paths as a data set."""

import argparse
from pathlib import Path

from ..experiment import TABLE_OF
from ..study.dataset import export
from .settings import FLAGS, add_settings, experiment_from
from .simulate import FRAMES, frames_for
from .terminal import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "out",
        type=Path,
        metavar="OUT.npz",
        help="or OUT.mat; the pieces are OUT-00000.npz and so on",
    )
    add("--frames", type=int, metavar="N", help=f"default {FRAMES}, or a drive to its end")
    add_settings(parser, *(name for name in FLAGS if TABLE_OF[name] != "receiver"))


def run(arguments: argparse.Namespace) -> int:
    experiment = experiment_from(arguments)
    frames = frames_for(experiment, arguments.frames)
    with progress_bar(frames, "frame") as progress:
        print(*export(experiment, arguments.out, frames, progress), sep="\n")
    return 0
