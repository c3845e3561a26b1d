"""What the antennas and the elements of a physical scenario make of its rays.

    S21 = sum_e weight_e t(user, e) t(BS, e)
    t(end, e) = ray's gain * sqrt(G 4 pi A / wavelength^2) * cos(theta)^(Q / 2) * wave(e)

The ray's gain is that between antennas of 0 dBi, G the antenna's gain, A an element's area, theta
the ray's angle from the normal, and wave(e) that of include/hrisotfs/wavefront.h. Q is the
element_pattern, but at least 1, since an element shows a slanting wave only cos(theta) of its area.
"""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import as_within
from ..hris.elements import as_phases, front_cosine, response_table
from ..hris.surface import LIGHT_M_PER_S
from ..hris.waves import aperture, wavefronts
from .drive import Drive
from .routes import Routes, antenna_pattern, pattern_exponent
from .scenario import Scenario


class Site:
    """If it is `absolute`, its gains multiply up to S21. Otherwise they are scaled as the paper's
    are: an element hears a mean power of 1, and a perfect beam passes that on."""

    def __init__(self, scenario: Scenario, absolute: bool):
        self.scenario, source = scenario, scenario.source
        self.routes = scenario.detours or Routes(scenario)
        self._exponent = max(scenario.element_pattern, 1)
        self.element_gain = 4 * math.pi * math.prod(scenario.pitch)
        """On the normal, as a ratio of powers."""
        user_gain, bs_gain = (
            10 ** (g / 20) for g in (scenario.user_gain_dbi, scenario.bs_gain_dbi)
        )

        onward = self.routes.onward
        curvature = 1 / (onward["delay_s"] * LIGHT_M_PER_S)
        self.leaving = self._fronts(onward["u"], onward["v"], curvature, scenario.bs_gain_dbi)
        combined = onward["gain"] * self._at_bs(onward["across"], onward["along"])
        to_bs = bs_gain * math.sqrt(self.element_gain) * scenario.elements
        to_surface = user_gain * math.sqrt(self.element_gain) * (source.rms_gain or 1)
        unit_in = unit_out = 1.0
        if not absolute:
            unit_in = to_surface * math.sqrt(source.mean_cosine)
            passed = np.sum(abs(combined) ** 2 * front_cosine(onward["u"], onward["v"]))
            unit_out = to_bs * math.sqrt(passed)
        self.onward_gains = to_bs / unit_out * combined * self._slant(onward["u"], onward["v"])
        """For each ray to the BS: the factor of a mean over the elements."""
        self._to_surface = to_surface / unit_in
        self.mean_heard = self._to_surface**2 * source.mean_cosine * source.rms_size**2
        """About the mean power that an element at the centre hears."""
        direct_gain = self.routes.direct and self.routes.direct.rms_gain
        self._direct = user_gain * bs_gain * (direct_gain or 0) / (unit_in * unit_out)

    def heard(self, u: ArrayLike, v: ArrayLike) -> NDArray[np.float64]:
        """From the gain of a source's ray to what an element at the centre hears."""
        return self._to_surface * self._slant(u, v)

    def arriving(self, u: ArrayLike, v: ArrayLike, curvature_per_m: Any) -> NDArray[np.float64]:
        return self._fronts(u, v, curvature_per_m, self.scenario.user_gain_dbi)

    def direct(self, across: ArrayLike, along: ArrayLike) -> NDArray[np.float64]:
        """From a direct ray's gain, as Drive.at gives it, to the output of the BS's combiner."""
        return self._direct * self._at_bs(across, along)

    def reflected(self, phases: NDArray[Any], arriving: NDArray[Any]) -> NDArray[np.complex128]:
        """For each of the `arriving` waves: what the BS gets if the centre hears it at gain 1."""
        sums = _core.reflect_waves(*self._elements, phases, arriving, self.leaving)
        return np.sum(self.onward_gains[:, None] * sums, axis=0)

    @cached_property
    def _elements(self) -> tuple[Any, NDArray[np.complex64]]:
        return aperture(self.scenario), np.array(response_table(self.scenario), np.complex64)

    def _slant(self, u: ArrayLike, v: ArrayLike) -> NDArray[np.float64]:
        return front_cosine(u, v) ** (self._exponent / 2)

    def _fronts(self, u: Any, v: Any, curvature_per_m: Any, gain_dbi: float) -> NDArray[np.float64]:
        spreading, taper = 1 + self._exponent / 2, pattern_exponent(gain_dbi) / 2
        return wavefronts(self.scenario, u, v, curvature_per_m, spreading, taper)

    def _at_bs(self, across: Any, along: ArrayLike) -> NDArray[np.float64]:
        """The antennas lie half a wavelength apart, and the combiner takes their mean."""
        count = self.scenario.bs_antennas
        combined = np.sinc(count * across / 2) / np.sinc(across / 2)
        return combined * antenna_pattern(self.scenario.bs_gain_dbi, along)


@lru_cache(maxsize=16)
def site_of(scenario: Scenario) -> Site:
    """On the scale of the scenario's samples."""
    return Site(scenario, scenario.has_budget)


def curvatures(trace: Drive | None, excess_s: NDArray[Any], seconds: Any) -> NDArray[np.float64]:
    """In 1/m, of rays (times, rays) that come so long after the first at those times."""
    if not trace or not trace.has_lengths:
        return np.zeros(excess_s.shape)
    if len(trace.time_s) == 1:
        return 1 / (LIGHT_M_PER_S * trace.rays["delay_s"][None])
    return 1 / (LIGHT_M_PER_S * (trace.between(trace.first_delay_s, seconds)[:, None] + excess_s))


def path_gain(scenario: Scenario, phases: ArrayLike, seconds: float = 0.0) -> complex:
    """The S21 at the carrier, from the user's antenna to the BS's combiner, with the direct path.

    `phases` is (elements,), in radians. `seconds` counts from the start of a drive. The scenario
    must have real places, and may have any snr_mode.

    >>> scenario = ho.Scenario(user_position_m=(-50, 0, 50), bs_position_m=(50, 0, 50))
    >>> round(20 * np.log10(abs(ho.path_gain(scenario, np.zeros(4096)))))  # a mirror
    -118
    """
    scenario = Scenario.of(scenario)
    scenario.require_levels("path_gain")
    rows = as_phases(scenario, phases)
    site, trace = Site(scenario, absolute=True), scenario.source.trace
    last_s = scenario.drive.duration_s if scenario.drive else 1e9
    times = np.array([as_within("seconds", seconds, float, 0, last_s)])
    if trace:
        excess_s, _, gains, u, v = trace.at(times)
    else:
        excess_s, doppler_hz, gains, u, v = np.transpose(scenario.rays)[:, None]
        gains, u, v = gains * np.exp(2j * np.pi * doppler_hz * seconds), u.real, v.real
    arriving = site.arriving(u, v, curvatures(trace, excess_s, times))
    total = np.sum(gains * site.heard(u, v) * site.reflected(rows, arriving))
    if direct := site.routes.direct:
        _, _, gains, across, along = direct.at(times)
        total += np.sum(gains * site.direct(across, along))
    return complex(total)
