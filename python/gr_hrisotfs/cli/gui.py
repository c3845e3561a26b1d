"""Watch the link live, and change its SNR or power, its speed and its beamformer."""

import argparse
import math
import os
import signal
import time
from pathlib import Path

from ..checks import InputError, require_range
from ..files.output import require_writable, written_at_once
from ..places import example_path
from .settings import FLAGS, add_settings, experiment_from

DISPLAYS = "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"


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
    if not any(map(os.environ.get, DISPLAYS)):
        raise InputError("there is no display; with none, set QT_QPA_PLATFORM=offscreen")
    from ..gui.window import LiveWindow, QtCore, QtWidgets

    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["hrisotfs"])
    window = LiveWindow(experiment, arguments.frames_per_s)
    deadline = time.monotonic() + arguments.seconds
    interrupts: list[int] = []

    def watch() -> None:
        if interrupts or window.error() or time.monotonic() > deadline:
            window.close()

    # An exception in a Qt slot would abort the process, so Ctrl-C is only noted there.
    usual = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    timer = QtCore.QTimer(window)
    timer.timeout.connect(watch)
    timer.start(100)
    window.start()
    application.exec()
    signal.signal(signal.SIGINT, usual)
    if arguments.screenshot:
        # Qt's own files take only names that are text, and give no cause for a failure.
        window.grab().save(picture := QtCore.QBuffer(), "PNG")
        with written_at_once(arguments.screenshot) as file:
            file.write(bytes(picture.data()))
    if window.error():
        raise RuntimeError(window.error())
    if interrupts:
        raise KeyboardInterrupt
    reading = window.history.meter.reading()
    print(f"{reading.bit_errors:,} errors in {reading.bits:,} bits")
    return 0
