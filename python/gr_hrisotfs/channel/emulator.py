"""Passes a frame over the surface to the base station, with the C++ emulator."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import InputError, as_rows
from ..hris.elements import TABLE_PHASES, is_ideal, pattern_gain, response
from ..modem.waveform import Waveform
from ..seeds import Purpose, complex_normal, generator
from .optimum import best_powers
from .paths import shared_paths
from .scenario import Scenario


def frame_channel(waveform: Waveform, scenario: Scenario, frame: int) -> Any:
    """The frame's paths with the surface-to-BS link and the noise, for the C++ emulator."""
    paths = shared_paths(waveform, scenario, frame)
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
    radio = partial(scenario.hardware.core, waveform.sample_rate, scenario.carrier_hz)
    return _core.FrameChannel(
        _core.rays(doppler_hz, u, v, pulses, gains),
        scenario.snr_db,
        fixed_noise if scenario.snr_mode == "fixed" else None,
        best.tolist(),
        [] if is_ideal(scenario) else response(scenario, TABLE_PHASES).tolist(),
        radio(receives=False),
        radio(sends=False),
    )


@dataclass(frozen=True)
class Received:
    """What emulate returns: a frame at the base station, and the truth about each of its blocks.

    >>> wf = ho.Waveform(blocks_per_frame=2)
    >>> link = ho.emulate(wf, ho.Scenario(), np.ones(wf.frame_length), np.zeros((2, 4096)))
    >>> wf.split_frame(link.samples).shape, len(link.paths)
    ((2, 4096), 2)
    """

    samples: NDArray[np.complex64]
    """(frame_length,), with noise. Waveform.split_frame cuts the blocks out."""
    paths: list[np.recarray[Any, Any]]
    """For each block, its true paths as a record array of PATH_DTYPE."""
    noise_var: float
    """The true noise power of a sample."""
    beam_gain: NDArray[np.float64]
    """(blocks,): the received power over its mean under random phases, as a ratio."""
    beam_loss_db: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    """(blocks,): how far that power lies under the best beam's, for the true rays."""


def emulate(
    waveform: Waveform, scenario: Scenario, samples: ArrayLike, phases: ArrayLike, frame: int = 0
) -> Received:
    """Passes a frame from the user over the surface to the base station.

    `samples` is (frame_length,), from Waveform.modulate_frame. `phases` is (blocks, elements), in
    radians. The number `frame` and the scenario's seed fix the channel and the noise.

    >>> wf, scenario = ho.Waveform(), ho.Scenario(paths=1)
    >>> sent = wf.modulate_frame(np.zeros((20, wf.bits_per_block), int))
    >>> phases = ho.hris.Controller(wf, scenario)(ho.hris.Sensor(wf, scenario)(sent))
    >>> round(10 * np.log10(ho.emulate(wf, scenario, sent, phases).beam_gain.mean()))
    36
    """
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
