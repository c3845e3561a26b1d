"""Our training sequence as an RF chain hears it, at any rate and carrier offset.

Repeated, the shaped sequence is a sum of harmonics of its period P:

    t[n] = exp(j 2 pi carrier n) sum_k T_k exp(j 2 pi k (n - lag) / P)

So any slot of one period holds all of it, wherever that slot begins, and a slot's harmonics are its
matched filter. No filter reaches across the instants at which the chains switch elements.
Times are in samples of the stream, and carriers in turns for each.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..modem.rates import BANDWIDTH, MOST_CARRIER, checked_offset, checked_radio_rate, same_rate
from ..modem.waveform import Waveform
from .finder import DEVIATIONS
from .motion import turned

LAGS = 4
"""For each symbol."""
CARRIERS = 3
"""From one harmonic to the next. Half a step's error costs 0.4 dB."""
FEWEST_KEPT = 4
"""Samples a symbol. A stream with twice as many or more is averaged down."""
DRIFTS = np.linspace(-1, 1, 9)
"""Symbols from one pilot to the next. A clock that is 100 ppm off gives 0.4 by default."""


class Match(NamedTuple):
    carrier: float
    """Beyond the nominal offset."""
    lag: float
    """A time at which the strongest ray brings the sequence's first symbol."""


class Slots(NamedTuple):
    starts: NDArray[np.int_]
    values: NDArray[np.complex64]
    """(slots, chains, samples): without the nominal offset, and averaged down."""

    def part(self, which: Any) -> "Slots":
        return Slots(self.starts[which], self.values[which])


class Scores(NamedTuple):
    scores: NDArray[np.float32]
    """(slots, drifts)"""
    powers: NDArray[np.float32]
    """Likewise: what matches the sequence, summed over the chains."""


class Training:
    """A slot's score is the power that matches the sequence, over what noise or data would give.
    It is 1 for those, and at most the sequence's length."""

    def __init__(self, waveform: Waveform, sample_rate: float, offset_hz: float = 0.0):
        symbol_rate, self.length = waveform.sample_rate, waveform.training.size
        is_shaped = not same_rate(symbol_rate, sample_rate)
        if is_shaped:
            checked_radio_rate(sample_rate, symbol_rate)
        self._offset = checked_offset(offset_hz, sample_rate, symbol_rate, False) / sample_rate
        self.per_symbol = sample_rate / symbol_rate
        self.period = self.length * self.per_symbol
        self.stride = max(int(self.per_symbol / FEWEST_KEPT), 1)
        """So many samples are averaged into one."""
        self.slot_length = round(self.period / self.stride) * self.stride
        self._times = np.arange(0, self.slot_length, self.stride) + (self.stride - 1) / 2
        self._mixer = turned(-self._offset * np.arange(self.slot_length))

        reach = math.ceil(BANDWIDTH * self.length / 2) - 1
        self._k = np.arange(-reach, reach + 1)
        if is_shaped:
            into_edge = (abs(self._k) / self.length - 0.5) / (BANDWIDTH - 1) + 0.5
            self._pulse = np.cos(np.pi / 2 * np.clip(into_edge, 0, 1))
        else:
            self._pulse = 1.0 * ((-self.length <= 2 * self._k) & (2 * self._k < self.length))
        transform = turned(-np.outer(self._times, self._k) / self.period) / len(self._times)
        self._filter = (transform * self._pulse).astype(np.complex64)
        self._spectrum = np.fft.fft(waveform.training)[self._k] / self.length
        self._lags = np.arange(LAGS * self.length) * self.per_symbol / LAGS
        self.drifts = DRIFTS * self.per_symbol
        self._to_lags, self._to_rough_lags, self._to_drifts = map(
            self._despreader, (self._lags, self._lags[::2], self.drifts)
        )
        # A Zadoff-Chu sequence that is one harmonic off looks like one that is a symbol late. So
        # the carriers within one harmonic find any, and only the band's edges tell which it is.
        steps = math.ceil(MOST_CARRIER * self.length * CARRIERS) if is_shaped else CARRIERS // 2
        self._carriers = np.arange(-steps, steps + 1) / (CARRIERS * self.period)
        near = slice(steps - CARRIERS // 2, steps + CARRIERS // 2 + 1)
        self._filters = self._filters_for(self._carriers)
        self._near_filters, self._tuned = self._filters[:, near].copy(), (0.0, self._filter)

    def slots(self, starts: NDArray[np.int_], heard: NDArray[np.complex64]) -> Slots:
        """`heard` is (slots, chains, slot_length)."""
        if self._offset:
            heard = heard * self._mixer * turned(-self._offset * starts)[:, None, None]
        if self.stride > 1:
            heard = heard.reshape(*heard.shape[:2], -1, self.stride).mean(axis=3)
        peak = float(abs(heard.view(np.float32)).max())  # single floats must hold its powers
        return Slots(starts, heard if 1e-9 < peak < 1e9 or not peak else heard / np.float32(peak))

    def evidence(self, slots: Slots) -> NDArray[np.float64]:
        """(slots, guesses), with enough guesses of carrier and lag for one to fit any of our
        signals. Where a guess's sum over n slots exceeds sqrt(n), it is no chance."""
        powers = self._powers(slots, self._near_filters, self._to_rough_lags)
        gram = abs(self._gram(slots)).astype(float)
        power = np.einsum("scc->s", gram) + 1e-30
        # Chains that hear the same data count as one.
        chains = np.maximum(power**2 / (np.sum(gram**2, axis=(1, 2)) + 1e-60), 1)
        scores = powers.reshape(len(powers), -1) * (self.length / power)[:, None]
        return (scores - 1) * (np.sqrt(chains) / DEVIATIONS)[:, None]

    def scores(self, slots: Slots, match: Match) -> Scores:
        """At the match's lag plus each of `drifts`."""
        harmonics = self._aligned(slots, match)
        taps = harmonics @ self._to_drifts
        powers, parts = (taps.real**2 + taps.imag**2).sum(axis=1), harmonics.view(np.float32)
        chance = np.einsum("sck,sck->s", parts, parts) / self.length + 1e-30
        return Scores(powers / chance[:, None], powers)

    def match(self, slots: Slots) -> Match:
        """Of the strongest ray, on a grid. For speed, each slot's chains first become one."""
        weights = np.linalg.eigh(self._gram(slots))[1][:, None, :, -1]
        one = Slots(slots.starts, weights.conj() @ slots.values)
        return self._best(one, self._carriers, self._filters, self._lags, self._to_lags)

    def refined(self, slots: Slots, match: Match) -> Match:
        """To 1/200 of a harmonic. It holds only if no slot has a switch of elements in it."""
        for reach in 0.5, 0.05:
            steps = np.linspace(-reach, reach, 21)
            carriers = match.carrier + steps / self.period
            lags = match.lag + 1.5 * steps * self.per_symbol
            filters = self._filters_for(carriers)
            match = self._best(slots, carriers, filters, lags, self._despreader(lags))
        return match

    def taps(self, slots: Slots, match: Match) -> NDArray[np.complex64]:
        """(slots, chains, length): each element's gain at the lag, and at each symbol after it."""
        return self._aligned(slots, match) @ self._to_lags[:, ::LAGS]

    def symbols(self, slots: Slots, match: Match, delay: int) -> NDArray[np.complex64]:
        """(slots, length, chains): as if heard at one sample a symbol with no carrier offset, and
        the strongest ray so many symbols late."""
        harmonics = (
            self._aligned(slots, match) * turned(-match.carrier * slots.starts)[:, None, None]
        )
        turns = np.outer(np.arange(self.length) - delay, self._k) / self.length
        return turned(turns) @ harmonics.swapaxes(1, 2)

    def wave(self, times: NDArray[Any], match: Match) -> NDArray[np.complex64]:
        """t at those times, with a mean power of 1."""
        harmonics = turned((times[..., None] - match.lag) * self._k / self.period)
        return (
            harmonics @ (self._spectrum * self._pulse).astype("c8") * turned(match.carrier * times)
        )

    def onset_odds(
        self, slots: Slots, match: Match, power: float, onsets: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """How well the slots fit a sequence that is there from each of those times on. An onset
        that is a period off loses about 1. `power` is a full slot's, as `scores` gives it."""
        times = slots.starts[:, None] + self._times
        wave = self.wave(times, match)[:, ::-1]
        sums = np.cumsum(slots.values[..., ::-1] * wave[:, None].conj(), axis=2)
        weights = np.cumsum(abs(wave) ** 2, axis=1) + 1e-3
        # Each sample that counts must bring half of what it should.
        gains = np.sum(sums.real**2 + sums.imag**2, axis=1) / weights - power / 2 * weights
        later = np.cumsum(gains[::-1, -1])[::-1] - gains[:, -1]
        odds = (gains + later[:, None])[:, ::-1].ravel() / (power / 2 * len(self._times))
        return np.interp(onsets, times.ravel(), odds)

    def switch(self, slots: Slots, match: Match, count: int) -> tuple[float, int]:
        """The time at which the first of `count` slots begins, if the chains switch elements after
        each period. The given slots were cut anywhere, with no gap. A measure of the fit comes
        first."""
        wave = self.wave(slots.starts[:, None] + self._times, match)
        products = (slots.values * wave[:, None].conj()).swapaxes(0, 1).reshape(-1, wave.size)
        sums = np.cumsum(np.pad(products, ((0, 0), (1, 0))), axis=1, dtype=complex)
        length = len(self._times)
        powers = np.sum(abs(sums[:, length:] - sums[:, :-length]) ** 2, axis=0)
        # From nearby, one slot's elements may hear far more than another's, so shares count.
        energy = np.sum(abs(slots.values) ** 2, axis=1, dtype=float).ravel()
        powers /= np.convolve(energy, np.ones(length), "valid") + 1e-300
        firsts = np.rint(np.arange(count) * self.period / self.stride).astype(int)
        totals = powers[np.arange(len(powers) - firsts[-1])[:, None] + firsts].sum(axis=1)
        return float(totals.max()), int(slots.starts[0] + self.stride * totals.argmax())

    def _aligned(self, slots: Slots, match: Match) -> NDArray[np.complex64]:
        """(slots, chains, harmonics): behind the matched filter, with the match's lag taken out."""
        if match.carrier != self._tuned[0]:
            self._tuned = match.carrier, self._filters_for(np.array([match.carrier]))[:, 0]
        turn = turned(np.outer((match.lag - slots.starts) / self.period, self._k))
        return self._harmonics(slots, self._tuned[1]) * turn[:, None]

    def _gram(self, slots: Slots) -> NDArray[np.complex64]:
        heard = self._harmonics(slots, self._filter)
        return heard @ heard.conj().swapaxes(1, 2)

    def _filters_for(self, carriers: NDArray[np.float64]) -> NDArray[np.complex64]:
        """(samples, carriers, harmonics)"""
        return turned(-np.outer(self._times, carriers))[..., None] * self._filter[:, None]

    def _despreader(self, lags: NDArray[np.float64]) -> NDArray[np.complex64]:
        return self._spectrum.conj().astype("c8")[:, None] * turned(
            np.outer(self._k, lags) / self.period
        )

    def _harmonics(self, slots: Slots, filters: NDArray[np.complex64]) -> NDArray[np.complex64]:
        count, chains, samples = slots.values.shape
        product = slots.values.reshape(-1, samples) @ filters.reshape(samples, -1)
        return product.reshape(count, chains, *filters.shape[1:])

    def _powers(self, slots: Slots, filters: Any, despreader: Any) -> NDArray[np.float32]:
        """(slots, carriers, lags)"""
        harmonics = self._harmonics(slots, filters)
        harmonics *= turned(-self._k * (slots.starts[:, None] / self.period))[:, None, None]
        taps = harmonics.reshape(-1, len(self._k)) @ despreader
        return (taps.real**2 + taps.imag**2).reshape(*harmonics.shape[:3], -1).sum(axis=1)

    def _best(self, slots: Slots, carriers: Any, filters: Any, lags: Any, despreader: Any) -> Match:
        powers = self._powers(slots, filters, despreader).sum(axis=0)
        carrier, lag = np.unravel_index(powers.argmax(), powers.shape)
        return Match(float(carriers[carrier]), float(lags[lag]))
