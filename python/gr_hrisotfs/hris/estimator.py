"""The surface's paths for each block: NOMP on the preamble, then calibration (Section III-C).

Delays and Dopplers hold for the frame, and directions unless the tracker moves them. Each
calibration pilot y gives new gains

    h = argmin |y - J h|^2 / noise + sum_p |h_p - h0_p|^2 / spread_p^2

J[:, p] is the pilot as path p delivers it at unit gain, and h0 the preamble's gains. The paper has
the first term alone. But a pilot is heard on a few elements only, which cannot tell close paths
apart: the second term then gives a change to the strong one, not to a weak neighbour.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import InputError, as_type
from ..modem.waveform import Waveform
from .focus import FocusedNomp
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE, Schedule, crowded, schedule_number, tap_filter
from .nomp import Nomp
from .surface import Surface
from .waves import bends

MOST_GROWTH = 4
"""Of a gain's size over the preamble's. A faint path may be a ghost, with a real path's v and a
wrong u, which a pilot cannot tell from the real one."""
LEAST_SPREAD = 0.03
"""A gain may change by about its own size, and at least by this share of the largest."""


class PathEstimator:
    """Estimates the paths of one frame: NOMP on its preamble, then new gains from each pilot.

    It sees samples alone: of the scenario it reads only how the surface is built and listens.
    Without `calibrate` the preamble's gains hold for the frame.

    >>> wf, scenario = ho.Waveform(), ho.Scenario(rays=[ho.Ray(2, 0, 1, u=0.3)])
    >>> heard = ho.hris.Sensor(wf, scenario)(wf.modulate_frame(np.zeros((20, 8000), int)))
    >>> strongest = ho.hris.PathEstimator(wf, scenario)(heard)[0, 0]
    >>> print(strongest["delay"], strongest["u"].round(2))
    2.0 0.3
    """

    def __init__(
        self, waveform: Waveform, scenario: Surface, calibrate: bool = True, frame: int = 0
    ):
        scenario = Surface.of(scenario)
        self.schedule = Schedule(waveform, scenario, frame)
        self.from_preamble = (FocusedNomp if scenario.is_physical else Nomp)(
            waveform, scenario, frame
        )
        self.delays = waveform.max_delay + 1
        self._waveform, self._surface = waveform, scenario
        self._calibrate = as_type("calibrate", calibrate, bool)
        self._number = schedule_number(scenario, frame)
        self._others: dict[int, PathEstimator] = {}
        self._filter = tap_filter(waveform)

    def at(self, frame: int) -> "PathEstimator":
        """The estimator for the elements that listen in that frame."""
        if (number := schedule_number(self._surface, frame)) == self._number:
            return self
        if number not in self._others:
            self._others[number] = PathEstimator(
                self._waveform, self._surface, self._calibrate, number
            )
        return self._others[number]

    def __call__(self, heard: ArrayLike, frame: int = 0) -> NDArray[Any]:
        """From what `Sensor` returns to (blocks, MAX_PATHS) of SURFACE_PATH_DTYPE."""
        (preamble, pilots), estimator = self.split(heard), self.at(frame)
        paths, curvature_per_m = estimator.from_preamble.find(preamble)
        return estimator.track(paths, pilots, estimator.pilot_bends(paths, curvature_per_m))

    def split(self, heard: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
        """What `Sensor` returns, as the preamble's slots and the pilots'."""
        heard = np.asarray(heard)
        slots, *slot_shape = self.from_preamble.shape
        if list(heard.shape[1:]) != slot_shape or not slots <= len(heard) <= len(self.schedule.x):
            raise InputError(
                f"the slots have shape {heard.shape}; it must be ({slots} to "
                f"{len(self.schedule.x)}, {slot_shape[0]}, {slot_shape[1]})"
            )
        return heard[:slots], heard[slots:]

    def taps_of(self, slots: NDArray[Any]) -> NDArray[Any]:
        """(slots, chains, slot_length): each element's gain at each delay."""
        return slots.swapaxes(1, 2) @ self._filter

    def pilot_bends(
        self, paths: NDArray[Any], curvature_per_m: NDArray[Any]
    ) -> NDArray[Any] | None:
        """(paths, pilots, chains): what its curvature does to each path. None for plane waves."""
        if not curvature_per_m.any():
            return None
        slots = slice(self.schedule.preamble_slots, None)
        x, y = self.schedule.x[slots], self.schedule.y[slots]
        return bends(self._surface, paths, curvature_per_m, x, y) if len(x) else None

    def track(
        self, paths: NDArray[Any], pilots: NDArray[Any], bent: NDArray[Any] | None = None
    ) -> NDArray[Any]:
        """The preamble's `paths` for block 0, then recalibrated for each of the frame's pilots.
        `bent` is their pilot_bends."""
        return self.calibrated(self.unchanged(paths, 1 + len(pilots)), len(paths), pilots, bent)

    def unchanged(self, paths: NDArray[Any], blocks: int) -> NDArray[Any]:
        out = np.zeros((blocks, MAX_PATHS), SURFACE_PATH_DTYPE)
        out[:, : len(paths)] = paths
        return out

    def calibrated(
        self, out: NDArray[Any], count: int, pilots: NDArray[Any], bent: NDArray[Any] | None = None
    ) -> NDArray[Any]:
        """Refits the gains of the first `count` paths in each row of `out` after the first."""
        if not (self._calibrate and count and len(pilots)):
            return out
        paths, later = out[0, :count], out[1:, :count]
        delay = paths["delay"].astype(int)[:, None]
        turns = paths["doppler_hz"].astype(float)[:, None] / self._waveform.sample_rate
        departure = np.arange(self.schedule.slot_length) - delay
        pilot = self._waveform.training[departure] * np.exp(2j * np.pi * turns * departure)
        slots = slice(self.schedule.preamble_slots, self.schedule.preamble_slots + len(pilots))
        # If neither the paths nor the elements change, one basis serves all pilots.
        same = self._surface.activation == "paper" and all(
            (later[axis] == paths[axis]).all() for axis in "uv"
        )
        rows = 1 if same else len(pilots)
        u, v = later["u"][:rows].T, later["v"][:rows].T
        elements = self.schedule.steering(u, v, slice(slots.start, slots.start + rows))
        if bent is not None:
            elements *= bent[:, :rows]
        size = abs(paths["gain"]).astype(float)
        spread = np.maximum(size, LEAST_SPREAD * size.max())
        basis = (spread[:, None] * pilot)[:, :, None] * elements.swapaxes(0, 1)[:, :, None]
        basis = basis.reshape(rows, count, -1)

        turned = np.exp(2j * np.pi * turns * self.schedule.time[slots, 0]).T
        expected = (paths["gain"] / spread * turned)[:, None] @ basis
        change = (
            spread * ridge_fit(basis, pilots.reshape(len(pilots), -1) - expected[:, 0]) / turned
        )
        usable = np.isfinite(change) & ~crowded(paths["delay"])
        gains = paths["gain"] + np.where(usable, change, 0)
        excess = np.maximum(abs(gains) / (MOST_GROWTH * size + 1e-300), 1)
        later["gain"] = gains / excess
        return out


def ridge_fit(basis: NDArray[Any], heard: NDArray[Any]) -> NDArray[Any]:
    """The likeliest weights of unit variance for the rows of `basis`, to make each row of `heard`.

    `basis` is (paths, samples), or has a first axis with one for each row of `heard`. What no
    weights can explain gives the noise level.
    """
    adjoint, count = basis.conj().swapaxes(-1, -2), basis.shape[-2]
    gram = np.broadcast_to((basis @ adjoint).conj(), (len(heard), count, count))
    with np.errstate(all="ignore"):
        match = (heard[:, None] @ adjoint)[:, 0]
        explained = (match.conj() * _core.solve_hermitian(gram, match, 1e-9)).real.sum(axis=1)
        left = (heard[:, None] @ heard[:, :, None].conj())[:, 0, 0].real - explained
        noise = np.maximum(left, 0)[:, None, None] / max(heard.shape[1] - count, 1)
        return _core.solve_hermitian(gram + noise * np.eye(count), match, 1e-9)
