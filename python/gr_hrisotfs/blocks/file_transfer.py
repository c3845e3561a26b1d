"""A whole file over a radio link: one end tells its size, so the other knows if all of it came."""

import weakref
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..checks import InputError, as_type, require_range
from ..files.output import Output
from ..files.payload import MAX_LOST_BYTES, Assembler, Payload
from ..files.recording import open_stream
from ..pulse import AMPLITUDE
from ..waveform import Waveform
from .files import Source
from .lifetime import Composite
from .native import OtfsModulator
from .packets import PacketEncoder, payload_capacity
from .python_block import first_error
from .radio import OtfsReceiver
from .transmitter import RadioFeed, stages_to_radio

BUFFER_SAMPLES = 1 << 17
"""HackRF's driver sends only whole buffers of this size, the largest among the common ones."""
FLUSH_SAMPLES = (1 << 22) + (1 << 18)
"""Lime's driver discards up to 2^22 samples when it stops, the most among the common ones."""


class FileTransmitter(Composite):
    """Sends a file, or "-" for standard input, `repeats` times, and then ends.

    The defaults suit any radio that we know of. `link` is a block to pass the frames through. The
    other arguments are OtfsTransmitter's.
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
    ):
        super().__init__("otfs_file_transmitter", [], [gr.sizeof_gr_complex])
        require_range("repeats", repeats := as_type("repeats", repeats, int), 1, 2**62)
        self.payload = payload = path if isinstance(path, Payload) else Payload(*open_stream(path))
        if repeats > 1 and payload.size is None:
            raise InputError("a pipe cannot be repeated; save it to a file first")
        repeats = repeats if payload.size else 1
        self.source = Source(payload.read, np.uint8, begin=lambda: payload.begin(repeats))
        self.feed = RadioFeed(waveform, radio_rate, False, buffer_samples, flush_samples)
        stream = payload.stream, payload.size or 0, repeats
        self._stages = [
            self.source,
            PacketEncoder(waveform, fec, interleave, False, False, *stream),
            OtfsModulator(waveform),
            *([link] if link else []),
        ]
        self.connect(*self._stages, *stages_to_radio(waveform, amplitude, self.feed, False), self)

    def error(self) -> str:
        return first_error(*self._stages, self.feed)


class FileReceiver(OtfsReceiver):
    """Puts each packet of a file in its place. `file` tells what has come, and what is lost.

    The file gets its name with `close()`, or else when the block is collected or the program ends.
    Until then an earlier file stays as it was.
    `max_lost_bytes` and `stream` are Assembler's, and the other arguments OtfsReceiver's.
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
    ):
        require_range("max_lost_bytes", max_lost_bytes, 0, 2**40)
        self.packet_bytes = payload_capacity(waveform, fec)
        self.output = out = Output(path)
        self.file = Assembler(out.file, self.packet_bytes, out.is_file, max_lost_bytes, stream)
        # It lives as long as the flowgraph's decoder does, which this object need not.
        deliver = partial(self.file.add)
        super().__init__(
            waveform, fec, interleave, True, max_doppler_hz, threads, deliver, radio_rate
        )
        self._close = weakref.finalize(deliver, finish, self.file, out)

    def close(self) -> bool:
        """After the run. Returns whether the file is whole."""
        self._close()
        return self.file.complete

    def discard(self) -> None:
        """In place of close(): leaves only what `output` has been told to keep."""
        self._close.detach()
        self.output.close()


def finish(file: Assembler, out: Output) -> None:
    """If no packet came, nothing is written."""
    with out:
        file.raise_fault()
        file.finish()
        if file.packets_ok:
            out.keep()
