"""Finds our frames in a bare stream, and steers by their preambles and calibration pilots.

Until it knows the timing, the chains step on freely through a sweep of blind.py, one period of the
training sequence on each element. The sequence's onset tells when the preamble will end, and the
beam is ready by then. From there on it listens only where a pilot or the next preamble is due.
As in blind.py, the direction comes from products with chain 0, from which the carrier drops out.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import require_range
from ..modem.waveform import Waveform
from .blind import BlindTracker, Sweep, sweep_of
from .course import Course
from .geometry import SCHEDULES
from .listener import Listening
from .surface import Surface
from .training import Match, Slots, Training
from .waves import from_centre

FEWEST_SLOTS = 8
"""Of a preamble. Four make sure of it, and the others leave time to see its end coming."""
EARLY = 3.0
"""Symbols. The surface absorbs so much less at each end, as its timing may be that far off."""
LIKELY = 0.6
"""Of what makes a preamble sure: enough to listen until it would end."""
DUE_ODDS = 0.5
"""In favour of a frame that follows the last with no gap, on the scale of `onset_odds`."""
MOST_MISSES = 2
"""Pilots in a row. Noise may hide so many; one more ends the frame."""
PILOT_SHARE = 0.3
"""Of the preamble's score above chance: a pilot with less is missing."""
GOES_ON = 0.6
"""Of a pilot's score: if the slot after it has more, it is the start of a preamble."""
FOLLOW_S = 2e-3
FEWEST_PRODUCTS, LEAST_SNR = 7, 100
"""Before the beam moves, pilots are gathered for so long, and until their products are so many and
have that SNR together. With less, a wrong direction often fits them."""
LEAST_COHERENCE = 0.6
"""Of the pilots' products with the followed wave."""


class Frame(NamedTuple):
    start: float
    """When the strongest ray brought it."""
    match: Match
    score: float
    block: int = 0
    """The one whose pilot is awaited."""
    misses: int = 0


class PreambleTracker(BlindTracker):
    """It absorbs where a preamble or a pilot is due, and while it waits for a user. If one is
    missing it keeps its beam for a while, and only the chains' elements listen."""

    def __init__(
        self, scenario: Surface, sample_rate: float, waveform: Waveform, offset_hz: float = 0.0
    ):
        reason = "the surface must find the preamble before it ends"
        require_range("preamble_slots", waveform.preamble_slots, FEWEST_SLOTS, math.inf, reason)
        super().__init__(scenario, sample_rate)
        self._waveform, self._training = waveform, Training(waveform, sample_rate, offset_hz)
        self._slot_length = self._training.slot_length
        self._prefix = (
            waveform.core.reflect_start(0) - waveform.preamble_slots * waveform.training.size
        )
        self._kept = waveform.preamble_slots + 4
        self._search_slots = waveform.preamble_slots - FEWEST_SLOTS * 3 // 4
        self.longest = self._kept * self._slot_length
        self._searching_share = self.reflected_share
        self._frame: Frame | None = None
        self._absorbs: list[tuple[int, int]] = []
        self._beam_ends = self._slots = 0
        self._held: tuple[Slots, NDArray[Any]] | None = None
        """The latest slots of the search, and their evidence."""
        self._pilots: list[tuple[float, int, NDArray[np.complex128]]] = []
        """Each one's seconds, slot and products."""
        self._weights, self._pilots_needed = np.zeros(0), 0
        self._followed_s, self._due, self._awaits_pilot = 0.0, -math.inf, False
        self._wait(0)

    def absorbing(self, start: int, end: int) -> list[tuple[int, int]]:
        return [(first, last) for first, last in self._absorbs if first < end and last > start]

    def hear(self, heard: NDArray[np.complex64]) -> bool:
        starts = self.listening.start + self._slot_length * np.arange(len(heard))
        slots, frame, share = self._training.slots(starts, heard), self._frame, self.reflected_share
        self._slots += len(heard)
        self.switches_at_once = False
        if frame and self._awaits_pilot:
            if (moved := self._hear_pilot(slots, frame)) is not None:
                return moved or share != self.reflected_share
            self._advance(frame._replace(misses=frame.misses + 1))
        self._hear_search(slots)
        return self.switches_at_once or share != self.reflected_share

    def _hear_search(self, slots: Slots) -> None:
        training, now = self._training, self.listening.end
        evidence = training.evidence(slots)
        if self._held:
            (starts, values), earlier = self._held
            slots = Slots(np.append(starts, slots.starts), np.concatenate([values, slots.values]))
            kept = slice(-self._kept, None)
            slots, evidence = slots.part(kept), np.concatenate([earlier, evidence])[kept]
        self._held = slots, evidence
        first, sureness = preamble_start(evidence)
        if sureness < LIKELY:
            return self._wait(now)
        within = slots.part(slice(min(first + 1, len(evidence) - 1), None))
        match = training.match(within)
        scores, powers = training.scores(within, match)
        start = self._start_of(slots, match, float(powers.mean(axis=0).max()))
        left = (end := self._absorbed(start, 0)[1]) - now
        if left >= self._slot_length:
            count = min(left // self._slot_length, self._kept)
            self._search(end - count * self._slot_length, count)
        elif sureness >= 1 and left > -2 * self._slot_length:
            self._steer(slots.part(slots.starts >= start), match)
            self._absorbs = [(now, max(end, now + 1))]
            self._expect(Frame(start, match, float(scores.mean(axis=0).max())))
        else:
            self._wait(now)

    def _start_of(self, slots: Slots, match: Match, power: float) -> float:
        """The lag gives it to within whole periods, and the onset tells which."""
        training = self._training
        start = match.lag - (self._prefix + 0.5) * training.per_symbol
        first, last = (np.array([slots.starts[0], self.listening.end]) - start) / training.period
        starts = start + np.arange(math.floor(first + 0.5), last) * training.period
        is_due = abs(starts - self._due) < training.period / 2
        odds = training.onset_odds(slots, match, power, starts) + DUE_ODDS * is_due
        return float(starts[odds.argmax()])

    def _steer(self, preamble: Slots, match: Match) -> None:
        count, sweep = len(preamble.starts), self._sweep()
        rows = np.arange(self._slots - count, self._slots) % len(sweep.x)
        places = sweep.places[rows]
        places[..., 0] = np.arange(count)[:, None] - (count - 1) / 2
        taps = self._training.taps(preamble, match).astype(complex)
        self._weights, noise = tap_weights(np.mean(abs(taps) ** 2, axis=(0, 1)))
        products = self._products(taps).ravel()
        self._pilots_needed = math.ceil(
            max(FEWEST_PRODUCTS, LEAST_SNR * noise) / (taps.shape[1] - 1)
        )
        self._followed_s = (preamble.starts.mean() + self._slot_length / 2) / self._rate
        heard = Sweep(sweep.x[rows], sweep.y[rows], places)
        self._locate(products, noise, heard, slice(None), self._followed_s)
        self._sweeps += 1
        self._pilots, self.switches_at_once = [], True

    def _products(self, taps: NDArray[Any]) -> NDArray[np.complex128]:
        """(slots, chains - 1): of each chain with chain 0, summed over the taps."""
        return (taps[:, 1:] * taps[:, :1].conj()) @ self._weights

    def _hear_pilot(self, slots: Slots, frame: Frame) -> bool | None:
        """Whether the beam has moved; None if the pilot is missing. The slots before and after the
        pilot's show if a new frame begins in its place."""
        training = self._training
        _, scores, after = training.scores(slots, frame.match).scores
        best = scores.argmax()
        is_faint = scores[best] - 1 < PILOT_SHARE * (frame.score - 1)
        if is_faint or after[best] > GOES_ON * scores[best]:
            return None
        drift = training.drifts[best]
        seconds = (slots.starts[1] + self._slot_length / 2) / self._rate
        match = frame.match._replace(lag=frame.match.lag + drift)
        _, products, _ = self._products(training.taps(slots, match))
        self._pilots.append((seconds, self._slots - 2, products))
        self._absorbs = []
        self._expect(Frame(frame.start + drift, match, frame.score, frame.block))
        is_due = seconds > self._followed_s + FOLLOW_S
        return is_due and len(self._pilots) >= self._pilots_needed and self._follow()

    def _follow(self) -> bool:
        """Turns the course by the phases that its wave leaves in the pilots' products."""
        seconds, slots, products = map(np.array, zip(*self._pilots, strict=True))
        self._pilots, self._followed_s = [], seconds[-1]
        if not isinstance(course := self._known, Course):
            return False
        sweep = self._sweep()
        rows = slots % len(sweep.x)
        x, y = from_centre(self._surface, sweep.x[rows], sweep.y[rows])
        u, v = (cosine[:, None] for cosine in course.direction_at(seconds))
        turns = x * u + y * v - course.curvature / 2 * (x**2 + y**2 - (x * u + y * v) ** 2)
        rest = (products * np.exp(-2j * np.pi * (turns[:, 1:] - turns[:, :1]))).ravel()
        baselines = 2 * np.pi * np.stack([(c[:, 1:] - c[:, :1]).ravel() for c in (x, y)], axis=1)
        if (found := shift_of(rest, baselines)) is None:
            return False
        shift, variance = found
        u, v = np.add(course.direction_at(seconds.mean()), shift)
        seen = Seen(u, v, course.curvature)
        self._known = Course.after(course, seconds.mean(), seen, variance, self._surface)
        return True

    def _advance(self, frame: Frame) -> None:
        """To the next pilot. The frame is over if it has none left, or has lost too many."""
        lag = frame.match.lag + self._waveform.core.block_period() * self._training.per_symbol
        frame = frame._replace(match=frame.match._replace(lag=lag), block=frame.block + 1)
        is_over = frame.block == self._waveform.blocks_per_frame or frame.misses > MOST_MISSES
        self._frame = None if is_over else frame

    def _expect(self, frame: Frame) -> None:
        """After a preamble or a pilot: it listens again only where the next of them is due."""
        length = self._waveform.frame_length * self._training.per_symbol
        self._due, self._beam_ends = frame.start + length, round(frame.start + 2 * length)
        self._held, self.reflected_share = None, 1.0
        self._advance(frame)
        if self._frame:
            return self._await_pilot(self._frame)
        self._absorbs.append(span := self._absorbed(self._due, 0))
        count = self._waveform.preamble_slots + 2
        return self._listen(span[1] - count * self._slot_length, count)

    def _await_pilot(self, frame: Frame) -> None:
        self._absorbs.append(span := self._absorbed(frame.start, frame.block))
        self._listen(span[1] - 2 * self._slot_length, 3)
        self._awaits_pilot = True

    def _wait(self, now: int) -> None:
        """Searches on, but not past a pilot that may yet come."""
        slots = self._search_slots
        if frame := self._frame:
            slots = (self._absorbed(frame.start, frame.block)[1] - now) // self._slot_length - 2
            if slots == 0:
                return self._await_pilot(frame)
            if slots < 0:
                self._advance(frame)
                return self._wait(now)
        return self._search(now, min(slots, self._search_slots))

    def _absorbed(self, start: float, block: int) -> tuple[int, int]:
        """The span before that block, in a frame with that start."""
        core, per_symbol = self._waveform.core, self._training.per_symbol
        first, last = core.segment_start(block) + EARLY, core.reflect_start(block) - EARLY
        return round(start + first * per_symbol), round(start + last * per_symbol)

    def _search(self, start: int, slots: int) -> None:
        now = self.listening.end if self._slots else 0
        self._listen(start, slots)
        self._absorbs = [(max(now, self._beam_ends), self.listening.end)]
        self.reflected_share = self._searching_share

    def _listen(self, start: int, slots: int) -> None:
        sweep = self._sweep()
        rows = np.arange(self._slots, self._slots + slots) % len(sweep.x)
        start = max(start, self.listening.end) if self._slots else start
        self._awaits_pilot = False
        self.listening = Listening(start, self._slot_length, sweep.x[rows], sweep.y[rows])

    def _sweep(self) -> Sweep:
        return sweep_of(self._surface, self._sweeps % SCHEDULES)


class Seen(NamedTuple):
    u: float
    v: float
    curvature: float


def preamble_start(evidence: NDArray[Any]) -> tuple[int, float]:
    """The first of the last slots that hold the sequence, and their share of what makes a preamble
    sure. That takes four slots at least, since a pilot fills two."""
    counts = np.arange(len(evidence), 0, -1)[:, None]
    sureness = np.cumsum(np.minimum(evidence, 0.5)[::-1], axis=0)[::-1] / np.sqrt(counts)
    return int(sureness.max(axis=1).argmax()), float(sureness.max())


def tap_weights(levels: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """From the taps' mean powers: the weights whose sum of products has the best SNR and a size of
    about 1, and that sum's noise."""
    noise = max(np.quantile(levels, 0.25), 1e-3 * levels.max())
    signal = np.maximum(levels - noise, 0)
    variances = noise * (2 * signal + noise)
    weights = signal / variances / np.sum(signal**2 / variances)
    return weights, float(weights**2 @ variances)


def shift_of(products: NDArray[Any], baselines: NDArray[Any]) -> tuple[Any, float] | None:
    """The (u, v) that explains the products' phases, `baselines` @ (u, v), and its variance. It is
    sought within about a beam. None if no shift there explains them."""
    reach = np.pi / abs(baselines).max()
    grid = reach * (np.indices((7, 7)).reshape(2, -1) / 3 - 1)
    shift = grid[:, (products @ np.exp(-1j * baselines @ grid)).real.argmax()]
    rest = products * np.exp(-1j * baselines @ shift)
    shift = shift + np.linalg.lstsq(baselines, np.angle(rest), rcond=None)[0]
    rest = products * np.exp(-1j * baselines @ shift)
    if not rest.real.sum() > LEAST_COHERENCE * abs(rest).sum():
        return None
    # Chain 0's noise is in every product, so they count as half as many.
    scatter = np.sum(np.angle(rest) ** 2) / (len(rest) - 2)
    return shift, max(4 * scatter / np.sum(baselines**2), 1e-12)
