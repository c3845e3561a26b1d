"""A frame's rays as the C++ emulator takes them: on from the surface to the BS, and past it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..hris.elements import pattern_gain
from ..hris.waves import aperture
from ..modem.waveform import Waveform
from ..seeds import Purpose, complex_normal, generator
from .optimum import best_powers, focused_shares
from .paths import pulses_of, shared_paths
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


def paired(leaving: NDArray[Any], arriving: NDArray[Any], join: Any = np.add) -> NDArray[Any]:
    """From (rays to the BS,) and (rows, rays). All that arrive go on by the first ray to the BS,
    then by the second."""
    return join(leaving[:, None], arriving[:, None]).reshape(len(arriving), -1)


def onward_gains(scenario: Scenario, draw: int) -> NDArray[Any]:
    """For each ray from the surface to the BS."""
    if scenario.is_physical:
        gains = site_of(scenario).onward_gains
    else:
        gains = np.array([pattern_gain(scenario, *scenario.bs_direction)])
    if scenario.bs_fading:
        return gains * complex_normal(generator(scenario.seed, Purpose.BS_GAIN, draw), 1)
    return gains


def slopes(scenario: Scenario, u: NDArray[Any], v: NDArray[Any]) -> tuple[Any, Any]:
    """Of the phase over the elements, for the paired rays, as the core's Rays take them."""
    if scenario.is_physical:
        onward = site_of(scenario).routes.onward
        u, v = -paired(onward["u"], u), -paired(onward["v"], v)
    else:
        u, v = u - scenario.bs_direction[0], v - scenario.bs_direction[1]
    return scenario.phase_steps[0] * u, scenario.phase_steps[1] * v


@lru_cache(maxsize=4)
def reflected_rays(waveform: Waveform, scenario: Scenario, frame: int) -> Rays:
    paths = shared_paths(waveform, scenario, frame)
    delay, doppler_hz, u, v, pulses = paths.by_block
    onward = onward_gains(scenario, frame // scenario.frames_in_draw(waveform))
    if scenario.detours:
        delay = delay + scenario.detours.head_start(waveform.sample_rate)
        delay = paired(scenario.detours.onward_delay_s * waveform.sample_rate, delay)
        pulses = pulses_of(waveform, scenario, delay)
    elif len(onward) > 1:
        pulses = np.tile(pulses, (1, len(onward), 1))
    gains = paired(onward, paths.gains, np.multiply)
    return Rays(np.tile(doppler_hz, len(onward)), *slopes(scenario, u, v), pulses, gains)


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
    fronts = arriving_waves(waveform, scenario, frame) if scenario.is_physical else None
    return tuple(most_gathered(scenario, rays.u, rays.v, abs(rays.gains) ** 2, fronts))


def most_gathered(
    scenario: Scenario, u: Any, v: Any, powers: NDArray[Any], fronts: NDArray[Any] | None
) -> NDArray[np.float64]:
    """By the best beam, for each row of the paired rays' powers. `u` and `v` are their slopes, and
    `fronts` the arriving waves on a physical surface."""
    best = best_powers(u, v, powers, scenario.shape)
    if fronts is not None and powers.size:
        leaving = site_of(scenario).leaving
        best *= focused_shares(u, v, powers, scenario.shape, aperture(scenario), fronts, leaving)
    return best
