"""A capture that can be read again and again, and its analysis, which inspect and rx share."""

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from io import BufferedWriter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING

from ..checks import InputError
from ..files.guess import first_bytes, likely_formats
from ..files.metadata import DATA, AirFormat
from ..files.output import STANDARD, NamedFile
from ..files.recording import ARCHIVES, Recording, UnknownFormatError, open_recording, open_stream
from ..files.samples import Samples, read_some, sample_bytes
from ..inspection.survey import LEAST_EXCERPT, Excerpt, Levels, scan
from .listening import air_format, listen_to_radio, told_settings, within_time_limit
from .radio import device_in
from .terminal import progress_bar, say

if TYPE_CHECKING:
    from ..inspection.search import Finding

SECONDS = 1.0
MOST_KEPT_BYTES = 1 << 30
"""From a pipe or a radio. The bytes go to a scratch file, since the capture is read again."""
HEAD_BYTES = 1 << 18
"""Of a pipe. They hold its header, or enough samples to tell their format."""
PIPE_GRACE_S = 5.0
"""How much longer than --seconds a pipe may take: it may stall, or have a rate that is not told."""


class PipeCopy:
    """Copies from a pipe, for `patience_s` from its first byte on."""

    def __init__(self, pipe: IO[bytes], out: IO[bytes], patience_s: float):
        self._pipe, self._out, self._patience_s = pipe, out, patience_s
        self._deadline = math.inf
        self.ended = False

    def fill_to(self, size: int) -> None:
        room = memoryview(bytearray(1 << 20))
        while not self.ended and self._out.tell() < size and time.monotonic() < self._deadline:
            count = read_some(self._pipe, room[: size - self._out.tell()])
            self.ended = count is None
            if count:
                self._deadline = min(self._deadline, time.monotonic() + self._patience_s)
                self._out.write(room[:count])
        self._out.flush()


def keep_radio(arguments: argparse.Namespace, device: str, out: IO[bytes]) -> AirFormat:
    source, air = listen_to_radio(arguments, device)
    from ..flowgraphs.peers import record

    seconds = arguments.seconds or SECONDS
    count, most = math.ceil(seconds * air.radio_rate), MOST_KEPT_BYTES // 8
    if count > most:
        raise InputError(
            f"--seconds is {seconds:g}; at this rate, at most {most / air.radio_rate:.3g}"
        )
    record(source, count, lambda samples: out.write(samples.data))
    return air


class Capture:
    """A file, or a copy of a pipe or a radio, with what the flags and its header tell of it."""

    def __init__(self, arguments: argparse.Namespace, stack: ExitStack):
        self._arguments, self._name = arguments, arguments.recording
        self._datatype: str | None = arguments.format
        self.guessed = False
        """Whether only the samples' statistics told their format."""
        device = device_in(self._name, arguments, timed=True)
        path, air = Path(self._name), None
        if device is not None or self._name == STANDARD or path.is_fifo() or path.is_char_device():
            # The copy has no SigMF metadata beside it.
            suffix = "".join(path.suffixes[-2:]).removesuffix(DATA) if device is None else ".cf32"
            kept = Path(stack.enter_context(TemporaryDirectory()), f"capture{suffix}")
            self._name = str(kept)
            with BufferedWriter(NamedFile(kept, "w", kept)) as out:
                if device is None:
                    self._keep_pipe(out)
                else:
                    air = keep_radio(arguments, device, out)
        recording = self._open_or_guess(stack)
        self.files = recording.files
        if pipe := next(filter(Path.is_fifo, self.files), None):
            raise InputError(
                f"{pipe} is a pipe, and can be read only once; inspect it by that name"
            )
        self.recording: Recording | None = None if air else recording
        self.air = air or air_format(arguments, recording.metadata)
        self.raw_format = recording.metadata.datatype if recording.raw and not air else None
        self.has_rate = bool(air or recording.metadata.sample_rate or arguments.radio_rate)

    def _keep_pipe(self, out: IO[bytes]) -> None:
        given_s = self._arguments.seconds
        with ExitStack() as stack:
            pipe = stack.enter_context(open_stream(self._arguments.recording)[0])
            copy = PipeCopy(pipe, out, (given_s or SECONDS) + PIPE_GRACE_S)
            # An archive may have its metadata last.
            copy.fill_to(MOST_KEPT_BYTES if self._name.endswith(ARCHIVES) else HEAD_BYTES)
            metadata = self._open_or_guess(stack).metadata
            rate = air_format(self._arguments, metadata).radio_rate
            # At a low rate, a second holds less than a block.
            count = given_s * rate if given_s else max(SECONDS * rate, LEAST_EXCERPT)
            wanted = HEAD_BYTES + math.ceil(count) * sample_bytes(metadata.datatype)
            copy.fill_to(min(wanted, MOST_KEPT_BYTES))
        if not copy.ended and not (given_s and out.tell() == wanted):
            more = "; --seconds takes more" if out.tell() < MOST_KEPT_BYTES else ""
            say(f"only the first {out.tell():,} bytes of the pipe are inspected{more}")

    @contextmanager
    def _open(self) -> Iterator[Recording]:
        try:
            with open_recording(self._name, self._datatype, channels=1) as recording:
                yield recording
        except InputError as fault:  # it must name the user's pipe, not our copy
            raise type(fault)(str(fault).replace(self._name, self._arguments.recording)) from None

    def _open_or_guess(self, stack: ExitStack) -> Recording:
        try:
            return stack.enter_context(self._open())
        except UnknownFormatError:
            with open_stream(self._name)[0] as file:
                self._datatype, self.guessed = likely_formats(first_bytes(file))[0], True
            return stack.enter_context(self._open())

    def _samples(self, stack: ExitStack) -> Samples:
        samples = stack.enter_context(self._open()).samples
        return within_time_limit(samples, self._arguments, self.air)

    def _survey(self) -> tuple[Levels, Excerpt]:
        levels, excerpt = Levels(), Excerpt(self.air)
        with ExitStack() as stack:
            samples = self._samples(stack)
            progress = stack.enter_context(progress_bar(samples.total, "S"))
            scan(samples, levels.add, excerpt.add, lambda _: progress(levels.samples))
        return levels, excerpt

    def search(self) -> tuple["Finding", Levels]:
        """The best settings, as a stretch of the capture shows them, and the capture's levels."""
        from ..inspection.search import search

        told = told_settings(self._arguments, self.air)
        levels, excerpt = self._survey()
        with ExitStack() as stack:
            finding = search(excerpt.take(), told, self.raw_format, self._samples(stack).read)
        if finding.datatype != self.raw_format:
            self._datatype = finding.datatype
            levels = self._survey()[0]
        return finding, levels

    def hear_all(self, finding: "Finding") -> "Finding":
        """The search's finding, over the whole capture."""
        from ..flowgraphs.transfer import source_of
        from ..inspection.hearing import Hearing

        hearing = Hearing(finding.hearing.settings)
        with ExitStack() as stack:
            source = source_of(samples := self._samples(stack))
            progress = stack.enter_context(progress_bar(samples.total, "S"))
            hearing.hear_capture(source, lambda: progress(source.items))
        return replace(finding, hearing=hearing)
