"""The blocks between bytes and the bits of whole OTFS blocks."""

from collections.abc import Callable
from typing import Any

from .. import _blocks
from ..checks import as_type, require_range
from ..coding import DEFAULT_RATE, rate_name
from ..waveform import Waveform
from .native import checked_count, core_of


def packet_settings(
    fec: str, interleave: bool, code_rate: str = DEFAULT_RATE, interleave_blocks: bool = False
) -> Any:
    return _blocks.PacketSettings(
        as_type("fec", fec, str).lower(),
        as_type("interleave", interleave, bool),
        rate_name(code_rate),
        as_type("interleave_blocks", interleave_blocks, bool),
    )


def payload_capacity(
    waveform: Waveform, fec: str, code_rate: str = DEFAULT_RATE, interleave_blocks: bool = False
) -> int:
    """The bytes of payload in one block."""
    settings = packet_settings(fec, True, code_rate, interleave_blocks)
    return _blocks.PacketCodec(core_of(waveform), settings).capacity()


class Choosing:
    """What a transmitter with "ldpc" can change while it runs, from the next frame or burst on. Its
    port `settings` takes the same."""

    choose: Callable[[str, str], None]

    def set_modulation(self, modulation: str) -> None:
        self.choose(as_type("modulation", modulation, str).lower(), "")

    def set_code_rate(self, code_rate: str) -> None:
        self.choose("", rate_name(code_rate))


class PacketEncoder(_blocks.PacketEncoder, Choosing):
    """A stream of bytes, or with `pdus` the messages of port `pdus`, to one packet for each block.

    `whole_frames` fills a last frame with idle packets, so that nothing waits for its rest. It is
    on for bytes, and off for PDUs, whose bursts end in silence instead. `stream` tells this
    transmission from others. If `total_bytes` gives the stream's length, a receiver knows how much
    is missing at its end, and the input may hold those bytes `repeats` times. `code_rate` and
    `interleave_blocks` are for "ldpc".
    """

    def __init__(
        self,
        waveform: Waveform,
        fec: str = "none",
        interleave: bool = True,
        pdus: bool = False,
        whole_frames: bool | None = None,
        stream: int = 0,
        total_bytes: int = 0,
        repeats: int = 1,
        code_rate: str = DEFAULT_RATE,
        interleave_blocks: bool = False,
    ):
        require_range("stream", stream := as_type("stream", stream, int), 0, 2**32 - 1)
        settings = _blocks.StreamSettings(
            as_type("pdus", pdus, bool),
            not pdus if whole_frames is None else as_type("whole_frames", whole_frames, bool),
            stream,
            checked_count("total_bytes", total_bytes),
            checked_count("repeats", repeats),
        )
        packets = packet_settings(fec, interleave, code_rate, interleave_blocks)
        super().__init__(core_of(waveform), packets, settings)


class PacketDecoder(_blocks.PacketDecoder):
    """The JCEDD Receiver's LLRs to the payloads that pass their CRC.

    They leave as bytes, as PDUs on port `pdus`, and one packet at a time to `deliver`. For "ldpc",
    that receiver needs a code with a header.
    """

    def __init__(
        self,
        waveform: Waveform,
        fec: str = "none",
        interleave: bool = True,
        deliver: Callable[[Any], object] | None = None,
    ):
        super().__init__(core_of(waveform), packet_settings(fec, interleave), deliver)
