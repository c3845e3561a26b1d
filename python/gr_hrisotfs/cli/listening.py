"""The flags that tell a receiver of its signal, for rx and inspect: to settings, and back."""

import argparse
import math
import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks import LOG, InputError, as_type, require_range
from ..experiment import TABLE_OF
from ..files.metadata import WAVEFORM_KEYS, AirFormat, Metadata
from ..files.output import STANDARD
from ..files.payload import MAX_LOST_BYTES
from ..files.recording import Recording, format_by_name
from ..files.samples import FORMATS, FirstSamples, Samples
from ..modem.coding import FecSettings
from ..modem.pulse import SAMPLES_PER_SYMBOL
from ..modem.rates import checked_radio_rate, same_rate
from ..modem.waveform import Waveform
from ..symptoms import IQ_SKEWS
from .radio import SYMBOL_RATE, add_radio_flags, open_radio, symbol_rate_in
from .settings import CODE_KEYS, FLAGS, add_flags, add_packet_flags, flags_from, require_ldpc_for

if TYPE_CHECKING:
    from ..inspection.hearing import Settings

PAYLOAD = "payload.bin"
"""The output's name in a command that we suggest."""


def add_capture(parser: argparse.ArgumentParser) -> None:
    kinds = (
        "or a .sigmf archive, a WAV, .sdriq or raw file, -, or a radio such as soapy:driver=hackrf"
    )
    parser.add_argument("recording", metavar="IN.sigmf-meta", help=kinds)


def add_listening_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--max-doppler-hz", type=float, metavar="F", help="default 1.3 Doppler bins")
    add("--max-carrier-hz", type=float, metavar="F", help="default: a tenth of the symbol rate")
    add("--stream", type=int, metavar="ID", help="of several transmissions (default the first)")
    add(
        "--max-lost-bytes",
        type=int,
        default=MAX_LOST_BYTES,
        metavar="N",
        help="the most zeros to write for lost packets (default 64 MiB)",
    )
    add("--format", choices=FORMATS, help="of raw samples")
    lag = "the samples by which Q lags I (default 0)"
    add("--iq-skew", type=int, choices=IQ_SKEWS, default=0, help=lag)
    add_radio_flags(parser)
    add_packet_flags(parser)
    add_flags(parser, "modulation", "pattern", "pilot_gap_db", "threads")


def radio_rate_from(arguments: argparse.Namespace, metadata: Metadata) -> float | None:
    given, stored = arguments.radio_rate, metadata.sample_rate
    if given and stored and not same_rate(given, stored):
        if metadata.firm_rate:
            raise InputError(f"--radio-rate is {given:.10g}; the metadata says {stored:.10g}")
        LOG.warning("the header's rate is %.10g; --radio-rate makes it %.10g", stored, given)
        return given
    return stored or given


def rates_from(arguments: argparse.Namespace, metadata: Metadata) -> dict[str, float]:
    """The settings sample_rate and samples_per_symbol, as far as anything tells them."""
    radio_rate = radio_rate_from(arguments, metadata)
    stored = metadata.settings.get("samples_per_symbol")
    if (symbol_rate := symbol_rate_in(arguments)) is None:
        if radio_rate:
            return {"sample_rate": radio_rate / (stored or SAMPLES_PER_SYMBOL)}
        symbol_rate = Waveform.sample_rate
    symbol_rate = as_type("sample_rate", symbol_rate, float)
    require_range("the symbol rate", symbol_rate, 1, 1e11)
    if stored and radio_rate and not same_rate(radio_rate / stored, symbol_rate):
        raise InputError(
            f"the symbol rate is given as {symbol_rate:.10g}; the metadata says "
            f"{radio_rate / stored:.10g}"
        )
    ratio = (
        stored
        or checked_radio_rate(radio_rate, symbol_rate, arguments.offset_hz or 0) / symbol_rate
    )
    return {"sample_rate": symbol_rate, "samples_per_symbol": ratio}


def air_format(arguments: argparse.Namespace, metadata: Metadata) -> AirFormat:
    """Each setting comes from the metadata, else from a flag. The two must not disagree."""
    # A program's own Namespace may be older than --offset-hz.
    arguments = argparse.Namespace(**{"offset_hz": None, **vars(arguments)})
    flags = {k: v for k, v in flags_from(arguments).items() if k not in ("threads", "sample_rate")}
    for key in flags:
        if TABLE_OF[key] not in ("waveform", "code"):
            raise InputError(f"{key} is no setting of the waveform; rx is not told the channel")
    flags["interleave"] = arguments.interleave
    stored = metadata.settings | rates_from(arguments, metadata)
    require_ldpc_for(flags, stored.get("fec", flags.get("fec", "none")))
    # The signal tells the code's rate and interleaving itself, so their flags need only be valid.
    FecSettings(**{key: flags.pop(key) for key in CODE_KEYS[1:] if key in flags})
    if stored.get("fec") == "ldpc":
        flags.pop("modulation", None)
    for key, value in flags.items():
        if value is not None and stored.setdefault(key, value) != value:
            raise InputError(f"a flag sets {key} to {value}; the metadata says {stored[key]}")
    if (offset_hz := arguments.offset_hz) is not None:
        offset = offset_hz / stored["sample_rate"]
        if abs(stored.setdefault("offset", offset) - offset) > 1e-4:
            said = stored["offset"] * stored["sample_rate"]
            raise InputError(f"--offset-hz is {offset_hz:.10g}; the metadata says {said:.10g}")
    return AirFormat.from_settings(**stored)


def listen_to_radio(arguments: argparse.Namespace, device: str) -> tuple[Any, AirFormat]:
    """The stock source, tuned, and the format at the rate that the radio really has."""
    if arguments.radio_rate is None and symbol_rate_in(arguments) is None:
        arguments.symbol_rate = SYMBOL_RATE
    air = air_format(arguments, Metadata("cf32"))
    source, rate = open_radio(device, False, arguments, symbol_rate := air.waveform.sample_rate)
    ratio = checked_radio_rate(rate, symbol_rate) / symbol_rate
    return source, replace(air, samples_per_symbol=ratio)


def told_settings(arguments: argparse.Namespace, air: AirFormat) -> "Settings":
    from ..inspection.hearing import Settings

    iq_skew = getattr(arguments, "iq_skew", 0)  # a program's own Namespace may be older
    return Settings(air, arguments.max_doppler_hz, arguments.max_carrier_hz, iq_skew)


def within_time_limit(samples: Samples, arguments: argparse.Namespace, air: AirFormat) -> Samples:
    if arguments.seconds is None:
        return samples
    return FirstSamples(samples, math.ceil(arguments.seconds * air.radio_rate))


def settings_of(air: AirFormat) -> dict[str, Any]:
    """The format's settings, apart from its rates and its offset."""
    waveform = asdict(air.waveform)
    return {key: waveform[key] for key in WAVEFORM_KEYS} | {
        "fec": air.fec,
        "interleave": air.interleave,
    }


def flag_for(key: str, value: Any) -> list[str]:
    if key == "interleave":
        return ["--no-interleave"]
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    if key in WAVEFORM_KEYS and key not in FLAGS:
        return ["--set", f"{key}={text.lower()}"]
    flag = "--" + key.replace("_", "-")
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def contradicts(air: AirFormat, stored: dict[str, Any]) -> bool:
    """Whether rx would refuse the flags for `air` beside these settings from the metadata."""
    ours = settings_of(air) | {"samples_per_symbol": air.samples_per_symbol, "offset": air.offset}
    return any(
        abs(ours[key] - value) > 1e-5 if isinstance(ours[key], float) else ours[key] != value
        for key, value in stored.items()
    )


def rx_command(
    arguments: argparse.Namespace,
    recording: Recording | None,
    found: "Settings",
    datatype: str | None,
) -> str:
    """The rx command for the capture that `arguments` name: the `recording`, or else a radio.
    `datatype` is given for raw samples."""
    air, name, suffix = found.air, arguments.recording, ""
    name = f"./{name}" if name.startswith("-") and name != STANDARD else name
    metadata = recording.metadata if recording else Metadata("cf32")
    if recording and contradicts(air, metadata.settings):
        plain = metadata.datatype.removesuffix("_le")
        if len(recording.files) == 2 and plain in FORMATS and not metadata.header_bytes:
            name, suffix = STANDARD, f" < {shlex.quote(str(recording.files[1]))}"
            datatype, metadata = plain, Metadata(plain)
        else:
            suffix = "  # once the hrisotfs: keys, which are wrong, are out of the metadata"
            metadata = replace(metadata, settings={})
    defaults = settings_of(AirFormat()) | metadata.settings
    flags = {key: value for key, value in settings_of(air).items() if value != defaults[key]}
    if datatype and datatype != format_by_name(Path(name)):
        flags["format"] = datatype
    elif arguments.format and not datatype:
        flags["format"] = arguments.format
    if not (metadata.sample_rate and same_rate(metadata.sample_rate, air.radio_rate)):
        flags["radio_rate"] = air.radio_rate
    if air.samples_per_symbol != metadata.settings.get("samples_per_symbol", SAMPLES_PER_SYMBOL):
        flags["symbol_rate"] = air.waveform.sample_rate
    if air.offset and "offset" not in metadata.settings:
        flags["offset_hz"] = air.offset_hz
    if recording is None:
        flags["frequency"] = arguments.frequency - (arguments.offset_hz or 0) + air.offset_hz
    if arguments.max_lost_bytes != MAX_LOST_BYTES:
        flags["max_lost_bytes"] = arguments.max_lost_bytes
    flags["max_carrier_hz"] = found.max_carrier_hz
    flags["iq_skew"] = found.iq_skew or None
    flags |= {
        key: vars(arguments)[key]
        for key in ("gain", "antenna", "bandwidth", "max_doppler_hz", "stream", "threads")
    }
    words = [
        word for key, value in flags.items() if value is not None for word in flag_for(key, value)
    ]
    return (
        shlex.join(["hrisotfs", "rx", name, vars(arguments).get("payload", PAYLOAD), *words])
        + suffix
    )
