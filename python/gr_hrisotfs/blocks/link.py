"""The surface and the channel in one block."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .. import _blocks
from ..channel import frame_channel
from ..channel.live import CHANGEABLE, LiveScenario
from ..channel.scenario import Scenario
from ..hris.beamformer import DEFAULT_BEAMFORMER, Beamformer, Method
from ..hris.controller import SurfaceSettings
from ..link.advice import ActivationAdvice, warn_of_the_surface
from ..link.passage import Passage
from ..modem.waveform import Waveform
from .lifetime import Composite
from .native import HrisChannelEmulator
from .settable_block import Setters, apply_settings
from .surface import NOTHING, HrisBeamformer, HrisSensing, PreambleEstimator, paths_port


class Steering:
    """What the C++ block inside HrisLink calls, on its own thread. It must not hold that block,
    or neither would ever be freed."""

    def __init__(self, waveform: Waveform, live: LiveScenario, settings: SurfaceSettings):
        self.passage, self.settings = Passage(waveform, live, settings), settings
        warn_of_the_surface(waveform, live.current)
        self.advice = ActivationAdvice(waveform, live.current, settings)
        self.setters: Setters = {key: partial(live.set, key) for key in CHANGEABLE}
        self.setters["beamformer"] = self.set_method
        self.has_run = False
        self._live = live

    def set_method(self, method: Method) -> None:
        self.passage.controller.beamformer = Beamformer(
            self._live, method, self.settings.phase_bits
        )
        self.settings = replace(self.settings, beamformer=method)
        self.advice.is_pending = False  # the beam's loss may now be the method's

    def reset(self) -> None:
        self.has_run = True
        self._live.rewind()
        self.passage.controller.tracker.forget()

    def steer(self, frame: int, sent: NDArray[Any], last_loss_db: float | None) -> tuple[Any, ...]:
        if last_loss_db is not None:
            self.advice(last_loss_db)
        waveform = self.passage.waveform
        channel = frame_channel(waveform, self._live.at(frame), frame)
        if not waveform.core.steered_blocks(len(sent)):  # the frame is cut within its preamble
            return channel, NOTHING, NOTHING, NOTHING
        paths, phases = self.passage.steer(sent, frame)
        tracker = self.passage.controller.tracker
        curvatures = tracker.curvature_per_m if self._live.is_physical else NOTHING
        return channel, paths.view(np.float32), phases, curvatures

    def on_settings(self, message: Any) -> None:
        apply_settings(self.setters, message)


class HrisLink(Composite):
    """The surface and the channel in one block: the user's frames to the base station's samples.

    It gives what an HrisSensing, a PreambleEstimator, an HrisBeamformer and an HrisChannelEmulator
    give together, and takes their arguments. With `truth`, output 1 gives the truth. With `surface`
    it does too, and outputs 2 and 3 give the estimated paths, with their tags, and the phases.

    Inside it is one block, which is faster. Asking for its `sensing`, `estimator`, `beamformer` or
    `emulator` before the first run puts those four blocks in its place. Later, each of the four
    names gives the one block, which has their setters::

        in -+------------------------------------+- emulator - out
            +- sensing - estimator - beamformer -+

    >>> wf, graph = ho.Waveform(), gr.top_block()
    >>> link, meter = blocks.HrisLink(wf, ho.Scenario(snr_db=20)), blocks.LinkMeter(wf)
    >>> source = blocks.BitSource(0, wf.bits_per_frame)
    >>> graph.connect(source, blocks.OtfsModulator(wf), link, blocks.JceddReceiver(wf), meter)
    >>> graph.run()
    >>> meter.reading().ber
    0.0
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        beamformer: Method = DEFAULT_BEAMFORMER,
        calibrate: bool = True,
        truth: bool = False,
        phase_bits: int = 0,
        surface: bool = False,
        track: bool | None = None,
    ):
        live = LiveScenario.of(scenario, waveform)
        floats = paths_port(waveform).width
        sizes = floats * gr.sizeof_float, live.elements * gr.sizeof_float
        count = 4 if surface else 2 if truth else 1
        outputs = [gr.sizeof_gr_complex, gr.sizeof_char, *sizes][:count]
        super().__init__("hris_link", [gr.sizeof_gr_complex], outputs)
        self.scenario, self._ports = live, count
        settings = SurfaceSettings(beamformer, calibrate, phase_bits, track)
        self._steering = steering = Steering(waveform, live, settings)
        self.tracker = steering.passage.controller.tracker
        """The surface's Tracker, which has the user's estimated `position_m`."""
        whole = _blocks.surface_link(waveform.core, *live.shape, live.seed, floats, steering)
        whole.scenario, whole.setters = live, steering.setters
        whole.set_method, whole.on_settings = steering.set_method, steering.on_settings
        self._stages = [whole] * 4
        self.connect(self, whole)
        self._expose([(whole, port) for port in range(4)])

    sensing = cached_property(lambda self: self._stage(0))
    estimator = cached_property(lambda self: self._stage(1))
    beamformer = cached_property(lambda self: self._stage(2))
    emulator = cached_property(lambda self: self._stage(3))

    def _stage(self, index: int) -> Any:
        if self._stages[0] is self._stages[1] and not self._steering.has_run:
            self._take_apart()
        return self._stages[index]

    def _take_apart(self) -> None:
        passage, settings = self._steering.passage, self._steering.settings
        common = passage.waveform, self.scenario
        self._stages = sensing, estimator, beamformer, emulator = [
            HrisSensing(*common),
            PreambleEstimator(*common),
            HrisBeamformer(*common, settings.beamformer, settings.phase_bits),
            HrisChannelEmulator(*common),
        ]
        estimator.tracker = passage.controller.tracker
        sensing.setters |= beamformer.setters
        self.disconnect_inside()
        self.connect(self, sensing, estimator, beamformer, (emulator, 1))
        self.connect(self, emulator)
        self._expose([emulator, (emulator, 1), estimator, beamformer])

    def _expose(self, outputs: list[Any]) -> None:
        for port, output in enumerate(outputs[: self._ports]):
            self.connect(output, (self, port))
        self.expose_input("settings", self._stages[0])
        self.expose_output("phases", self._stages[2])

    def set_snr_db(self, snr_db: float) -> None:
        """From the next frame on."""
        self.scenario.change(snr_db=snr_db)

    def set_speed_kmh(self, speed_kmh: float) -> None:
        """From the next frame on."""
        self.scenario.change(speed_kmh=speed_kmh)

    def set_beamformer(self, beamformer: Method) -> None:
        """From the next frame on."""
        self._stages[2].set_method(beamformer)
