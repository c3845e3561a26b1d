"""What the surface's RF chains hear while it absorbs (the paper's Section III-A).

y[n, chain] = sum_p h_p exp(j 2 pi nu_p (n - l_p) / fs) a_p[element(n, chain)] s[n - l_p] + w
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..channel import draw_paths
from ..scenario import Scenario
from ..seeds import Purpose, complex_normal, generator
from ..waveform import Waveform
from .geometry import Schedule


class Sensor:
    def __init__(self, waveform: Waveform, scenario: Scenario):
        self.waveform = waveform
        self.scenario = scenario
        self.schedule = Schedule(waveform, scenario)

    def __call__(self, samples: ArrayLike, frame: int = 0) -> NDArray[np.complex64]:
        """From the samples of a frame, or of its beginning, to (slots, slot_length, rf_chains).

        It holds the preamble's slots, then one slot for each calibration pilot.
        """
        sent = self.waveform.checked_frame(samples)
        schedule = self.schedule
        slots = slice(schedule.preamble_slots + self.waveform.core.steered_blocks(sent.size) - 1)
        paths = draw_paths(self.waveform, self.scenario, frame)
        time = schedule.time[slots]
        delayed = sent[time - np.arange(self.waveform.max_delay + 1)[:, None, None]]
        rate = 2j * np.pi * paths.doppler_hz[:, None] / self.waveform.sample_rate
        departure = time[:, 0] - (paths.delay + self.scenario.lead)[:, None]
        arriving = np.einsum("pl,lst->pst", paths.pulses, delayed)
        arriving *= (paths.gains[schedule.block[slots]].T * np.exp(rate * departure))[:, :, None]
        arriving *= np.exp(rate * np.arange(schedule.slot_length))[:, None, :]
        heard = np.einsum("pst,psc->stc", arriving, schedule.steering(paths.u, paths.v, slots))

        rng = generator(self.scenario.seed, Purpose.SENSING_NOISE, frame)
        heard += 10 ** (-self.scenario.sensing_snr_db / 20) * complex_normal(rng, *heard.shape)
        return heard.astype(np.complex64)
