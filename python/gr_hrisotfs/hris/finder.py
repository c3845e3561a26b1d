"""Finds the preambles in an unbroken recording of the RF chains, one sample to a symbol.

    score[n] = sum_chain |sum_k y[n + k, chain] conj(t[k])|^2 / sum |y|^2

is L times the share of a slot's power that the strongest path holds, and 1 for noise, DC and
tones. The chains switch elements between slots, so a preamble's score is the mean of its slots'.
Each slot's is capped, since a calibration pilot between silences is one such slot too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..checks import LOG
from ..modem.waveform import Waveform
from .geometry import Schedule, tap_filter
from .surface import Surface

CHUNK = 1024
DEVIATIONS = 10
"""How far above its mean for noise a score must lie."""
PILOT_SHARE = 0.25
"""Of the score of the preamble's faintest slot: what the pilots must reach on average."""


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
        self._training, self._filter = waveform.training, tap_filter(waveform)
        self._max_delay = waveform.max_delay
        self._slots = schedule.preamble_slots
        self._times = schedule.time - schedule.time[0, 0]
        self._span = self._slots * schedule.slot_length
        self._margin = self._slack = schedule.slot_length + waveform.max_delay
        self._chunk, self._pilot_length = CHUNK, schedule.slot_length

        self._held = np.zeros((self._margin, scenario.rf_chains), np.complex64)
        self._first = -self._margin
        self._cursor = 0
        self._pilots: list[int] = []
        self._frame_length = waveform.frame_length
        self._last: int | None = None
        self._scores: list[float] = []
        self._has_warned = False
        self.frames = first_frame
        """The number of the next frame."""

    def __call__(self, chains: NDArray[Any]) -> Iterator[tuple[int | None, NDArray[Any]]]:
        """Take the next (samples, rf_chains). Yields (frame number, its preamble's samples), and
        (None, samples) for each calibration pilot of that frame."""
        self._held = np.concatenate([self._held, np.where(np.isfinite(chains), chains, 0)])
        end = self._first + len(self._held)
        while True:
            if self._pilots and self._pilots[0] < self._cursor + self._chunk:
                if self._pilots[0] + self._pilot_length > end:
                    break
                pilot = self._pilot(self._pilots.pop(0))
                self._judge(pilot)
                yield None, pilot
            elif self._cursor + self._chunk + 2 * self._span + self._margin > end:
                break
            elif (start := self._search()) is None:
                self._cursor += self._chunk
            else:
                self._begin(start, preamble := self._preamble(start))
                self._cursor = start + self._span
                self._pilots = (start + self._times[self._slots :, 0]).tolist()
                self.frames += 1
                yield self.frames - 1, preamble
        kept = min([self._cursor - self._margin, *self._pilots[:1]])
        self._held, self._first = self._held[kept - self._first :], kept

    def _preamble(self, start: int) -> NDArray[Any]:
        return self._at(start, self._span)

    def _pilot(self, start: int) -> NDArray[Any]:
        return self._at(start, self._pilot_length)

    def _begin(self, start: int, preamble: NDArray[Any]) -> None:
        apart = self._frame_length if self._last is None else start - self._last
        if apart < self._frame_length - self._slack:
            self._warn(
                f"the next preamble comes after {apart:,} samples, of {self._frame_length:,}"
            )
        self._last, self._scores, self._tap = start, [], self._tap_powers(preamble).argmax()
        # From nearby, some elements hear little, and the pilots' may be those.
        self._due_score = min(map(self._score, np.split(preamble, self._slots)))

    def _judge(self, pilot: NDArray[Any]) -> None:
        self._scores.append(self._score(pilot))
        if not self._pilots and np.mean(self._scores) < PILOT_SHARE * (self._due_score - 2):
            self._warn("its calibration pilots are not where they are due")

    def _warn(self, misfit: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            LOG.warning(
                "the frame at sample %d does not fit the waveform's timing: %s; unless that frame "
                "was cut short, check delay_bins, doppler_bins, max_delay and blocks_per_frame",
                *(self._last, misfit),
            )

    def _score(self, slots: NDArray[Any]) -> float:
        """Over that of noise, on the tap that the last preamble had strongest."""
        power = self._tap_powers(slots)
        return float(len(power) * power[self._tap] / (power.sum() or 1) - 1)

    def _tap_powers(self, slots: NDArray[Any]) -> NDArray[np.float64]:
        by_slot = slots.reshape(-1, self._training.size, slots.shape[1]).astype(complex)
        return np.sum(abs(by_slot.swapaxes(1, 2) @ self._filter) ** 2, axis=(0, 1))

    def _at(self, position: int, count: int) -> NDArray[Any]:
        return self._held[position - self._first :][:count]

    def _search(self) -> int | None:
        """Where a preamble's first slot begins, if that is in the next chunk."""
        length = self._training.size
        heard = self._at(self._cursor, CHUNK + 2 * self._span).astype(complex)
        count = len(heard) - length + 1
        matched = sum(heard[k : k + count] * t for k, t in enumerate(self._training.conj()))
        power = np.sum(abs(matched) ** 2, axis=1)
        energy = sliding_window_view(np.sum(abs(heard) ** 2, axis=1), length).sum(axis=1)
        margin = self._least_margin(heard)
        scores, cap = power / (energy + 1e-300), 1 + margin * max(self._slots / 4, 1.3)
        total, score = (
            sliding_window_view(values, self._span - length + 1)[:, ::length].mean(axis=1)
            for values in (scores, np.minimum(scores, cap))
        )
        passed = np.flatnonzero(score > 1 + margin)
        if passed.size == 0 or passed[0] >= CHUNK:
            return None
        # From nearby, one slot's elements may hear far more than another's, so power would mislead.
        peak = int(passed[0] + total[passed[0] :][: self._span].argmax())
        starts = self._cursor + peak - np.arange(self._max_delay + 1)
        return int(max(starts, key=self._sparseness))

    def _least_margin(self, heard: NDArray[Any]) -> float:
        """Over the mean score of noise. Chains that hear the same data count as one."""
        covariance = np.einsum("na,nb->ab", heard, heard.conj())
        chains = np.trace(covariance).real ** 2 / (np.sum(abs(covariance) ** 2) or 1)
        return DEVIATIONS / np.sqrt(self._slots * max(chains, 1))

    def _sparseness(self, start: int) -> float:
        """Greatest where the slots begin as the chains switch, with every path in the window."""
        power = self._tap_powers(self._at(start, self._span))
        return float(np.sum(np.sqrt(power)[: self._max_delay + 1] ** 3))
