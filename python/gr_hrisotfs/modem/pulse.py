"""The root-raised-cosine pulse of the radios, and what it makes of a delay between two samples."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core

SAMPLES_PER_SYMBOL = 2
AMPLITUDE = 0.2
"""OTFS data is nearly Gaussian. With 14 dB of headroom, one sample in 1e11 reaches full scale."""
PULSE_REACH = 3
"""The taps on each side that a fractional delay leaks into. The rest is 34 dB down, or more."""


def shaping_taps() -> NDArray[np.float64]:
    """At two samples a symbol. Symbols of unit power come out with unit power."""
    reach = SAMPLES_PER_SYMBOL * _core.PULSE_SPAN
    return _core.root_raised_cosine(np.arange(-reach, reach + 1) / SAMPLES_PER_SYMBOL)


def delay_taps(delay: ArrayLike, taps: int) -> NDArray[np.float64]:
    """(paths, taps): paths of these delays, through both filters and sampled once a symbol."""
    time = np.arange(taps) - np.asarray(delay, float)[:, None]
    return _core.raised_cosine(time) * (abs(time) < PULSE_REACH + 1)
