"""Finds the preambles in an unbroken recording of the RF chains, one sample to a symbol.

    score[n] = sum_{slot, chain} |sum_k y[n + slot L + k, chain] conj(t[k])|^2 / (L sum |y|^2)

is the share of the power that the strongest path holds, and 1 / L for noise, DC and tones. The
chains switch elements between slots, so the slots add in power, not in phase.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..modem.waveform import Waveform
from .geometry import Schedule
from .surface import Surface

CHUNK = 1024
DEVIATIONS = 10
"""How far above its mean for noise a score must lie."""


class PreambleFinder:
    """Finds the preambles in an unbroken recording of the RF chains, at one sample a symbol.

    >>> wf = ho.Waveform()
    >>> sent = np.pad(wf.modulate_frame(np.zeros((2, wf.bits_per_block), int)), 500)
    >>> chains = np.outer(sent, np.ones(8))
    >>> frame, preamble = next(ho.hris.PreambleFinder(wf, ho.Scenario())(chains))
    >>> frame, preamble.shape
    (0, (256, 8))
    """

    def __init__(self, waveform: Waveform, scenario: Surface, first_frame: int = 0):
        schedule = Schedule(waveform, scenario)
        self._training = waveform.training
        self._max_delay = waveform.max_delay
        self._slots = schedule.preamble_slots
        self._times = schedule.time - schedule.time[0, 0]
        self._span = self._slots * schedule.slot_length
        self._margin = schedule.slot_length + waveform.max_delay

        self._held = np.zeros((self._margin, scenario.rf_chains), np.complex64)
        self._first = -self._margin
        self._cursor = 0
        self._pilots: list[int] = []
        self.frames = first_frame
        """The number of the next frame."""

    def __call__(self, chains: NDArray[Any]) -> Iterator[tuple[int | None, NDArray[Any]]]:
        """Take the next (samples, rf_chains). Yields (frame number, its preamble's samples), and
        (None, samples) for each calibration pilot of that frame."""
        self._held = np.concatenate([self._held, np.where(np.isfinite(chains), chains, 0)])
        end = self._first + len(self._held)
        length = self._training.size
        while True:
            if self._pilots and self._pilots[0] < self._cursor + CHUNK:
                if self._pilots[0] + length > end:
                    break
                yield None, self._at(self._pilots.pop(0), length)
            elif self._cursor + CHUNK + 2 * self._span + self._margin > end:
                break
            elif (start := self._search()) is None:
                self._cursor += CHUNK
            else:
                self._cursor = start + self._span
                self._pilots = (start + self._times[self._slots :, 0]).tolist()
                self.frames += 1
                yield self.frames - 1, self._at(start, self._span)
        kept = min([self._cursor - self._margin, *self._pilots[:1]])
        self._held, self._first = self._held[kept - self._first :], kept

    def _at(self, position: int, count: int) -> NDArray[Any]:
        return self._held[position - self._first :][:count]

    def _search(self) -> int | None:
        """Where a preamble's first slot begins, if that is in the next chunk."""
        length = self._training.size
        heard = self._at(self._cursor, CHUNK + 2 * self._span).astype(complex)
        count = len(heard) - length + 1
        matched = sum(heard[k : k + count] * t for k, t in enumerate(self._training.conj()))
        power = np.sum(abs(matched) ** 2, axis=1)
        total = sliding_window_view(power, self._span - length + 1)[:, ::length].sum(axis=1)
        energy = sliding_window_view(np.sum(abs(heard) ** 2, axis=1), self._span).sum(axis=1)
        passed = np.flatnonzero(total > self._threshold(heard) * energy)
        if passed.size == 0 or passed[0] >= CHUNK:
            return None
        # The sum is greatest where all slots count, while its share may peak on a silent edge.
        peak = int(passed[0] + total[passed[0] :][: self._span].argmax())
        starts = self._cursor + peak - np.arange(self._max_delay + 1)
        return int(max(starts, key=self._sparseness))

    def _threshold(self, heard: NDArray[Any]) -> float:
        """Over the mean score of noise. Chains that hear the same data count as one."""
        covariance = np.einsum("na,nb->ab", heard, heard.conj())
        chains = np.trace(covariance).real ** 2 / (np.sum(abs(covariance) ** 2) or 1)
        return 1 + DEVIATIONS / np.sqrt(self._slots * max(chains, 1))

    def _sparseness(self, start: int) -> float:
        """Greatest where the slots begin as the chains switch, with every path in the window."""
        slots = self._at(start, self._span).reshape(self._slots, self._training.size, -1)
        spectrum = np.fft.fft(slots, axis=1) * np.fft.fft(self._training).conj()[:, None]
        power = np.sum(abs(np.fft.ifft(spectrum, axis=1)) ** 2, axis=(0, 2))
        return float(np.sum(np.sqrt(power)[: self._max_delay + 1] ** 3))
