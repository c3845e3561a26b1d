"""Where signals lie in a capture's band, and their symbol rates. Frequencies are cycles a sample.

A pulse's two band edges carry the same symbols. So the spectrum resembles itself one symbol rate
away, which gives that rate to a few parts in a million where the band's width gives it to a tenth.
"""

from functools import cached_property
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from .survey import piece_powers

LINES = 4096
LEAST_SEGMENTS = 16
LEAST_RISE = 1.6
"""Over the floor. The smoothed spectrum of noise alone stays under it."""
NARROWEST = 1 / 500
LEVEL_STEP = 2.5
"""From one height at which the spectrum is cut to the next."""
MOST_LOBES = 4
MOST_BANDS = 80
MOST_SYMBOLS = 1 << 16
"""So many symbols give a symbol rate within 8 ppm."""
LEAST_LIKENESS = 30
"""Over the median of all shifts. By chance the highest of 100,000 is near 20."""


class Band(NamedTuple):
    centre: float
    width: float


class Candidate(NamedTuple):
    likeness: float
    symbol_rate: float
    centre: float


def wrapped(frequency: float) -> float:
    return (frequency + 0.5) % 1 - 0.5


class CaptureSpectrum:
    """The spectrum of an excerpt's louder parts. `density` is from -1/2 on, over full scale."""

    def __init__(self, excerpt: NDArray[np.complex64]):
        self._excerpt, self._last_transform = excerpt, excerpt[:0]
        lines = int(np.clip(2 ** int(np.log2(len(excerpt) / LEAST_SEGMENTS + 1)), 16, LINES))
        powers = np.nan_to_num(piece_powers(excerpt[: len(excerpt) // lines * lines], lines))
        self.silent = not powers.any()
        # The second highest power, since a spike lies in one segment.
        ranked = np.sort(powers[powers > 0])[-2:][:1].tolist() or [1.0]
        self._rms = np.sqrt(ranked[0])
        low = min(powers.min(initial=ranked[0]), ranked[0])
        starts = lines * np.flatnonzero(powers >= low + 0.3 * (ranked[0] - low))
        self._loud = (starts[0], starts[-1] + lines) if len(starts) else (0, 0)
        taper = np.hanning(lines).astype(np.float32)
        total = np.full(lines, 1e-12)
        for start in starts:
            total += abs(fft.fft(self._tame(start, start + lines) * taper)) ** 2
        self._relative = fft.fftshift(total) / (max(len(starts), 1) * (taper @ taper))
        self.density = self._relative * self._rms**2
        # The median takes out tones and DC; the mean, most of what chance adds.
        self._without_lines = ndimage.median_filter(self._relative, 7, mode="wrap")
        self._scales = [self._smoothed(max(400 // (len(starts) + 1), 1) * k) for k in (1, 8)]
        self.floor = float(np.percentile(self._scales[0], 3))

    def _tame(self, start: int, stop: int) -> NDArray[np.complex64]:
        """At about unit power, with no blanks and no spikes."""
        with np.errstate(all="ignore"):
            parts = self._excerpt[start:stop].view(np.float32) / np.float32(self._rms)
        return np.clip(np.nan_to_num(parts, copy=False), -1e3, 1e3, out=parts).view(np.complex64)

    def _smoothed(self, lines: int) -> NDArray[np.float64]:
        size = min(lines, len(self._relative) // 8) | 1
        return abs(ndimage.uniform_filter1d(self._without_lines, size, mode="wrap"))

    @property
    def is_real(self) -> bool:
        """Whether I or Q has next to none of the power."""
        loud = self._tame(self._loud[0], min(self._loud[1], self._loud[0] + MOST_SYMBOLS))
        weaker, stronger = sorted([loud.real.var(), loud.imag.var()])
        return bool(weaker < 0.01 * stronger)

    def strongest_line(self) -> float | None:
        """The frequency of a tone that stands 15 dB over its neighbours."""
        line = int(self._relative.argmax())
        around = np.take(self._relative, range(line - 16, line + 17), mode="wrap")
        return line / len(self._relative) - 0.5 if around.max() > 30 * np.median(around) else None

    def power_at(self, band: Band) -> float:
        lines = len(self._relative)
        first = round((band.centre - band.width / 2 + 0.5) * lines)
        span = range(first, first + max(round(band.width * lines), 1))
        return float(np.take(self._without_lines, span, mode="wrap").sum())

    @cached_property
    def bands(self) -> list[Band]:
        """Whatever may be one signal. The spectrum is cut at many heights, which take turns: with
        no noise, the low cuts alone hold more sidelobes than can be measured."""
        cuts = []
        level = LEAST_RISE * self.floor
        while level < self._scales[0].max():
            cuts += [with_hulls(runs_of(smooth > level)) for smooth in reversed(self._scales)]
            level *= LEVEL_STEP
        found: list[Band] = []
        for band in filter(None, chain.from_iterable(zip_longest(*cuts))):
            near = (abs(b.centre - band.centre) + abs(b.width - band.width) for b in found)
            if len(found) < MOST_BANDS and min(near, default=1) > 0.25 * band.width:
                found.append(band)
        return found

    def main_band(self) -> Band | None:
        """The narrowest band that holds nearly as much power as any band."""
        powers = {band: self.power_at(band) for band in self.bands}
        strong = (band for band, power in powers.items() if power > 0.9 * max(powers.values()))
        return min(strong, key=lambda band: band.width, default=None)

    def candidates(self) -> list[Candidate]:
        """Signals that show a symbol rate, the clearest first."""
        found: list[Candidate] = []
        for one in sorted(
            map(self._measure, sorted(self.bands, key=lambda band: band.width)), reverse=True
        ):
            known = any(
                abs(one.symbol_rate / other.symbol_rate - 1) < 1e-3
                and abs(wrapped(one.centre - other.centre)) < 0.2 * one.symbol_rate
                for other in found
            )
            if one.likeness > LEAST_LIKENESS and not known:
                found.append(one)
        return found

    def _transform(self, most: int) -> NDArray[np.complex64]:
        """The FFT of up to `most` loud samples. It is kept, as bands of one width share it."""
        first, last = self._loud
        size = min(
            most, fft.next_fast_len(min(2 * (last - first), max(len(self._excerpt), 1 << 18)))
        )
        if len(self._last_transform) != size:
            self._last_transform = fft.fft(
                self._tame(first, min(first + size, last)), size, overwrite_x=True
            )
        return self._last_transform

    def _measure(self, band: Band) -> Candidate:
        transform = self._transform(1 << int(np.log2(MOST_SYMBOLS / band.width) + 0.5))
        size = len(transform)
        half = int(min(0.75 * band.width, 0.5) * size)
        places = round(band.centre * size) + np.arange(-half, half, dtype=np.int32)
        values = transform[places % size]
        # Each line counts by its phase alone, and by how much of it is signal.
        trust = np.sqrt(np.maximum(1 - self.floor / self._scales[0], 0), dtype=np.float32)
        lines = (places * (len(trust) / size) + len(trust) / 2).astype(np.int32) % len(trust)
        values *= trust[lines] / (abs(values) + 1e-20)
        length = fft.next_fast_len(2 * half + 1)
        lower, upper = (fft.fft(part, length) for part in (values[:half], values[half:]))
        alike = np.roll(abs(fft.ifft(upper * lower.conj())) ** 2, half)
        least = int(0.55 * band.width * size)
        alike = alike[least : int(min(1.3 * band.width, 0.73) * size)]
        if len(alike) < 3:
            return Candidate(0, band.width, band.centre)
        top = 1 + int(alike[1:-1].argmax())
        before, peak, after = np.sqrt(alike[top - 1 : top + 2])
        shift = np.clip((after - before) / (4 * peak - 2 * before - 2 * after + 1e-20), -0.5, 0.5)
        rate = float(least + top + shift) / size
        return Candidate(peak**2 / (np.median(alike) + 1e-20), rate, self._centre(band, rate))

    def _centre(self, band: Band, rate: float) -> float:
        """Where a band of this symbol rate holds most, counted in decibels."""
        lines = len(self._relative)
        width = max(round(1.2 * rate * lines), 1)
        held = ndimage.uniform_filter1d(np.log(self._scales[0] + 1e-12), width, mode="wrap")
        reach = int(0.4 * rate * lines)
        near = round((band.centre + 0.5) * lines) + np.arange(-reach, reach + 1)
        return wrapped(near[held[near % lines].argmax()] / lines - 0.5)


def runs_of(above: NDArray[Any]) -> list[Band]:
    """The stretches of a cyclic row of lines for which `above` holds."""
    lines, turn = len(above), int(above.argmin())
    edges = np.flatnonzero(np.diff(np.roll(above, -turn), prepend=False, append=False)) + turn
    return [
        Band(wrapped((first + last - 1) / (2 * lines) - 0.5), (last - first) / lines)
        for first, last in edges.reshape(-1, 2).tolist()
        if last - first > NARROWEST * lines
    ]


def with_hulls(runs: list[Band]) -> list[Band]:
    """The runs and, as echoes cut a band into lobes, the hulls of close runs; widest first."""
    bands = list(runs)
    for number, first in enumerate(runs):
        start, filled = first.centre - first.width / 2, first.width
        for last in (runs[number + 1 :] + runs[:number])[: MOST_LOBES - 1]:
            width = (last.centre + last.width / 2 - start) % 1
            if (filled := filled + last.width) < 0.6 * width:
                break
            bands.append(Band(wrapped(start + width / 2), width))
    return sorted(bands, key=lambda band: -band.width)
