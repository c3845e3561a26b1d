"""Show what a capture or a radio holds, and print the rx command that decodes it."""

import argparse
import json
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files.output import require_distinct, require_picture
from ..inspection.survey import Levels
from ..symptoms import clipping_note
from ..version import VERSION
from .capture import Capture
from .faults import EXIT_INCOMPLETE, stop_on_signals
from .listening import add_capture, add_listening_flags, rx_command

if TYPE_CHECKING:
    from ..inspection.search import Finding


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture(parser)
    picture = "the picture (default inspect.png); also .pdf or .svg"
    parser.add_argument(
        "--out", type=Path, default=Path("inspect.png"), metavar="F.png", help=picture
    )
    add_listening_flags(parser)


def figures_of(finding: "Finding", levels: Levels) -> dict[str, Any]:
    """A figure that is not known is None."""
    hearing = finding.hearing
    air, found = hearing.settings.air, hearing.is_ours
    means = hearing.means._asdict()
    signal = {
        "symbol_rate": air.waveform.sample_rate,
        "offset_hz": air.offset_hz,
        "iq_skew": hearing.settings.iq_skew,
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
    if (finding.datatype != capture.raw_format or capture.guessed) and not finding.spectrum.silent:
        lines.append(f"the samples {'are' if hearing.is_ours else 'look like'} {finding.datatype}")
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
    require_picture(arguments.out)
    with ExitStack() as stack:
        stack.enter_context(stop_on_signals())
        capture = Capture(arguments, stack)
        require_distinct(arguments.out, *capture.files)
        from ..inspection.picture import draw

        finding, levels = capture.search()
        finding = capture.hear_all(finding)
    hearing, command = finding.hearing, None
    if hearing.packets:
        command = rx_command(arguments, capture.recording, hearing.settings, finding.datatype)
    verdict = verdict_on(capture, finding, levels)
    draw(arguments.out, verdict, finding.spectrum, levels, hearing)
    if arguments.json:
        told_too = {"verdict": verdict, "command": command, "picture": str(arguments.out)}
        print(json.dumps(figures_of(finding, levels) | told_too | {"hrisotfs_version": VERSION}))
    else:
        print(*verdict, f"the picture is in {arguments.out}", *filter(None, [command]), sep="\n")
    return 0 if hearing.packets else EXIT_INCOMPLETE
