"""Send a file with a radio, or turn it into a recording that a radio can send."""

import argparse
import math
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ..checks import InputError, about, require_range
from ..experiment import TABLE_OF, Experiment, read_settings
from ..files.metadata import DATA, META, AirFormat, metadata_text
from ..files.output import STANDARD, Output, require_distinct
from ..files.payload import Payload
from ..files.recording import ARCHIVES, WAV, format_by_name, is_named_wav, open_stream
from ..files.samples import FORMATS, SampleWriter, sigmf_datatype
from ..files.wav_writer import WavWriter
from ..link.link import Link
from ..modem.coding import FecSettings
from ..modem.pulse import AMPLITUDE, SAMPLES_PER_SYMBOL
from ..modem.rates import checked_offset, checked_radio_rate
from .faults import stop_on_signals
from .radio import (
    SYMBOL_RATE,
    add_radio_flags,
    device_in,
    judge_level,
    open_radio,
    symbol_rate_in,
    time_limit,
)
from .settings import add_packet_flags, add_settings, experiment_from, flags_from
from .terminal import progress_bar, say

LEVEL_FRAMES = 5
PEAK_FRAMES = 32
"""So many frames of a budget are tried for the loudest. A peak between them takes up some of the
14 dB that the default amplitude leaves under full scale."""
ENDLESS = 2**62
NO_LINK = {
    "speed_kmh": 0,
    "paths": 1,
    "elements_x": 1,
    "elements_y": 1,
    "preamble_slots": 16,
    "doppler_guard": 2,
}
"""A scenario that limits no choice of the waveform, and the defaults that a scenario would set."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("payload", metavar="PAYLOAD", help="the file to send, or - for a pipe")
    add(
        "out",
        metavar=f"OUT{META}",
        help="or OUT.wav, a raw file such as OUT.cf32, -, or a radio such as soapy:driver=hackrf",
    )
    add(
        "--amplitude",
        type=float,
        default=AMPLITUDE,
        metavar="A",
        help="RMS (default 0.2 of full scale)",
    )
    add("--repeats", type=int, default=1, metavar="N", help="default 1; with a radio, 0 is endless")
    add_radio_flags(parser)
    add_packet_flags(parser)
    parser.add_argument(
        "--format", choices=FORMATS, help="of the samples (default cf32; ci16 in WAV)"
    )
    names = "modulation", "pattern", "pilot_gap_db", "snr_db", "speed_kmh", "seed", "beamformer"
    add_settings(parser, *names, purpose="pass the signal through this HRIS link")


def output_names(arguments: argparse.Namespace) -> tuple[Path | None, Path, str]:
    """The metadata's file if there is one, the samples' file, and their format."""
    out = Path(arguments.out)
    if out.suffix in (META, DATA):
        return out.with_suffix(META), out.with_suffix(DATA), arguments.format or "cf32"
    if is_named_wav(out):
        return None, out, arguments.format or "ci16"
    named = format_by_name(out)
    if out.name.endswith(ARCHIVES):
        raise InputError(f"{out}: archives are not written; the name must end in {META}")
    if named and arguments.format not in (None, named):
        raise InputError(f"--format is {arguments.format}, but {out} is named as {named}")
    if not (named or arguments.format or arguments.out == STANDARD):
        raise InputError(
            f"{out}: the name must end in {META} or {WAV}; for raw samples, give --format"
        )
    return None, out, arguments.format or named or "cf32"


def symbol_rate_setting(arguments: argparse.Namespace, to_radio: bool) -> dict[str, float]:
    """From a flag, else from the scenario file, else from the radio's rate."""
    rate = symbol_rate_in(arguments)
    if rate is None and arguments.scenario is not None:
        with about(arguments.scenario):
            rate = read_settings(arguments.scenario).get("sample_rate")
    if rate is None and arguments.radio_rate:
        rate = arguments.radio_rate / SAMPLES_PER_SYMBOL
    if rate is None and to_radio:
        rate = SYMBOL_RATE
    return {} if rate is None else {"sample_rate": rate}


def at_rate(air: AirFormat, radio_rate: float | None, offset_hz: float | None) -> AirFormat:
    symbol_rate = air.waveform.sample_rate
    radio_rate = checked_radio_rate(radio_rate, symbol_rate, offset_hz or 0)
    offset = checked_offset(offset_hz or 0, radio_rate, symbol_rate, sends=True) / symbol_rate
    return replace(air, samples_per_symbol=radio_rate / symbol_rate, offset=offset)


def frames_of_copy(size: int, air: AirFormat) -> float:
    from ..blocks import payload_capacity

    waveform = air.waveform
    capacity = payload_capacity(waveform, air.fec, air.code_rate, air.interleave_blocks)
    return max(math.ceil(size / capacity), 1) / waveform.blocks_per_frame


def repeats_within(seconds: float, repeats: int, size: int, air: AirFormat) -> int:
    """As many of `repeats` as fit whole."""
    copy_s = frames_of_copy(size, air) * air.waveform.frame_length / air.waveform.sample_rate
    if copy_s > seconds:
        raise InputError(f"--seconds is {seconds:g}; the file takes {copy_s:.3g} s on the air")
    return int(min(repeats, seconds / copy_s))


def levels(through: Experiment, frames: Iterable[int]) -> list[float]:
    """The RMS of each of these frames behind the link, with its noise."""
    link = Link(replace(through, code=FecSettings()))
    return [float(link.transmit(frame).blocks.std()) for frame in frames]


def link_gain(through: Experiment | None) -> float:
    """In amplitude, with a budget's make-up gain: the median over the link's first frames."""
    if not through or through.scenario.has_budget:
        return 1.0
    return float(np.median(levels(through, range(LEVEL_FRAMES))))


def make_up_gain(
    through: Experiment | None, size: int | None, repeats: int, air: AirFormat
) -> float:
    """A budget's samples are far too small for any converter. This factor brings the loudest frame
    back to the level that was sent, as the gain of the BS's receiver would."""
    if not (through and through.scenario.has_budget):
        return 1.0
    frames = max(through.scenario.frames_in_draw(through.waveform), PEAK_FRAMES)
    if size is not None:
        frames = min(frames, math.ceil(repeats * frames_of_copy(size, air)))
    tried = np.unique(np.linspace(0, frames - 1, PEAK_FRAMES).round().astype(int))
    gain = 1 / max(levels(through, tried.tolist()))
    say(f"the budget's samples are raised by {20 * math.log10(gain):.1f} dB")
    return gain


def to_radio(
    arguments: argparse.Namespace,
    device: str,
    payload: Payload,
    air: AirFormat,
    through: Experiment | None,
) -> None:
    require_range("amplitude", arguments.amplitude, 1e-6, math.inf if through else 1)
    repeats, seconds = arguments.repeats or ENDLESS, time_limit(arguments)
    if payload.size is not None:  # the limit cuts no copy short
        repeats, seconds = repeats_within(seconds, repeats, payload.size, air), math.inf
    sink, rate = open_radio(device, True, arguments, air.waveform.sample_rate)
    judge_level(sink, arguments.amplitude, link_gain(through))
    from ..flowgraphs.peers import send_file
    from ..flowgraphs.transfer import chain, file_transmitter

    air = at_rate(air, rate, arguments.offset_hz)
    gain = make_up_gain(through, payload.size, repeats, air)
    sender = file_transmitter(payload, air, through, arguments.amplitude, repeats, gain)
    with progress_bar(None, "S") as progress:
        graph = chain("hrisotfs_tx", sender, sink)
        send_file(graph, sender, sink, lambda: progress(sink.nitems_read(0)), seconds)
    say(f"sent {sender.source.items:,} bytes at {rate:.10g} samples a second")


def to_recording(
    arguments: argparse.Namespace, payload: Payload, air: AirFormat, through: Experiment | None
) -> None:
    meta_path, data_path, name = output_names(arguments)
    paths = [data_path, meta_path] if meta_path else [data_path]
    for path in paths:
        require_distinct(path, arguments.payload)
    with ExitStack() as stack:
        outputs = [stack.enter_context(Output(path)) for path in paths]
        from ..flowgraphs.transfer import transmit

        wav = WavWriter(outputs[0], name, air.radio_rate) if is_named_wav(data_path) else None
        writer, amplitude = SampleWriter((wav or outputs[0].file).write, name), arguments.amplitude
        gain = make_up_gain(through, payload.size, arguments.repeats, air)
        progress = stack.enter_context(
            progress_bar(payload.size and payload.size * arguments.repeats, "B")
        )
        sent, samples = transmit(
            payload, air, writer.write, progress, through, amplitude, arguments.repeats, gain
        )
        if warning := writer.judge_level(amplitude):
            say(warning)
        if wav:
            wav.finish()
        if meta_path:
            carrier_hz = through.scenario.carrier_hz if through else None
            outputs[1].file.write(metadata_text(air, sigmf_datatype(name), carrier_hz).encode())
        for output in outputs:
            output.file.flush()
        for output in outputs:
            output.keep()
    say(f"{sent:,} bytes became {samples:,} samples")


def run(arguments: argparse.Namespace) -> int:
    device = device_in(arguments.out, arguments)
    require_range("repeats", arguments.repeats, 1 if device is None else 0, 10**9)
    linked = arguments.scenario is not None
    for key in flags_from(arguments):
        if not linked and TABLE_OF[key] not in ("waveform", "code"):
            raise InputError(f"{key} is no setting of the waveform; it needs --scenario")
    fixed = symbol_rate_setting(arguments, device is not None) | ({} if linked else NO_LINK)
    experiment = experiment_from(arguments, sync=True, **fixed)
    experiment.require_blocks()
    air = AirFormat(
        experiment.waveform, interleave=arguments.interleave is None, **asdict(experiment.code)
    )
    air = at_rate(air, arguments.radio_rate, arguments.offset_hz)
    through = experiment if linked else None
    if device is None:
        output_names(arguments)  # a wrong name is refused before the payload is read
    file, size = open_stream(arguments.payload)
    with file, stop_on_signals():
        if device is None:
            to_recording(arguments, Payload(file, size), air, through)
        else:
            to_radio(arguments, device, Payload(file, size), air, through)
    return 0
