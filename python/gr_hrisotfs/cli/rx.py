"""Find the frames in a recording, and write the file that they carry."""

import argparse
import json
import sys
from dataclasses import asdict
from typing import Any

from ..checks import InputError, require_range
from ..experiment import TABLE_OF
from ..files.metadata import AirFormat, Metadata
from ..files.output import Output, require_distinct
from ..files.payload import MAX_LOST_BYTES, Assembler
from ..files.recording import open_recording
from ..files.samples import FORMATS
from ..pulse import SAMPLES_PER_SYMBOL
from .settings import add_flags, add_packet_flags, flags_from
from .terminal import keep_unfinished, progress_bar, say

MOST_GAPS_SHOWN = 20
SIGNAL = (
    "SNR {snr_db:.1f} dB, carrier {carrier_offset_hz:+,.0f} Hz, clock {clock_offset_ppm:+.1f} ppm, "
    "locks {locks}"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", metavar="IN.sigmf-meta", help="or a .sigmf archive, a raw file, or -")
    add("payload", metavar="PAYLOAD", help="the file to write, or - for a pipe")
    add("--json", action="store_true", help="print one JSON object")
    add("--max-doppler-hz", type=float, metavar="F", help="default 1.3 Doppler bins")
    add("--stream", type=int, metavar="ID", help="of several transmissions (default the first)")
    add(
        "--max-lost-bytes",
        type=int,
        default=MAX_LOST_BYTES,
        metavar="N",
        help="the most zeros to write for lost packets (default 64 MiB)",
    )
    add("--format", choices=FORMATS, help="of raw samples")
    add("--radio-rate", type=float, metavar="HZ", help="of raw samples (default 40e6)")
    add_packet_flags(parser)
    add_flags(parser, "modulation", "pattern", "pilot_gap_db", "threads")


def air_format(arguments: argparse.Namespace, metadata: Metadata) -> AirFormat:
    """From the metadata, else from flags. The two must not disagree."""
    flags = {key: value for key, value in flags_from(arguments).items() if key != "threads"}
    for key in flags:
        if TABLE_OF[key] != "waveform":
            raise InputError(f"{key} is no setting of the waveform; rx is not told the channel")
    flags |= {key: vars(arguments)[key] for key in ("fec", "interleave")}
    stored = dict(metadata.settings)
    for settings, rate in (flags, arguments.radio_rate), (stored, metadata.sample_rate):
        if rate is not None:
            require_range("the radio's rate", rate, 2, 2e11)
            settings["sample_rate"] = rate / SAMPLES_PER_SYMBOL
    for key, value in flags.items():
        if value is not None and stored.setdefault(key, value) != value:
            raise InputError(f"a flag sets {key} to {value}; the metadata says {stored[key]}")
    return AirFormat.from_settings(**stored)


def run(arguments: argparse.Namespace) -> int:
    require_range("max_lost_bytes", arguments.max_lost_bytes, 0, 2**40)
    with open_recording(arguments.recording, arguments.format, channels=1) as recording:
        air = air_format(arguments, recording.metadata)
        require_distinct(arguments.payload, *recording.files)
        with Output(arguments.payload) as out:
            from ..blocks.packets import payload_capacity
            from ..flowgraphs.transfer import Reception

            capacity = payload_capacity(air.waveform, air.fec)
            file = Assembler(
                out.file, capacity, out.is_file, arguments.max_lost_bytes, arguments.stream
            )
            threads = flags_from(arguments).get("threads", 1)
            reception = Reception(recording.samples, air, file, arguments.max_doppler_hz, threads)
            interrupted = False
            try:
                with progress_bar(recording.samples.total, "S") as progress:
                    reception.run(progress)
            except KeyboardInterrupt:
                interrupted = True
            file.finish()
            if interrupted and file.lost:
                keep_unfinished(out)
            elif file.packets_ok:
                out.keep()

    result = {
        **asdict(reception.reading()),
        "packets_ok": file.packets_ok,
        "packets_lost": sum(map(len, file.lost)),
        "lost": [[gap[0], gap[-1]] for gap in file.lost],
        "complete": bool(file.packets_ok and not file.lost),
        "bytes": file.size,
        "total_bytes": file.total_bytes,
        "packet_bytes": capacity,
        "stream": file.stream,
        "other_streams": sorted(file.other_streams),
        "samples": reception.source.items,
    }
    del result["locked"]
    shown = json.dumps(result) if arguments.json else summary(result)
    print(shown, file=sys.stderr if out.is_standard else sys.stdout)
    if file.over_limit:
        say("more is lost than --max-lost-bytes lets be filled, so the file stops short")
    if file.other_streams:
        say(f"left out the transmissions {result['other_streams']}; --stream chooses one")
    if interrupted:
        raise KeyboardInterrupt
    if not result["complete"]:
        raise RuntimeError(what_is_missing(result))
    return 0


def summary(result: dict[str, Any]) -> str:
    counts = "{packets_ok:,} packets ok, {packets_lost:,} lost, {bytes:,} bytes written"
    return (counts + ("; " + SIGNAL if result["locks"] else "")).format(**result)


def what_is_missing(result: dict[str, Any]) -> str:
    if not result["packets_ok"]:
        if result["locks"]:
            return "found a signal but no packet of a file; check the SNR, modulation and FEC"
        return "found no signal; check the format, and that there are two samples a symbol"
    gaps = [f"{a}" if a == b else f"{a}-{b}" for a, b in result["lost"][:MOST_GAPS_SHOWN]]
    more = " and more (--json lists all)" if len(result["lost"]) > len(gaps) else ""
    unknown = "; the end was not seen" if result["total_bytes"] is None else ""
    return f"lost packets, of {result['packet_bytes']} bytes each: {', '.join(gaps)}{more}{unknown}"
