"""Blind steering on a recording, whose chains could not know what the tracker would ask for."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .blind import PERIOD_S, BlindTracker, Paths
from .surface import Surface


class RecordedSweeps(BlindTracker):
    """Sweep k begins k periods after the recording does."""

    def __init__(self, scenario: Surface, sample_rate: float):
        super().__init__(scenario, sample_rate)
        self._held = np.zeros((0, self._surface.rf_chains), np.complex64)
        self._time = self.sightings = 0

    @property
    def period(self) -> int:
        return max(round(PERIOD_S * self._rate), self.longest)

    def __call__(self, chains: NDArray[Any]) -> Iterator[Paths]:
        """Takes the next (samples, rf_chains). For each sweep that ends in them, it yields the
        paths for the middle of the time until the next sweep ends."""
        first, self._time = self._time, self._time + len(chains)
        while True:
            start, length, x, _ = listening = self.listening
            new = chains[max(start - first, 0) : listening.end - first]
            self._held = np.concatenate([self._held, np.where(np.isfinite(new), new, 0)])
            if listening.end > self._time:
                return
            heard, self._held = self._held.reshape(len(x), length, -1), self._held[:0]
            self.sightings += self.hear(np.ascontiguousarray(heard.swapaxes(1, 2)))
            yield self.paths(np.array([listening.end + self.period // 2]))

    def _ask(self, start: int) -> None:
        super()._ask(self._sweeps * self.period)
