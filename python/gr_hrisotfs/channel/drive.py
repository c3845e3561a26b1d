"""A drive: the rays at a row of instants, as a ray tracer gives them, and at any time between.

Rays have no identity in such files. Those of neighbouring instants are matched, and a matched ray's
size, delay, direction and Doppler then change linearly. One with no partner fades in or out over
the step. Its phase is the integral of its Doppler, which is raised by at most half a turn over the
step so that it meets the next instant's phase.

Delays count from each instant's first arrival, as if the user's timing advance followed that.
"""

import hashlib
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import InputError, read_only, require_range, values_of

MAX_INSTANTS = 200_000
MAX_RAYS = 1024
"""At one instant."""
MAX_ROWS = 4_000_000
RAY_DTYPE = np.dtype(
    [("delay_s", "f8"), ("doppler_hz", "f8"), ("gain", "c16"), ("u", "f8"), ("v", "f8")]
)
# Changes from one instant to the next that each count as one unit of mismatch. Rays are partners up
# to two units; half the turn of a user who passes at 14 m and 480 km/h, traced every 20 ms, is 0.1.
MISMATCH_COSINE, MISMATCH_DELAY_S, MISMATCH_GAIN_DB = 0.1, 15e-9, 10.0
MOST_MISMATCH = 4.0
"""Squared."""


class Moment(NamedTuple):
    """Each is (times, rays), with the fields of RAY_DTYPE. A ray has gain 0 while it is absent."""

    delay_s: NDArray[np.float64]
    doppler_hz: NDArray[np.float64]
    gain: NDArray[np.complex128]
    u: NDArray[np.float64]
    v: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Drive:
    """The rays of a moving user at a row of instants, for `Scenario(drive=...)`.

    read_drive, sionna_drive and Scene.drive make one.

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
        for name in RAY_DTYPE.names or ():
            if not np.all(np.isfinite(self.rays[name])):
                raise InputError(f"a path's {name} is not finite")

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

    def with_doppler_phases(self) -> "Drive":
        """For a file with no phases: each ray goes on with the phase that its Doppler leads to."""
        rays = self.rays.copy()
        gain, doppler_hz = rays["gain"], rays["doppler_hz"]
        for step, length in enumerate(np.diff(self.time_s)):
            first, second = self._partners(step)
            paired = (first >= 0) & (second >= 0)
            now, then = first[paired] + self._starts[step], second[paired] + self._starts[step + 1]
            turned = np.pi * (doppler_hz[now] + doppler_hz[then]) * length
            gain[then] = abs(gain[then]) * np.exp(1j * (np.angle(gain[now]) + turned))
        return Drive(self.time_s, self.instant, rays, self.position_m)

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
        for step in np.unique(steps):
            first, second = self._partners(step)
            # Rays that go on from the step before keep their columns.
            known = (first >= 0) & (step == previous + 1)
            place = np.full(len(first), -1)
            place[known] = columns[first[known]]
            place[~known] = np.setdiff1d(np.arange(2 * len(first)), place)[: np.sum(~known)]
            columns, previous = place[second >= 0][np.argsort(second[second >= 0])], step
            pieces.append(
                (steps == step, place, self._between(step, first, second, times[steps == step]))
            )
        width = max(place.max(initial=-1) for _, place, _ in pieces) + 1
        moment = Moment(
            *(np.zeros((len(times), width), RAY_DTYPE[name]) for name in Moment._fields)
        )
        for rows, place, piece in pieces:
            for whole, part in zip(moment, piece, strict=True):
                whole[np.ix_(rows, place)] = part
        return moment

    def _partners(self, step: int) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
        """Pairs of rays, by their places at this instant and at the next; -1 for no partner."""
        from scipy.optimize import linear_sum_assignment  # slow to load

        start, middle, end = self._starts[step : step + 3]
        one, other = self.rays[start:middle, None], self.rays[middle:end]
        cost = (
            ((one["u"] - other["u"]) ** 2 + (one["v"] - other["v"]) ** 2) / MISMATCH_COSINE**2
            + ((one["delay_s"] - other["delay_s"]) / MISMATCH_DELAY_S) ** 2
            + (20 * np.log10(abs(one["gain"] / other["gain"])) / MISMATCH_GAIN_DB) ** 2
        )
        first, second = linear_sum_assignment(np.minimum(cost, MOST_MISMATCH))
        near = cost[first, second] < MOST_MISMATCH
        partner = np.full(len(one), -1)
        partner[first[near]] = second[near]
        new = np.setdiff1d(np.arange(len(other)), partner)
        return np.append(np.arange(len(one)), np.full(len(new), -1)), np.append(partner, new)

    def _between(
        self, step: int, first: NDArray[np.int_], second: NDArray[np.int_], times: NDArray[Any]
    ) -> Moment:
        length = self.time_s[step + 1] - self.time_s[step]
        share = (times[:, None] - self.time_s[step]) / length
        now, then = self.rays_at(step), self.rays_at(step + 1)
        both = np.concatenate([now, then])
        start = both[np.where(first >= 0, first, len(now) + second)]
        end = both[np.where(second >= 0, len(now) + second, first)]

        def blend(one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
            return one + np.clip(share, 0, 1) * (other - one)

        mean_hz = (start["doppler_hz"] + end["doppler_hz"]) / 2
        advance = np.exp(2j * np.pi * mean_hz * length)
        missed = np.angle(end["gain"] * np.conj(start["gain"] * advance)) / (2 * np.pi)
        extra_hz = np.where((first >= 0) & (second >= 0), missed / length, 0)
        doppler_hz = blend(start["doppler_hz"], end["doppler_hz"]) + extra_hz
        turns = (start["doppler_hz"] + extra_hz + doppler_hz) / 2 * share * length
        phase = np.angle(np.where(first >= 0, start["gain"], end["gain"] / advance))
        size = blend(abs(start["gain"]) * (first >= 0), abs(end["gain"]) * (second >= 0))
        delay_s, u, v = (blend(start[name], end[name]) for name in ("delay_s", "u", "v"))
        return Moment(delay_s, doppler_hz, size * np.exp(1j * (phase + 2 * np.pi * turns)), u, v)
