"""A whole file over a radio link: one end tells its size, so the other knows if all of it came."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..checks import InputError, as_within, require_range
from ..files.output import Output, Pipe
from ..files.payload import MAX_LOST_BYTES, Assembler, Payload
from ..files.recording import open_stream
from ..modem.coding import DEFAULT_RATE
from ..modem.pulse import AMPLITUDE
from ..modem.rates import checked_radio_rate
from ..modem.waveform import Waveform
from .files import Sink, Source
from .lifetime import Composite
from .native import OtfsModulator
from .packets import Choosing, PacketEncoder, payload_capacity
from .radio import OtfsReceiver
from .transmitter import RadioFeed, stages_to_radio

BUFFER_SAMPLES = 1 << 17
"""HackRF's driver sends only whole buffers of this size, the largest among the common drivers."""
FLUSH_SAMPLES = (1 << 22) + (1 << 18)
"""Lime's driver discards up to 2^22 samples when it stops, the most among the common drivers."""


class FileTransmitter(Composite, Choosing):
    """Sends a file, or "-" for standard input, `repeats` times, and then ends.

    The defaults suit any radio that we know of. `link` is a block to pass the frames through. The
    other arguments are OtfsTransmitter's.

    >>> sender = blocks.FileTransmitter(ho.radio_waveform(), ho.example_path("hello.txt"), "ldpc")
    >>> graph = gr.top_block()
    >>> graph.connect(sender, stock.file_sink(gr.sizeof_gr_complex, "air.cf32"))
    >>> graph.run()
    >>> sender.error()
    ''
    """

    def __init__(
        self,
        waveform: Waveform,
        path: str | Path | Payload,
        fec: str = "none",
        interleave: bool = True,
        amplitude: float = AMPLITUDE,
        radio_rate: float | None = None,
        repeats: int = 1,
        buffer_samples: int = BUFFER_SAMPLES,
        flush_samples: int = FLUSH_SAMPLES,
        link: Any = None,
        offset_hz: float = 0.0,
        code_rate: str = DEFAULT_RATE,
        interleave_blocks: bool = False,
    ):
        super().__init__("otfs_file_transmitter", [], [gr.sizeof_gr_complex])
        repeats = as_within("repeats", repeats, int, 1, 2**62)
        self.payload = payload = path if isinstance(path, Payload) else Payload(*open_stream(path))
        if repeats > 1 and payload.size is None:
            raise InputError("a pipe cannot be repeated; save it to a file first")
        repeats = repeats if payload.size else 1
        self.amplitude = amplitude
        self.source = Source(payload.read, np.uint8, begin=lambda: payload.begin(repeats))
        radio_rate = checked_radio_rate(radio_rate, waveform.sample_rate, offset_hz)
        self.feed = RadioFeed(waveform, radio_rate, False, buffer_samples, flush_samples)
        stream = payload.stream, payload.size or 0, repeats
        code = code_rate, interleave_blocks
        encoder = PacketEncoder(waveform, fec, interleave, False, False, *stream, *code)
        self.choose = encoder.choose
        self.expose_input("settings", encoder)
        self._stages = [self.source, encoder, OtfsModulator(waveform), *([link] if link else [])]
        shaping = stages_to_radio(waveform, amplitude, self.feed, False, offset_hz)
        self.connect(*self._stages, *shaping, self)
        self._stages.append(self.feed)


class Destination:
    """The file of the present run. `assemble` takes an open file, and whether that can seek."""

    def __init__(self, path: str | Path, assemble: Callable[[Any, bool], Assembler]):
        self._path, self._assemble = path, assemble
        self._fault: OSError | None = None
        self._open()

    def _open(self) -> None:
        self.output = out = Output(self._path)
        self.pipe = None if out.is_file else Pipe(out.file)
        self.file = self._assemble(self.pipe or out.file, out.is_file)
        self._used = self._closed = False

    def begin_run(self) -> None:
        """A block's start must not raise, so a fault waits for close()."""
        try:
            if self._used or self._closed:
                self.close()
                self._open()
        except OSError as fault:
            self._fault = fault
        self._used = True

    def add(self, packet: Any) -> None:
        if not self._closed:
            self.file.add(packet)

    def close(self) -> None:
        """If no packet came, nothing is written."""
        if fault := self._fault:
            self._fault = None
            raise fault
        if not self._closed:
            try:
                self.file.raise_fault()
                self.file.finish()
                if self.file.packets_ok:
                    self.output.keep()
            finally:
                self.discard()

    def discard(self) -> None:
        self._closed = True
        self.output.close()


class FileReceiver(OtfsReceiver):
    """An OtfsReceiver that puts each packet of a file in its place.

    The file gets its name with `close()`, or else when the block is collected or the program ends.
    Until then an earlier file stays as it was. Each run writes the file anew. Lost packets are
    filled with up to `max_lost_bytes` of zeros. Of several transmissions it takes the first, or the
    transmission whose number is `stream`.

    >>> wf, graph = ho.radio_waveform(), gr.top_block()
    >>> sender = blocks.FileTransmitter(wf, ho.example_path("hello.txt"), flush_samples=0)
    >>> receiver = blocks.FileReceiver(wf, "copy.txt")
    >>> graph.connect(sender, receiver)
    >>> graph.run()
    >>> receiver.close()
    True
    """

    def __init__(
        self,
        waveform: Waveform,
        path: str | Path,
        fec: str = "none",
        interleave: bool = True,
        max_doppler_hz: float | None = None,
        threads: int = 1,
        radio_rate: float | None = None,
        max_lost_bytes: int = MAX_LOST_BYTES,
        stream: int | None = None,
        offset_hz: float = 0.0,
        max_carrier_hz: float | None = None,
    ):
        require_range("max_lost_bytes", max_lost_bytes, 0, 2**40)
        # Packets with "ldpc" tell their own size.
        capacity = 0 if str(fec).lower() == "ldpc" else payload_capacity(waveform, fec)
        self._destination = destination = Destination(
            path, lambda file, seeks: Assembler(file, capacity, seeks, max_lost_bytes, stream)
        )
        # This function lives as long as the flowgraph's decoder does, which this object need not.
        deliver = partial(destination.add)
        tuning = radio_rate, offset_hz, max_carrier_hz
        super().__init__(waveform, fec, interleave, True, max_doppler_hz, threads, deliver, *tuning)
        weakref.finalize(deliver, destination.close)
        # Only a block learns that a run begins.
        self.connect(self.decoder, Sink(len, np.uint8, begin=destination.begin_run))

    @property
    def file(self) -> Assembler:
        """What has come so far: it has `packets_ok`, `lost` and `complete`."""
        return self._destination.file

    @property
    def packet_bytes(self) -> int:
        """With "ldpc", it is the size of the first packet that came, and 0 before."""
        return self.file.capacity

    @property
    def output(self) -> Output:
        return self._destination.output

    def hurry(self, patience_s: float) -> None:
        """From now on, give up on a pipe whose reader takes nothing for so long."""
        if pipe := self._destination.pipe:
            pipe.patience_s = patience_s

    def close(self) -> bool:
        """After the run. Returns whether the file is whole."""
        self._destination.close()
        return self.file.complete

    def discard(self) -> None:
        """In place of close(): leaves only what `output` has been told to keep."""
        self._destination.discard()
