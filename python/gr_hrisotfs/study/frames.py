"""The link on arrays, one frame at a time: the same stages as the flowgraph, in turn."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..channel import Received, emulate
from ..experiment import Experiment
from ..hris import Beamformer, PathEstimator, Sensor
from ..receiver import Receiver

T = TypeVar("T")


@dataclass(frozen=True)
class Frame:
    bits: NDArray[np.uint8]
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


class ArrayLink:
    def __init__(self, experiment: Experiment):
        self._waveform = waveform = experiment.waveform
        self._scenario = scenario = experiment.scenario
        self._sensor = Sensor(waveform, scenario)
        self._estimator = PathEstimator(waveform, scenario, experiment.surface.calibrate)
        self._beamformer = Beamformer(
            scenario, experiment.surface.beamformer, experiment.surface.phase_bits
        )
        self.receiver = Receiver(waveform, **asdict(experiment.receiver))

    def transmit(self, frame: int, stopwatch: Stopwatch | None = None) -> Frame:
        """Frame number `frame`, up to the receiver's input."""
        waveform, scenario = self._waveform, self._scenario
        timed = stopwatch or Stopwatch()
        count = waveform.bits_per_frame
        bits = _core.test_bits(scenario.seed, frame * count, count)
        bits = bits.reshape(waveform.blocks_per_frame, -1)
        sent = timed("modulator", waveform.modulate_frame, bits)
        heard = timed("sensing", self._sensor, sent, frame)
        paths = timed("preamble estimator", self._estimator, heard)
        phases = timed("beamformer", self._beamformer, paths, frame)
        truth = timed("channel emulator", emulate, waveform, scenario, sent, phases, frame)
        return Frame(bits, waveform.split_frame(truth.samples), truth)
