"""The link on arrays, one frame at a time: the same stages as the flowgraph, in turn."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..channel import FramePaths, Received, draw_paths, emulate
from ..channel.sensing import Sensor
from ..experiment import Experiment
from ..hris import SURFACE_PATH_DTYPE, Beamformer, Tracker
from ..modem.ofdm import Ofdm, OfdmReceiver
from ..modem.receiver import Receiver
from ..modem.waveform import Waveform

T = TypeVar("T")


@dataclass(frozen=True)
class Frame:
    bits: NDArray[np.uint8]
    """With a code, its information."""
    blocks: NDArray[np.complex64]
    """What Receiver.decode takes."""
    truth: Received


class Stopwatch:
    """Collects the wall and CPU seconds of calls, by name."""

    def __init__(self) -> None:
        self.wall: dict[str, list[float]] = defaultdict(list)
        self.cpu: dict[str, list[float]] = defaultdict(list)

    def __call__(self, name: str, function: Callable[..., T], *arguments: Any) -> T:
        wall, cpu = time.perf_counter(), time.process_time()
        result = function(*arguments)
        self.cpu[name].append(time.process_time() - cpu)
        self.wall[name].append(time.perf_counter() - wall)
        return result


def true_paths(paths: FramePaths) -> NDArray[Any]:
    """As a beamformer takes them. Each has a delay of its own, since none is a ghost."""
    out = np.zeros(paths.gains.shape, SURFACE_PATH_DTYPE)
    out["delay"], out["gain"] = np.arange(out.shape[1]), paths.gains
    out["u"], out["v"] = paths.by_block.u, paths.by_block.v
    return out


class ArrayLink:
    """With `perfect_csi` the surface steers by the true rays, not by what it hears."""

    def __init__(self, experiment: Experiment, perfect_csi: bool = False):
        self._perfect_csi = perfect_csi
        self._waveform = waveform = experiment.waveform
        self._scenario = scenario = experiment.scenario
        self._sensor = Sensor(waveform, scenario)
        track = scenario.lasts if experiment.surface.track is None else experiment.surface.track
        self._estimator = Tracker(waveform, scenario, experiment.surface.calibrate, track)
        self._beamformer = Beamformer(
            scenario, experiment.surface.beamformer, experiment.surface.phase_bits
        )
        self.receiver: Any
        """A Receiver, or an OfdmReceiver."""
        self._modem: Ofdm | Waveform = waveform
        if experiment.link.scheme == "ofdm":
            rate = experiment.code.code_rate if experiment.code.fec == "ldpc" else None
            self._modem = Ofdm(waveform, experiment.receiver.max_doppler_hz, rate)
            self._payload = self._modem.payload
            self._code = experiment.code.for_test_bits(self._payload)
            self.receiver = OfdmReceiver(self._modem, self._code)
        else:
            self._payload, self._code = waveform, experiment.code.for_test_bits(waveform)
            self.receiver = Receiver(waveform, **vars(experiment.receiver), code=self._code)

    def transmit(self, frame: int, stopwatch: Stopwatch | None = None) -> Frame:
        """Frame number `frame`, up to the receiver's input. A tracker needs them in order."""
        waveform, scenario = self._waveform, self._scenario
        timed = stopwatch or Stopwatch()
        code = self._code
        count = code.info_bits * waveform.blocks_per_frame if code else self._payload.bits_per_frame
        bits = _core.test_bits(scenario.seed, frame * count, count)
        bits = bits.reshape(waveform.blocks_per_frame, -1)
        coded = timed("encoder", code.encode, bits) if code else bits
        sent = timed("modulator", self._modem.modulate_frame, coded)
        if self._perfect_csi:
            paths = true_paths(draw_paths(waveform, scenario, frame))
        else:
            heard = timed("sensing", self._sensor, sent, frame)
            paths = timed("preamble estimator", self._estimator, heard, frame)
        phases = timed("beamformer", self._beamformer, paths, frame)
        truth = timed("channel emulator", emulate, waveform, scenario, sent, phases, frame)
        return Frame(bits, self._modem.split_frame(truth.samples), truth)
