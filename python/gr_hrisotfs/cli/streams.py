"""Makes the standard streams safe to use, however the process was started."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from ..files.output import STANDARD_OUTPUT, NamedFile


class LogFile(io.FileIO):
    """A log that takes no more, as on a full disk, does not end the run."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def as_bytes_or_escapes(fault: UnicodeError) -> tuple[str | bytes, int]:
    """A file's name that is not text goes out as its own bytes, so that a script can use it."""
    try:
        return codecs.lookup_error("surrogateescape")(fault)
    except UnicodeError:
        return codecs.backslashreplace_errors(fault)


def silence(descriptor: int) -> None:
    """Points the descriptor at the null device."""
    null = os.open(os.devnull, os.O_RDWR)
    if null == descriptor:
        os.set_inheritable(null, True)
    else:
        os.dup2(null, descriptor)
        os.close(null)


def fill_closed_descriptors() -> None:
    """The next file to be opened would take a closed stream's descriptor, and so get whatever a
    library prints."""
    for descriptor in 0, 1, 2:
        try:
            os.fstat(descriptor)
        except OSError:
            silence(descriptor)


def text_like(given: TextIO | None, file: io.FileIO, errors: str) -> TextIO:
    """`file` as text, with the encoding and the buffering of the stream that it replaces."""
    if not isinstance(given, io.TextIOWrapper):
        return io.TextIOWrapper(io.BufferedWriter(file), errors=errors)
    given.flush()
    at_once = given.line_buffering or given.write_through
    return io.TextIOWrapper(io.BufferedWriter(file), given.encoding, errors, line_buffering=at_once)


def prepare_streams() -> None:
    """A closed stream becomes the null device. A stream that the caller has replaced stays."""
    fill_closed_descriptors()
    if sys.stdout is sys.__stdout__:
        codecs.register_error("hrisotfs", as_bytes_or_escapes)
        named = NamedFile(1, "w", STANDARD_OUTPUT, closefd=False)
        sys.stdout = text_like(sys.stdout, named, "hrisotfs")
    if sys.stderr is sys.__stderr__:
        sys.stderr = text_like(sys.stderr, LogFile(2, "w", closefd=False), "backslashreplace")


@contextmanager
def results_flushed() -> Iterator[None]:
    """Raises if standard output does not take what was printed. An earlier fault goes first."""
    try:
        yield
    except (Exception, KeyboardInterrupt):
        flush_or_drop()
        raise
    finally:
        if fault := flush_or_drop():
            raise fault


def flush_or_drop() -> OSError | None:
    """Flushes standard output, and returns the fault if that fails. The text is then dropped, or
    else Python would try again as it ends, and print a second error."""
    try:
        sys.stdout.flush()
    except OSError as fault:
        silence(sys.stdout.fileno())
        return fault
    return None
