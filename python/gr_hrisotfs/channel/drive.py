"""A drive: the rays at a row of instants, as a ray tracer gives them, and at any time between.

Delays count from each instant's first arrival, as if the user's timing advance followed that.
"""

import hashlib
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import InputError, read_only, require_range, values_of
from .leg import Leg, Moment
from .pairing import Pairs, partners

MAX_INSTANTS = 200_000
MAX_RAYS = 1024
"""At one instant."""
MAX_ROWS = 4_000_000
RAY_DTYPE = np.dtype(
    [("delay_s", "f8"), ("doppler_hz", "f8"), ("gain", "c16"), ("u", "f8"), ("v", "f8")]
)


def require_finite(rays: NDArray[Any]) -> None:
    for name in RAY_DTYPE.names or ():
        if not np.all(np.isfinite(rays[name])):
            raise InputError(f"a path's {name} is not finite")


@dataclass(frozen=True, eq=False)
class Drive:
    """The rays of a moving user at a row of instants, for `Scenario(drive=...)`.

    read_drive, sionna_drive and Scene.drive make one. Each ray's Doppler is bent until its phase
    meets the next instant's phase, so call with_doppler_phases on rays whose phases you made up.

    >>> drive = ho.read_drive(ho.example_path("street.csv"))
    >>> round(drive.duration_s, 2), round(drive.faster(2).duration_s, 2)
    (1.2, 0.6)
    """

    time_s: NDArray[np.float64]
    """(instants,), rising."""
    instant: NDArray[np.int_]
    """(rays,), not falling: the instant of each ray."""
    rays: NDArray[Any]
    """(rays,) of `delay_s`, `doppler_hz`, a complex `gain`, and the direction cosines `u` and `v`.
    """
    position_m: NDArray[np.float64] | None = None
    """(instants, 3): the user in the surface's coordinates, if known."""

    def __post_init__(self) -> None:
        require_range("the number of instants", len(self.time_s), 1, MAX_INSTANTS)
        require_range("the number of paths", len(self.rays), 1, MAX_ROWS)
        require_range("the number of paths at one instant", max(np.diff(self._starts)), 1, MAX_RAYS)
        if not np.all(np.diff(self.time_s) > 0) or not np.all(np.isfinite(self.time_s)):
            raise InputError("the instants' times must be finite, and rise")
        require_finite(self.rays)

    @cached_property
    def digest(self) -> str:
        arrays = self.time_s, self.instant, self.rays
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Drive) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Drive({len(self.time_s)} instants, {self.digest})"

    @cached_property
    def _starts(self) -> NDArray[np.int_]:
        return np.searchsorted(self.instant, np.arange(len(self.time_s) + 1))

    @cached_property
    def excess_delay_s(self) -> NDArray[np.float64]:
        """Of each ray, after the first arrival of its instant."""
        first = np.full(len(self.time_s), np.inf)
        np.minimum.at(first, self.instant, self.rays["delay_s"])
        return read_only(self.rays["delay_s"] - first[self.instant])

    @cached_property
    def power(self) -> NDArray[np.float64]:
        """Of each ray, such that an instant has 1 on average, and path loss shows."""
        power = abs(self.rays["gain"] / abs(self.rays["gain"]).max()) ** 2
        return read_only(power * len(self.time_s) / power.sum())

    @cached_property
    def longest_delay_s(self) -> float:
        return float(self.excess_delay_s.max())

    @cached_property
    def max_doppler_hz(self) -> float:
        return float(abs(self.rays["doppler_hz"]).max())

    @property
    def duration_s(self) -> float:
        """From the first instant to the last."""
        return float(self.time_s[-1] - self.time_s[0])

    def copy(self) -> "Drive":
        """With arrays of its own, which may be changed."""
        return Drive(*deepcopy(values_of(self)))

    def frozen(self) -> "Drive":
        """A drive that nobody can change, as a Scenario or a cache needs; this one if it is so."""
        if not any(np.asarray(a).flags.writeable for a in values_of(self) if a is not None):
            return self
        arrays: list[Any] = [a if a is None else read_only(np.array(a)) for a in values_of(self)]
        return Drive(*arrays)

    def only(self, kept: NDArray[np.bool_]) -> "Drive":
        return Drive(self.time_s, self.instant[kept], self.rays[kept], self.position_m)

    def faster(self, factor: float) -> "Drive":
        """The same way at `factor` times the speed."""
        require_range("the factor of speed", factor, 1e-6, 1e6)
        rays = self.rays.copy()
        rays["doppler_hz"] *= factor
        return Drive(self.time_s / factor, self.instant, rays, self.position_m)

    def pairs(self) -> Pairs:
        """The rays that go on from one instant to the next."""
        return Pairs(self.time_s, self._starts, self.rays)

    def with_gains(self, gain: NDArray[Any]) -> "Drive":
        """With these complex gains, one for each ray."""
        rays = self.rays.copy()
        rays["gain"] = gain
        return Drive(self.time_s, self.instant, rays, self.position_m)

    def with_doppler_phases(self) -> "Drive":
        """Each ray goes on from its first phase with the phase that its Doppler leads to."""
        pairs, gain = self.pairs(), self.rays["gain"]
        return self.with_gains(pairs.turned_back(gain, pairs.missed_turns(gain)))

    def rays_at(self, instant: int) -> NDArray[Any]:
        """With their excess delays, and their gains on the scale of `power`."""
        rows = slice(self._starts[instant], self._starts[instant + 1])
        rays = self.rays[rows].copy()
        rays["delay_s"] = self.excess_delay_s[rows]
        rays["gain"] = np.sqrt(self.power[rows]) * np.exp(1j * np.angle(rays["gain"]))
        return rays

    def position_at(self, seconds: float) -> NDArray[np.float64] | None:
        if self.position_m is None:
            return None
        return np.array(
            [np.interp(self.time_s[0] + seconds, self.time_s, x) for x in self.position_m.T]
        )

    def at(self, seconds: ArrayLike) -> Moment:
        """The rays at these rising times since the first instant, as arrays of (times, rays). A
        column keeps to one ray, or to one after another where their lives do not overlap."""
        times = self.time_s[0] + np.atleast_1d(np.asarray(seconds, float))
        steps = np.clip(np.searchsorted(self.time_s, times, "right") - 1, 0, len(self.time_s) - 2)
        pieces, columns, previous = [], np.empty(0, int), -2
        for step in np.unique(steps).tolist():
            leg = (Drive._leg if self.rays.flags.writeable else shared_leg)(self, step)
            if steps[0] == steps[-1]:
                return leg.at(times - self.time_s[step])
            # Rays that go on from the step before keep their columns.
            first, second = leg.first, leg.second
            known = (first >= 0) & (step == previous + 1)
            place = np.full(len(first), -1)
            place[known] = columns[first[known]]
            place[~known] = np.setdiff1d(np.arange(2 * len(first)), place)[: np.sum(~known)]
            columns, previous = place[second >= 0][np.argsort(second[second >= 0])], step
            pieces.append((steps == step, place, leg.at(times[steps == step] - self.time_s[step])))
        width = max(place.max(initial=-1) for _, place, _ in pieces) + 1
        moment = Moment(
            *(np.zeros((len(times), width), RAY_DTYPE[name]) for name in Moment._fields)
        )
        for rows, place, piece in pieces:
            for whole, part in zip(moment, piece, strict=True):
                whole[np.ix_(rows, place)] = part
        return moment

    def _leg(self, step: int) -> Leg:
        start, middle, end = self._starts[step : step + 3]
        paired = partners(self.rays[start:middle], self.rays[middle:end])
        seconds = self.time_s[step + 1] - self.time_s[step]
        return Leg(self.rays_at(step), self.rays_at(step + 1), *paired, seconds)


shared_leg = lru_cache(4)(Drive._leg)
"""For drives that cannot change. A step lasts several frames."""
