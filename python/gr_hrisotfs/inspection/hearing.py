"""The receiver's own chain on a capture, with every block's outcome kept for a report."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray
from scipy import fft

from ..blocks.files import FileBlock, Source
from ..blocks.radio import connect_front_end, search_range_hz
from ..files.metadata import AirFormat
from ..flowgraphs.running import run_to_end
from ..modem.grid import dd_to_time
from ..modem.pulse import SAMPLES_PER_SYMBOL
from ..modem.receiver import Receiver
from ..modem.waveform import Waveform
from .outcomes import Outcome, Outcomes
from .survey import Series

SYNC = pmt.intern("sync")
MAP_REACH = 24
"""Symbols on each side of the receiver's window."""
MOST_SPACINGS = 1000
LEAST_DETECTED_DB = 3
HIGHEST_SNR_DB = 33
"""The receiver's own distortion may show above it."""


class Frame(NamedTuple):
    report: dict[str, Any]
    """The synchroniser's."""
    blocks: NDArray[np.complex64]


@dataclass(frozen=True)
class Settings:
    """All that `rx` can be told."""

    air: AirFormat
    max_doppler_hz: float | None = None
    max_carrier_hz: float | None = None


class FrameSink(FileBlock):
    """Gives each of the Synchronizer's frames to `take`."""

    def __init__(self, waveform: Waveform, take: Callable[[Frame], object]):
        super().__init__("frame_sink", [(np.complex64, 1)], [])
        self._waveform, self._take = waveform, take
        self._report: dict[str, Any] = {}
        self._samples: NDArray[np.complex64] = np.empty(0, np.complex64)
        self._held = 0

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        if self._held == len(self._samples):
            self._report = pmt.to_python(self.get_tags_in_window(0, 0, 1, SYNC)[0].value)
            length = self._waveform.core.segment_start(self._report["blocks"])
            self._samples, self._held = np.empty(length, np.complex64), 0
        piece = inputs[0][: len(self._samples) - self._held]
        self._samples[self._held : self._held + len(piece)] = piece
        self._held += len(piece)
        self.consume(0, len(piece))
        if self._held == len(self._samples):
            self._take(Frame(self._report, self._waveform.split_frame(self._samples)))
        return 0


def find_frames(
    source: Source,
    settings: Settings,
    take: Callable[[Frame], object],
    tick: Callable[[], object] = lambda: None,
) -> int:
    """Returns how often the signal was found anew."""
    air, graph = settings.air, gr.top_block("hrisotfs_inspect")
    tuning = air.radio_rate, air.offset_hz, settings.max_carrier_hz
    synchronizer = connect_front_end(graph, source, air.waveform, *tuning)
    graph.connect(synchronizer, sink := FrameSink(air.waveform, take))
    run_to_end(graph, [source, synchronizer, sink], tick)
    return synchronizer.totals().locks


class Example(NamedTuple):
    """One block, for the map and the constellation."""

    rank: tuple[bool, float]
    samples: NDArray[np.complex64]
    modulation: str
    symbols: NDArray[np.complex64]


class Means(NamedTuple):
    """The columns of a Hearing's series. `valid` is 1 for a block with a valid packet."""

    time_s: float
    carrier_offset_hz: float
    clock_offset_ppm: float
    field_snr_db: float
    snr_db: float
    linewidth_hz: float
    valid: float


class Hearing:
    """Decodes frames. Its `series` has a row for each block."""

    def __init__(self, settings: Settings):
        self.settings = settings
        self._doppler_hz = search_range_hz(settings.air.waveform, settings.max_doppler_hz)
        self.outcomes = Outcomes(settings.air, self._doppler_hz)
        self.choices: Counter[str] = Counter()
        """With ldpc, the modulations and rates of the valid packets."""
        self.series = Series(len(Means._fields))
        self.blocks = self.packets = self.with_channel = self.longest_run = self.locks = 0
        self._frames = 0
        self.report: dict[str, Any] = {}
        """The synchroniser's, of the longest run."""
        self.example: Example | None = None
        self._spacings: Counter[int] = Counter()
        self._last_field: float | None = None

    def add(self, frame: Frame) -> None:
        report, waveform = frame.report, self.settings.air.waveform
        first = report["position"] / SAMPLES_PER_SYMBOL
        period = waveform.core.block_period()
        offsets = report["carrier_offset_hz"], report["clock_offset_ppm"]
        notes = [
            ((first + block * period) / waveform.sample_rate, *offsets, report["snr_db"])
            for block in range(len(frame.blocks))
        ]
        self._count(self.outcomes.add(frame.blocks, notes))
        self.blocks += len(frame.blocks)
        self._frames += 1
        if len(frame.blocks) >= self.longest_run:
            self.longest_run, self.report = len(frame.blocks), report
        if self._last_field is not None and len(self._spacings) < MOST_SPACINGS:
            self._spacings[round(first - self._last_field)] += 1
        self._last_field = first + (len(frame.blocks) - 1) * period

    def finish(self) -> None:
        """After the last frame."""
        self._count(self.outcomes.finish())

    def _count(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            valid, snr_db = outcome.valid, outcome.snr_db
            self.packets += valid
            if valid and outcome.code_rate:
                self.choices[f"{outcome.modulation} {outcome.code_rate}"] += 1
            if (block := outcome.block) is None:
                continue
            self.series.add((*block.note, snr_db, outcome.linewidth_hz, valid))
            self.with_channel += bool(np.isfinite(snr_db))
            if self.example is None or (valid, snr_db) > self.example.rank:
                kept = block.samples.copy(), outcome.modulation, block.symbols.copy()
                self.example = Example((valid, snr_db), *kept)

    @property
    def has_headers(self) -> bool:
        """Whether most blocks begin with the header of ldpc."""
        return self.outcomes.headers > self.blocks / 2

    @property
    def means(self) -> Means:
        return Means(*self.series.means())

    @property
    def shortfall_db(self) -> float:
        """Of the detector's SNR, from that of the fields. It is infinite with no channel."""
        if self.with_channel <= self.blocks / 2:
            return np.inf
        return min(self.means.field_snr_db, HIGHEST_SNR_DB) - self.means.snr_db

    def lone_spacing(self) -> int | None:
        """The symbols from field to field, if those come regularly but seldom in a run."""
        if self.blocks > 2 * self._frames or not self._spacings:
            return None
        spacing = self._spacings.most_common(1)[0][0]
        reach = len(self.settings.air.waveform.sync_sequence) + 10  # a field may be a period off
        count = sum(n for other, n in self._spacings.items() if abs(other - spacing) < reach)
        return spacing if count >= max(2, 0.4 * self._spacings.total()) else None

    @property
    def is_ours(self) -> bool:
        """A field may be chance, and so may a pair of them, with up to three blocks between."""
        whole = min(self.settings.air.waveform.blocks_per_frame - 0.5, 5)
        in_runs = self.longest_run > 1 and self.blocks > max(whole * self._frames, 5)
        decoded = self.with_channel > self.blocks / 2 and self.means.snr_db > LEAST_DETECTED_DB
        return bool(self.packets or self.has_headers or in_runs or decoded or self.lone_spacing())

    def delay_doppler(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Delays, Dopplers in hertz, and the power at each over the highest: the example against
        what it was decoded to, or against the pilots if no channel was found."""
        assert self.example
        waveform = self.settings.air.waveform
        sent = dd_to_time(waveform.pilots)
        if np.isfinite(self.example.rank[1]):
            waveform = replace(waveform, modulation=self.example.modulation)
            decided = Receiver(waveform, "ep", self._doppler_hz).decode(self.example.samples)
            sent = waveform.modulate(decided.bits)[0] if len(decided.paths[0]) else sent
        reach = min(MAP_REACH, (waveform.delay_bins - waveform.max_delay - 1) // 2)
        delays = np.arange(-reach, waveform.max_delay + reach + 1)
        steps = np.arange(
            -2 * min(waveform.doppler_bins, 32), 2 * min(waveform.doppler_bins, 32) + 1
        )
        heard = self.example.samples / (abs(self.example.samples).max() or 1)
        power = np.array(
            [
                abs(fft.fft(heard * np.roll(sent, d).conj(), 4 * len(sent))[steps]) ** 2
                for d in delays
            ]
        )
        return delays, steps * waveform.doppler_bin_hz / 4, power / (power.max() or 1)
