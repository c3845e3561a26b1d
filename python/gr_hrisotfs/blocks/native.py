"""The blocks that are written in C++, taking the array API's objects.

Each is a function named like a class, as pybind11's factories are, and returns the block.
"""

from dataclasses import fields
from typing import Any

from .. import _blocks
from ..channel import frame_channel
from ..channel.hardware import Hardware, impairer
from ..channel.live import LiveScenario
from ..channel.scenario import Scenario
from ..checks import as_type, as_within, require_instance, require_known_key
from ..modem.coding import Ldpc, coded_core
from ..modem.detectors.calling import Function
from ..modem.pulse import AMPLITUDE
from ..modem.receiver import ReceiverSettings
from ..modem.waveform import Waveform
from .frame_block import TURN


def checked_count(name: str, value: int) -> int:
    return as_within(name, value, int, 0, 2**63 - 1)


def core_of(waveform: Waveform) -> Any:
    require_instance("waveform", waveform, Waveform)
    return waveform.core


def BitSource(seed: int = 0, bits: int = 0) -> Any:
    """The test bits that a LinkMeter with this `seed` expects, one to a byte.

    It ends after so many `bits`, and with 0 never.

    >>> graph, sink = gr.top_block(), stock.vector_sink_b()
    >>> graph.connect(blocks.BitSource(seed=0, bits=100), sink)
    >>> graph.run()
    >>> len(sink.data())
    100
    """
    return _blocks.bit_source(checked_count("seed", seed), checked_count("bits", bits))


def LdpcEncoder(code: Ldpc) -> Any:
    """Information bits, one to a byte, to the bits of whole blocks. Zeros fill the last block.

    >>> code = ho.Ldpc(ho.Waveform())
    >>> graph, sink = gr.top_block(), stock.vector_sink_b()
    >>> graph.connect(blocks.BitSource(0, code.info_bits), blocks.LdpcEncoder(code), sink)
    >>> graph.run()
    >>> len(sink.data())
    8000
    """
    require_instance("code", code, Ldpc)
    return _blocks.ldpc_encoder(code.core)


def OtfsModulator(waveform: Waveform) -> Any:
    """Bits, one to a byte, to the complex samples of frames. Zeros fill the last block.

    >>> wf, graph, sink = ho.Waveform(), gr.top_block(), stock.vector_sink_c()
    >>> graph.connect(blocks.BitSource(0, wf.bits_per_frame), blocks.OtfsModulator(wf), sink)
    >>> graph.run()
    >>> len(sink.data()) == wf.frame_length
    True
    """
    return _blocks.modulator(core_of(waveform))


def OtfsDemodulator(waveform: Waveform) -> Any:
    """Frames to one vector of M*N for each block: its (N, M) grid, row by row.

    >>> wf, graph, sink = ho.Waveform(), gr.top_block(), stock.vector_sink_c(4096)
    >>> source = blocks.BitSource(0, wf.bits_per_frame)
    >>> graph.connect(source, blocks.OtfsModulator(wf), blocks.OtfsDemodulator(wf), sink)
    >>> graph.run()
    >>> np.reshape(sink.data(), (-1, 16, 256)).shape
    (20, 16, 256)
    """
    return _blocks.demodulator(core_of(waveform))


def HrisChannelEmulator(waveform: Waveform, scenario: Scenario) -> Any:
    """Passes frames over the surface to the base station.

    Input 1 takes a vector of (elements,) radians for each block. Output 1, which is optional, gives
    the truth.

    >>> wf, graph, sink = ho.Waveform(), gr.top_block(), stock.vector_sink_c()
    >>> emulator = blocks.HrisChannelEmulator(wf, ho.Scenario())
    >>> source = blocks.BitSource(0, wf.bits_per_frame)
    >>> graph.connect(source, blocks.OtfsModulator(wf), emulator, sink)
    >>> graph.connect(stock.vector_source_f([0] * 4096 * 20, vlen=4096), (emulator, 1))
    >>> graph.run()
    >>> len(sink.data()) == wf.frame_length
    True
    """
    live = LiveScenario.of(scenario, waveform)

    def channel(frame: int) -> Any:
        with TURN:
            return frame_channel(waveform, live.at(frame), frame)

    return _blocks.channel_emulator(waveform.core, *scenario.shape, scenario.seed, channel)


def RadioImpairments(
    sample_rate: float,
    rms: float = AMPLITUDE,
    carrier_hz: float = Scenario.carrier_hz,
    seed: int = 0,
    **hardware: Any,
) -> Any:
    """Any samples through one radio's amplifier, oscillator, mixer and converter, in that order.

    `sample_rate` is these samples' rate, in hertz. `hardware` are Hardware's settings, whose
    levels are relative to `rms`. `carrier_hz` scales a phase mask.

    >>> graph, sink = gr.top_block(), stock.vector_sink_c()
    >>> graph.connect(stock.vector_source_c([1]), blocks.RadioImpairments(2e6, image_db=-20), sink)
    >>> graph.run()
    >>> round(abs(sink.data()[0]), 2)
    1.1
    """
    for key in hardware:
        require_known_key(key, [entry.name for entry in fields(Hardware)])
    sample_rate = as_within("sample_rate", sample_rate, float, 1, 2e11)
    rms = as_within("rms", rms, float, 1e-30, 1e30)
    carrier_hz = as_within("carrier_hz", carrier_hz, float, 1e3, 1e13)
    settings = impairer(Hardware(**hardware), sample_rate, carrier_hz)
    return _blocks.impairer(settings, rms, checked_count("seed", seed))


def JceddReceiver(
    waveform: Waveform,
    detector: str | Function = ReceiverSettings.detector,
    max_doppler_hz: float = ReceiverSettings.max_doppler_hz,
    threads: int = 1,
    max_iterations: int | None = None,
    raw_llr: bool = False,
    perfect_csi: bool = False,
    estimator: str = ReceiverSettings.estimator,
    code: Ldpc | None = None,
    feedback: bool = True,
) -> Any:
    """Frames to bits, LLRs and equalised symbols, with a report for each block.

    The arguments are Receiver's. With `perfect_csi`, input 1 takes the truth. With a `code`, it
    gives the information's bits and LLRs. If the code has a header, "ep" with `feedback` follows
    whatever modulation and rate the headers name.

    >>> wf, graph, sink = ho.Waveform(), gr.top_block(), stock.vector_sink_b()
    >>> source = stock.vector_source_b([1] * wf.bits_per_block)
    >>> graph.connect(source, blocks.OtfsModulator(wf), blocks.JceddReceiver(wf), sink)
    >>> graph.run()
    >>> sum(sink.data())
    8000
    """
    settings = ReceiverSettings(
        detector, max_doppler_hz, threads, max_iterations, raw_llr, estimator, feedback
    )
    return _blocks.jcedd_receiver(
        coded_core(waveform, code),
        settings.core_for(waveform),
        as_type("perfect_csi", perfect_csi, bool),
    )
