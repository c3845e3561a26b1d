"""A drive's rays between two of its instants.

The size, delay, direction and Doppler of a ray with a partner at the next instant change linearly.
A ray with no partner fades in or out over the step. A ray's phase is the integral of its Doppler,
which is bent by at most half a turn over the step so that the phase meets the next instant's phase.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Moment(NamedTuple):
    """Each is (times, rays), as in Drive.rays. A ray has gain 0 while it is absent."""

    delay_s: NDArray[np.float64]
    doppler_hz: NDArray[np.float64]
    gain: NDArray[np.complex128]
    u: NDArray[np.float64]
    v: NDArray[np.float64]


class Leg:
    """From the rays `now` to the rays `then`. `first` and `second` are their partners()."""

    def __init__(
        self,
        now: NDArray[Any],
        then: NDArray[Any],
        first: NDArray[np.int_],
        second: NDArray[np.int_],
        seconds: float,
    ):
        self.first, self.second, self._seconds = first, second, seconds
        both = np.concatenate([now, then])
        start = both[np.where(first >= 0, first, len(now) + second)]
        end = both[np.where(second >= 0, len(now) + second, first)]
        advance = np.exp(1j * np.pi * (start["doppler_hz"] + end["doppler_hz"]) * seconds)
        missed = np.angle(end["gain"] * np.conj(start["gain"] * advance)) / (2 * np.pi)
        extra_hz = np.where((first >= 0) & (second >= 0), missed / seconds, 0)
        self._phase = np.angle(np.where(first >= 0, start["gain"], end["gain"] / advance))
        self._start, self._end = (
            np.array(
                [r["delay_s"], r["doppler_hz"] + extra_hz, abs(r["gain"]) * there, r["u"], r["v"]]
            )
            for r, there in ((start, first >= 0), (end, second >= 0))
        )

    def at(self, seconds: NDArray[np.float64]) -> Moment:
        """At these times since its start."""
        share = np.minimum(np.maximum(seconds[:, None] / self._seconds, 0), 1)  # faster than clip
        start, change = self._start[:, None], (self._end - self._start)[:, None]
        delay_s, doppler_hz, size, u, v = start + share * change
        turned = np.pi * (start[1] + doppler_hz) * seconds[:, None]
        return Moment(delay_s, doppler_hz, size * np.exp(1j * (self._phase + turned)), u, v)
