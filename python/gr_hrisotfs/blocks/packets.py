"""The blocks between bytes and the bits of whole OTFS blocks."""

from collections.abc import Callable
from typing import Any

from .. import _blocks
from ..checks import as_type, as_within
from ..modem.coding import DEFAULT_RATE, FecSettings, rate_name
from ..modem.waveform import Waveform
from .native import checked_count, core_of


def packet_settings(
    fec: str, interleave: bool, code_rate: str = DEFAULT_RATE, interleave_blocks: bool = False
) -> Any:
    code = FecSettings(fec, code_rate, interleave_blocks).by_name()
    return _blocks.PacketSettings(**code, interleave=as_type("interleave", interleave, bool))


def payload_capacity(
    waveform: Waveform, fec: str, code_rate: str = DEFAULT_RATE, interleave_blocks: bool = False
) -> int:
    """The bytes of payload in one block, where `fec` is "none", "conv" or "ldpc".

    >>> blocks.payload_capacity(ho.radio_waveform(), "ldpc", code_rate="1/2")
    451
    """
    settings = packet_settings(fec, True, code_rate, interleave_blocks)
    return _blocks.PacketCodec(core_of(waveform), settings).capacity()


class Choosing:
    """What a transmitter with "ldpc" can change while it runs, from the next frame or burst on. Its
    port `settings` takes the same changes."""

    choose: Callable[[str, str], None]

    def set_modulation(self, modulation: str) -> None:
        self.choose(as_type("modulation", modulation, str).lower(), "")

    def set_code_rate(self, code_rate: str) -> None:
        self.choose("", rate_name(code_rate))


class PacketEncoder(_blocks.PacketEncoder, Choosing):
    """Bytes to the bits of whole blocks, with one packet in each.

    With "ldpc", `set_modulation`, `set_code_rate` and port `settings` change the choice while it
    runs, from the next frame or burst on.

    :param waveform: From radio_waveform.
    :param fec: "none", "conv" or "ldpc".
    :param interleave: Shuffles the coded bits of "conv" within their block.
    :param pdus: Takes the messages of port `pdus` in place of a stream of bytes.
    :param whole_frames: Fills a last frame with idle packets, so that nothing waits for its rest.
        Unless given, it is on for bytes and off for PDUs, whose bursts end in silence.
    :param stream: A number that tells this transmission from other transmissions.
    :param total_bytes: The stream's length, if known. A receiver then knows what is missing at its
        end.
    :param repeats: How many times the input holds those bytes.
    :param code_rate: Of "ldpc".
    :param interleave_blocks: Spreads "ldpc" over the blocks of a frame.

    >>> wf, graph, sink = ho.radio_waveform(), gr.top_block(), stock.vector_sink_b()
    >>> graph.connect(stock.vector_source_b(list(b"hello")), blocks.PacketEncoder(wf), sink)
    >>> graph.run()
    >>> len(sink.data()) == wf.bits_per_frame
    True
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
        stream = as_within("stream", stream, int, 0, 2**32 - 1)
        pdus = as_type("pdus", pdus, bool)
        whole_frames = not pdus if whole_frames is None else whole_frames
        settings = _blocks.StreamSettings(
            pdus=pdus,
            whole_frames=as_type("whole_frames", whole_frames, bool),
            stream=stream,
            total_bytes=checked_count("total_bytes", total_bytes),
            repeats=checked_count("repeats", repeats),
        )
        packets = packet_settings(fec, interleave, code_rate, interleave_blocks)
        super().__init__(core_of(waveform), packets, settings)


class PacketDecoder(_blocks.PacketDecoder):
    """The JCEDD Receiver's LLRs to the payloads that pass their CRC.

    They leave as bytes, as PDUs on port `pdus`, and one packet at a time to `deliver`. For "ldpc",
    that receiver needs a code with a header.

    >>> wf, graph, sink = ho.radio_waveform(), gr.top_block(), stock.vector_sink_b()
    >>> source, receiver = stock.vector_source_b(list(b"hello")), blocks.JceddReceiver(wf)
    >>> graph.connect(source, blocks.PacketEncoder(wf), blocks.OtfsModulator(wf), receiver)
    >>> graph.connect(receiver, stock.null_sink(1))
    >>> graph.connect((receiver, 1), blocks.PacketDecoder(wf), sink)
    >>> graph.run()
    >>> bytes(sink.data())
    b'hello'
    """

    def __init__(
        self,
        waveform: Waveform,
        fec: str = "none",
        interleave: bool = True,
        deliver: Callable[[Any], object] | None = None,
    ):
        super().__init__(core_of(waveform), packet_settings(fec, interleave), deliver)
