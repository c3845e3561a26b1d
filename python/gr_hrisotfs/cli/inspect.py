"""Show what a capture or a radio holds, and print the rx command that decodes it."""

import argparse
import json
import math
from contextlib import ExitStack
from dataclasses import replace
from io import BufferedWriter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from ..checks import InputError
from ..files.metadata import AirFormat
from ..files.output import STANDARD, NamedFile, require_distinct, require_writable
from ..files.recording import Recording, UnknownFormatError, open_recording, open_stream
from ..files.samples import FORMATS
from ..inspection.survey import Excerpt, Levels, scan
from ..symptoms import clipping_note
from ..version import VERSION
from .faults import EXIT_INCOMPLETE, stop_on_signals
from .listening import add_capture, add_listening_flags, air_format, listen_to_radio, rx_command
from .radio import device_in
from .terminal import progress_bar, say

if TYPE_CHECKING:
    from ..inspection.search import Finding

SECONDS = 1.0
MOST_KEPT_BYTES = 1 << 30
"""From a pipe or a radio. The bytes go to a scratch file, since the capture is read again."""
PICTURES = ".png", ".pdf", ".svg"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture(parser)
    picture = "the picture (default inspect.png); also .pdf or .svg"
    parser.add_argument(
        "--out", type=Path, default=Path("inspect.png"), metavar="F.png", help=picture
    )
    add_listening_flags(parser)


def keep_pipe(name: str, out: IO[bytes]) -> None:
    with open_stream(name)[0] as pipe:
        while piece := pipe.read(min(MOST_KEPT_BYTES - out.tell(), 1 << 20)):
            out.write(piece)
    if out.tell() == MOST_KEPT_BYTES:
        say(f"only the first {MOST_KEPT_BYTES:,} bytes of a pipe are inspected")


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
    """A file that can be read again and again, with what the flags and its header tell of it."""

    def __init__(self, arguments: argparse.Namespace, stack: ExitStack):
        self.name, self.datatype, self.guessed = arguments.recording, arguments.format, False
        device, path, air = device_in(self.name, arguments), Path(self.name), None
        if device is not None or self.name == STANDARD or path.is_fifo() or path.is_char_device():
            suffix = path.suffix if device is None else ".cf32"
            kept = Path(stack.enter_context(TemporaryDirectory()), f"capture{suffix}")
            with BufferedWriter(NamedFile(kept, "w", kept)) as out:
                if device is None:
                    keep_pipe(self.name, out)
                else:
                    air = keep_radio(arguments, device, out)
            self.name = str(kept)
        try:
            recording = stack.enter_context(self.open())
        except UnknownFormatError:
            self.datatype, self.guessed = FORMATS[0], True
            recording = stack.enter_context(self.open())
        require_distinct(arguments.out, *recording.files)
        self.recording: Recording | None = None if air else recording
        self.air = air or air_format(arguments, recording.metadata)
        self.raw_format = recording.metadata.datatype if recording.raw and not air else None
        self.has_rate = bool(air or recording.metadata.sample_rate or arguments.radio_rate)

    def open(self) -> Any:
        return open_recording(self.name, self.datatype, channels=1)

    def survey(self) -> tuple[Levels, Excerpt]:
        levels, excerpt = Levels(), Excerpt(self.air)
        with self.open() as recording, progress_bar(recording.samples.total, "S") as progress:
            scan(recording.samples, levels.add, excerpt.add, lambda _: progress(levels.samples))
        return levels, excerpt


def hear_all(capture: Capture, finding: "Finding") -> "Finding":
    """The finding over the whole capture, of which the search saw a stretch."""
    from ..flowgraphs.transfer import source_of
    from ..inspection.hearing import Hearing

    hearing = Hearing(finding.hearing.settings)
    with capture.open() as recording, progress_bar(recording.samples.total, "S") as progress:
        source = source_of(recording.samples)
        hearing.hear_capture(source, lambda: progress(source.items))
    return replace(finding, hearing=hearing)


def figures_of(finding: "Finding", levels: Levels) -> dict[str, Any]:
    """A figure that is not known is None."""
    hearing = finding.hearing
    air, found = hearing.settings.air, hearing.is_ours
    means = hearing.means._asdict()
    signal = {
        "symbol_rate": air.waveform.sample_rate,
        "offset_hz": air.offset_hz,
        **{key: hearing.report.get(key) for key in ("mirrored", "image_db", "tones")},
        **{
            k: v if np.isfinite(v) else None
            for k, v in means.items()
            if k not in ("time_s", "valid")
        },
    }
    code = {"modulation": air.waveform.modulation, "fec": air.fec, "interleave": air.interleave}
    code |= dict.fromkeys(["code_rate", "best_modulation", "best_code_rate"])
    if hearing.choices:
        code["modulation"], code["code_rate"] = hearing.choices.most_common(1)[0][0].split()
        code["best_modulation"], code["best_code_rate"] = hearing.advice or (None, None)
    return {
        "found": found,
        "blocks": hearing.blocks if found else 0,
        "packets_ok": hearing.packets,
        "samples": levels.samples,
        "radio_rate": air.radio_rate,
        "clipped": levels.clipped,
        "gaps": levels.gaps,
        **(signal if found else dict.fromkeys(signal)),
        **(code if hearing.packets else dict.fromkeys(code)),
    }


def verdict_on(capture: Capture, finding: "Finding", levels: Levels) -> list[str]:
    from ..inspection.verdict import cause_of, headline, signal_notes

    hearing = finding.hearing
    lines = [headline(hearing) if hearing.packets else cause_of(finding, levels.clipped)]
    if hearing.is_ours:
        lines += signal_notes(hearing)
        if finding.datatype != capture.raw_format or capture.guessed:
            lines.append(f"the samples are {finding.datatype}")
    if (note := clipping_note(levels.clipped)) and note not in lines[0]:
        lines.append(note)
    if 0 < levels.gaps < 1:
        lines.append(f"{levels.gaps:.1%} of the capture is gaps: constant samples, or not finite")
    if not capture.has_rate:
        rate = capture.air.radio_rate
        lines.append(
            f"hertz and seconds are for a rate of {rate:.10g}; --radio-rate gives the true one"
        )
    return lines


def run(arguments: argparse.Namespace) -> int:
    if arguments.out.suffix.lower() not in PICTURES:
        raise InputError(f"--out is {arguments.out}; it must end in {', '.join(PICTURES)}")
    require_writable(arguments.out)
    with ExitStack() as stack:
        stack.enter_context(stop_on_signals())
        capture = Capture(arguments, stack)
        from ..inspection.hearing import Settings
        from ..inspection.picture import draw
        from ..inspection.search import search

        told = Settings(capture.air, arguments.max_doppler_hz, arguments.max_carrier_hz)
        levels, excerpt = capture.survey()
        with capture.open() as recording:
            finding = search(excerpt.take(), told, capture.raw_format, recording.samples.read)
        if finding.datatype != capture.raw_format:
            capture.datatype = finding.datatype
            levels = capture.survey()[0]
        finding = hear_all(capture, finding)
    hearing, command = finding.hearing, None
    if hearing.packets:
        found = hearing.settings
        command = rx_command(
            arguments, capture.recording, found.air, finding.datatype, found.max_carrier_hz
        )
    verdict = verdict_on(capture, finding, levels)
    draw(arguments.out, verdict, finding.spectrum, levels, hearing)
    if arguments.json:
        told_too = {"verdict": verdict, "command": command, "picture": str(arguments.out)}
        print(json.dumps(figures_of(finding, levels) | told_too | {"hrisotfs_version": VERSION}))
    else:
        print(*verdict, f"the picture is in {arguments.out}", *filter(None, [command]), sep="\n")
    return 0 if hearing.packets else EXIT_INCOMPLETE
