"""A frame's rays as the C++ emulator takes them: on from the surface to the BS, and past it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..hris.elements import pattern_gain
from ..hris.waves import aperture
from ..modem.pulse import delay_taps
from ..modem.waveform import Waveform
from ..seeds import Purpose, complex_normal, generator
from .optimum import best_powers, focused_shares
from .paths import shared_paths
from .scenario import Scenario
from .site import site_of
from .sources import played


class Rays(NamedTuple):
    """The arguments of _core.Rays. `u` and `v` are the slopes of the phase over the elements."""

    doppler_hz: NDArray[np.float64]
    u: NDArray[np.float64]
    v: NDArray[np.float64]
    pulses: NDArray[np.float64]
    gains: NDArray[np.complex128]

    def for_core(self) -> Any:
        return _core.Rays(**self._asdict())


def pulses_of(waveform: Waveform, scenario: Scenario, delay: NDArray[Any]) -> NDArray[np.float64]:
    taps = waveform.max_delay + 1
    return delay_taps(delay.ravel() + scenario.lead, taps).reshape(*delay.shape, taps)


@lru_cache(maxsize=4)
def reflected_rays(waveform: Waveform, scenario: Scenario, frame: int) -> Rays:
    """With several rays to the BS, all that arrive go on by the first, then by the second."""
    paths = shared_paths(waveform, scenario, frame)
    delay, doppler_hz, u, v, pulses = paths.by_block
    if scenario.is_physical:
        site = site_of(scenario)
        onward = site.routes.onward

        def paired(leaving: Any, arriving: Any, join: Any = np.add) -> NDArray[Any]:
            return join(leaving[:, None], arriving[:, None]).reshape(len(arriving), -1)

        gains = paired(site.onward_gains, paths.gains, np.multiply)
        u, v = -paired(onward["u"], u), -paired(onward["v"], v)
        if scenario.detours:
            delay = delay + scenario.detours.head_start(waveform.sample_rate)
            delay = paired(site.routes.onward_delay_s * waveform.sample_rate, delay)
            pulses = pulses_of(waveform, scenario, delay)
        else:
            pulses = np.tile(pulses, (1, len(onward), 1))
        doppler_hz = np.tile(doppler_hz, len(onward))
    else:
        bs_u, bs_v = scenario.bs_direction
        gains, u, v = paths.gains * pattern_gain(scenario, bs_u, bs_v), u - bs_u, v - bs_v
    if scenario.bs_fading:
        draw = frame // scenario.frames_in_draw(waveform)
        gains = gains * complex_normal(generator(scenario.seed, Purpose.BS_GAIN, draw), 1)
    step_x, step_y = scenario.phase_steps
    return Rays(doppler_hz, step_x * u, step_y * v, pulses, gains)


def arriving_waves(waveform: Waveform, scenario: Scenario, frame: int) -> NDArray[np.float64]:
    paths = shared_paths(waveform, scenario, frame)
    return site_of(scenario).arriving(paths.by_block.u, paths.by_block.v, paths.curvature_per_m)


def physical_surface(waveform: Waveform, scenario: Scenario, frame: int) -> Any:
    if not scenario.is_physical:
        return None
    arriving = arriving_waves(waveform, scenario, frame)
    return _core.PhysicalSurface(*scenario.pitch, arriving, site_of(scenario).leaving)


def direct_rays(waveform: Waveform, scenario: Scenario, frame: int) -> Any:
    if not (scenario.detours and (direct := scenario.detours.direct)):
        return None
    times_s = scenario.source.times_s(waveform, frame)
    delay, doppler_hz, gains, across, along = played(direct, waveform.sample_rate, *times_s)
    gains = gains * site_of(scenario).direct(across, along)
    delay = delay + scenario.detours.lateness(waveform.sample_rate, times_s[0] + times_s[1])
    pulses = pulses_of(waveform, scenario, delay)
    return Rays(doppler_hz, across, along, pulses, gains).for_core()


@lru_cache(maxsize=4)
def best_power_by_block(waveform: Waveform, scenario: Scenario, frame: int) -> tuple[float, ...]:
    rays = reflected_rays(waveform, scenario, frame)
    powers = abs(rays.gains) ** 2
    best = best_powers(rays.u, rays.v, powers, scenario.shape)
    if scenario.is_physical and powers.size:
        waves = arriving_waves(waveform, scenario, frame), site_of(scenario).leaving
        best *= focused_shares(rays.u, rays.v, powers, scenario.shape, aperture(scenario), *waves)
    return tuple(best)
