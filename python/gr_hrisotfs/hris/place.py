"""Finds a recording's place in the scattered schedule, since it does not tell its frames' numbers.

With the right elements, a preamble's periodogram over directions has peaks or clusters; with wrong
ones it is flat but for its scatter. The other schedules show how large that scatter is.

A wave from the near field has no such peak. On a physical surface, a schedule is therefore also
taken as right if one curved wave explains much of what it heard.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import LOG
from .estimator import PathEstimator
from .focus import FocusedNomp
from .geometry import SCHEDULES
from .spectrum import directional, envelope_of, grid_shape
from .surface import Surface

CLEAR = 6.0
"""Deviations by which a schedule must stand out for one frame to settle the matter."""
KEPT = 0.9
"""Of the evidence, from one frame to the next."""
PATIENCE = 10
"""Frames after which an unclear place gets a warning."""
EXPLAINED = 0.5
"""Of the strongest tap's power. With a wrong schedule, 32 elements give a wave about 0.35."""


class SchedulePlace:
    def __init__(self, estimator: PathEstimator, surface: Surface):
        self._estimator, self._shape = estimator, grid_shape(surface)
        self._evidence = np.zeros(SCHEDULES)
        self._heard = 0
        self._skipped = 0
        self._unclear = 0

    def __call__(self, preamble: NDArray[np.complex64], count: int) -> int:
        """The number of the frame that was found after `count` others."""
        due = count + self._skipped
        taps = self._estimator.taps_of(preamble).reshape(-1, preamble.shape[1]).astype(complex)
        levels = np.mean(abs(taps) ** 2, axis=0)
        if not 0 < levels.max() < np.inf:
            return due
        tap = taps[:, levels.argmax()] / np.sqrt(levels.max())
        scores = self._scores(preamble / np.sqrt(levels.max()), tap, due)
        kept = 0 if scores.max() > 2 * CLEAR else KEPT
        self._evidence = kept * self._evidence + np.minimum(scores, 2 * CLEAR)
        lead = self._evidence - np.sort(self._evidence)[-2]
        step = int(lead.argmax()) if lead.max() > 1 else 0
        self._heard += 1
        if self._heard == PATIENCE and lead.max() < CLEAR:
            LOG.warning("no place in the scattered schedule stands out; check the activation")
        self._evidence = np.roll(self._evidence, -step)
        self._skipped += step
        return due + step

    def _scores(self, preamble: NDArray[Any], tap: NDArray[Any], due: int) -> NDArray[np.float64]:
        """For each schedule from the due one on, in deviations."""
        certain = 3 * CLEAR * np.eye(SCHEDULES)
        if self._has_one_wave(preamble, due):
            self._unclear = 0
            return certain[0]
        marks = np.array([self._marks(tap, due + n) for n in range(SCHEDULES)])
        marks -= np.median(marks, axis=0)
        scores = np.max(marks / (1.48 * np.median(abs(marks), axis=0) + 1e-12), axis=1)
        self._unclear += 1
        # Searching all schedules is slow, so it is done ever more rarely while it finds nothing.
        if scores.max() <= 2 * CLEAR and self._unclear.bit_count() == 1:
            for step in np.argsort(-scores):
                if step and self._has_one_wave(preamble, due + step):
                    return certain[step]
        return scores

    def _has_one_wave(self, preamble: NDArray[Any], frame: int) -> bool:
        nomp = self._estimator.at(int(frame)).from_preamble
        if not isinstance(nomp, FocusedNomp):
            return False
        return bool(np.any(abs(nomp.find(preamble, most=1)[0]["gain"]) ** 2 > EXPLAINED))

    def _marks(self, tap: NDArray[np.complex128], frame: int) -> list[float]:
        """The highest peak, and how uneven the power is over v, over u, and over both."""
        x, y = self._estimator.at(frame).from_preamble.elements
        cells = abs(directional(tap, x, y, self._shape)) ** 2
        smooth = envelope_of(cells, 4)
        return [cells.max(), smooth.mean(axis=0).std(), smooth.mean(axis=1).std(), smooth.std()]
