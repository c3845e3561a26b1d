"""The user-to-surface channel of a frame (the paper's Section II-B).

    h(n, l) = sum_p h_p exp(j 2 pi nu_p (n - l) / fs) a(u_p, v_p) pulse(l - l_p)

Drawing is apart from applying: the surface's sensing and the emulator each take the same frame.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..hris.elements import pattern_gain
from ..modem.pulse import delay_taps
from ..modem.waveform import Waveform
from .rays import FramePaths, Places
from .scenario import Scenario
from .site import curvatures, site_of


def heard_gain(scenario: Scenario, u: NDArray[Any], v: NDArray[Any]) -> NDArray[np.float64]:
    """From the gain of a source's ray to what an element hears."""
    return site_of(scenario).heard(u, v) if scenario.is_physical else pattern_gain(scenario, u, v)


def pulses_of(waveform: Waveform, scenario: Scenario, delay: NDArray[Any]) -> NDArray[np.float64]:
    taps = waveform.max_delay + 1
    return delay_taps(delay.ravel() + scenario.lead, taps).reshape(*delay.shape, taps)


def draw_paths(waveform: Waveform, scenario: Scenario, frame: int) -> FramePaths:
    """The true rays from the user to the surface, in the frame of that number.

    The result has `delay` (samples), `doppler_hz`, `u` and `v`, each of shape (rays,), and complex
    `gains` of shape (blocks, rays). With physical geometry, `u` and `v` point at the source.

    >>> ho.draw_paths(ho.Waveform(), ho.Scenario(paths=3), frame=0).gains.shape
    (20, 3)
    """
    scenario.check(waveform)
    source, curvature_per_m = scenario.source, None
    delay, doppler_hz, gains, u, v = source.rays(waveform, scenario.seed, frame)
    if scenario.is_physical:
        start_s, middles_s = source.times_s(waveform, frame)
        curvature_per_m = curvatures(
            source.trace, delay / waveform.sample_rate, start_s + middles_s
        )
    pulses = pulses_of(waveform, scenario, delay)
    return FramePaths(
        delay[0] if scenario.lead else delay[0].astype(int),
        doppler_hz[0],
        gains * heard_gain(scenario, u, v),
        u[0],
        v[0],
        pulses[0],
        Places(delay, doppler_hz, u, v, pulses) if scenario.drive or len(u) > 1 else None,
        curvature_per_m,
    )


shared_paths = lru_cache(16)(draw_paths)
"""For the sensing, and the emulator, which may run some frames behind. Neither changes them."""
