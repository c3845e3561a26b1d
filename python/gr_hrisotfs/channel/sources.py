"""Where the rays come from: drawn as in the paper or from a profile, fixed, or along a drive."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..checks import require_range
from ..modem.pulse import PULSE_REACH
from ..modem.waveform import PAPER_MAX_DELAY, Waveform
from ..seeds import Purpose, complex_normal, generator
from .profiles import clusters, draw_rays
from .scene import LIGHT_M_PER_S
from .wander import added_variance, wander

if TYPE_CHECKING:
    from .propagation import Propagation

Arrays = tuple[Any, ...]
WITHIN_GRID = "the Doppler must stay within the grid"
FOR_DRAWN_RAYS = "speed_kmh", "paths", "max_path_delay", "fractional_delays", "delay_spread_ns"


class RaySource(ABC):
    """The defaults suit rays that are drawn, with Dopplers from the user's speed."""

    void_settings: ClassVar[tuple[str, ...]] = ()
    has_many_directions: ClassVar[bool] = False
    """Whether several rays of one delay may come from different sides."""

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
        longest, lead, given = self.longest_delay(waveform), self.lead, self.void_settings
        if given:
            limit_hz = waveform.doppler_limit_hz
            require_range("a ray's doppler_hz", self.max_doppler_hz, 0, limit_hz, WITHIN_GRID)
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

    void_settings, has_many_directions = FOR_DRAWN_RAYS, True

    def is_chosen(self) -> bool:
        return bool(self.settings.rays)

    def __str__(self) -> str:
        return "fixed paths"

    def own_longest_delay(self, sample_rate: float) -> float:
        return max(ray.delay for ray in self.settings.rays)

    @property
    def max_doppler_hz(self) -> float:
        return max(abs(ray.doppler_hz) for ray in self.settings.rays)

    @property
    def lead(self) -> int:
        return PULSE_REACH * any(ray.delay % 1 for ray in self.settings.rays)

    def draw(self, waveform: Waveform, rng: np.random.Generator) -> Arrays:
        delay, doppler_hz, first, u, v = map(np.array, zip(*self.settings.rays, strict=True))
        return delay, doppler_hz, first, u, v, abs(first)


class DriveRays(RaySource):
    """Each block has the drive's rays at its middle, whose phases turn by Doppler within it."""

    void_settings, has_many_directions = FOR_DRAWN_RAYS, True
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

    def rays(self, waveform: Waveform, seed: int, frame: int) -> Arrays:
        rate, blocks = waveform.sample_rate, np.arange(waveform.blocks_per_frame)
        start_s = frame % self.frames_in_draw(waveform) * waveform.frame_length / rate
        first = waveform.core.block_start(0) + waveform.block_length / 2
        middles_s = (first + waveform.core.block_period() * blocks) / rate
        delay_s, doppler_hz, gains, u, v = self._drive.at(start_s + middles_s)
        gains *= np.exp(-2j * np.pi * doppler_hz * middles_s[:, None])
        return delay_s * rate, doppler_hz, gains, u, v


SOURCES: tuple[type[RaySource], ...] = DriveRays, FixedRays, ProfileRays, PaperRays
"""The last is for settings that choose none of the others."""
