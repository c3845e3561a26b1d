"""The surface's elements, and when each is connected to an RF chain.

    a(u, v)[x elements_y + y] = exp(-j pi (x u + y v))

The elements are half a wavelength apart, and u and v are direction cosines.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import require_instance
from ..scenario import Scenario
from ..waveform import Waveform

MAX_PATHS = 16
SURFACE_PATH_DTYPE = np.dtype(
    [("delay", "f4"), ("doppler_hz", "f4"), ("u", "f4"), ("v", "f4"), ("gain", "c8")]
)
"""A path as the surface estimates it; the fields are those of Ray. Unused entries have gain 0."""


def crowded(delay: NDArray[Any]) -> NDArray[np.bool_]:
    """Which paths share their delay with two or more others, as the rays of a cluster do.

    One row and one column of elements often pair such paths' u and v wrongly, and a calibration
    pilot cannot tell their gains apart.
    """
    return np.sum(delay[:, None] == delay, axis=1) > 2


def axis_steering(cosine: ArrayLike, elements: int) -> NDArray[np.complex64]:
    """(..., elements) along one axis."""
    return np.exp(-1j * np.pi * np.multiply.outer(cosine, np.arange(elements))).astype(np.complex64)


def steering(scenario: Scenario, u: ArrayLike, v: ArrayLike) -> NDArray[np.complex64]:
    """(..., elements) for directions of shape (...)."""
    along_x, along_y = axis_steering(u, scenario.elements_x), axis_steering(v, scenario.elements_y)
    both = along_x[..., :, None] * along_y[..., None, :]
    return both.reshape(*both.shape[:-2], scenario.elements)


class Schedule:
    """The paper's activation schedule (Section III-A).

    A slot is one training sequence. In the preamble's slots the chains step along the elements
    with x = 0, then along those with y = 0, and start over if slots remain. A calibration pilot
    is heard on the elements of the first slot.
    """

    def __init__(self, waveform: Waveform, scenario: Scenario):
        require_instance("scenario", scenario, Scenario)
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
        """(slots, chains), for the preamble's slots and then each calibration pilot."""
        self.y: NDArray[Any] = np.vstack([along_y, 0 * along_x])[order]
        self.block: NDArray[Any] = np.append(np.zeros(self.preamble_slots, int), pilots)
        """(slots,): the block that follows."""
        ends = np.array([waveform.core.reflect_start(block) for block in self.block])
        slots_left = np.maximum(self.preamble_slots - np.arange(len(order)), 1)
        starts = ends - slots_left * self.slot_length
        self.time: NDArray[Any] = starts[:, None] + np.arange(self.slot_length)
        """(slots, slot_length): the position of each sample in the frame."""

    def steering(self, u: ArrayLike, v: ArrayLike, slots: slice) -> NDArray[np.complex128]:
        """(paths, slots, chains)."""
        phase = np.multiply.outer(u, self.x[slots]) + np.multiply.outer(v, self.y[slots])
        return np.exp(-1j * np.pi * phase)
