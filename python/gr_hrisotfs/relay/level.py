"""Sets the level of a relay's output, and measures it."""

import math

import numpy as np

from .. import _core
from ..modem.pulse import AMPLITUDE
from .ends import Piece

TOO_LOUD = 1.5
"""Times the wanted RMS."""
CREST = 1 / (TOO_LOUD * AMPLITUDE)
"""A real or imaginary part so far above the RMS counts as a louder signal. At the default
amplitude, the gain so falls just where a part would clip."""


class OutputLevel:
    """Brings the user's full power, by the strongest channel, to the RMS `wanted`; with None it
    changes nothing. The gain is set at the first signal. Unless it `is_firm`, it falls for a louder
    signal. It never rises, so that the channel's fades stay."""

    def __init__(self, wanted: float | None, has_full_scale: bool, is_firm: bool):
        self._wanted, self._has_full_scale, self._is_firm = wanted, has_full_scale, is_firm
        self._gain: float | None = None
        self._energy, self._samples, self._clipped = 0.0, 0, 0
        self.peak = 0.0
        """Of the real and imaginary parts."""
        self.lowered = 0
        """How often the gain fell."""

    def apply(self, samples: Piece, amplitude: float | None) -> None:
        """In place. `amplitude` is the emulator's, and the emulator keeps the input's level."""
        energy, parts = _core.energy(samples), samples.view(np.float32)
        peak = float(max(parts.max(), -parts.min()))
        loudness = max(amplitude or 0, 0 if self._is_firm else peak / CREST)
        if self._wanted and loudness:
            if self._gain is None or loudness * self._gain > TOO_LOUD * self._wanted:
                self.lowered += self._gain is not None
                self._gain = self._wanted / loudness
            parts *= np.float32(self._gain)
        peak *= self.gain
        if self._has_full_scale and peak > 1:
            self._clipped += int(np.count_nonzero(abs(parts) > 1))
        self.peak, self._samples = max(self.peak, peak), self._samples + len(samples)
        self._energy += energy * self.gain**2

    @property
    def gain(self) -> float:
        return self._gain or 1.0

    @property
    def rms(self) -> float:
        return math.sqrt(self._energy / (self._samples or 1))

    @property
    def clipped(self) -> float:
        """The share of the real and imaginary parts that lay beyond full scale."""
        return self._clipped / (2 * self._samples or 1)
