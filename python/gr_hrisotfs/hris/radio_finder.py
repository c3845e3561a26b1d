"""Finds the preambles in a recording of the RF chains, at any rate and carrier offset.

Slots that are cut anywhere show that a preamble is near. Its slots begin where they match best,
since the chains switch elements there. Each frame gets its own carrier from its preamble.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..modem.waveform import Waveform
from .finder import PreambleFinder
from .surface import Surface
from .training import Match, Slots, Training

CHUNK_SLOTS = 128
FAINT_PILOT = 3.0
"""A pilot with a lower score does not move the timing."""


class RadioFinder(PreambleFinder):
    """It yields what a PreambleFinder does: one sample a symbol, with no carrier offset. The
    strongest ray lies in the middle of the waveform's delays."""

    def __init__(
        self,
        waveform: Waveform,
        scenario: Surface,
        sample_rate: float,
        offset_hz: float,
        first_frame: int = 0,
    ):
        self._front = front = Training(waveform, sample_rate, offset_hz)
        super().__init__(waveform, scenario, first_frame)
        self._times = np.rint(self._times * front.per_symbol).astype(int)
        self._pilot_length, self._chunk = front.slot_length, CHUNK_SLOTS * front.slot_length
        self._span = self._times[self._slots - 1, 0] + front.slot_length
        self._margin = (self._slots + 4) * front.slot_length
        self._frame_length = round(self._frame_length * front.per_symbol)
        self._slack = math.ceil(self._slack * front.per_symbol)
        self._step = waveform.core.block_period() * front.per_symbol
        self._held = np.zeros((self._margin, scenario.rf_chains), np.complex64)
        self._first, self._match = -self._margin, Match(0, 0)

    def _preamble(self, start: int) -> NDArray[Any]:
        front, slots = self._front, self._cut(start + self._times[: self._slots, 0])
        self._match = front.refined(slots, front.match(slots))
        return self._symbols(slots)

    def _pilot(self, start: int) -> NDArray[Any]:
        slots, match = self._cut(np.array([start])), self._match
        match = match._replace(lag=match.lag + self._step)
        drifts, scores = self._front.drifts, self._front.scores(slots, match).scores
        drift = drifts[scores.argmax()] if scores.max() > FAINT_PILOT else 0
        self._match = match._replace(lag=match.lag + drift)
        moved = round(self._match.lag) - round(match.lag)
        self._pilots = [later + moved for later in self._pilots]
        return self._symbols(slots)

    def _search(self) -> int | None:
        front, count, length = self._front, self._slots, self._front.slot_length
        slots = self._cut(self._cursor + length * np.arange(-1, CHUNK_SLOTS + 2 * count + 2))
        evidence = np.minimum(front.evidence(slots), max(count / 4, 1.3) / count**0.5)
        sureness = sliding_window_view(evidence, count, axis=0).sum(axis=2).max(axis=1) / count**0.5
        if not (passed := np.flatnonzero(sureness[: CHUNK_SLOTS + 1] > 1)).size:
            return None
        near = slots.part(slice(max(passed[0] - 1, 0), passed[0] + 2 * count + 2))
        best = passed[0] + sureness[passed[0] :][:count].argmax()
        # A switch in the middle of every slot can pass for another carrier.
        starts = slots.starts[best] + self._times[:count, 0]
        matches = {front.match(self._cut(starts + eighth * length // 8)) for eighth in range(8)}
        return max(front.switch(near, match, count) for match in matches)[1]

    def _cut(self, starts: NDArray[np.int_]) -> Slots:
        heard = self._held[(starts - self._first)[:, None] + np.arange(self._front.slot_length)]
        return self._front.slots(starts, np.ascontiguousarray(heard.swapaxes(1, 2), np.complex64))

    def _symbols(self, slots: Slots) -> NDArray[np.complex64]:
        symbols = self._front.symbols(slots, self._match, self._max_delay // 2)
        return symbols.reshape(-1, symbols.shape[2])
