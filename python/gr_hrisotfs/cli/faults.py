"""What a command says when it fails, and its exit status."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from ..checks import InputError, StuckError
from ..files.output import remove_scratch_files
from .streams import flush_or_drop
from .terminal import say

EXIT_INCOMPLETE = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
EXIT_TERMINATED = 143


class Terminated(KeyboardInterrupt):
    """By SIGTERM, which `timeout` and service managers send in place of Ctrl-C."""


@contextmanager
def stop_on_signals(first: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Within it, both signals call `first` and raise, so that what has come so far is kept."""

    def interrupt(number: int, frame: object) -> None:
        first()
        raise Terminated if number == signal.SIGTERM else KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def fail(cause: object, status: int) -> int:
    say(cause)
    return status


def explain(fault: BaseException, debug: bool = False) -> int:
    """One line for a fault that the user can mend; a traceback too for a fault of ours."""
    cause, status = str(fault), EXIT_INCOMPLETE
    if isinstance(fault, InputError | ImportError):
        status = EXIT_BAD_INPUT
    elif isinstance(fault, OSError):
        cause = f"{fault.filename}: {fault.strerror}" if fault.filename else cause
        status = EXIT_BAD_INPUT
    elif isinstance(fault, Terminated):
        cause, status = "terminated", EXIT_TERMINATED
    elif isinstance(fault, KeyboardInterrupt):
        cause, status = "interrupted", EXIT_INTERRUPTED
    elif type(fault) not in (RuntimeError, StuckError):
        cause, debug = f"internal error, not caused by the input: {fault!r}", True
    if debug:
        traceback.print_exception(fault)
    return fail(cause, status)


def leave(status: int) -> NoReturn:
    """At once, with no wait for the threads of a flowgraph."""
    remove_scratch_files()
    flush_or_drop()
    sys.stderr.flush()
    os._exit(status)
