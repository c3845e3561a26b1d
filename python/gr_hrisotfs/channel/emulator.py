"""Passes a frame over the surface to the base station, with the C++ emulator."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import InputError, as_rows
from ..hris.elements import response_table
from ..modem.waveform import Waveform
from ..seeds import Purpose
from .hardware import frame_step, impairer, oscillator
from .reflection import best_power_by_block, direct_rays, physical_surface, reflected_rays
from .scenario import Scenario
from .wander import wander


def oscillator_phases(waveform: Waveform, scenario: Scenario, frame: int) -> tuple[Any, Any]:
    """For the user and for the BS: the phase before the frame and at its end, so that the next
    frame goes on from there. None where each frame is a new draw, or there is no phase noise."""
    drive, sections = oscillator(scenario, waveform.sample_rate, scenario.carrier_hz)
    if not (drive and scenario.lasts):
        return None, None
    draw, age = divmod(frame, scenario.frames_in_draw(waveform))
    kept, added = frame_step(sections, waveform.frame_length)
    ends = [wander(scenario.seed, Purpose.OSCILLATORS, draw, 1, kept, k)[0] for k in (age, age + 1)]
    phases = np.sqrt(2) * drive * added * np.array(ends)  # each part has half the variance
    return tuple(phases.real), tuple(phases.imag)


def frame_channel(waveform: Waveform, scenario: Scenario, frame: int) -> Any:
    """The frame's paths with the surface-to-BS link and the noise, for the C++ emulator."""
    source = scenario.source
    alike = frame - frame % source.frames_in_draw(waveform) if source.is_steady else frame
    radio = scenario, waveform.sample_rate, scenario.carrier_hz
    user, bs = oscillator_phases(waveform, scenario, frame)
    return _core.FrameChannel(
        rays=reflected_rays(waveform, scenario, frame).for_core(),
        snr_db=scenario.snr_db,
        noise_var=scenario.noise_var(waveform.sample_rate),
        best_power=best_power_by_block(waveform, scenario, alike),
        element_response=response_table(scenario),
        transmitter=impairer(*radio, receives=False, frame_phases=user),
        receiver=impairer(*radio, sends=False, frame_phases=bs),
        max_doppler_hz=scenario.max_doppler_hz,
        physical=physical_surface(waveform, scenario, frame),
        direct=direct_rays(waveform, scenario, frame),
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
    surface = *scenario.shape, scenario.seed
    channel = frame_channel(waveform, scenario, frame)
    received, truth = _core.emulate(waveform.core, *surface, frame, channel, sent, rows)
    return Received(
        received,
        [block.paths.view(np.recarray) for block in truth],
        truth[0].noise_var,
        np.array([block.beam_gain for block in truth]),
        np.array([block.beam_loss_db for block in truth]),
    )
