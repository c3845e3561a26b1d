"""The settings of the user's motion and of the rays, which choose one of the sources of rays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..checks import InputError, require_instance, require_range
from ..modem.waveform import Waveform
from ..settings import Settings, setting
from .drive import MAX_RAYS, Drive
from .profiles import PROFILES
from .rays import Ray, as_ray
from .scene import LIGHT_M_PER_S
from .sources import SOURCES, RaySource


@dataclass(frozen=True)
class Propagation(Settings):
    carrier_hz: float = setting(28e9, "With the speed, it sets the largest Doppler.", (1e3, 1e13))
    speed_kmh: float = setting(240.0, "The user's speed.", (0, 1e6), flag=True)
    paths: int = setting(3, "How many paths are drawn, at distinct delays.", (1, 64))
    gain_correlation: float = setting(
        1.0, "Between a path's gains in successive blocks. Below 1 the gains fade.", (0, 1)
    )
    rays: tuple[Ray, ...] = setting((), "If given, every frame has these rays, not drawn ones.")
    max_path_delay: int | None = setting(
        None,
        "Of drawn paths, in samples. If not given, it is the waveform's max_delay; but at most 6 "
        "with fractional_delays or sync, which need room for the pulse's tails.",
        (0, 63),
    )
    fractional_delays: bool = setting(False, "Draw delays that lie between the samples.")
    profile: str = setting(
        "paper", "Draw paths as in the paper, or by 3GPP TR 38.901.", choices=PROFILES, flag=True
    )
    delay_spread_ns: float = setting(30.0, "Of a TDL or CDL profile.", (0, 1e9), flag=True)
    frames_per_draw: int = setting(
        1, "A draw of the paths lasts so many frames.", (1, 100_000), flag=True
    )
    drive: Drive | None = setting(None, "If given, the paths follow it, again after its end.")
    bs_fading: bool = setting(
        False, "Draw the gain from the surface to the BS as Rayleigh, as the paper does; else 1."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.rays, Iterable):
            raise InputError(f"rays is {self.rays!r}; it must be a list of rays")
        object.__setattr__(self, "rays", tuple(map(as_ray, self.rays)))
        require_range("the number of rays", len(self.rays), 0, MAX_RAYS)
        if self.drive is not None:
            require_instance("drive", self.drive, Drive)
            object.__setattr__(self, "drive", self.drive.frozen())
            require_range("a drive's instants", len(self.drive.time_s), 2, math.inf)
            if self.frames_per_draw > 1:
                raise InputError("a drive leaves no room for frames_per_draw")
            require_range("gain_correlation", self.gain_correlation, 1, 1, "with a drive")
        chosen = [source for kind in SOURCES if (source := kind(self)).is_chosen()]
        if len(chosen) > 2:
            raise InputError(f"the scenario has {chosen[0]} as well as {chosen[1]}; give one")

    @property
    def source(self) -> RaySource:
        return next(source for kind in SOURCES if (source := kind(self)).is_chosen())

    @property
    def max_doppler_hz(self) -> float:
        """The largest Doppler of any path."""
        return self.source.max_doppler_hz

    @property
    def lead(self) -> int:
        """If any delay is fractional, all paths come so many samples later."""
        return self.source.lead

    @property
    def lasts(self) -> bool:
        """Whether a frame's channel goes on from the last frame's."""
        return self.source.lasts

    @property
    def void_settings(self) -> tuple[str, ...]:
        """The settings that have no effect, since the paths are given."""
        return self.source.void_settings

    def frames_in_draw(self, waveform: Waveform) -> int:
        """For how many frames one draw of the paths lasts, or the drive."""
        return self.source.frames_in_draw(waveform)

    def own_longest_delay(self, sample_rate: float) -> float | None:
        """In samples, without the lead. None where drawn paths take it from the waveform."""
        return self.source.own_longest_delay(sample_rate)

    def longest_delay(self, waveform: Waveform) -> float:
        """In samples, without the lead."""
        return self.source.longest_delay(waveform)

    def doppler_search_hz(self, waveform: Waveform) -> float:
        """How far a receiver should look. Given paths' own Doppler would tell it the truth, so that
        is raised by a quarter and then to whole bins."""
        if not self.void_settings:
            return self.max_doppler_hz
        bins = max(math.ceil(1.25 * self.max_doppler_hz / waveform.doppler_bin_hz), 1)
        return min(bins * waveform.doppler_bin_hz, waveform.doppler_limit_hz)

    def speed_limit_kmh(self, waveform: Waveform) -> float:
        return math.floor(waveform.doppler_limit_hz * LIGHT_M_PER_S / self.carrier_hz * 36) / 10

    def delay_spread(self, waveform: Waveform) -> float:
        """The profile's delay spread in samples."""
        return self.delay_spread_ns * 1e-9 * waveform.sample_rate
