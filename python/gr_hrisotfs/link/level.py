"""Learns which RMS of a stream stands for the user's full power."""

import math

import numpy as np
from numpy.typing import NDArray

BLOCK = 256
"""The level changes only at multiples of so many samples."""
LEARNED_BLOCKS = 128
JUMP = 100.0
"""Two blocks so many times stronger than the level show that the level was a radio's noise; one
alone is a glitch. A block so many times weaker is a pause."""


class Level:
    """The RMS of the first signal, unless one is given. It is 0 until there has been a signal."""

    def __init__(self, rms: float | None):
        self.rms, self._is_given = rms or 0.0, rms is not None
        self._blocks, self._energy, self._was_loud = 0, 0.0, False

    def next_look(self, time: int, coming: NDArray[np.complex64]) -> float:
        """The time up to which `add` may take the `coming` samples at once."""
        if self._is_given:
            return math.inf
        if not self.rms and not self._energy:
            time += int(np.argmax(coming != 0)) if coming.any() else len(coming)
        elif self._blocks >= LEARNED_BLOCKS:
            return math.inf
        return (time // BLOCK + 1) * BLOCK

    def add(self, end: int, energy: float) -> None:
        """Takes the energy of the samples up to the time `end`."""
        if self._is_given or self._blocks >= LEARNED_BLOCKS:
            return
        self._energy += energy
        if end % BLOCK:
            return
        power, self._energy = self._energy / BLOCK, 0.0
        if power and not self._blocks:  # the first block may have begun with silence
            self.rms, self._blocks = math.sqrt(power), int(bool(self.rms))
        elif power > JUMP * self.rms**2:
            self._jump(power)
        elif power * JUMP > self.rms**2:
            self._blocks += 1
            self.rms = math.sqrt(self.rms**2 + (power - self.rms**2) / self._blocks)

    def check(self, power: float) -> None:
        """Takes the mean power of many samples, and learns anew if that is far above the level."""
        if self._blocks >= LEARNED_BLOCKS and power > JUMP * self.rms**2:
            self._jump(power)

    def _jump(self, power: float) -> None:
        if self._was_loud:
            self.rms, self._blocks = math.sqrt(power), 1
        self._was_loud = not self._was_loud
