"""The world between the user and the base station. The defaults are the paper's Section V."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..checks import (
    InputError,
    as_type,
    as_vector,
    coerce_fields,
    require_choice,
    require_instance,
    require_range,
)
from ..modem.pulse import PULSE_REACH
from ..modem.waveform import PAPER_MAX_DELAY, Waveform
from .drive import MAX_RAYS, Drive
from .hardware import Hardware
from .profiles import PROFILES, clusters
from .scene import LIGHT_M_PER_S

SNR_MODES = ("frame", "fixed")
ACTIVATIONS = ("paper", "scattered")
MAX_STATES = 256


class Ray(NamedTuple):
    """One wave from the user to the surface.

    >>> echo = ho.Ray(delay=2.5, doppler_hz=-3000, gain=0.5j, u=0.3)
    >>> ho.Scenario(rays=[ho.Ray(0, 6000, 1), echo]).max_doppler_hz
    6000.0
    """

    delay: float
    """Samples; it need not be whole."""
    doppler_hz: float
    """Positive if the ray is getting shorter."""
    gain: complex
    """A complex amplitude, at the first sample of the frame."""
    u: float = 0.0
    """The cosine of the angle between its direction and the surface's x axis."""
    v: float = 0.0
    """The cosine of the angle between its direction and the surface's y axis."""


@dataclass(frozen=True)
class Scenario:
    """The user, the surface, the base station (BS) and the noise.

    The defaults are the paper's, except that `bs_fading` is off. It cannot be changed once made;
    see LiveScenario. Impossible settings raise InputError.

    >>> scenario = ho.Scenario(snr_db=12, speed_kmh=480)
    >>> scenario.elements, round(scenario.max_doppler_hz)
    (4096, 12453)
    """

    seed: int = 0
    """Fixes the test bits, the channels and the noise."""
    snr_db: float = 14.0
    """At the BS, for each sample; see snr_mode."""
    snr_mode: str = "frame"
    """With "frame", snr_db holds for each frame's own channel, whatever the beam. With "fixed" the
    noise is constant, and snr_db is what one BS antenna gets from a unit path under a perfect beam.
    """
    sensing_snr_db: float = 10.0
    """At the surface, for each element and sample, of paths whose powers sum to 1."""
    carrier_hz: float = 28e9
    """With the speed, it sets the largest Doppler."""
    speed_kmh: float = 240.0
    """Of the user. A drawn path has the largest Doppler times the cosine of a random angle."""
    paths: int = 3
    """How many are drawn, at distinct delays from 0 to max_path_delay."""
    gain_correlation: float = 1.0
    """Between a path's gains in successive blocks. Below 1 the gains fade."""
    elements_x: int = 64
    """The surface's elements along its x axis."""
    elements_y: int = 64
    """The surface's elements along its y axis."""
    rf_chains: int = 8
    """How many elements the surface can listen to at once."""
    bs_antennas: int = 8
    """They lower the noise, where snr_mode is "fixed"."""
    bs_position_m: tuple[float, float, float] = (20.0, -10.0, 50.0)
    """The surface lies in the x-y plane at the origin and faces +z."""
    rays: tuple[Ray, ...] = ()
    """If given, every frame has these rays instead of drawn ones."""
    max_path_delay: int | None = None
    """Of drawn paths, in samples. If not given, it is the waveform's max_delay; but at most 6 with
    `fractional_delays` or the waveform's `sync`, which need room for the pulse's tails."""
    fractional_delays: bool = False
    """Draw delays that lie between the samples."""
    profile: str = "paper"
    """How paths are drawn: as in the "paper", or by a profile of 3GPP TR 38.901, from "tdl-a" to
    "cdl-e"."""
    delay_spread_ns: float = 30.0
    """Of a TDL or CDL profile."""
    frames_per_draw: int = 1
    """A draw of the paths lasts so many frames, with no jump in phase."""
    drive: Drive | None = None
    """If given, the paths follow it in time, and start over after its end."""
    activation: str = "paper"
    """What the RF chains listen to: one row and one column, or elements "scattered" all over."""
    bs_fading: bool = False
    """Draw the gain from the surface to the BS as Rayleigh, as the paper does; else it is 1."""
    element_spacing: float = 0.5
    """In wavelengths."""
    element_pattern: float = 0.0
    """q: an element's power falls as cos^q of the angle off the normal, both ways."""
    least_amplitude: float = 1.0
    """Below 1, an element's amplitude depends on its phase, and falls to this."""
    states: tuple[tuple[float, float], ...] = ()
    """If given, all that an element can do: (gain in dB, phase in degrees) for each state."""
    linewidth_hz: float = Hardware.linewidth_hz
    """This field and those after it are described in Hardware. Both ends have such an oscillator,
    the user has the amplifier, and the BS the mixer and the converter."""
    phase_mask: str = Hardware.phase_mask
    image_db: float | None = Hardware.image_db
    backoff_db: float | None = Hardware.backoff_db
    rapp_smoothness: float = Hardware.rapp_smoothness
    adc_bits: int = Hardware.adc_bits
    adc_headroom_db: float = Hardware.adc_headroom_db

    def __post_init__(self) -> None:
        coerce_fields(self)
        require_range("seed", self.seed, 0, 2**63 - 1)
        require_range("snr_db", self.snr_db, -100, 200)
        require_choice("snr_mode", self.snr_mode, SNR_MODES)
        require_range("sensing_snr_db", self.sensing_snr_db, -100, 200)
        require_range("carrier_hz", self.carrier_hz, 1e3, 1e13)
        require_range("speed_kmh", self.speed_kmh, 0, 1e6)
        require_range("paths", self.paths, 1, 64)
        require_range("max_path_delay", self.max_path_delay or 0, 0, 63)
        require_choice("profile", self.profile, PROFILES)
        require_range("delay_spread_ns", self.delay_spread_ns, 0, 1e9)
        require_range("gain_correlation", self.gain_correlation, 0, 1)
        require_range("elements_x", self.elements_x, 1, 256)
        require_range("elements_y", self.elements_y, 1, 256)
        require_range("rf_chains", self.rf_chains, 1, 64)
        require_range("bs_antennas", self.bs_antennas, 1, 4096)
        object.__setattr__(self, "bs_position_m", as_position(self.bs_position_m))
        if not isinstance(self.rays, Iterable):
            raise InputError(f"rays is {self.rays!r}; it must be a list of rays")
        object.__setattr__(self, "rays", tuple(map(as_ray, self.rays)))
        if self.rays and self.profile != "paper":
            raise InputError(f"there are fixed paths as well as profile {self.profile}; give one")
        require_range("the number of rays", len(self.rays), 0, MAX_RAYS)
        require_range("frames_per_draw", self.frames_per_draw, 1, 100_000)
        if self.drive is not None:
            require_instance("drive", self.drive, Drive)
            require_range("a drive's instants", len(self.drive.time_s), 2, math.inf)
            if self.rays or self.profile != "paper" or self.frames_per_draw > 1:
                raise InputError("a drive leaves no room for rays, a profile or frames_per_draw")
            require_range("gain_correlation", self.gain_correlation, 1, 1, "with a drive")
        require_choice("activation", self.activation, ACTIVATIONS)
        require_range("element_spacing", self.element_spacing, 0.05, 2)
        require_range("element_pattern", self.element_pattern, 0, 20)
        require_range("least_amplitude", self.least_amplitude, 0, 1)
        object.__setattr__(self, "states", as_states(self.states))
        if self.states and self.least_amplitude < 1:
            raise InputError("there are states as well as a least_amplitude; give one")
        _ = self.hardware

    @property
    def hardware(self) -> Hardware:
        return Hardware.of(self)

    @property
    def lasts(self) -> bool:
        """Whether a frame's channel goes on from the last frame's."""
        return self.drive is not None or self.frames_per_draw > 1

    @property
    def void_settings(self) -> tuple[str, ...]:
        """The settings that have no effect, since the paths are given."""
        drawn = "speed_kmh", "paths", "max_path_delay", "fractional_delays", "delay_spread_ns"
        return drawn if self.rays or self.drive else ()

    @property
    def phase_step(self) -> float:
        """From one element to the next, in units of pi, for a direction cosine of 1."""
        return 2 * self.element_spacing

    def frames_in_draw(self, waveform: Waveform) -> int:
        """For how many frames one draw of the paths lasts, or the drive."""
        if self.drive is None:
            return self.frames_per_draw
        return max(int(self.drive.duration_s * waveform.sample_rate / waveform.frame_length), 1)

    def doppler_search_hz(self, waveform: Waveform) -> float:
        """How far a receiver should look. Given paths' own Doppler would tell it the truth, so that
        is raised by a quarter and then to whole bins."""
        if not self.void_settings:
            return self.max_doppler_hz
        bins = max(math.ceil(1.25 * self.max_doppler_hz / waveform.doppler_bin_hz), 1)
        return min(bins * waveform.doppler_bin_hz, waveform.doppler_limit_hz)

    @property
    def elements(self) -> int:
        """The number of the surface's elements."""
        return self.elements_x * self.elements_y

    @property
    def preamble_slots(self) -> int:
        """How many slots the RF chains need to visit one row and one column of the surface."""
        return -(-self.elements_y // self.rf_chains) + -(-self.elements_x // self.rf_chains)

    @property
    def bs_direction(self) -> tuple[float, float]:
        """The direction cosines (u, v) of the BS, as in Ray."""
        x, y, _ = self.bs_position_m
        distance = math.hypot(*self.bs_position_m)
        return x / distance, y / distance

    @property
    def max_doppler_hz(self) -> float:
        """The largest Doppler of any path."""
        if self.drive:
            return self.drive.max_doppler_hz
        if self.rays:
            return max(abs(ray.doppler_hz) for ray in self.rays)
        return self.speed_kmh / 3.6 * self.carrier_hz / LIGHT_M_PER_S

    @property
    def lead(self) -> int:
        """If any delay is fractional, all paths come so many samples later, so that a pulse has
        room to begin."""
        drawn = self.fractional_delays or self.profile != "paper" or bool(self.drive)
        leaks = any(ray.delay % 1 for ray in self.rays) if self.rays else drawn
        return PULSE_REACH if leaks else 0

    def speed_limit_kmh(self, waveform: Waveform) -> float:
        return math.floor(waveform.doppler_limit_hz * LIGHT_M_PER_S / self.carrier_hz * 36) / 10

    def delay_spread(self, waveform: Waveform) -> float:
        """The profile's delay spread in samples."""
        return self.delay_spread_ns * 1e-9 * waveform.sample_rate

    def own_longest_delay(self, sample_rate: float) -> float | None:
        """In samples, without the lead. None where drawn paths take it from the waveform."""
        if self.drive:
            return round(self.drive.longest_delay_s * sample_rate, 9)
        if self.rays:
            return max(ray.delay for ray in self.rays)
        if self.profile != "paper":
            return clusters(self.profile)["delay"].max() * (
                self.delay_spread_ns * 1e-9 * sample_rate
            )
        return self.max_path_delay

    def longest_delay(self, waveform: Waveform) -> float:
        """In samples, without the lead. Drawn paths fill the waveform's window, unless that must
        hold a pulse's tails too."""
        if (own := self.own_longest_delay(waveform.sample_rate)) is not None:
            return own
        if not (self.lead or waveform.sync):
            return waveform.max_delay
        return min(PAPER_MAX_DELAY, max(waveform.max_delay - 2 * self.lead, 0))

    def check(self, waveform: Waveform) -> None:
        """Refuse a scenario that the waveform cannot carry."""
        require_instance("waveform", waveform, Waveform)
        limit_hz = waveform.doppler_limit_hz
        reason = "the Doppler must stay within the grid"
        for ray in self.rays:
            require_range("a ray's doppler_hz", ray.doppler_hz, -limit_hz, limit_hz, reason)
        if self.drive:
            require_range("a ray's doppler_hz", self.max_doppler_hz, 0, limit_hz, reason)
        longest = self.longest_delay(waveform)
        if self.lead:
            tails = f"it must hold the longest delay, and {self.lead} taps of pulse on each side"
            require_range("the longest delay in samples", longest, 0, 63 - 2 * self.lead)
            least = math.ceil(longest) + 2 * self.lead
            require_range("max_delay", waveform.max_delay, least, 63, tails)
        name = "a ray's delay" if self.rays else "max_path_delay"
        require_range(name, longest, 0, waveform.max_delay, "max_delay")
        if not self.void_settings:
            require_range("speed_kmh", self.speed_kmh, 0, self.speed_limit_kmh(waveform), reason)
        if not self.void_settings and self.profile == "paper":
            require_range("paths", self.paths, 1, longest + 1, "one for each delay")
        require_range(
            "preamble_slots",
            waveform.preamble_slots,
            self.preamble_slots,
            512,
            "the RF chains must visit one row and one column of the surface",
        )


def as_ray(value: Any) -> Ray:
    try:
        delay, doppler_hz, gain, u, v = Ray(*value)
        ray = Ray(float(delay), float(doppler_hz), complex(gain), float(u), float(v))
    except (TypeError, ValueError):
        raise InputError(
            f"a ray is {value!r}; it must be (delay, doppler_hz, gain, u, v)"
        ) from None
    require_range("the size of a ray's gain", abs(ray.gain), 1e-15, 1e15)
    require_range("a ray's delay", ray.delay, 0, 63, "in samples")
    require_range("a ray's u^2 + v^2", ray.u * ray.u + ray.v * ray.v, 0, 1 + 1e-9)
    return ray


def as_position(value: object) -> tuple[float, float, float]:
    x, y, z = as_vector("bs_position_m", value)
    require_range("the z of bs_position_m", z, 1e-3, 1e9, "in front of the surface")
    return x, y, z


def as_states(value: Any) -> tuple[tuple[float, float], ...]:
    try:
        pairs = [(gain_db, phase_deg) for gain_db, phase_deg in value]
    except (TypeError, ValueError):
        raise InputError(f"states is {value!r}; it must list pairs [gain_db, phase_deg]") from None
    states = tuple(
        (as_type("a state's gain_db", g, float), as_type("a state's phase_deg", p, float))
        for g, p in pairs
    )
    if states:
        require_range("the number of states", len(states), 2, MAX_STATES)
        for gain_db, phase_deg in states:
            require_range("a state's gain_db", gain_db, -100, 0)
            require_range("a state's phase_deg", phase_deg, -360, 360)
        phases = np.sort([phase_deg % 360 for _, phase_deg in states])
        apart = np.diff(phases, append=phases[0] + 360).min()
        require_range("the angle between two states", apart, 1, 180, "a phase names its state")
    return states
