"""Draws the user-to-surface channel of a frame (the paper's Section II-B).

    h(n) = sum_p h_p exp(j 2 pi nu_p (n - l_p) / fs) a(u_p, v_p) pulse(l - l_p)

Drawing is apart from applying: the surface's sensing and the emulator each draw the same frame.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from .checks import InputError, as_rows
from .profiles import draw_rays
from .pulse import delay_taps
from .scenario import Scenario
from .seeds import Purpose, complex_normal, generator
from .waveform import Waveform


@dataclass(frozen=True)
class FramePaths:
    """One entry for each path; the fields are those of Ray."""

    delay: NDArray[Any]
    """Integers if all are whole."""
    doppler_hz: NDArray[np.float64]
    gains: NDArray[np.complex128]
    """(blocks_per_frame, paths). Their mean powers sum to 1."""
    u: NDArray[np.float64]
    v: NDArray[np.float64]
    pulses: NDArray[np.float64]
    """(paths, max_delay + 1): the share of each path on each tap."""


def draw_paths(waveform: Waveform, scenario: Scenario, frame: int) -> FramePaths:
    scenario.check(waveform)
    rng = generator(scenario.seed, Purpose.PATHS, frame)
    if scenario.rays:
        delay, doppler_hz, first, u, v = map(np.array, zip(*scenario.rays, strict=True))
        spread = abs(first)
    elif scenario.profile != "paper":
        delay, cosine, first, u, v = draw_rays(scenario.profile, rng)
        delay, doppler_hz = (
            delay * scenario.delay_spread(waveform),
            cosine * scenario.max_doppler_hz,
        )
        spread = np.abs(first)
    else:
        count = scenario.paths
        longest = int(scenario.longest_delay(waveform))
        delay = np.sort(rng.permutation(longest + 1)[:count])
        if scenario.fractional_delays:
            delay = (delay + rng.random(count)) * longest / (longest + 1)
        power = np.exp(-delay / max(longest, 1))
        spread = np.sqrt(power / power.sum())
        first = spread * complex_normal(rng, count)
        heading, elevation, azimuth = rng.random((3, count)) * np.pi * [[2], [0.5], [2]]
        doppler_hz = scenario.max_doppler_hz * np.cos(heading)
        u, v = np.sin(elevation) * [np.sin(azimuth), np.cos(azimuth)]

    gains = np.tile(first.astype(complex), (waveform.blocks_per_frame, 1))
    if (kept := scenario.gain_correlation) < 1:
        news = np.sqrt(1 - kept**2) * spread * complex_normal(rng, *gains.shape)
        for block in range(1, len(gains)):
            gains[block] = kept * gains[block - 1] + news[block]
    pulses = delay_taps(delay + scenario.lead, waveform.max_delay + 1)
    return FramePaths(
        delay if scenario.lead else delay.astype(int), doppler_hz, gains, u, v, pulses
    )


def frame_channel(waveform: Waveform, scenario: Scenario, frame: int) -> Any:
    """The frame's paths with the surface-to-BS link and the noise, for the C++ emulator."""
    paths = draw_paths(waveform, scenario, frame)
    bs_u, bs_v = scenario.bs_direction
    columns = paths.doppler_hz, paths.u - bs_u, paths.v - bs_v, paths.pulses, paths.gains.T
    rays = list(map(_core.Ray, *(column.tolist() for column in columns)))
    # The combiner a_B / N_b passes the line of sight unchanged, and averages N_b antennas' noise.
    fixed_noise = 10 ** (-scenario.snr_db / 10) / scenario.bs_antennas
    return _core.FrameChannel(
        rays, scenario.snr_db, fixed_noise if scenario.snr_mode == "fixed" else None
    )


@dataclass(frozen=True)
class Received:
    """A frame at the base station, and the truth about each of its blocks."""

    samples: NDArray[np.complex64]
    paths: list[np.recarray[Any, Any]]
    noise_var: float
    beam_gain: NDArray[np.float64]
    """The received power over its mean under random phases."""


def emulate(
    waveform: Waveform, scenario: Scenario, samples: ArrayLike, phases: ArrayLike, frame: int = 0
) -> Received:
    """Pass a frame over the surface. `phases` is (blocks, elements), in radians."""
    sent = waveform.checked_frame(samples)
    rows = as_rows("phases", phases, scenario.elements, kinds="iuf")
    if len(rows) != (blocks := waveform.core.steered_blocks(sent.size)):
        raise InputError(f"phases has {len(rows)} rows; it must have {blocks}, one for each block")
    surface = scenario.elements_x, scenario.elements_y, scenario.seed
    channel = frame_channel(waveform, scenario, frame)
    received, truth = _core.emulate(waveform.core, *surface, frame, channel, sent, rows)
    return Received(
        received,
        [block.paths.view(np.recarray) for block in truth],
        truth[0].noise_var,
        np.array([block.beam_gain for block in truth]),
    )
