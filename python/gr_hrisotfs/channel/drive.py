"""A drive: the rays at a row of instants, as a ray tracer gives them, and at any time between.

Delays count from each instant's first arrival, as if the user's timing advance followed that.
"""

import hashlib
from copy import deepcopy
from dataclasses import dataclass, replace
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
MAX_ONWARD = 16
ONWARD_DTYPE = np.dtype(
    [("delay_s", "f8"), ("gain", "c16"), *((name, "f8") for name in ("u", "v", "across", "along"))]
)
"""A ray from the surface to the BS. `u` and `v` are as in Ray. At the BS, `along` is the cosine of
its angle from the line to the surface, and `across` the cosine from the BS's row of antennas."""
ARRAYS = "time_s", "instant", "rays", "position_m", "onward"
Ball = tuple[float, float, float, float]
"""Its centre and its radius."""


def require_finite(rays: NDArray[Any]) -> None:
    for name in rays.dtype.names or ():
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
    has_lengths: bool = False
    """Whether the delays are absolute. Each ray then curves as if from its whole length away."""
    gain_scale: float | None = 1.0
    """Times this, a gain is the S21 between antennas of 0 dBi. None if that is not known."""
    onward: NDArray[Any] | None = None
    """Traced rays from the surface to the BS, with absolute `delay_s` and `gain`, their `u` and
    `v`, and their cosines `across` and `along` at the BS. Without them there is a line of sight."""
    direct: "Drive | None" = None
    """Traced rays from the user to the BS, at the same instants. Their `u` and `v` are the cosines
    `across` and `along` at the BS."""
    blocker_m: Ball | None = None
    """A ball that may block the direct path of `direct_loss_db`: x, y, z and its radius."""
    carrier_hz: float | None = None
    """The carrier that its gains hold for, if that is known."""

    def __post_init__(self) -> None:
        require_range("the number of instants", len(self.time_s), 1, MAX_INSTANTS)
        require_range("the number of paths", len(self.rays), 1, MAX_ROWS)
        require_range("the number of paths at one instant", max(np.diff(self._starts)), 1, MAX_RAYS)
        if not np.all(np.diff(self.time_s) > 0) or not np.all(np.isfinite(self.time_s)):
            raise InputError("the instants' times must be finite, and rise")
        require_finite(self.rays)
        if self.has_lengths and self.rays["delay_s"].min() <= 0:
            raise InputError("with has_lengths, every delay_s must be above 0")
        if self.onward is not None:
            require_range("the number of paths to the BS", len(self.onward), 1, MAX_ONWARD)
            require_finite(self.onward)
        if self.direct and not np.array_equal(self.direct.time_s, self.time_s):
            raise InputError("the direct paths must have the drive's own instants")
        if (self.direct or self.onward is not None) and not self.has_lengths:
            raise InputError("paths to the BS need absolute delays on every link")

    @cached_property
    def digest(self) -> str:
        """Of the rays of all links. Stored results name a drive by it."""
        arrays = [self.time_s, self.instant, self.rays, self.onward]
        arrays += [self.direct.instant, self.direct.rays] if self.direct else []
        whole = b"".join(array.tobytes() for array in arrays if array is not None)
        return hashlib.sha256(whole).hexdigest()[:16]

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        places = None if self.position_m is None else self.position_m.tobytes()
        return self.digest, places, self.has_lengths, self.gain_scale, self.blocker_m

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Drive) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"Drive({len(self.time_s)} instants, {self.digest})"

    @cached_property
    def _starts(self) -> NDArray[np.int_]:
        return np.searchsorted(self.instant, np.arange(len(self.time_s) + 1))

    @cached_property
    def first_delay_s(self) -> NDArray[np.float64]:
        """Of each instant's first arrival. An instant with no ray has it from its neighbours."""
        first = np.full(len(self.time_s), np.inf)
        np.minimum.at(first, self.instant, self.rays["delay_s"])
        seen = np.isfinite(first)
        return read_only(np.interp(self.time_s, self.time_s[seen], first[seen]))

    @cached_property
    def excess_delay_s(self) -> NDArray[np.float64]:
        """Of each ray, after the first arrival of its instant."""
        return read_only(self.rays["delay_s"] - self.first_delay_s[self.instant])

    @cached_property
    def rms_gain(self) -> float | None:
        """The S21 between antennas of 0 dBi that a `power` of 1 stands for, if that is known."""
        size, strongest = abs(self.rays["gain"]), self.power.argmax()
        return self.gain_scale and self.gain_scale * size[strongest] / self.power[strongest] ** 0.5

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
        arrays = {name: a for name in ARRAYS if (a := getattr(self, name)) is not None}
        direct = self.direct and self.direct.frozen()
        if direct is self.direct and not any(
            np.asarray(a).flags.writeable for a in arrays.values()
        ):
            return self
        kept: dict[str, Any] = {name: read_only(np.array(a)) for name, a in arrays.items()}
        return replace(self, direct=direct, **kept)

    def only(self, kept: NDArray[np.bool_]) -> "Drive":
        return replace(self, instant=self.instant[kept], rays=self.rays[kept])

    def faster(self, factor: float) -> "Drive":
        """The same way at `factor` times the speed."""
        require_range("the factor of speed", factor, 1e-6, 1e6)
        rays = self.rays.copy()
        rays["doppler_hz"] *= factor
        direct = self.direct and self.direct.faster(factor)
        return replace(self, time_s=self.time_s / factor, rays=rays, direct=direct)

    def pairs(self) -> Pairs:
        """The rays that go on from one instant to the next."""
        return Pairs(self.time_s, self._starts, self.rays)

    def with_gains(self, gain: NDArray[Any]) -> "Drive":
        """With these complex gains, one for each ray."""
        rays = self.rays.copy()
        rays["gain"] = gain
        return replace(self, rays=rays)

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

    def between(self, values: NDArray[Any], seconds: ArrayLike) -> NDArray[np.float64]:
        """From a value for each instant to one for each of these times since the first."""
        return np.interp(self.time_s[0] + seconds, self.time_s, values)

    def position_at(self, seconds: float) -> NDArray[np.float64] | None:
        if self.position_m is None:
            return None
        return np.array([self.between(x, seconds) for x in self.position_m.T])

    def at(self, seconds: ArrayLike) -> Moment:
        """The rays at these rising times since the first instant, as arrays of (times, rays). A
        column keeps to one ray, or to one after another where their lives do not overlap."""
        times = self.time_s[0] + np.atleast_1d(np.asarray(seconds, float))
        if len(self.time_s) == 1:
            rays = np.tile(self.rays_at(0), (len(times), 1))
            rays["gain"] *= np.exp(2j * np.pi * rays["doppler_hz"] * (times - self.time_s)[:, None])
            return Moment(*(rays[name] for name in Moment._fields))
        steps = self.time_s[1:-1].searchsorted(times, "right")
        pieces, columns, previous = [], np.empty(0, int), -2
        for step in sorted(set(steps.tolist())):
            leg = (Drive._leg if self.rays.flags.writeable else shared_leg)(self, step)
            if steps[0] == steps[-1]:
                return leg.at(times - self.time_s[step])
            # Rays that go on from the step before keep their columns.
            first, second = leg.first, leg.second
            known = (first >= 0) & (step == previous + 1)
            place = np.full(len(first), -1)
            place[known] = columns[first[known]]
            free = sorted(set(range(2 * len(first))) - set(place.tolist()))
            place[~known] = free[: np.count_nonzero(~known)]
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


shared_leg = lru_cache(64)(Drive._leg)
"""For drives that cannot change. A step lasts several frames, and a stream looks ahead."""
