"""Runs a command's window."""

import os
import signal
from collections.abc import Callable
from functools import cache
from typing import Any

from ..checks import InputError
from .faults import Terminated

DISPLAYS = "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"
WATCH_MS = 100


def require_display() -> None:
    if not any(map(os.environ.get, DISPLAYS)):
        raise InputError("there is no display; with none, set QT_QPA_PLATFORM=offscreen")
    application()


@cache
def application() -> Any:
    """Qt's, which must exist before any widget does, and outlive them all."""
    from ..gui.panel import QtWidgets

    return QtWidgets.QApplication.instance() or QtWidgets.QApplication(["hrisotfs"])


def run_window(
    window: Any, is_over: Callable[[], object], start: Callable[[], object] = lambda: None
) -> KeyboardInterrupt | None:
    """Until the shown window is closed, `is_over`, or a signal comes. An exception in a Qt slot
    would abort the process, so a signal's exception is returned for the caller to raise.
    `start` is called once signals are caught, so that none leaves a flowgraph running."""
    from ..gui.panel import QtCore

    signals: list[int] = []

    def watch() -> None:
        if signals or is_over():
            window.close()

    usual = {
        number: signal.signal(number, lambda number, _: signals.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    timer = QtCore.QTimer(window)
    timer.timeout.connect(watch)
    timer.start(WATCH_MS)
    start()
    application().exec()
    timer.stop()
    for number, handler in usual.items():
        signal.signal(number, handler)
    if not signals:
        return None
    return Terminated() if signals[0] == signal.SIGTERM else KeyboardInterrupt()
