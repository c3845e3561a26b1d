"""The surface's elements, and when each is connected to an RF chain.

    a(u, v)[x elements_y + y] = exp(-j 2 pi (pitch_x x u + pitch_y y v))

The pitch is in wavelengths, and u and v are direction cosines with the paper's sign: see waves.py.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..modem.waveform import Waveform
from .ascent import axis_steering
from .surface import Surface

MAX_PATHS = 16
"""The most paths that the surface estimates.

>>> ho.hris.MAX_PATHS
16
"""
SCHEDULES = 32
"""Scattered elements repeat after so many frames, far more than the tracker remembers."""
SURFACE_PATH_DTYPE = np.dtype(
    [("delay", "f4"), ("doppler_hz", "f4"), ("u", "f4"), ("v", "f4"), ("gain", "c8")]
)
"""A path as the surface estimates it, with the fields and units of Ray. Unused entries have gain 0.
`u` and `v` are those that `steering` takes, so on a physical surface the source lies at (-u, -v).

>>> ho.hris.SURFACE_PATH_DTYPE.names
('delay', 'doppler_hz', 'u', 'v', 'gain')
"""


def crowded(delay: NDArray[Any]) -> NDArray[np.bool_]:
    """Which paths share their delay with two or more others, as the rays of a cluster do.

    One row and one column of elements often pair such paths' u and v wrongly, and a calibration
    pilot cannot tell their gains apart.
    """
    return (delay[..., :, None] == delay[..., None, :]).sum(axis=-1) > 2


def steering(scenario: Surface, u: ArrayLike, v: ArrayLike) -> NDArray[np.complex64]:
    """The phasor with which a wave reaches each element, from the direction cosines `u` and `v`.

    Directions of shape (...) give (..., elements). Element (x, y) is at x * elements_y + y.

    >>> ho.hris.steering(ho.Scenario(), u=[0, 0.5], v=[0, 0.1]).shape
    (2, 4096)
    """
    step_x, step_y = scenario.phase_steps
    along_x = axis_steering(np.multiply(step_x, u), scenario.elements_x)
    along_y = axis_steering(np.multiply(step_y, v), scenario.elements_y)
    both = along_x[..., :, None] * along_y[..., None, :]
    return both.reshape(*both.shape[:-2], scenario.elements)


def tap_filter(waveform: Waveform) -> NDArray[np.complex64]:
    """A slot's samples, times this matrix, give its gain at each delay."""
    shifts = np.arange(waveform.training.size)
    return (waveform.training[shifts - shifts[:, None]].conj() / len(shifts)).T


def scattered_order(elements: int, frame: int) -> NDArray[np.int_]:
    """The elements, sorted by SplitMix64's mix of 65536 (frame mod 32) + element."""
    key = np.arange(elements, dtype=np.uint64) + np.uint64(65536 * (frame % SCHEDULES))
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        key = (key ^ key >> np.uint64(shift)) * np.uint64(factor)
    return np.argsort(key)


class Schedule:
    """Which element each RF chain listens to in each slot of a frame. A slot is one training
    sequence.

    The paper's (Section III-A): in the preamble's slots the chains step along the elements with
    x = 0, then along those with y = 0, and start over if slots remain. A calibration pilot is heard
    on the elements of the first slot.

    Scattered: slot after slot, pilots included, the chains take the next elements of the frame's
    scattered_order, and start over if slots remain.

    >>> schedule = ho.hris.Schedule(ho.Waveform(), ho.Scenario())
    >>> schedule.x[1].tolist(), schedule.y[1].tolist()
    ([0, 0, 0, 0, 0, 0, 0, 0], [8, 9, 10, 11, 12, 13, 14, 15])
    """

    def __init__(self, waveform: Waveform, scenario: Surface, frame: int = 0):
        scenario = Surface.of(scenario)
        scenario.check(waveform)
        chains = scenario.rf_chains
        along_y, along_x = (
            np.arange(count + -count % chains).reshape(-1, chains) % count
            for count in (scenario.elements_y, scenario.elements_x)
        )
        self.preamble_slots = waveform.preamble_slots
        self.slot_length = waveform.training.size
        pilots = np.arange(1, waveform.blocks_per_frame)
        order = np.append(np.arange(self.preamble_slots) % scenario.preamble_slots, 0 * pilots)

        self.x: NDArray[Any] = np.vstack([0 * along_y, along_x])[order]
        """(slots, chains): each element's place along x, for the preamble's slots and then each
        calibration pilot."""
        self.y: NDArray[Any] = np.vstack([along_y, 0 * along_x])[order]
        """(slots, chains): its place along y."""
        if scenario.activation == "scattered":
            elements = np.resize(scattered_order(scenario.elements, frame), self.x.shape)
            self.x, self.y = np.divmod(elements, scenario.elements_y)
        self.blocks = waveform.blocks_per_frame
        self._phase_steps = scenario.phase_steps
        self.block: NDArray[Any] = np.append(np.zeros(self.preamble_slots, int), pilots)
        """(slots,): the block that follows."""
        ends = np.array([waveform.core.reflect_start(block) for block in self.block])
        slots_left = np.maximum(self.preamble_slots - np.arange(len(order)), 1)
        starts = ends - slots_left * self.slot_length
        self.time: NDArray[Any] = starts[:, None] + np.arange(self.slot_length)
        """(slots, slot_length): the position of each sample in the frame."""

    def steering(self, u: ArrayLike, v: ArrayLike, slots: slice) -> NDArray[np.complex128]:
        """(paths, slots, chains). The directions are (paths,), or (paths, slots) if they move."""
        u, v = (
            np.reshape(np.multiply(step, c, dtype=float), (*np.shape(c), 1, 1)[:3])
            for step, c in zip(self._phase_steps, (u, v), strict=True)
        )
        return np.exp(-1j * np.pi * (u * self.x[slots] + v * self.y[slots]))


def schedule_number(scenario: Surface, frame: int) -> int:
    """Frames of one number listen to the same elements."""
    return frame % SCHEDULES if scenario.activation == "scattered" else 0
