"""The surface's control path as blocks: sensing, estimation and beamforming."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..channel.live import CHANGEABLE, LiveScenario
from ..channel.scenario import Scenario
from ..channel.sensing import Sensor
from ..checks import InputError, as_type, require_instance
from ..hris import (
    MAX_PATHS,
    SURFACE_PATH_DTYPE,
    Beamformer,
    PreambleFinder,
    Schedule,
    Tracker,
)
from ..hris.beamformer import DEFAULT_BEAMFORMER, Method
from ..hris.place import SchedulePlace
from ..hris.radio_finder import RadioFinder
from ..modem.waveform import Waveform
from .frame_block import FRAME_START, FrameBlock, Port
from .settable_block import SettableBlock

NOTHING = np.empty(0)
PHASES = pmt.intern("phases")
CURVATURE = pmt.intern("curvature_per_m")


def chains_port(schedule: Schedule) -> Port:
    return Port(np.complex64, schedule.x.shape[1], schedule.time.size)


def paths_port(waveform: Waveform) -> Port:
    floats = MAX_PATHS * SURFACE_PATH_DTYPE.itemsize // 4
    return Port(np.float32, floats, waveform.blocks_per_frame)


class HrisSensing(SettableBlock):
    """Frames to one vector of rf_chains for each sample that the surface listens to.

    Port `settings` takes changes to the scenario, which the emulator follows if it was given the
    same LiveScenario.

    >>> wf, graph, sink = ho.Waveform(), gr.top_block(), stock.vector_sink_c(8)
    >>> source, sensing = blocks.BitSource(0, 8000), blocks.HrisSensing(wf, ho.Scenario())
    >>> graph.connect(source, blocks.OtfsModulator(wf), sensing, sink)
    >>> graph.run()
    >>> np.reshape(sink.data(), (-1, 8)).shape  # one block needs only the preamble
    (256, 8)
    """

    def __init__(self, waveform: Waveform, scenario: Scenario):
        self.scenario = LiveScenario.of(scenario, waveform)
        self._sensor = Sensor(waveform, self.scenario)
        samples = Port(np.complex64, 1, waveform.frame_length)
        super().__init__("hris_sensing", samples, chains_port(self._sensor.schedule))
        self.setters = {key: partial(self.scenario.set, key) for key in CHANGEABLE}

    def _reset(self) -> None:
        super()._reset()
        self.scenario.rewind()

    def convert(self, items: NDArray[Any], frame: int, done: int) -> NDArray[Any]:
        schedule = self._sensor.schedule
        blocks = self._sensor.waveform.core.steered_blocks(len(items))
        if blocks == 0 or (schedule.preamble_slots + blocks - 1) * schedule.slot_length == done:
            return NOTHING
        heard = self._sensor(items[:, 0], frame)
        return heard.reshape(-1, heard.shape[-1])[done:]


class PreambleEstimator(FrameBlock):
    """The RF chains to one vector of paths for each block: view it as SURFACE_PATH_DTYPE.

    With `search` it takes an unbroken recording of the chains, with no tags, and finds each
    preamble itself. `track` is hris.Tracker's. If it is not given, it is on where the scenario's
    channel lasts, and for a recording of scattered elements. With physical geometry, each frame's
    first vector has a tag `curvature_per_m`, which is the Tracker's.

    With a `radio_rate` the recording has so many samples a second, and no matched filter yet. The
    carrier may then lie within 30% of the symbol rate from `offset_hz`.

    >>> wf, scenario = ho.Waveform(), ho.Scenario(rays=[ho.Ray(2, 0, 1)])
    >>> stages = blocks.HrisSensing(wf, scenario), blocks.PreambleEstimator(wf, scenario)
    >>> graph, sink = gr.top_block(), stock.vector_sink_f(96)  # 16 paths of 6 floats
    >>> graph.connect(blocks.BitSource(0, 8000), blocks.OtfsModulator(wf), *stages, sink)
    >>> graph.run()
    >>> print(np.float32(sink.data()).view(ho.hris.SURFACE_PATH_DTYPE)[0]["delay"])
    2.0
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        calibrate: bool = True,
        search: bool = False,
        track: bool | None = None,
        radio_rate: float | None = None,
        offset_hz: float = 0.0,
    ):
        self._new_finder: Callable[..., PreambleFinder] = partial(
            PreambleFinder, waveform, scenario
        )
        if radio_rate is not None:
            self._new_finder = partial(RadioFinder, waveform, scenario, radio_rate, offset_hz)
        if (offset_hz and radio_rate is None) or (radio_rate is not None and not search):
            raise InputError("offset_hz needs a radio_rate, and radio_rate needs search")
        self._search = as_type("search", search, bool)
        require_instance("scenario", scenario, Scenario)
        self._is_physical = scenario.is_physical
        self._scattered_recording = search and scenario.activation == "scattered"
        scenario.check(waveform)
        if track is None and self._scattered_recording:
            track = True
        self.tracker = Tracker(waveform, scenario, calibrate, track)
        if search:  # a recording does not begin where a draw does
            self.tracker.frames_per_user = 0
        self._new_place = partial(SchedulePlace, self.tracker.estimator, scenario)
        chains = chains_port(self.tracker.estimator.schedule)
        super().__init__("preamble_estimator", chains, paths_port(waveform))

    def _reset(self) -> None:
        super()._reset()
        self.tracker.forget()
        self.blocks_without_path = 0
        self._place = self._new_place() if self._scattered_recording else None
        self._finder = self._new_finder() if self._search else None

    def _resume(self) -> None:
        super()._resume()
        if self._finder is not None:
            self._finder = self._new_finder(self._finder.frames)

    def _take(self, items: NDArray[Any]) -> None:
        if self._finder is None:
            super()._take(items)
            return
        if self.get_tags_in_window(0, 0, len(items), FRAME_START):
            raise InputError("search is for a bare recording; this input has frame_start tags")
        for frame, slots in self._finder(items.reshape(len(items), self._frame.shape[1])):
            if frame is not None:
                self._begin(frame)
            self._add(slots)
        self.consume(0, len(items))

    def convert(self, items: NDArray[Any], frame: int, done: int) -> NDArray[Any]:
        preamble_slots, length, chains = self.tracker.estimator.from_preamble.shape
        slots = items[: len(items) // length * length].reshape(-1, length, chains)
        if len(slots) < preamble_slots + done:
            return NOTHING
        if done == 0:
            preamble = slots[:preamble_slots]
            self.tracker.begin(preamble, self._place(preamble, frame) if self._place else frame)
        paths = self.tracker.blocks(slots[preamble_slots:])[done:]
        self.blocks_without_path += np.count_nonzero(~paths["gain"].any(axis=1))
        return paths.view(np.float32)

    def _write_tags(self, offset: int) -> None:
        super()._write_tags(offset)
        if self._is_physical:
            self.add_item_tag(0, offset, CURVATURE, pmt.to_pmt(self.tracker.curvature_per_m))


class HrisBeamformer(SettableBlock):
    """Paths to one vector of phases for each block, in radians; also as messages, on `phases`.

    `method` and `phase_bits` are hris.Beamformer's. It focuses by the tag `curvature_per_m`.

    >>> wf, scenario = ho.Waveform(), ho.Scenario()
    >>> stages = blocks.HrisSensing(wf, scenario), blocks.PreambleEstimator(wf, scenario)
    >>> graph, sink = gr.top_block(), stock.vector_sink_f(scenario.elements)
    >>> graph.connect(blocks.BitSource(0, 8000), blocks.OtfsModulator(wf), *stages)
    >>> graph.connect(stages[-1], blocks.HrisBeamformer(wf, scenario, phase_bits=1), sink)
    >>> graph.run()
    >>> np.unique(sink.data()).round(2).tolist()
    [0.0, 3.14]
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        method: Method = DEFAULT_BEAMFORMER,
        phase_bits: int = 0,
    ):
        self._make = partial(Beamformer, scenario, phase_bits=phase_bits)
        self._beamformer = self._next = self._make(method)
        phases = Port(np.float32, scenario.elements, waveform.blocks_per_frame)
        super().__init__("hris_beamformer", paths_port(waveform), phases)
        self._blocks_per_frame = waveform.blocks_per_frame
        self._shape = {"elements_x": scenario.elements_x, "elements_y": scenario.elements_y}
        self.message_port_register_out(PHASES)
        self.setters = {"beamformer": self.set_method}

    def set_method(self, method: Method) -> None:
        """From the next frame on."""
        self._next = self._make(method)

    def _read_tags(self) -> None:
        tags = self.get_tags_in_window(0, 0, 1, CURVATURE)
        self._curvature_per_m = pmt.to_python(tags[0].value) if tags else None

    def convert(self, items: NDArray[Any], frame: int, done: int) -> NDArray[Any]:
        if done == 0:
            self._beamformer = self._next
        paths = items[done:].view(SURFACE_PATH_DTYPE)
        phases = self._beamformer(paths, frame, self._curvature_per_m)
        if not pmt.is_null(self.message_subscribers(PHASES)):
            for sequence, row in enumerate(phases, frame * self._blocks_per_frame + done):
                about = pmt.to_pmt({"sequence": sequence, **self._shape})
                self.message_port_pub(PHASES, pmt.cons(about, pmt.to_pmt(row)))
        return phases
