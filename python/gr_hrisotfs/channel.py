"""Draws the user-to-surface channel of a frame (the paper's Section II-B).

    h(n) = sum_p h_p exp(j 2 pi nu_p (n - l_p) / fs) a(u_p, v_p) pulse(l - l_p)

A draw may last several frames, and the paths of a drive change from block to block.
Drawing is apart from applying: the surface's sensing and the emulator each draw the same frame.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from .checks import InputError, as_rows
from .drive import Drive
from .elements import TABLE_PHASES, is_ideal, pattern_gain, response
from .optimum import best_powers
from .profiles import draw_rays
from .pulse import delay_taps
from .scenario import Scenario
from .seeds import Purpose, complex_normal, generator
from .waveform import Waveform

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


def frame_channel(waveform: Waveform, scenario: Scenario, frame: int) -> Any:
    """The frame's paths with the surface-to-BS link and the noise, for the C++ emulator."""
    paths = draw_paths(waveform, scenario, frame)
    bs_u, bs_v = scenario.bs_direction
    gains = paths.gains * pattern_gain(scenario, bs_u, bs_v)
    if scenario.bs_fading:
        draw = frame // scenario.frames_in_draw(waveform)
        gains = gains * complex_normal(generator(scenario.seed, Purpose.BS_GAIN, draw), 1)
    _, doppler_hz, u, v, pulses = paths.by_block
    u, v = scenario.phase_step * (u - bs_u), scenario.phase_step * (v - bs_v)
    best = best_powers(u, v, abs(gains) ** 2, (scenario.elements_x, scenario.elements_y))
    # The combiner a_B / N_b passes the line of sight unchanged, and averages N_b antennas' noise.
    fixed_noise = 10 ** (-scenario.snr_db / 10) / scenario.bs_antennas
    return _core.FrameChannel(
        _core.rays(doppler_hz, u, v, pulses, gains),
        scenario.snr_db,
        fixed_noise if scenario.snr_mode == "fixed" else None,
        best.tolist(),
        [] if is_ideal(scenario) else response(scenario, TABLE_PHASES).tolist(),
    )


@dataclass(frozen=True)
class Received:
    """A frame at the base station, and the truth about each of its blocks."""

    samples: NDArray[np.complex64]
    paths: list[np.recarray[Any, Any]]
    noise_var: float
    beam_gain: NDArray[np.float64]
    """The received power over its mean under random phases."""
    beam_loss_db: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    """Under the best unit-modulus beam for the true rays."""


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
        np.array([block.beam_loss_db for block in truth]),
    )
