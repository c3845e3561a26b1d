"""The settings of the user's motion and of the rays, which choose one of the sources of rays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from ..checks import InputError, Vector, require_instance, require_range
from ..hris.elements import front_cosine
from ..hris.surface import LIGHT_M_PER_S, Surface, as_position
from ..modem.pulse import PULSE_REACH
from ..modem.waveform import Waveform
from ..settings import setting
from .drive import MAX_RAYS, Drive
from .profiles import PROFILES
from .rays import Ray, TracedRays, as_ray
from .routes import Routes
from .sources import SOURCES, RaySource


class Inferred(str):
    """A geometry that was not given. A copy of the scenario with other rays infers it anew."""


class InferredPlace(tuple[float, ...]):
    """Likewise, the BS's place where a trace gave it."""


@dataclass(frozen=True)
class Propagation(Surface):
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
    user_position_m: Vector | None = setting(None, "If given, a still user in line of sight.")
    direct_loss_db: float | None = setting(
        None, "If given, a direct path to the BS, so far under free space.", (-100, 300)
    )
    user_gain_dbi: float = setting(0.0, "Of the user's antenna; it faces the surface.", (-50, 60))
    bs_gain_dbi: float = setting(0.0, "Of each BS antenna; they face the surface.", (-50, 60))

    def __post_init__(self) -> None:
        if isinstance(self.geometry, Inferred | None):
            object.__setattr__(self, "geometry", "auto")
        if isinstance(self.bs_position_m, InferredPlace):
            object.__setattr__(self, "bs_position_m", Surface.bs_position_m)
        super().__post_init__()
        if self.user_position_m is not None:
            position = as_position(self.user_position_m, "user_position_m")
            object.__setattr__(self, "user_position_m", position)
        if not isinstance(self.rays, Iterable):
            raise InputError(f"rays is {self.rays!r}; it must be a list of rays")
        if not isinstance(self.rays, TracedRays):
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
        if self.geometry == "auto":
            has_places = self.drive or self.user_position_m
            object.__setattr__(self, "geometry", Inferred("physical" if has_places else "paper"))
        if self.direct_loss_db is not None:
            self.require_physical("direct_loss_db")
        trace = self.source.trace if self.is_physical else None
        if trace and trace.onward is not None and self.bs_position_m == Surface.bs_position_m:
            ray = trace.onward[abs(trace.onward["gain"]).argmax()]
            direction = ray["u"], ray["v"], max(front_cosine(ray["u"], ray["v"]), 1e-2)
            position = as_position([c * ray["delay_s"] * LIGHT_M_PER_S for c in direction])
            object.__setattr__(self, "bs_position_m", InferredPlace(position))

    def require_physical(self, what: str) -> None:
        if not self.is_physical:
            raise InputError(
                f"{what} needs physical geometry, with real places: give user_position_m, a scene "
                "or a paths_file, and no geometry"
            )

    @property
    def source(self) -> RaySource:
        return next(source for kind in SOURCES if (source := kind(self)).is_chosen())

    @cached_property
    def detours(self) -> Routes | None:
        """The routes to the BS, if the BS gets other delays than the surface does."""
        return routes if self.is_physical and (routes := Routes(self)).has_detours else None

    @property
    def max_doppler_hz(self) -> float:
        """The largest Doppler of any path."""
        direct = self.detours and self.detours.direct
        return max(self.source.max_doppler_hz, direct.max_doppler_hz if direct else 0)

    @property
    def lead(self) -> int:
        """If any delay is fractional, all paths come so many samples later."""
        return PULSE_REACH if self.detours else self.source.lead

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
        own = self.source.own_longest_delay(sample_rate)
        if own is None or not (routes := self.detours):
            return own
        return routes.longest_delay(sample_rate, own)

    def longest_delay(self, waveform: Waveform) -> float:
        """In samples, without the lead."""
        own = self.own_longest_delay(waveform.sample_rate)
        return self.source.longest_delay(waveform) if own is None else own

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
