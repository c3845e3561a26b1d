"""What the surface's RF chains hear while it absorbs (the paper's Section III-A).

y[n, chain] = sum_p h_p exp(j 2 pi nu_p (n - l_p) / fs) a_p[element(n, chain)] s[n - l_p] + w

A ray with a fractional delay is one such path on each tap of its pulse, as in the emulator. On a
physical surface, the ray's wave of site.py takes the place of a_p.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..hris.geometry import Schedule, schedule_number
from ..hris.waves import from_centre
from ..modem.waveform import Waveform
from ..seeds import Purpose, complex_normal, generator
from .paths import shared_paths
from .scenario import Scenario
from .site import site_of


class Sensor:
    """Emulates what the surface's RF chains hear of a frame, with noise.

    >>> wf = ho.Waveform()
    >>> sent = wf.modulate_frame(np.zeros((20, wf.bits_per_block), int))
    >>> ho.hris.Sensor(wf, ho.Scenario())(sent, frame=0).shape  # 16 + 19 slots
    (35, 16, 8)
    """

    def __init__(self, waveform: Waveform, scenario: Scenario):
        self.waveform = waveform
        self.scenario = scenario
        self.schedule = Schedule(waveform, scenario)
        """The Schedule of frame 0."""
        scenario.check(waveform)
        self._schedules = {0: self.schedule}

    def __call__(self, samples: ArrayLike, frame: int = 0) -> NDArray[np.complex64]:
        """From the samples of a frame, or of its beginning, to (slots, slot_length, rf_chains).

        It holds the preamble's slots, then one slot for each calibration pilot.
        """
        sent, scenario = self.waveform.checked_frame(samples), self.scenario.at(frame)
        if (number := schedule_number(scenario, frame)) not in self._schedules:
            self._schedules[number] = Schedule(self.waveform, scenario, number)
        schedule = self._schedules[number]
        slots = schedule.preamble_slots + self.waveform.core.steered_blocks(sent.size) - 1
        rng = generator(scenario.seed, Purpose.SENSING_NOISE, frame)
        noise = complex_normal(rng, slots, schedule.slot_length, scenario.rf_chains)
        heard = (scenario.sensing_noise_rms(self.waveform.sample_rate) * noise).astype(np.complex64)

        paths = shared_paths(self.waveform, scenario, frame)
        _, doppler_hz, u, v, pulses = paths.by_block
        waves = None
        if scenario.is_physical:
            fronts = site_of(scenario).arriving(u, v, paths.curvature_per_m)
            places = from_centre(scenario, schedule.x[:slots], schedule.y[:slots])
            waves = _core.sample_waves(fronts[schedule.block[:slots] % len(fronts)], *places)
        u, v = map(np.multiply, scenario.phase_steps, (u, v))
        rays = _core.Rays(doppler_hz=doppler_hz, u=u, v=v, pulses=pulses, gains=paths.gains)
        where = schedule.block, schedule.time[:, 0], schedule.x, schedule.y
        _core.listen(self.waveform.core, rays, sent, *where, heard, waves)
        return heard
