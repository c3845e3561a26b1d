"""The sending end of a radio link: data on one side, a radio's samples on the other."""

from typing import Any

import numpy as np
from gnuradio import filter, gr

from .. import _blocks
from ..checks import as_type, as_within, require_instance, require_range
from ..modem.coding import DEFAULT_RATE
from ..modem.grid import dd_to_time
from ..modem.pulse import AMPLITUDE, SAMPLES_PER_SYMBOL, shaping_taps
from ..modem.rates import checked_offset, checked_radio_rate
from ..modem.waveform import Waveform
from .files import with_large_buffer
from .lifetime import Composite
from .native import OtfsModulator, checked_count, core_of
from .packets import Choosing, PacketEncoder
from .resampling import resamplers, shifters

PILOT_PEAK = 3
"""Pilots that peak above this many times the data's RMS make the whole signal quieter."""
LEAD_S = 0.1
"""The head start on the radio with which a stream begins, beyond the driver's first buffer."""
FILTER_TAIL = 256
"""Symbols of silence that push a stream's end out of the narrowest resampling filter."""
MOST_BUFFER_SAMPLES = 1 << 18


def PulseShaper(waveform: Waveform, amplitude: float = AMPLITUDE) -> Any:
    """Frames to two samples a symbol, with the data's RMS at `amplitude`.

    >>> wf, graph, sink = ho.radio_waveform(), gr.top_block(), stock.vector_sink_c()
    >>> source = blocks.BitSource(0, wf.bits_per_frame)
    >>> graph.connect(source, blocks.OtfsModulator(wf), blocks.PulseShaper(wf, 0.2), sink)
    >>> graph.run()
    >>> print(round(np.std(sink.data()), 1))
    0.2
    """
    require_instance("waveform", waveform, Waveform)
    amplitude = as_within("amplitude", amplitude, float, 1e-6, 1e6)
    scale = amplitude / max(1, float(np.abs(dd_to_time(waveform.pilots)).max()) / PILOT_PEAK)
    taps = (scale * shaping_taps()).tolist()
    return with_large_buffer(filter.interp_fir_filter_ccf(SAMPLES_PER_SYMBOL, taps))


class RadioFeed(_blocks.RadioFeed):
    """The last block before a radio's sink. With `bursts` it gives each PDU's burst its tags.

    `buffer_samples` is for a driver that sends only whole buffers of that size. Bursts are padded
    to fill them; a stream begins with a lead of silence, and `underruns()` counts how often it
    fell behind the radio. `flush_samples` is the most silence to send after the end, so that the
    driver's queue holds nothing else when it is discarded.

    >>> feed = blocks.RadioFeed(ho.radio_waveform(), flush_samples=1000)
    >>> graph, sink = gr.top_block(), stock.vector_sink_c()
    >>> graph.connect(stock.vector_source_c([1] * 10), feed, sink)
    >>> graph.run()
    >>> len(sink.data())
    1010
    """

    def __init__(
        self,
        waveform: Waveform,
        radio_rate: float | None = None,
        bursts: bool = False,
        buffer_samples: int = 0,
        flush_samples: int = 0,
    ):
        core = core_of(waveform)
        self.rate = checked_radio_rate(radio_rate, waveform.sample_rate)
        buffer = checked_count("buffer_samples", buffer_samples)
        require_range("buffer_samples", buffer, 0, MOST_BUFFER_SAMPLES)
        lead = buffer + round(LEAD_S * self.rate) if buffer else 0
        settings = _blocks.FeedSettings(
            rate=self.rate,
            bursts=as_type("bursts", bursts, bool),
            buffer=buffer,
            lead=lead,
            flush=checked_count("flush_samples", flush_samples),
        )
        super().__init__(core, settings)


def stages_to_radio(
    waveform: Waveform, amplitude: float, feed: RadioFeed, bursts: bool, offset_hz: float = 0.0
) -> list[Any]:
    """The blocks that lead frames to the `feed`, and then the feed itself."""
    stages = resamplers(feed.rate / waveform.sample_rate, to_radio=True)
    tail = []
    if stages and not bursts:
        settings = _blocks.FeedSettings(rate=waveform.sample_rate, flush=FILTER_TAIL)
        tail.append(_blocks.RadioFeed(waveform.core, settings))
    shift = shifters(checked_offset(offset_hz, feed.rate, waveform.sample_rate, True), feed.rate)
    return [*tail, PulseShaper(waveform, amplitude), *stages, *shift, feed]


class OtfsTransmitter(Composite, Choosing):
    """Bytes, or PDUs, to a radio's samples.

    The arguments are PacketEncoder's, PulseShaper's and RadioFeed's. `offset_hz` puts the signal
    so far above the radio's centre. Unless given, `radio_rate` is twice the waveform's sample_rate,
    or the least multiple that holds that offset.

    >>> wf, graph, sink = ho.radio_waveform(sample_rate=1e6), gr.top_block(), stock.vector_sink_c()
    >>> transmitter = blocks.OtfsTransmitter(wf, "ldpc", radio_rate=2e6)
    >>> graph.connect(stock.vector_source_b(list(b"hello")), transmitter, sink)
    >>> graph.run()
    >>> len(sink.data()) == 2 * wf.frame_length
    True
    """

    def __init__(
        self,
        waveform: Waveform,
        fec: str = "none",
        interleave: bool = True,
        pdus: bool = False,
        amplitude: float = AMPLITUDE,
        whole_frames: bool | None = None,
        stream: int = 0,
        total_bytes: int = 0,
        radio_rate: float | None = None,
        buffer_samples: int = 0,
        flush_samples: int = 0,
        offset_hz: float = 0.0,
        code_rate: str = DEFAULT_RATE,
        interleave_blocks: bool = False,
    ):
        inputs = [] if pdus else [gr.sizeof_char]
        super().__init__("otfs_transmitter", inputs, [gr.sizeof_gr_complex])
        self.encoder = PacketEncoder(
            waveform,
            fec,
            interleave,
            pdus,
            whole_frames,
            stream,
            total_bytes,
            1,
            code_rate,
            interleave_blocks,
        )
        self.choose = self.encoder.choose
        self.expose_input("settings", self.encoder)
        self.modulator = OtfsModulator(waveform)
        radio_rate = checked_radio_rate(radio_rate, waveform.sample_rate, offset_hz)
        self.feed = RadioFeed(waveform, radio_rate, pdus, buffer_samples, flush_samples)
        shaping = stages_to_radio(waveform, amplitude, self.feed, pdus, offset_hz)
        self.connect(self.encoder, self.modulator, *shaping, self)
        if pdus:
            self.expose_input("pdus", self.encoder)
        else:
            self.connect(self, self.encoder)
        self._stages = self.encoder, self.modulator, self.feed
