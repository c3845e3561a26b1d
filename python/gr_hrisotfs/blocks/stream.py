"""The surface and the channel on a bare stream, as a block."""

import threading
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from ..channel.live import CHANGEABLE, refusal_logged
from ..channel.scenario import Scenario
from ..checks import InputError, as_type
from ..hris import SURFACE_PATH_DTYPE
from ..hris.beamformer import DEFAULT_BEAMFORMER, Method
from ..link.stream import StreamEmulator, StreamReading, StreamReport
from ..modem.waveform import Waveform
from .files import BUFFER_ITEMS
from .python_block import PythonBlock
from .settable_block import SETTINGS, Setters, apply_settings
from .surface import PHASES

REPORT = pmt.intern("report")


def report_message(report: StreamReport) -> Any:
    entries = vars(report) | {"paths": np.ascontiguousarray(report.paths).view(np.float32)}
    return pmt.to_pmt({key: value for key, value in entries.items() if value is not None})


def report_in(message: Any) -> StreamReport:
    """The reverse of report_message."""
    try:
        entries = {"position_m": None} | pmt.to_python(message)
        entries["paths"] = entries["paths"].view(SURFACE_PATH_DTYPE)
        return StreamReport(*(entries[field.name] for field in fields(StreamReport)))
    except Exception:  # it would stop the block's thread, and so hang the flowgraph
        raise InputError("the message is not a report of an HRIS Stream Emulator") from None


def phases_in(message: Any) -> NDArray[Any] | None:
    """From a vector of floats, or a PDU of one. Nil and an empty vector give None."""
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    if pmt.is_f32vector(vector) or pmt.is_f64vector(vector):
        return pmt.to_python(vector) if pmt.length(vector) else None
    if not pmt.is_null(message):
        raise InputError("phases must be a vector of floats, a PDU of floats, or nil")
    return None


class HrisStreamEmulator(PythonBlock):
    """A StreamEmulator as a block, with its arguments. Each sample in gives one sample out at once.

    :param phases: As for `set_phases`.
    :param delay_tags: Whether tags come `latency` samples late, as the signal does. Otherwise each
        keeps its offset, which tagged streams and a radio's bursts need.

    >>> block, sink = blocks.HrisStreamEmulator(ho.Scenario(), 1e6), stock.vector_sink_c()
    >>> graph = gr.top_block()
    >>> graph.connect(stock.vector_source_c([1] * 5000), block, sink)
    >>> graph.run()
    >>> len(sink.data()), block.reading().amplitude
    (5000, 1.0)
    """

    latency = StreamEmulator.latency

    def __init__(
        self,
        scenario: Scenario,
        sample_rate: float,
        steering: str = "blind",
        amplitude: float | None = None,
        waveform: Waveform | None = None,
        beamformer: Method = DEFAULT_BEAMFORMER,
        phase_bits: int = 0,
        gain: float | None = 1.0,
        phases: ArrayLike | None = None,
        delay_tags: bool = False,
    ):
        common = sample_rate, steering, amplitude, waveform
        self._emulator = StreamEmulator(scenario, *common, beamformer, phase_bits, gain)
        self.scenario = live = self._emulator.scenario
        self._make = partial(StreamEmulator, live, *common, phase_bits=phase_bits, gain=gain)
        self._beamformer, self._has_run = beamformer, False
        self._turn = threading.RLock()  # a setter may come from any thread
        self.set_phases(phases)
        delay = self.latency * as_type("delay_tags", delay_tags, bool)

        super().__init__("hris_stream_emulator", [(np.complex64, 1)], [(np.complex64, 1)])
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self.declare_sample_delay(delay)
        self.set_min_output_buffer(0, BUFFER_ITEMS)
        self.setters: Setters = {key: partial(live.set, key) for key in CHANGEABLE}
        self.setters["beamformer"] = self.set_beamformer
        for port, handler in (SETTINGS, self.on_settings), (PHASES, self.on_phases):
            self.message_port_register_in(port)
            self.set_msg_handler(port, handler)
        self.message_port_register_out(REPORT)

    def reading(self) -> StreamReading:
        """Of this run, so far."""
        with self._turn:
            return self._emulator.reading()

    def set_beamformer(self, beamformer: Method) -> None:
        """As Beamformer's `method`."""
        with self._turn:
            self._emulator.set_beamformer(beamformer)
            self._beamformer = beamformer

    def set_phases(self, phases: ArrayLike | None) -> None:
        """Radians of shape (elements,), which overrule the steering until None is given."""
        with self._turn:
            self._emulator.set_phases(phases)
            self._phases = None if phases is None else np.array(phases)

    def on_settings(self, message: Any) -> None:
        apply_settings(self.setters, message)

    def on_phases(self, message: Any) -> None:
        with refusal_logged():
            self.set_phases(phases_in(message))

    def start(self) -> bool:
        self._run.widen_input(self.gateway, BUFFER_ITEMS)
        return super().start()

    def _reset(self) -> None:
        with self._turn:
            if self._has_run:
                self._emulator = self._make(beamformer=self._beamformer)
                self._emulator.set_phases(self._phases)
            self._has_run, self._emulator.on_report = True, self._publish

    def _publish(self, report: StreamReport) -> None:
        if not pmt.is_null(self.message_subscribers(REPORT)):
            self.message_port_pub(REPORT, report_message(report))

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        with self._turn:
            self._emulator(inputs[0][:count], outputs[0][:count])
        self.consume(0, count)
        return count
