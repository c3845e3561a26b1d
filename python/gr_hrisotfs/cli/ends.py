"""Opens the ends that emulate's arguments name: recordings, pipes, radios and sockets."""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..checks import InputError, require_range
from ..files.metadata import AirFormat, Metadata, metadata_text, sigmf_text
from ..files.output import STANDARD, require_distinct
from ..files.recording import format_by_name, is_named_wav, open_recording
from ..files.samples import FORMATS, sigmf_datatype
from ..modem.rates import same_rate
from ..relay.ends import Inlet, Outlet
from ..relay.recordings import RecordingInlet, RecordingOutlet
from .radio import PREFIX as RADIO
from .radio import dac_bits, device_in, open_radio
from .tx import output_names

SOCKET = "zmq:"
LEAD_S = 0.25
SENDERS_OWN = "frequency", "gain", "antenna"
"""A radio that sends takes --out-frequency and the like, where they are given."""


def add_end_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--format", choices=FORMATS, help="of raw samples")
    add("--out-format", choices=FORMATS, help="of OUT; default: by its name, or --format, or cf32")
    add = parser.add_argument_group("with a radio as OUT, or on the way back").add_argument
    add("--out-frequency", type=float, metavar="HZ", help="default: --frequency")
    add("--out-gain", type=float, metavar="DB", help="default: --gain")
    add("--out-antenna", metavar="NAME", help="default: --antenna")
    add("--back-frequency", type=float, nargs=2, metavar="HZ", help="of its IN and its OUT")
    add("--lead-s", type=float, metavar="T", help=f"how late samples may be (default {LEAD_S})")


def is_recording(name: str) -> bool:
    return not name.startswith((RADIO, SOCKET))


class Ends:
    """Way 0 leads from the user to the BS, and way 1 back. `stack` closes what is opened."""

    def __init__(self, arguments: argparse.Namespace, stack: ExitStack):
        self._arguments, self._stack = arguments, stack
        self.names = [(arguments.input, arguments.out)]
        self.names += [tuple(arguments.back)] if arguments.back else []
        self._check()
        self._recordings = {
            way: stack.enter_context(open_recording(name, arguments.format, channels=1))
            for way, (name, _) in enumerate(self.names)
            if is_recording(name)
        }
        self._radios: dict[tuple[int, bool], Any] = {}

    def _check(self) -> None:
        arguments = self._arguments
        inputs, outputs = zip(*self.names, strict=True)
        places = [name if not is_recording(name) else Path(name).resolve() for name in outputs]
        if len(set(places)) < len(places) or inputs.count(STANDARD) > 1:
            raise InputError("each way needs ends of its own")
        if both := [name for name in inputs if name.startswith(SOCKET) and name in outputs]:
            raise InputError(f"{both[0]} is both an input and an output")
        if not self.has(RADIO):
            device_in("", arguments, timed=True)
        for flag in *(f"out_{name}" for name in SENDERS_OWN), "lead_s":
            if vars(arguments)[flag] is not None and not any(n.startswith(RADIO) for n in outputs):
                raise InputError(f"--{flag.replace('_', '-')} needs a radio as OUT")
        if any(name.startswith(RADIO) for name in arguments.back or ()) != bool(
            arguments.back_frequency
        ):
            raise InputError("--back-frequency and a radio on the way back need each other")
        for way, names in enumerate(self.names):
            for sends, name in enumerate(names):
                if name.startswith(RADIO):
                    device_in(name, self._radio_flags(way, bool(sends)))
        if arguments.lead_s is not None:
            require_range("--lead-s", arguments.lead_s, 1e-3, 60)

    def has(self, prefix: str) -> bool:
        return any(name.startswith(prefix) for names in self.names for name in names)

    def metadata(self, way: int) -> Metadata:
        return self._recordings[way].metadata if way in self._recordings else Metadata("cf32")

    def _radio_flags(self, way: int, sends: bool) -> argparse.Namespace:
        flags = vars(self._arguments) | {"format": None}
        for name in SENDERS_OWN if sends else ():
            if (own := flags[f"out_{name}"]) is not None:
                flags[name] = own
        if way:
            flags["frequency"] = flags["back_frequency"][sends]
        return argparse.Namespace(**flags)

    def tune_radios(self, rate: float, air: AirFormat | None) -> float:
        """Returns the rate at which they really run."""
        rates = [rate] if any(self.metadata(way).sample_rate for way in self._recordings) else []
        for way, names in enumerate(self.names):
            for sends, name in zip((False, True), names, strict=True):
                if name.startswith(RADIO):
                    flags = self._radio_flags(way, sends)
                    flags.radio_rate, flags.offset_hz = rate, air.offset_hz if air else 0
                    symbol_rate = air.waveform.sample_rate if air else None
                    block, real = open_radio(name.removeprefix(RADIO), sends, flags, symbol_rate)
                    self._radios[way, sends] = block
                    rates.append(real)
        if rates and not same_rate(min(rates), max(rates)):
            raise InputError(
                f"the ends have rates from {min(rates):.10g} to {max(rates):.10g}; they must have "
                "the same, since no sample is added or dropped"
            )
        return rates[0] if rates else rate

    def inlet(self, way: int, rate: float, wanted: float) -> Inlet:
        if (name := self.names[way][0]).startswith(SOCKET):
            from ..relay.sockets import SocketInlet

            return SocketInlet(self._stack, name.removeprefix(SOCKET))
        if name.startswith(RADIO):
            from ..relay.radios import RadioInlet

            return RadioInlet(self._stack, self._radios[way, False], rate, wanted)
        return RecordingInlet(self._recordings[way].samples)

    def outlet(self, way: int, rate: float, carrier_hz: float) -> Outlet:
        if (name := self.names[way][1]).startswith(SOCKET):
            from ..relay.sockets import SocketOutlet

            return SocketOutlet(self._stack, name.removeprefix(SOCKET))
        if name.startswith(RADIO):
            from ..relay.radios import RadioOutlet

            sink, lead_s = self._radios[way, True], self._arguments.lead_s or LEAD_S
            return RadioOutlet(self._stack, sink, rate, dac_bits(sink), lead_s)
        return self._recording_outlet(way, name, rate, carrier_hz)

    def _recording_outlet(self, way: int, name: str, rate: float, carrier_hz: float) -> Outlet:
        arguments = self._arguments
        is_told = format_by_name(Path(name)) or is_named_wav(Path(name))
        wanted = arguments.out_format or (None if is_told else arguments.format)
        meta_path, path, datatype = output_names(argparse.Namespace(out=name, format=wanted))
        for written in filter(None, (meta_path, path)):
            for recording in self._recordings.values():
                require_distinct(written, *recording.files)
        text = sigmf_text(stored := sigmf_datatype(datatype), rate, carrier_hz)
        if settings := self.metadata(way).settings:
            air = AirFormat.from_settings(**settings)
            waveform = replace(air.waveform, sample_rate=rate / air.samples_per_symbol)
            text = metadata_text(replace(air, waveform=waveform), stored, carrier_hz)
        meta = (meta_path, text) if meta_path else None
        return RecordingOutlet(self._stack, path, datatype, rate, meta)
