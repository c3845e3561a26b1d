"""The surface's paths for each block: NOMP on the preamble, then calibration (Section III-C).

Directions, delays and Dopplers hold for the frame. Each calibration pilot y gives new gains

    h = argmin |y - J h|^2 / noise + sum_p |h_p - h0_p|^2 / spread_p^2

J[:, p] is the pilot as path p delivers it at unit gain, and h0 the preamble's gains. The paper has
the first term alone. But a pilot is heard on a few elements only, which cannot tell close paths
apart: the second term then gives a change to the strong one, not to a weak neighbour.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import InputError, as_type
from ..scenario import Scenario
from ..waveform import Waveform
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE, Schedule, crowded
from .nomp import Nomp

MOST_GROWTH = 4
"""Of a gain's size over the preamble's. A faint path may be a ghost, with a real path's v and a
wrong u, which a pilot cannot tell from the real one."""
LEAST_SPREAD = 0.03
"""A gain may change by about its own size, and at least by this share of the largest."""


class PathEstimator:
    """Sees samples alone: of the scenario it reads only the surface's size and RF chains."""

    def __init__(self, waveform: Waveform, scenario: Scenario, calibrate: bool = True):
        self.schedule = Schedule(waveform, scenario)
        self.from_preamble = Nomp(waveform, scenario)
        self._waveform = waveform
        self._calibrate = as_type("calibrate", calibrate, bool)

    def __call__(self, heard: ArrayLike) -> NDArray[Any]:
        """From what `Sensor` returns to (blocks, MAX_PATHS) of SURFACE_PATH_DTYPE."""
        heard = np.asarray(heard)
        slots, *slot_shape = self.from_preamble.shape
        if list(heard.shape[1:]) != slot_shape or not slots <= len(heard) <= len(self.schedule.x):
            raise InputError(
                f"the slots have shape {heard.shape}; it must be ({slots} to "
                f"{len(self.schedule.x)}, {slot_shape[0]}, {slot_shape[1]})"
            )
        return self.track(self.from_preamble(heard[:slots]), heard[slots:])

    def track(self, paths: NDArray[Any], pilots: NDArray[Any]) -> NDArray[Any]:
        """The preamble's `paths` for block 0, then recalibrated for each of the frame's pilots."""
        out = np.zeros((1 + len(pilots), MAX_PATHS), SURFACE_PATH_DTYPE)
        out[:, : len(paths)] = paths
        if not (self._calibrate and len(paths) and len(pilots)):
            return out
        delay = paths["delay"].astype(int)[:, None]
        turns = paths["doppler_hz"].astype(float)[:, None] / self._waveform.sample_rate
        departure = np.arange(self.schedule.slot_length) - delay
        pilot = self._waveform.training[departure] * np.exp(2j * np.pi * turns * departure)
        elements = self.schedule.steering(paths["u"], paths["v"], slice(1))
        basis = (pilot[:, :, None] * elements).reshape(len(paths), -1)

        starts = self.schedule.time[self.schedule.preamble_slots :][: len(pilots), 0]
        turned = np.exp(2j * np.pi * turns * starts).T
        heard = pilots.reshape(len(pilots), -1)
        error = heard - np.einsum("bp,pi->bi", paths["gain"] * turned, basis)
        size = abs(paths["gain"]).astype(float)
        spread = np.maximum(size, LEAST_SPREAD * size.max())
        change = spread * ridge_fit(spread[:, None] * basis, error) / turned
        usable = np.isfinite(change) & ~crowded(paths["delay"])
        gains = paths["gain"] + np.where(usable, change, 0)
        excess = np.maximum(abs(gains) / (MOST_GROWTH * size + 1e-300), 1)
        out["gain"][1:, : len(paths)] = gains / excess
        return out


def ridge_fit(basis: NDArray[Any], heard: NDArray[Any]) -> NDArray[Any]:
    """The likeliest weights of unit variance for the rows of `basis`, to make each row of `heard`.

    What no weights can explain gives the noise level.
    """
    strengths, axes = np.linalg.eigh(np.einsum("pi,qi->pq", basis.conj(), basis))
    strengths = np.maximum(strengths, 1e-9 * strengths[-1])
    match = np.einsum("bp,pk->bk", np.einsum("bi,pi->bp", heard, basis.conj()), axes.conj())
    with np.errstate(all="ignore"):
        left = np.sum(abs(heard) ** 2, axis=1) - np.sum(abs(match) ** 2 / strengths, axis=1)
        noise = np.maximum(left, 0)[:, None] / max(heard.shape[1] - len(basis), 1)
        return np.einsum("bk,pk->bp", match / (strengths + noise), axes)
