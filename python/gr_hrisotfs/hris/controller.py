"""The whole of the surface's control, and its settings."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..modem.waveform import Waveform
from ..settings import Settings, setting
from .beamformer import DEFAULT_BEAMFORMER, Beamformer, Method, check_beamformer
from .surface import Surface
from .tracker import Tracker


@dataclass(frozen=True)
class SurfaceSettings(Settings):
    """The arguments of Controller."""

    beamformer: Method = setting(DEFAULT_BEAMFORMER, "best, paper or random.", flag=True)
    calibrate: bool = setting(True, "Refit the paths' gains before each block.")
    phase_bits: int = setting(0, "The bits of an element's phase; 0 for any phase.", flag=True)
    track: bool | None = setting(None, "Use earlier frames; if not given, where the channel lasts.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_beamformer(self.beamformer, self.phase_bits)
        if isinstance(self.beamformer, str):
            object.__setattr__(self, "beamformer", self.beamformer.lower())


class Controller:
    """A Tracker and a Beamformer in one: from what the RF chains hear to the surface's phases.

    Give `track=False` if each frame is a new draw of the channel.

    >>> wf, scenario = ho.Waveform(), ho.Scenario(activation="scattered", frames_per_draw=6)
    >>> sensor, surface = ho.hris.Sensor(wf, scenario), ho.hris.Controller(wf, scenario)
    >>> sent = wf.modulate_frame(np.zeros((20, wf.bits_per_block), int))
    >>> surface(sensor(sent, frame=0), frame=0).shape
    (20, 4096)
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Surface,
        beamformer: Method = DEFAULT_BEAMFORMER,
        calibrate: bool = True,
        phase_bits: int = 0,
        track: bool | None = True,
    ):
        self.tracker = Tracker(waveform, scenario, calibrate, track)
        self.beamformer = Beamformer(scenario, beamformer, phase_bits)

    def __call__(self, heard: ArrayLike, frame: int = 0) -> NDArray[np.float32]:
        """From what `Sensor` returns to (blocks, elements) radians. Frames must come in order."""
        paths = self.tracker(heard, frame)
        return self.beamformer(paths, frame, self.tracker.curvature_per_m)
