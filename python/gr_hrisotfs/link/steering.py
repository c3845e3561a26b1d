"""The four ways to steer a surface on a bare stream."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..channel.scenario import Scenario
from ..channel.stream import Stretch
from ..checks import require_choice
from ..hris import SURFACE_PATH_DTYPE, Beamformer
from ..hris.beamformer import Method
from ..hris.blind import BlindTracker
from ..hris.elements import as_phases
from ..hris.listener import Listener
from ..hris.preamble import PreambleTracker
from ..modem.waveform import Waveform

STEERINGS = ("preamble", "blind", "ideal", "fixed")
LISTENERS: dict[str, Callable[[Scenario, float, Waveform, float], Listener]] = {
    "preamble": PreambleTracker,
    "blind": lambda scenario, sample_rate, *_: BlindTracker(scenario, sample_rate),
}


def true_paths(scenario: Scenario, gain: Any, u: Any, v: Any) -> NDArray[Any]:
    """As a beamformer takes them. Each has a delay of its own, since none is a ghost."""
    paths, sign = np.zeros(gain.shape, SURFACE_PATH_DTYPE), -1 if scenario.is_physical else 1
    paths["delay"], paths["gain"] = np.arange(paths.shape[1]), gain
    paths["u"], paths["v"] = sign * u, sign * v
    return paths


class Beams(NamedTuple):
    """With a row for each snapshot, or one for all."""

    phases: NDArray[np.float32]
    paths: NDArray[Any]
    """Those that the phases were made for."""
    curvature_per_m: NDArray[np.float64]


class Steering:
    """Gives the phases for a stream's snapshots. Its `version` counts each change of plan."""

    def __init__(
        self,
        way: str,
        scenario: Scenario,
        sample_rate: float,
        waveform: Waveform,
        beamformer: Method,
        phase_bits: int,
        offset_hz: float,
    ):
        way = way.lower() if isinstance(way, str) else way
        require_choice("steering", way, STEERINGS)
        self._scenario, self._phase_bits, self.version = scenario, phase_bits, 0
        self.listener = (
            LISTENERS[way](scenario, sample_rate, waveform, offset_hz) if way in LISTENERS else None
        )
        self.is_fixed = way == "fixed"
        self._given: NDArray[np.float32] | None = None
        self.set_method(beamformer)
        self.set_phases(None)

    def set_method(self, method: Method) -> None:
        self._beamformer = Beamformer(self._scenario, method, self._phase_bits, keep_phase=True)
        self._last: tuple[bytes, Any] = b"", None
        self.version += 1

    def set_phases(self, phases: ArrayLike | None) -> None:
        """They overrule any other way, until None is given."""
        elements = self._scenario.elements
        if phases is None:
            self._given = np.zeros((1, elements), np.float32) if self.is_fixed else None
        else:
            self._given = as_phases(self._scenario, phases)
        self.version += 1

    def beams(self, stretch: Stretch, rows: slice) -> Beams:
        """For those rows of the stretch."""
        if (given := self._given) is not None:
            return Beams(given, np.zeros((1, 0), SURFACE_PATH_DTYPE), np.zeros((1, 0)))
        if self.listener:
            paths, curvature_per_m = self.listener.paths(stretch.times[rows])
        else:
            rays = stretch.arriving
            own = slice(1) if stretch.is_still else rows
            if self._scenario.source.is_steady:
                rows = slice(1)
            sizes = np.sqrt(rays.wave_powers()[rows])
            # Rounded, so that equal beams look equal.
            sizes = np.round(sizes / (sizes.max(initial=0) or 1), 4)
            paths = true_paths(self._scenario, sizes, rays.u[own], rays.v[own])
            curvature_per_m = np.broadcast_to(rays.curvature_per_m[own], paths.shape)
        key, phases = self._last
        if key != (new := paths.tobytes() + curvature_per_m.tobytes()) or phases is None:
            self._last = _, phases = new, self._beamformer(paths, 0, curvature_per_m)
        return Beams(phases, paths, curvature_per_m)
