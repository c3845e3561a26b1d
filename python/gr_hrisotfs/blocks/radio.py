"""The receiving end of a radio link: a radio's samples on one side, data on the other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr

from .. import _blocks
from ..checks import as_within, require_instance
from ..modem.coding import Ldpc
from ..modem.rates import checked_carrier_range, checked_offset, checked_radio_rate, rational_steps
from ..modem.waveform import Waveform
from .lifetime import Composite
from .native import JceddReceiver, core_of
from .packets import PacketDecoder
from .resampling import CARRIER_MARGIN, resamplers, shifters

DOPPLER_BINS = 1.3
"""The largest Doppler if none is given: the paper's 240 km/h."""


class Synchronizer(_blocks.Synchronizer):
    """A radio's bare samples, two to a symbol, to frames for the JCEDD Receiver.

    Port `sync` reports the lock and the offsets. It seeks the carrier up to `max_carrier_hz` on
    either side, by default 10% of the symbol rate. `tuned_hz` is the offset that blocks before it
    have already taken out; OtfsReceiver sets it.

    >>> wf, graph, sink = ho.radio_waveform(), gr.top_block(), stock.vector_sink_c()
    >>> source = stock.vector_source_b(list(b"hello"))
    >>> graph.connect(source, blocks.OtfsTransmitter(wf), blocks.Synchronizer(wf), sink)
    >>> graph.run()
    >>> "sync" in [str(tag.key) for tag in sink.tags()]
    True
    """

    def __init__(
        self, waveform: Waveform, max_carrier_hz: float | None = None, tuned_hz: float = 0.0
    ):
        core = core_of(waveform)
        self.max_carrier_hz = checked_carrier_range(max_carrier_hz, waveform.sample_rate)
        super().__init__(core, max_carrier_hz=self.max_carrier_hz, offset_hz=tuned_hz)


def connect_front_end(
    graph: Any,
    source: Any,
    waveform: Waveform,
    radio_rate: float,
    offset_hz: float,
    max_carrier_hz: float | None,
) -> Synchronizer:
    """Leads the `source`'s samples to a new Synchronizer.

    With an offset, a second branch is tuned to the other side of the radio's centre. The mixer's
    image lies there, and so does the signal if I and Q are swapped.
    """
    symbol_rate = waveform.sample_rate
    offset_hz = checked_offset(offset_hz, radio_rate, symbol_rate, sends=False)
    synchronizer = Synchronizer(waveform, max_carrier_hz, offset_hz)
    margin = max(2 * synchronizer.max_carrier_hz / symbol_rate, CARRIER_MARGIN)
    for port, centre_hz in enumerate((offset_hz, -offset_hz) if offset_hz else (0,)):
        stages = resamplers(radio_rate / symbol_rate, False, margin)
        graph.connect(source, *shifters(-centre_hz, radio_rate), *stages, (synchronizer, port))
    return synchronizer


def connect_back_end(
    graph: Any,
    frames: Any,
    waveform: Waveform,
    fec: str,
    interleave: bool,
    max_doppler_hz: float | None,
    threads: int = 1,
    deliver: Callable[[Any], object] | None = None,
) -> tuple[Any, PacketDecoder]:
    """Leads a Synchronizer's `frames` through a new JceddReceiver to a new PacketDecoder."""
    decoder = PacketDecoder(waveform, fec, interleave, deliver)
    code = Ldpc(waveform, header=True) if fec.lower() == "ldpc" else None
    reach_hz = search_range_hz(waveform, max_doppler_hz)
    receiver = JceddReceiver(waveform, "ep", reach_hz, threads, code=code)
    graph.connect(frames, receiver, blocks.null_sink(gr.sizeof_char))
    graph.connect((receiver, 1), decoder)
    return receiver, decoder


def search_range_hz(waveform: Waveform, max_doppler_hz: float | None) -> float:
    """The synchroniser takes the paths' mean Doppler for a carrier offset, so that one path may be
    left with twice the largest Doppler. A bin more covers the error of that estimate."""
    bin_hz, limit_hz = waveform.doppler_bin_hz, waveform.doppler_limit_hz
    doppler_hz = DOPPLER_BINS * bin_hz
    if max_doppler_hz is not None:
        doppler_hz = as_within("max_doppler_hz", max_doppler_hz, float, 0, limit_hz)
    return min(2 * doppler_hz + bin_hz, limit_hz)


@dataclass(frozen=True)
class RadioReading:
    """What an OtfsReceiver has seen. Offsets and SNR are means over all blocks, or None before the
    first.

    >>> reading = blocks.OtfsReceiver(ho.radio_waveform()).reading()
    >>> reading.locked, reading.snr_db
    (False, None)
    """

    locked: bool
    """Whether it holds a signal now."""
    locks: int
    """How often the signal was found anew."""
    carrier_offset_hz: float | None
    """It includes the paths' mean Doppler."""
    clock_offset_ppm: float | None
    """Positive if a symbol lasts longer than it should."""
    snr_db: float | None
    """As the detector sees it, with distortion; the fields' SNR if it found no channel."""
    packets_ok: int
    """The packets that passed their CRC."""
    packets_lost: int
    """Gaps in the sequence numbers, and the missing ends of a stream of known length."""
    blocks_failed: int
    """Blocks that were found, but held no valid packet."""
    bytes: int
    """Of payload, in the valid packets."""
    clipped: float = 0.0
    """The share of the real and imaginary parts that lay on the converter's rails."""
    mirrored: bool = False
    """Whether the last frame's spectrum was mirrored, and has been turned back."""
    image_db: float | None = None
    """The last frame's IQ image, if it was strong enough to be removed."""
    tones: int = 0
    """How many steady tones were notched in the last frame."""
    modulation: str | None = None
    """With "ldpc", the modulation of the last valid packet."""
    code_rate: str | None = None
    """With "ldpc", the code rate of the last valid packet."""
    best_modulation: str | None = None
    """With "ldpc", the modulation of the fastest choice which the channel would carry."""
    best_code_rate: str | None = None
    """The rate of that choice."""


class OtfsReceiver(Composite):
    """A radio's samples to the bytes of valid packets, or with `pdus` to messages alone.

    Port `sync` reports lock and offsets, and port `report` each block's channel. With "ldpc" it
    follows the transmitter's modulation and rate, and port `advice` names the fastest choice
    that the channel would carry.

    :param waveform: The transmitter's, as are `fec` and `interleave`.
    :param max_doppler_hz: Of the paths; 1.3 Doppler bins if not given.
    :param threads: For the JceddReceiver.
    :param deliver: A function that is called with each valid packet.
    :param radio_rate: In samples a second; twice the symbol rate if not given.
    :param offset_hz: The signal's centre, above the radio's.
    :param max_carrier_hz: How far from there the carrier is sought.

    >>> wf, graph, sink = ho.radio_waveform(), gr.top_block(), stock.vector_sink_b()
    >>> source, receiver = stock.vector_source_b(list(b"hello")), blocks.OtfsReceiver(wf, "ldpc")
    >>> graph.connect(source, blocks.OtfsTransmitter(wf, "ldpc"), receiver, sink)
    >>> graph.run()
    >>> bytes(sink.data()), receiver.reading().packets_lost
    (b'hello', 0)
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
        radio_rate: float | None = None,
        offset_hz: float = 0.0,
        max_carrier_hz: float | None = None,
    ):
        outputs = [] if pdus else [gr.sizeof_char]
        super().__init__("otfs_receiver", [gr.sizeof_gr_complex], outputs)
        require_instance("waveform", waveform, Waveform)
        self.symbol_rate = waveform.sample_rate
        self.radio_rate = checked_radio_rate(radio_rate, self.symbol_rate, offset_hz)
        self.synchronizer = connect_front_end(
            self, self, waveform, self.radio_rate, offset_hz, max_carrier_hz
        )
        self.receiver, self.decoder = connect_back_end(
            self, self.synchronizer, waveform, fec, interleave, max_doppler_hz, threads, deliver
        )
        self._stages = self.synchronizer, self.receiver, self.decoder
        # A separate ClipMeter costs a twentieth of the receiver's CPU, in waking threads.
        self._clip_meter = self.synchronizer
        if offset_hz or rational_steps(self.radio_rate / self.symbol_rate):
            self._clip_meter = _blocks.ClipMeter()
            self.connect(self, self._clip_meter)
        if not pdus:
            self.connect(self.decoder, self)
        self.expose_output("pdus", self.decoder)
        self.expose_output("sync", self.synchronizer)
        self.expose_output("report", self.receiver)
        self.expose_output("advice", self.receiver)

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
            packets.snr_db / packets.reports if packets.reports else snr,
            packets.ok,
            packets.lost,
            packets.failed,
            packets.bytes,
            self._clip_meter.clipped(),
            sync.latest.mirrored,
            sync.latest.image_db,
            sync.latest.tones,
            packets.modulation or None,
            packets.code_rate or None,
            packets.best_modulation or None,
            packets.best_code_rate or None,
        )
