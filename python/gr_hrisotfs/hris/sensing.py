"""What the surface's RF chains hear while it absorbs (the paper's Section III-A).

y[n, chain] = sum_p h_p exp(j 2 pi nu_p (n - l_p) / fs) a_p[element(n, chain)] s[n - l_p] + w
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..channel import draw_paths
from ..scenario import Scenario
from ..seeds import Purpose, complex_normal, generator
from ..waveform import Waveform
from .geometry import Schedule, schedule_number


class Sensor:
    def __init__(self, waveform: Waveform, scenario: Scenario):
        self.waveform = waveform
        self.scenario = scenario
        self.schedule = Schedule(waveform, scenario)
        """Of frame 0."""
        self._schedules = {0: self.schedule}

    def __call__(self, samples: ArrayLike, frame: int = 0) -> NDArray[np.complex64]:
        """From the samples of a frame, or of its beginning, to (slots, slot_length, rf_chains).

        It holds the preamble's slots, then one slot for each calibration pilot.
        """
        sent = self.waveform.checked_frame(samples)
        if (number := schedule_number(self.scenario, frame)) not in self._schedules:
            self._schedules[number] = Schedule(self.waveform, self.scenario, number)
        schedule = self._schedules[number]
        slots = slice(schedule.preamble_slots + self.waveform.core.steered_blocks(sent.size) - 1)
        paths = draw_paths(self.waveform, self.scenario, frame)
        time = schedule.time[slots]
        delayed = sent[time - np.arange(self.waveform.max_delay + 1)[:, None, None]]
        # Each is (paths, slots), or (paths, 1) where the paths stay as they are.
        blocks = schedule.block[slots] if paths.motion else [0]
        delay, doppler_hz, u, v, pulses = (np.swapaxes(x[blocks], 0, 1) for x in paths.by_block)
        rate = 2j * np.pi * doppler_hz / self.waveform.sample_rate
        departure = time[:, 0] - (delay + self.scenario.lead)
        arriving = np.einsum("psl,lst->pst", pulses, delayed)
        arriving *= (paths.gains[schedule.block[slots]].T * np.exp(rate * departure))[:, :, None]
        arriving *= np.exp(rate[:, :, None] * np.arange(schedule.slot_length))
        heard = np.einsum("pst,psc->stc", arriving, schedule.steering(u, v, slots))

        rng = generator(self.scenario.seed, Purpose.SENSING_NOISE, frame)
        heard += 10 ** (-self.scenario.sensing_snr_db / 20) * complex_normal(rng, *heard.shape)
        return heard.astype(np.complex64)
