"""Find the frames in a recording or from a radio, and write the file that they carry."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..checks import InputError, as_type, require_range
from ..experiment import TABLE_OF
from ..files.metadata import AirFormat, Metadata
from ..files.output import require_distinct
from ..files.payload import MAX_LOST_BYTES
from ..files.recording import open_recording
from ..files.samples import FORMATS
from ..pulse import SAMPLES_PER_SYMBOL
from ..rates import checked_radio_rate
from .radio import SYMBOL_RATE, add_radio_flags, device_in, open_radio, symbol_rate_in, time_limit
from .reception import MOST_GAPS_SHOWN as MOST_GAPS_SHOWN
from .reception import SIGNAL as SIGNAL
from .reception import receive, receive_live
from .reception import summary as summary
from .reception import what_is_missing as what_is_missing
from .settings import add_flags, add_packet_flags, flags_from

if TYPE_CHECKING:
    from ..blocks import FileReceiver


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recording",
        metavar="IN.sigmf-meta",
        help="or a .sigmf archive, a raw file, -, or a radio such as soapy:driver=hackrf",
    )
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
    add_radio_flags(parser)
    add_packet_flags(parser)
    add_flags(parser, "modulation", "pattern", "pilot_gap_db", "threads")


def rates_from(arguments: argparse.Namespace, metadata: Metadata) -> dict[str, float]:
    """The settings sample_rate and samples_per_symbol, as far as anything tells them."""
    radio_rate = metadata.sample_rate or arguments.radio_rate
    if arguments.radio_rate not in (None, radio_rate):
        raise InputError(
            f"--radio-rate is {arguments.radio_rate:.10g}; the metadata says {radio_rate:.10g}"
        )
    stored = metadata.settings.get("samples_per_symbol")
    if (symbol_rate := symbol_rate_in(arguments)) is None:
        return {"sample_rate": radio_rate / (stored or SAMPLES_PER_SYMBOL)} if radio_rate else {}
    require_range(
        "the symbol rate", symbol_rate := as_type("sample_rate", symbol_rate, float), 1, 1e11
    )
    if not radio_rate:
        return {"sample_rate": symbol_rate}
    if stored and abs(radio_rate / stored / symbol_rate - 1) > 1e-6:
        raise InputError(
            f"the symbol rate is given as {symbol_rate:.10g}; the metadata says "
            f"{radio_rate / stored:.10g}"
        )
    ratio = stored or checked_radio_rate(radio_rate, symbol_rate) / symbol_rate
    return {"sample_rate": symbol_rate, "samples_per_symbol": ratio}


def air_format(arguments: argparse.Namespace, metadata: Metadata) -> AirFormat:
    """From the metadata, else from flags. The two must not disagree."""
    flags = {k: v for k, v in flags_from(arguments).items() if k not in ("threads", "sample_rate")}
    for key in flags:
        if TABLE_OF[key] != "waveform":
            raise InputError(f"{key} is no setting of the waveform; rx is not told the channel")
    flags |= {key: vars(arguments)[key] for key in ("fec", "interleave")}
    stored = metadata.settings | rates_from(arguments, metadata)
    for key, value in flags.items():
        if value is not None and stored.setdefault(key, value) != value:
            raise InputError(f"a flag sets {key} to {value}; the metadata says {stored[key]}")
    return AirFormat.from_settings(**stored)


def make_receiver(arguments: argparse.Namespace, air: AirFormat, rate: float) -> "FileReceiver":
    from ..blocks import FileReceiver

    return FileReceiver(
        air.waveform,
        arguments.payload,
        air.fec,
        air.interleave,
        arguments.max_doppler_hz,
        flags_from(arguments).get("threads", 1),
        rate,
        arguments.max_lost_bytes,
        arguments.stream,
    )


def from_radio(arguments: argparse.Namespace, device: str) -> None:
    if arguments.radio_rate is None and symbol_rate_in(arguments) is None:
        arguments.symbol_rate = SYMBOL_RATE
    air = air_format(arguments, Metadata("cf32"))
    source, rate = open_radio(device, False, arguments, air.waveform.sample_rate)
    from ..flowgraphs.transfer import chain

    receiver = make_receiver(arguments, air, rate)
    graph = chain("hrisotfs_rx", source, receiver)
    receive_live(graph, receiver, source, time_limit(arguments), as_json=arguments.json)


def from_recording(arguments: argparse.Namespace) -> None:
    with open_recording(arguments.recording, arguments.format, channels=1) as recording:
        air = air_format(arguments, recording.metadata)
        require_distinct(arguments.payload, *recording.files)
        from ..flowgraphs.transfer import read_file, source_of

        source, receiver = (
            source_of(recording.samples),
            make_receiver(arguments, air, air.radio_rate),
        )

        def run(tick: Callable[[], object]) -> None:
            read_file(source, receiver, receiver.file, tick)

        total = recording.samples.total
        receive(receiver, run, lambda: source.items, total, as_json=arguments.json)


def run(arguments: argparse.Namespace) -> int:
    if (device := device_in(arguments.recording, arguments)) is None:
        from_recording(arguments)
    else:
        from_radio(arguments, device)
    return 0
