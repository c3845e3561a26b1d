"""Draws the user-to-surface channel of a frame (the paper's Section II-B).

    h(n, l) = sum_p h_p exp(j 2 pi nu_p (n - l) / fs) a(u_p, v_p) pulse(l - l_p)

A draw may last several frames, and the paths of a drive change from block to block.
Drawing is apart from applying: the surface's sensing and the emulator each draw the same frame.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..hris.elements import pattern_gain
from ..modem.pulse import delay_taps
from ..modem.waveform import Waveform
from ..seeds import Purpose, complex_normal, generator
from .drive import Drive
from .profiles import draw_rays
from .scenario import Scenario

FORGOTTEN = 1e-4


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
    motion: "Motion | None" = None
    """Of a drive. The fields above, but for `gains`, are then those of the first block."""

    @property
    def by_block(self) -> "Motion":
        """With a first axis of length 1 where the paths stay as they are."""
        fields = self.delay, self.doppler_hz, self.u, self.v, self.pulses
        return self.motion or Motion(*(values[None] for values in fields))


class Motion(NamedTuple):
    """The fields of FramePaths, for each block."""

    delay: NDArray[Any]
    doppler_hz: NDArray[np.float64]
    u: NDArray[np.float64]
    v: NDArray[np.float64]
    pulses: NDArray[np.float64]


def draw_paths(waveform: Waveform, scenario: Scenario, frame: int) -> FramePaths:
    """The true rays from the user to the surface, in the frame of that number.

    The result has `delay` (samples), `doppler_hz`, `u` and `v`, each of shape (rays,), and complex
    `gains` of shape (blocks, rays).

    >>> ho.draw_paths(ho.Waveform(), ho.Scenario(paths=3), frame=0).gains.shape
    (20, 3)
    """
    scenario.check(waveform)
    draw, age = divmod(frame, scenario.frames_in_draw(waveform))
    start_s = age * waveform.frame_length / waveform.sample_rate
    if scenario.drive:
        return drive_paths(waveform, scenario, scenario.drive, start_s)
    rng = generator(scenario.seed, Purpose.PATHS, draw)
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
    if scenario.gain_correlation < 1:
        fade(gains, spread, scenario, rng, frame - age, age)
    gains *= np.exp(2j * np.pi * doppler_hz * start_s) * pattern_gain(scenario, u, v)
    pulses = delay_taps(delay + scenario.lead, waveform.max_delay + 1)
    return FramePaths(
        delay if scenario.lead else delay.astype(int), doppler_hz, gains, u, v, pulses
    )


shared_paths = lru_cache(16)(draw_paths)
"""For the sensing and the emulator, which runs a few frames behind it. Neither changes them."""


def fade(
    gains: NDArray[Any],
    spread: NDArray[Any],
    scenario: Scenario,
    rng: np.random.Generator,
    first_frame: int,
    age: int,
) -> None:
    """Turns the draw's first gains, in each row, into those of its frame number `age`.

    Each block keeps a share of the last one's gains. What a frame adds depends on its number alone,
    so only the frames that have not yet faded to FORGOTTEN are gone through again.
    """
    kept = scenario.gain_correlation
    memory = math.ceil(math.log(FORGOTTEN) / math.log(kept) / len(gains)) if kept else 0
    last = gains[0].copy()
    for frame in range(max(age - memory, 0), age + 1):
        source = generator(scenario.seed, Purpose.FADING, first_frame + frame) if frame else rng
        news = np.sqrt(1 - kept**2) * spread * complex_normal(source, *gains.shape)
        for block in range(0 if frame else 1, len(gains)):
            gains[block] = last = kept * last + news[block]


def drive_paths(waveform: Waveform, scenario: Scenario, drive: Drive, start_s: float) -> FramePaths:
    """Each block has the rays of its middle, and their phases turn by Doppler within it."""
    first = waveform.core.block_start(0) + waveform.block_length / 2
    middles = first + waveform.core.block_period() * np.arange(waveform.blocks_per_frame)
    middles_s = middles / waveform.sample_rate
    delay_s, doppler_hz, gains, u, v = drive.at(start_s + middles_s)
    gains *= np.exp(-2j * np.pi * doppler_hz * middles_s[:, None]) * pattern_gain(scenario, u, v)
    delay = delay_s * waveform.sample_rate
    taps = waveform.max_delay + 1
    pulses = delay_taps(delay.ravel() + scenario.lead, taps).reshape(*delay.shape, taps)
    motion = Motion(delay, doppler_hz, u, v, pulses)
    return FramePaths(delay[0], doppler_hz[0], gains, u[0], v[0], pulses[0], motion)
