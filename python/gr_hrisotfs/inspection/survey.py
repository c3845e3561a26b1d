"""One pass over a capture of any length, in fixed memory: its level, and a stretch to study."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..files.metadata import AirFormat
from ..files.samples import Samples

PIECE = 1 << 12
CHUNK = 1 << 16
LEAST_EXCERPT, MOST_EXCERPT = 1 << 20, 1 << 23
MOST_ROWS = 2048


class Series:
    """Rows of numbers. Beyond MOST_ROWS, neighbours are merged into their mean."""

    def __init__(self, width: int):
        self._sums = np.zeros((MOST_ROWS, width))
        self._counts = np.zeros((MOST_ROWS, width))
        self._added, self._per_row = 0, 1

    def add(self, row: Sequence[float]) -> None:
        """A number that is not finite is left out of its mean."""
        if self._added == MOST_ROWS * self._per_row:
            self._per_row *= 2
            for table in self._sums, self._counts:
                table[: MOST_ROWS // 2] = table[::2] + table[1::2]
                table[MOST_ROWS // 2 :] = 0
        known = np.isfinite(row)
        self._sums[self._added // self._per_row] += np.where(known, row, 0)
        self._counts[self._added // self._per_row] += known
        self._added += 1

    def columns(self) -> NDArray[np.float64]:
        used = -(-self._added // self._per_row)
        with np.errstate(invalid="ignore"):
            return (self._sums[:used] / self._counts[:used]).T

    def means(self) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            return self._sums.sum(0) / self._counts.sum(0)


def piece_powers(samples: NDArray[np.complex64], piece: int = PIECE) -> NDArray[np.float64]:
    """Of each whole or partial piece, without its DC. It is NaN where a sample is not finite."""
    powers = np.empty(-(-len(samples) // piece))
    with np.errstate(all="ignore"):
        for number in range(len(powers)):
            wide = samples[number * piece :][:piece].astype(complex)
            wide -= wide.mean()
            powers[number] = np.square(wide.view(float)).sum() / len(wide)
    return np.where(np.isfinite(powers), powers, np.nan)


class Excerpt:
    """Keeps the loudest stretch of a stream, long enough for some blocks at 25 samples a symbol."""

    def __init__(self, air: AirFormat):
        wanted = air.waveform.core.block_period() * max(64, 3 * air.samples_per_symbol)
        chunks = int(np.clip(wanted, LEAST_EXCERPT, MOST_EXCERPT)) // CHUNK
        self._recent: deque[tuple[NDArray[np.complex64], float]] = deque(maxlen=chunks)
        self._best: list[NDArray[np.complex64]] = []
        self._best_score, self._rising = -np.inf, False
        self._chunk, self._held = np.empty(CHUNK, np.complex64), 0

    def add(self, samples: NDArray[np.complex64]) -> None:
        while len(samples):
            count = min(len(samples), CHUNK - self._held)
            self._chunk[self._held : self._held + count] = samples[:count]
            self._held, samples = self._held + count, samples[count:]
            if self._held == CHUNK:
                self._close_chunk()

    def _close_chunk(self) -> None:
        chunk = self._chunk[: self._held]
        self._chunk, self._held = np.empty(CHUNK, np.complex64), 0
        # In logarithms, a spike counts for less than a burst.
        powers = np.nan_to_num(piece_powers(chunk[::4], PIECE // 4)) + 1e-80
        filling = len(self._recent) < (self._recent.maxlen or 0)
        self._recent.append((chunk, float(np.log(powers).mean())))
        score = sum(level for _, level in self._recent)
        # One more chunk follows a rise, lest the end of a burst be cut off.
        rising, was_rising = score > self._best_score + 0.1, self._rising
        if filling or rising or (was_rising and score > self._best_score - 0.1):
            self._best, self._best_score = [chunk for chunk, _ in self._recent], score
        self._rising = rising or filling

    def take(self) -> NDArray[np.complex64]:
        """At the end of the stream; it lets go of what it held."""
        if self._held:
            self._close_chunk()
        self._recent.clear()
        best, self._best = self._best, []
        return np.concatenate([np.empty(0, np.complex64), *best])


class Levels:
    """For each piece: its first sample, its power, its share of clipped parts, and 1 for a gap."""

    def __init__(self) -> None:
        self.series = Series(4)
        self.samples = 0

    def add(self, samples: NDArray[np.complex64]) -> None:
        for number, power in enumerate(piece_powers(samples)):
            piece = samples[number * PIECE :][:PIECE]
            clipped = _core.clipped_parts(piece) / (2 * len(piece))
            self.series.add((self.samples, power, clipped, float(not power > 0)))
            self.samples += len(piece)

    @property
    def clipped(self) -> float:
        return float(np.nan_to_num(self.series.means()[2]))

    @property
    def gaps(self) -> float:
        """The share of the pieces that are constant, or hold a sample that is not finite."""
        return float(np.nan_to_num(self.series.means()[3]))


def scan(samples: Samples, *takers: Callable[[NDArray[np.complex64]], object]) -> None:
    """Gives all that is left of a recording to each of the `takers`, a chunk at a time."""
    chunk: NDArray[Any] = np.empty(CHUNK, np.complex64)
    held, ended = 0, False
    while not ended:
        count = samples.read(chunk[held:])
        held, ended = held + (count or 0), count is None
        if held == CHUNK or (ended and held):
            for take in takers:
                take(chunk[:held])
            held = 0
