"""Where the rays come from: drawn as in the paper or from a profile, fixed, or along a drive."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..checks import Vector, require_range
from ..hris.elements import front_cosine
from ..hris.motion import turned
from ..hris.surface import LIGHT_M_PER_S
from ..modem.pulse import PULSE_REACH
from ..modem.waveform import PAPER_MAX_DELAY, Waveform
from ..seeds import Purpose, complex_normal, generator
from .drive import RAY_DTYPE, Drive
from .profiles import clusters, draw_rays
from .rays import Ray, fixed_rays
from .wander import added_variance, wander

if TYPE_CHECKING:
    from .propagation import Propagation

Arrays = tuple[Any, ...]
WITHIN_GRID = "the Doppler must stay within the grid"
FOR_DRAWN_RAYS = "speed_kmh", "paths", "max_path_delay", "fractional_delays", "delay_spread_ns"


class RaySource(ABC):
    """The defaults suit rays that are drawn, with Dopplers from the user's speed."""

    void_settings: ClassVar[tuple[str, ...]] = ()

    def __init__(self, settings: "Propagation"):
        self.settings = settings

    @abstractmethod
    def is_chosen(self) -> bool:
        """Whether the settings ask for this source."""

    @abstractmethod
    def own_longest_delay(self, sample_rate: float) -> float | None:
        """In samples, without the lead. None if the rays take it from the waveform."""

    @abstractmethod
    def rays(self, waveform: Waveform, seed: int, frame: int) -> Arrays:
        """Ray's five fields, each as (blocks, rays); all but the gains may have one row for all
        blocks. They depend on the arguments and the settings alone."""

    @abstractmethod
    def at(self, waveform: Waveform, seed: int, draw: int, seconds: NDArray[np.float64]) -> Arrays:
        """For a stream: as `rays`, with a row for each of these times since that draw began. Drawn
        rays have no end here."""

    def __str__(self) -> str:
        return f"{self.settings.speed_kmh:g} km/h"

    @property
    def max_doppler_hz(self) -> float:
        return self.settings.speed_kmh / 3.6 * self.settings.carrier_hz / LIGHT_M_PER_S

    @property
    def lead(self) -> int:
        """If any delay is fractional, all rays come so many samples later, so that a pulse has
        room to begin."""
        return PULSE_REACH

    @property
    def has_many_directions(self) -> bool:
        """Whether several rays of one delay may come from different sides."""
        return False

    @property
    def trace(self) -> Drive | None:
        """The rays with their real lengths and gains, as far as those are known."""
        return None

    @property
    def rms_gain(self) -> float | None:
        """The S21 between antennas of 0 dBi that a ray's gain of 1 stands for, if that is known."""
        return self.trace.rms_gain if self.trace else None

    @property
    def rms_size(self) -> float:
        """The root of the rays' summed powers, on average."""
        return 1.0

    @property
    def mean_cosine(self) -> float:
        """Of the rays' angles from the surface's normal, weighted by their powers."""
        return 1.0

    def times_s(self, waveform: Waveform, frame: int) -> tuple[float, NDArray[np.float64]]:
        """The frame's start within its draw or drive, and each block's middle within the frame."""
        first = waveform.core.block_start(0) + waveform.block_length / 2
        middles = first + waveform.core.block_period() * np.arange(waveform.blocks_per_frame)
        start = frame % self.frames_in_draw(waveform) * waveform.frame_length
        return start / waveform.sample_rate, middles / waveform.sample_rate

    @property
    def lasts(self) -> bool:
        return self.settings.frames_per_draw > 1

    @property
    def is_steady(self) -> bool:
        """Whether the rays keep their directions and their powers for a whole draw."""
        return self.settings.gain_correlation == 1

    def frames_in_draw(self, waveform: Waveform) -> int:
        return self.settings.frames_per_draw

    def longest_delay(self, waveform: Waveform) -> float:
        """Drawn rays fill the waveform's window, unless that must hold a pulse's tails too."""
        if (own := self.own_longest_delay(waveform.sample_rate)) is not None:
            return own
        if not (self.lead or waveform.sync):
            return waveform.max_delay
        return min(PAPER_MAX_DELAY, max(waveform.max_delay - 2 * self.lead, 0))

    def check(self, waveform: Waveform) -> None:
        """Refuse rays that the waveform cannot carry."""
        longest, lead = self.settings.longest_delay(waveform), self.settings.lead
        if given := self.void_settings:
            most_hz, limit_hz = self.settings.max_doppler_hz, waveform.doppler_limit_hz
            require_range("a ray's doppler_hz", most_hz, 0, limit_hz, WITHIN_GRID)
        else:
            limit_kmh = self.settings.speed_limit_kmh(waveform)
            require_range("speed_kmh", self.settings.speed_kmh, 0, limit_kmh, WITHIN_GRID)
        if lead:
            tails = f"it must hold the longest delay, and {lead} taps of pulse on each side"
            require_range("the longest delay in samples", longest, 0, 63 - 2 * lead)
            require_range("max_delay", waveform.max_delay, math.ceil(longest) + 2 * lead, 63, tails)
        name = "a ray's delay" if given else "max_path_delay"
        require_range(name, longest, 0, waveform.max_delay, "max_delay")


class StillRays(RaySource):
    """Rays that keep their delays, Dopplers and directions for a draw. Their gains may fade."""

    _drawn: tuple[object, Arrays] = None, ()

    @abstractmethod
    def draw(self, waveform: Waveform, rng: np.random.Generator) -> Arrays:
        """Each ray's delay, doppler_hz, first gain, u and v, and the RMS of its gain."""

    def rays(self, waveform: Waveform, seed: int, frame: int) -> Arrays:
        draw, age = divmod(frame, self.settings.frames_per_draw)
        rng = generator(seed, Purpose.PATHS, draw)
        delay, doppler_hz, first, u, v, rms = self.draw(waveform, rng)
        gains = np.tile(first.astype(complex), (waveform.blocks_per_frame, 1))
        if (kept := self.settings.gain_correlation) < 1:
            step = math.sqrt(1 - kept**2) * rms
            fade(gains[1:], gains[0], kept, step * complex_normal(rng, *gains.shape)[1:])
            if age:
                fade_to_age(gains, kept, step, seed, draw, age, frame)
        start_s = age * waveform.frame_length / waveform.sample_rate
        gains *= np.exp(2j * np.pi * doppler_hz * start_s)
        return delay[None], doppler_hz[None], gains, u[None], v[None]

    def at(self, waveform: Waveform, seed: int, draw: int, seconds: NDArray[np.float64]) -> Arrays:
        if self._drawn[0] != (key := (waveform, seed, draw)):
            self._drawn = key, self.draw(waveform, generator(seed, Purpose.PATHS, draw))
        delay, doppler_hz, gains, u, v, rms = self._drawn[1]
        if (kept := self.settings.gain_correlation) < 1:
            blocks = np.rint(seconds * waveform.sample_rate / waveform.core.block_period())
            news = [wander(seed, Purpose.FADING, draw, len(rms), kept, int(k)) for k in blocks]
            gains = kept ** blocks[:, None] * gains + math.sqrt(1 - kept**2) * rms * news
        gains = gains * turned(np.outer(seconds, doppler_hz))
        return delay[None], doppler_hz[None], gains, u[None], v[None]


def fade(gains: NDArray[Any], last: NDArray[Any], kept: float, news: NDArray[Any]) -> None:
    """Fills `gains`: each block keeps a share of the last block's gains, and adds its `news`."""
    for block, new in enumerate(news):
        gains[block] = last = kept * last + new


def fade_to_age(
    gains: NDArray[Any], kept: float, step: NDArray[Any], seed: int, draw: int, age: int, frame: int
) -> None:
    """Turns the gains of a draw's first frame into the gains of its frame number `age`.

    The gains at the frames' ends wander. The blocks between two ends are drawn given both, which
    gives them the statistics that fading block by block would.
    """
    blocks, rays = gains.shape
    by_frame, added = kept**blocks, added_variance(kept, np.arange(1, blocks + 1))
    before, end = (
        by_frame**k * gains[-1]
        + step * math.sqrt(added[-1]) * wander(seed, Purpose.FADING, draw, rays, by_frame, k)
        for k in (age - 1, age)
    )
    news = step * complex_normal(generator(seed, Purpose.FADING, frame), blocks, rays)
    fade(gains, before, kept, news)
    gains += np.outer(kept ** np.arange(blocks)[::-1] * added / added[-1], end - gains[-1])


class PaperRays(StillRays):
    """The paper's Section V: a few Rayleigh paths, at distinct delays."""

    def is_chosen(self) -> bool:
        return True

    def own_longest_delay(self, sample_rate: float) -> float | None:
        return self.settings.max_path_delay

    @property
    def lead(self) -> int:
        return PULSE_REACH * self.settings.fractional_delays

    def check(self, waveform: Waveform) -> None:
        super().check(waveform)
        self.check_paths(waveform)

    def check_paths(self, waveform: Waveform) -> None:
        most = self.longest_delay(waveform) + 1
        require_range("paths", self.settings.paths, 1, most, "one for each delay")

    def draw(self, waveform: Waveform, rng: np.random.Generator) -> Arrays:
        count, longest = self.settings.paths, int(self.longest_delay(waveform))
        delay = np.sort(rng.permutation(longest + 1)[:count])
        if self.settings.fractional_delays:
            delay = (delay + rng.random(count)) * longest / (longest + 1)
        power = np.exp(-delay / max(longest, 1))
        rms = np.sqrt(power / power.sum())
        first = rms * complex_normal(rng, count)
        heading, elevation, azimuth = rng.random((3, count)) * np.pi * [[2], [0.5], [2]]
        u, v = np.sin(elevation) * [np.sin(azimuth), np.cos(azimuth)]
        return delay, self.max_doppler_hz * np.cos(heading), first, u, v, rms


class ProfileRays(StillRays):
    """TDL and CDL: see profiles.py."""

    has_many_directions = True

    def is_chosen(self) -> bool:
        return self.settings.profile != "paper"

    def __str__(self) -> str:
        return f"profile {self.settings.profile} at {super().__str__()}"

    def own_longest_delay(self, sample_rate: float) -> float:
        spread = self.settings.delay_spread_ns * 1e-9 * sample_rate
        return clusters(self.settings.profile)["delay"].max() * spread

    def draw(self, waveform: Waveform, rng: np.random.Generator) -> Arrays:
        delay, cosine, first, u, v = draw_rays(self.settings.profile, rng)
        spread = self.settings.delay_spread(waveform)
        return delay * spread, cosine * self.max_doppler_hz, first, u, v, abs(first)


class FixedRays(StillRays):
    """The same rays in every draw."""

    void_settings = FOR_DRAWN_RAYS

    @property
    def has_many_directions(self) -> bool:
        return len(self.given) > 1

    @property
    def given(self) -> tuple[Ray, ...]:
        return self.settings.rays

    def is_chosen(self) -> bool:
        return bool(self.settings.rays)

    def __str__(self) -> str:
        return "fixed paths"

    def own_longest_delay(self, sample_rate: float) -> float:
        return max(ray.delay for ray in self.given)

    @property
    def max_doppler_hz(self) -> float:
        return max(abs(ray.doppler_hz) for ray in self.given)

    @property
    def lead(self) -> int:
        return PULSE_REACH * any(ray.delay % 1 for ray in self.given)

    @property
    def trace(self) -> Drive | None:
        return getattr(self.given, "trace", None)

    @property
    def rms_gain(self) -> float | None:
        return self.trace.rms_gain if self.trace else 1.0

    @property
    def rms_size(self) -> float:
        return math.hypot(*(abs(ray.gain) for ray in self.given))

    @property
    def mean_cosine(self) -> float:
        _, _, gain, u, v = map(np.array, zip(*self.given, strict=True))
        return float(np.average(front_cosine(u, v), weights=abs(gain) ** 2))

    def draw(self, waveform: Waveform, rng: np.random.Generator) -> Arrays:
        delay, doppler_hz, first, u, v = map(np.array, zip(*self.given, strict=True))
        return delay, doppler_hz, first, u, v, abs(first)


class StillUser(FixedRays):
    """The line of sight from user_position_m."""

    @property
    def given(self) -> tuple[Ray, ...]:
        return line_of_sight(self.settings.user_position_m, self.settings.wavelength_m)

    def is_chosen(self) -> bool:
        return self.settings.user_position_m is not None

    def __str__(self) -> str:
        return "a user at ({:g}, {:g}, {:g}) m".format(*self.settings.user_position_m or ())


class DriveRays(RaySource):
    """Each block has the drive's rays at its middle, whose phases turn by Doppler within it."""

    void_settings = FOR_DRAWN_RAYS
    lasts, is_steady = True, False

    def __init__(self, settings: "Propagation"):
        super().__init__(settings)
        self._drive: Any = settings.drive

    def is_chosen(self) -> bool:
        return self._drive is not None

    def __str__(self) -> str:
        return "a drive"

    def own_longest_delay(self, sample_rate: float) -> float:
        return round(self._drive.longest_delay_s * sample_rate, 9)

    @property
    def max_doppler_hz(self) -> float:
        return self._drive.max_doppler_hz

    def frames_in_draw(self, waveform: Waveform) -> int:
        return max(int(self._drive.duration_s * waveform.sample_rate / waveform.frame_length), 1)

    @property
    def has_many_directions(self) -> bool:
        return bool(np.any(np.diff(self._drive.instant) == 0))

    @property
    def trace(self) -> Drive:
        return self._drive

    @property
    def mean_cosine(self) -> float:
        rays = self._drive.rays
        return float(np.average(front_cosine(rays["u"], rays["v"]), weights=self._drive.power))

    def rays(self, waveform: Waveform, seed: int, frame: int) -> Arrays:
        return played(self._drive, waveform.sample_rate, *self.times_s(waveform, frame))

    def at(self, waveform: Waveform, seed: int, draw: int, seconds: NDArray[np.float64]) -> Arrays:
        delay_s, *others = self._drive.at(seconds)
        return delay_s * waveform.sample_rate, *others


def played(drive: Drive, rate: float, start_s: float, middles_s: NDArray[np.float64]) -> Arrays:
    """As RaySource.rays, for a frame with these times_s."""
    delay_s, doppler_hz, gains, u, v = drive.at(start_s + middles_s)
    gains *= np.exp(-2j * np.pi * doppler_hz * middles_s[:, None])
    return delay_s * rate, doppler_hz, gains, u, v


@lru_cache(maxsize=16)
def line_of_sight(user_m: Vector, wavelength_m: float) -> tuple[Ray, ...]:
    """Every frame asks for it many times."""
    position = np.array([user_m])
    length = float(np.linalg.norm(position))
    gain, (u, v, _) = free_space(length, wavelength_m), position[0] / length
    rays = np.array([(length / LIGHT_M_PER_S, 0, gain, u, v)], RAY_DTYPE)
    return fixed_rays(Drive(np.zeros(1), np.zeros(1, int), rays, position, True), 1)


def free_space(length_m: Any, wavelength_m: float) -> Any:
    """The S21 between two antennas of 0 dBi."""
    return wavelength_m / (4 * np.pi * length_m) * np.exp(-2j * np.pi * length_m / wavelength_m)


SOURCES: tuple[type[RaySource], ...] = DriveRays, FixedRays, StillUser, ProfileRays, PaperRays
"""The last is for settings that choose none of the others."""
