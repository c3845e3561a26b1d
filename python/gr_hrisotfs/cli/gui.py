"""Watch the link live, and change its SNR or power, its speed and its beamformer."""

import argparse
import math
import time
from pathlib import Path

from ..checks import InputError, require_range
from ..files.output import require_writable, written_at_once
from ..places import example_path
from .display import require_display, run_window
from .settings import FLAGS, add_settings, experiment_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--frames-per-s", type=float, default=20, metavar="N", help="at most (default 20)")
    add("--seconds", type=float, default=math.inf, metavar="T", help="then close by itself")
    add("--screenshot", type=Path, metavar="F.png", help="save a picture on closing")
    add("--drive", action="store_true", help="play the drive through a street that ships with it")
    add_settings(parser, *FLAGS)


def run(arguments: argparse.Namespace) -> int:
    if arguments.drive:
        if arguments.scenario:
            raise InputError("--drive is a scenario file of its own; leave out one of the two")
        arguments.scenario = example_path("street.toml")
    experiment = experiment_from(arguments)
    experiment.require_blocks()
    experiment.scheme()  # what it refuses is refused before Qt is loaded
    require_range("frames_per_s", arguments.frames_per_s, 1, 1e5)
    require_range("seconds", arguments.seconds, 0, math.inf)
    if arguments.screenshot:
        require_writable(arguments.screenshot)
    require_display()
    from ..gui.window import LiveWindow, QtCore

    window = LiveWindow(experiment, arguments.frames_per_s)
    deadline = time.monotonic() + arguments.seconds
    interrupt = run_window(
        window, lambda: window.error() or time.monotonic() > deadline, window.start
    )
    if arguments.screenshot:
        # Qt's own files take only names that are text, and give no cause for a failure.
        window.grab().save(picture := QtCore.QBuffer(), "PNG")
        with written_at_once(arguments.screenshot) as file:
            file.write(bytes(picture.data()))
    if window.error():
        raise RuntimeError(window.error())
    if interrupt:
        raise interrupt
    reading = window.history.meter.reading()
    print(f"{reading.bit_errors:,} errors in {reading.bits:,} bits")
    return 0
