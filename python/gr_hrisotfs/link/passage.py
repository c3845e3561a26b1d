"""A frame's way from the user to the base station: the surface hears it, steers, and reflects."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel import Received, Sensor, emulate
from ..channel.paths import shared_paths
from ..channel.scenario import Scenario
from ..hris import Controller
from ..hris.controller import SurfaceSettings
from ..modem.waveform import Waveform
from .steering import true_paths
from .stopwatch import Timer, untimed


class Passage:
    """Frames must come in order. Link runs it on arrays, and the block HrisLink in a flowgraph.

    With `perfect_csi` the surface steers by the true rays, not by what it hears.
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        settings: SurfaceSettings,
        perfect_csi: bool = False,
    ):
        self.waveform, self.scenario, self._perfect_csi = waveform, scenario, perfect_csi
        self._sensor = Sensor(waveform, scenario)
        self.controller = Controller(waveform, scenario, **settings.by_name())
        # glibc gives memory back once more lies free than twice the largest block freed so far. A
        # frame's arrays exceed that, and would be faulted in anew for each frame, at 1.6 times
        # the CPU. Freeing this block, which is never touched, raises that limit.
        np.empty(3 * waveform.frame_length, np.complex64)

    def steer(
        self, sent: NDArray[Any], frame: int, timed: Timer = untimed
    ) -> tuple[NDArray[Any], NDArray[np.float32]]:
        """The surface's paths and its phases, for each block that begins within `sent`."""
        if self._perfect_csi:
            paths, curvature_per_m = self._true_paths(frame)
        else:
            heard = timed("sensing", self._sensor, sent, frame)
            paths = timed("preamble estimator", self.controller.tracker, heard, frame)
            curvature_per_m = self.controller.tracker.curvature_per_m
        return paths, timed("beamformer", self.controller.beamformer, paths, frame, curvature_per_m)

    def __call__(self, sent: NDArray[Any], frame: int, timed: Timer = untimed) -> Received:
        _, phases = self.steer(sent, frame, timed)
        scenario = self.scenario.at(frame)
        return timed("channel emulator", emulate, self.waveform, scenario, sent, phases, frame)

    def _true_paths(self, frame: int) -> tuple[NDArray[Any], Any]:
        """And their curvatures."""
        rays = shared_paths(self.waveform, self.scenario.at(frame), frame)
        paths = true_paths(self.scenario, rays.gains, rays.by_block.u, rays.by_block.v)
        curvature_per_m = 0 if rays.curvature_per_m is None else rays.curvature_per_m
        return paths, np.broadcast_to(curvature_per_m, paths.shape)
