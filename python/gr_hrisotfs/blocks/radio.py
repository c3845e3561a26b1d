"""The two ends of a radio link: data on one side, samples at two a symbol on the other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, filter, gr

from .. import _blocks
from ..checks import InputError, as_type, require_instance, require_range
from ..grid import dd_to_time
from ..pulse import SAMPLES_PER_SYMBOL, shaping_taps
from ..waveform import Waveform
from .lifetime import Composite
from .native import JceddReceiver, OtfsModulator, core_of
from .packets import PacketDecoder, PacketEncoder
from .python_block import first_error

AMPLITUDE = 0.2
"""OTFS data is nearly Gaussian. With 14 dB of headroom, one sample in 1e11 reaches full scale."""
PILOT_PEAK = 3
"""Pilots that peak above this many times the data's RMS make the whole signal quieter."""
DOPPLER_BINS = 1.3
"""The largest Doppler if none is given: the paper's 240 km/h."""


def PulseShaper(waveform: Waveform, amplitude: float = AMPLITUDE) -> Any:
    """Frames to two samples a symbol, with the data's RMS at `amplitude`."""
    require_instance("waveform", waveform, Waveform)
    require_range("amplitude", amplitude := as_type("amplitude", amplitude, float), 1e-6, 1e6)
    scale = amplitude / max(1, float(np.abs(dd_to_time(waveform.pilots)).max()) / PILOT_PEAK)
    shaper = filter.interp_fir_filter_ccf(SAMPLES_PER_SYMBOL, (scale * shaping_taps()).tolist())
    shaper.set_min_output_buffer(0, 1 << 18)
    return shaper


class Synchronizer(_blocks.Synchronizer):
    """A radio's bare samples to frames for the JCEDD Receiver, with reports on port `sync`."""

    def __init__(self, waveform: Waveform):
        super().__init__(core_of(waveform))


def search_range_hz(waveform: Waveform, max_doppler_hz: float | None) -> float:
    """The synchroniser takes the paths' mean Doppler for a carrier offset, so that one path may be
    left with twice the largest. A bin more covers the error of that estimate."""
    if max_doppler_hz is None:
        max_doppler_hz = DOPPLER_BINS * waveform.doppler_bin_hz
    else:
        max_doppler_hz = as_type("max_doppler_hz", max_doppler_hz, float)
        require_range("max_doppler_hz", max_doppler_hz, 0, waveform.doppler_limit_hz)
    return min(2 * max_doppler_hz + waveform.doppler_bin_hz, waveform.doppler_limit_hz)


class OtfsTransmitter(Composite):
    """Bytes, or PDUs, to a radio's samples. The arguments are PacketEncoder's and PulseShaper's."""

    def __init__(
        self,
        waveform: Waveform,
        fec: str = "none",
        interleave: bool = True,
        pdus: bool = False,
        amplitude: float = AMPLITUDE,
        whole_frames: bool = True,
        stream: int = 0,
        total_bytes: int = 0,
    ):
        inputs = [] if pdus else [gr.sizeof_char]
        super().__init__("otfs_transmitter", inputs, [gr.sizeof_gr_complex])
        self.encoder = PacketEncoder(
            waveform, fec, interleave, pdus, whole_frames, stream, total_bytes
        )
        if not waveform.sync:
            raise InputError("the waveform has no synchronisation field; set its sync")
        self.modulator = OtfsModulator(waveform)
        self.connect(self.encoder, self.modulator, PulseShaper(waveform, amplitude), self)
        if pdus:
            self.expose_input("pdus", self.encoder)
        else:
            self.connect(self, self.encoder)

    def error(self) -> str:
        return first_error(self.encoder, self.modulator)


@dataclass(frozen=True)
class RadioReading:
    """The offsets and the SNR are means over all blocks, and None before the first."""

    locked: bool
    locks: int
    """How often the signal was found anew."""
    carrier_offset_hz: float | None
    clock_offset_ppm: float | None
    snr_db: float | None
    packets_ok: int
    packets_lost: int
    """Gaps in the sequence numbers."""
    blocks_failed: int
    """Found, but with no valid packet."""
    bytes: int


class OtfsReceiver(Composite):
    """A radio's samples to the bytes of valid packets, or with `pdus` to messages alone.

    Port `sync` reports lock and offsets, and port `report` each block's channel. `deliver` is
    PacketDecoder's.
    """

    def __init__(
        self,
        waveform: Waveform,
        fec: str = "none",
        interleave: bool = True,
        pdus: bool = False,
        max_doppler_hz: float | None = None,
        threads: int = 1,
        deliver: Callable[[Any], object] | None = None,
    ):
        outputs = [] if pdus else [gr.sizeof_char]
        super().__init__("otfs_receiver", [gr.sizeof_gr_complex], outputs)
        self.synchronizer = Synchronizer(waveform)
        self.receiver = JceddReceiver(
            waveform, "ep", search_range_hz(waveform, max_doppler_hz), threads
        )
        self.decoder = PacketDecoder(waveform, fec, interleave, deliver)
        self.connect(self, self.synchronizer, self.receiver, blocks.null_sink(gr.sizeof_char))
        self.connect((self.receiver, 1), self.decoder)
        if not pdus:
            self.connect(self.decoder, self)
        self.expose_output("pdus", self.decoder)
        self.expose_output("sync", self.synchronizer)
        self.expose_output("report", self.receiver)

    def error(self) -> str:
        return first_error(self.synchronizer, self.receiver, self.decoder)

    def reading(self) -> RadioReading:
        """So far; it may be called while the flowgraph runs."""
        sync, packets = self.synchronizer.totals(), self.decoder.totals()
        sums = sync.carrier_offset_hz, sync.clock_offset_ppm, sync.snr_db
        carrier, clock, snr = (total / sync.blocks if sync.blocks else None for total in sums)
        return RadioReading(
            sync.latest.locked,
            sync.locks,
            carrier,
            clock,
            snr,
            packets.ok,
            packets.lost,
            packets.failed,
            packets.bytes,
        )
