"""The receiver's own chain on a capture, with every block's outcome kept for a report."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr
from numpy.typing import NDArray
from scipy import fft

from ..blocks.files import BUFFER_ITEMS, FileBlock, Reader, Source, array_reader
from ..blocks.frame_block import FRAME_START
from ..blocks.radio import connect_back_end, connect_front_end, search_range_hz
from ..files.metadata import AirFormat
from ..flowgraphs.running import run_to_end
from ..flowgraphs.skew import deskewed
from ..modem.grid import dd_to_time
from ..modem.pulse import SAMPLES_PER_SYMBOL
from ..modem.receiver import Decoded, Receiver
from ..modem.waveform import Waveform
from .survey import Series

SYNC = pmt.intern("sync")
FRAME_FIGURES = "carrier_offset_hz", "clock_offset_ppm", "snr_db", "field_evidence"
LEAST_EVIDENCE, LEAST_EVIDENCE_WITH_CHANNEL = 14, 7
"""Of the fields, in nats. In `benchmarks/foreign_signals.py evidence`, 400 foreign signals reach 9
at most, and 4 of them show a channel. Over echoes at -3 dB, our signal shows a channel and has 10
or more."""
MAP_REACH = 24
"""Symbols on each side of the receiver's window."""
MOST_SPACINGS = 1000
LEAST_DETECTED_DB = 3
HIGHEST_SNR_DB = 33
"""Above this SNR, the receiver's own distortion may show."""


class Frame(NamedTuple):
    report: dict[str, Any]
    """The synchroniser's report on the frame."""
    blocks: NDArray[np.complex64]


@dataclass(frozen=True)
class Settings:
    """All that `rx` can be told."""

    air: AirFormat
    max_doppler_hz: float | None = None
    max_carrier_hz: float | None = None
    iq_skew: int = 0
    """The samples by which Q lags I."""


class FrameTap(FileBlock):
    """Passes the Synchronizer's frames on, and gives each to `take` before its end has passed."""

    def __init__(self, waveform: Waveform, take: Callable[[Frame], object]):
        super().__init__("frame_tap", [(np.complex64, 1)], [(np.complex64, 1)])
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self.set_min_output_buffer(0, BUFFER_ITEMS)
        self._waveform, self._take = waveform, take
        self._report: dict[str, Any] = {}
        self._samples: NDArray[np.complex64] = np.empty(0, np.complex64)
        self._held = 0

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        if self._held == len(self._samples):
            self._report = pmt.to_python(self.get_tags_in_window(0, 0, 1, SYNC)[0].value)
            length = self._waveform.core.segment_start(self._report["blocks"])
            self._samples, self._held = np.empty(length, np.complex64), 0
        count = min(len(inputs[0]), len(outputs[0]), len(self._samples) - self._held)
        self._samples[self._held :][:count] = outputs[0][:count] = inputs[0][:count]
        self._held += count
        self.consume(0, count)
        if self._held == len(self._samples):
            self._take(Frame(self._report, self._waveform.split_frame(self._samples)))
        return count


def tap_front_end(
    graph: Any, source: Source, settings: Settings, take: Callable[[Frame], object]
) -> tuple[Any, FrameTap]:
    """Returns the Synchronizer, and the tap behind it."""
    air = settings.air
    tuning = air.radio_rate, air.offset_hz, settings.max_carrier_hz
    in_step = deskewed(graph, source, settings.iq_skew)
    synchronizer = connect_front_end(graph, in_step, air.waveform, *tuning)
    graph.connect(synchronizer, tap := FrameTap(air.waveform, take))
    return synchronizer, tap


def first_frames(read: Reader, settings: Settings, count: int) -> list[Frame]:
    frames: list[Frame] = []
    source = Source(lambda out: read(out) if len(frames) < count else None, np.complex64)
    graph = gr.top_block("hrisotfs_inspect")
    stages = tap_front_end(graph, source, settings, frames.append)
    graph.connect(stages[-1], stock.null_sink(gr.sizeof_gr_complex))
    run_to_end(graph, [source, *stages], lambda: None)
    return frames[:count]


def frame_source(waveform: Waveform, frames: list[Frame]) -> Source:
    """Plays the frames' blocks in their places, with silence for all that lies between them."""
    starts = np.cumsum([0, *(waveform.core.segment_start(len(frame.blocks)) for frame in frames)])
    samples = np.zeros(starts[-1], np.complex64)
    for start, frame in zip(starts, frames, strict=False):
        for place, block in enumerate(frame.blocks):
            samples[start + waveform.core.block_start(place) :][: len(block)] = block

    def tag_frames() -> None:
        for number, start in enumerate(starts[:-1].tolist()):
            source.add_item_tag(0, start, FRAME_START, pmt.from_uint64(number))

    source = Source(array_reader(samples), np.complex64, begin=tag_frames)
    return source


class Example(NamedTuple):
    """The best block, for the map and the constellation."""

    rank: tuple[bool, float]
    """Whether it held a valid packet, and its SNR in dB."""
    samples: NDArray[np.complex64]
    modulation: str


class Means(NamedTuple):
    """The columns of a Hearing's series. `valid` is 1 for a block with a valid packet."""

    time_s: float
    carrier_offset_hz: float
    clock_offset_ppm: float
    field_snr_db: float
    field_evidence: float
    snr_db: float
    linewidth_hz: float
    valid: float


class Hearing:
    """What the receiver makes of a capture or of frames. `series` has a row for each block."""

    def __init__(self, settings: Settings):
        self.settings = settings
        self.choices: Counter[str] = Counter()
        """With ldpc, the modulations and rates of the valid packets."""
        self.advice: tuple[str, str] | None = None
        """With ldpc, the fastest modulation and rate that the channel would carry."""
        self.series = Series(len(Means._fields))
        self.blocks = self.packets = self.with_channel = self.longest_run = self.locks = 0
        self._frames = self._headers = 0
        self.report: dict[str, Any] = {}
        """The synchroniser's report on the longest run of blocks."""
        self.example: Example | None = None
        self._spacings: Counter[int] = Counter()
        self._last_field: float | None = None
        self._unchecked: deque[tuple[int, NDArray[np.complex64], tuple[float, ...]]] = deque()
        """The blocks on their way to the decoder: number, samples, and the start of their row."""

    def hear_capture(self, source: Source, tick: Callable[[], object]) -> None:
        graph = gr.top_block("hrisotfs_inspect")
        synchronizer, tap = tap_front_end(graph, source, self.settings, self._add_frame)
        self._decode(graph, [source, synchronizer, tap], tick)
        self.locks = synchronizer.totals().locks

    def hear_frames(self, frames: list[Frame]) -> "Hearing":
        for frame in frames:
            self._add_frame(frame)
        source = frame_source(self.settings.air.waveform, frames)
        self._decode(gr.top_block("hrisotfs_inspect"), [source], lambda: None)
        return self

    def _decode(self, graph: Any, stages: list[Any], tick: Callable[[], object]) -> None:
        """Runs the graph, with the receiver's back end behind the last of the `stages`."""
        air, max_doppler_hz = self.settings.air, self.settings.max_doppler_hz
        receiver, decoder = connect_back_end(
            graph, stages[-1], air.waveform, air.fec, air.interleave, max_doppler_hz
        )
        decoder.observe(self._add_check)
        run_to_end(graph, [*stages, receiver, decoder], tick)
        if (totals := decoder.totals()).best_modulation:
            self.advice = totals.best_modulation, totals.best_code_rate

    def _add_frame(self, frame: Frame) -> None:
        report, waveform = frame.report, self.settings.air.waveform
        first = report["position"] / SAMPLES_PER_SYMBOL
        period = waveform.core.block_period()
        figures = [report[key] for key in FRAME_FIGURES]
        for place, samples in enumerate(frame.blocks):
            number = self._frames * waveform.blocks_per_frame + place
            time_s = (first + place * period) / waveform.sample_rate
            self._unchecked.append((number, samples, (time_s, *figures)))
        self.blocks += len(frame.blocks)
        self._frames += 1
        if len(frame.blocks) >= self.longest_run:
            self.longest_run, self.report = len(frame.blocks), report
        if self._last_field is not None and len(self._spacings) < MOST_SPACINGS:
            self._spacings[round(first - self._last_field)] += 1
        self._last_field = first + (len(frame.blocks) - 1) * period

    def _add_check(self, report: Any, valid: bool) -> None:
        def entry(key: str) -> Any:
            return pmt.to_python(pmt.dict_ref(report, pmt.intern(key), pmt.PMT_NIL))

        modulation = entry("modulation") or self.settings.air.waveform.modulation
        self.packets += valid
        if valid and (code_rate := entry("code_rate")):
            self.choices[f"{modulation} {code_rate}"] += 1
        # After a gap, an interleaved group reports on blocks that never came, and may skip others.
        number, snr_db = entry("sequence"), entry("snr_db")
        while self._unchecked and self._unchecked[0][0] <= number:
            waiting, samples, figures = self._unchecked.popleft()
            if waiting < number:
                continue
            self.series.add((*figures, snr_db, entry("linewidth_hz"), valid))
            self._headers += bool(entry("code_iterations"))
            self.with_channel += bool(np.isfinite(snr_db))
            if self.example is None or (valid, snr_db) > self.example.rank:
                self.example = Example((valid, snr_db), samples, modulation)

    @property
    def has_headers(self) -> bool:
        """Whether most blocks begin with the header of ldpc."""
        return self._headers > self.blocks / 2

    @property
    def has_channel(self) -> bool:
        """Whether the pilots of most blocks show a channel."""
        return self.with_channel > self.blocks / 2

    @property
    def means(self) -> Means:
        return Means(*self.series.means())

    @property
    def shortfall_db(self) -> float:
        """How far the detector's SNR lies under the fields' SNR; infinite with no channel."""
        if not self.has_channel:
            return np.inf
        return min(self.means.field_snr_db, HIGHEST_SNR_DB) - self.means.snr_db

    def lone_spacing(self) -> int | None:
        """The symbols from field to field, if fields come regularly but seldom in a run."""
        if self.blocks > 2 * self._frames or not self._spacings:
            return None
        spacing = self._spacings.most_common(1)[0][0]
        reach = len(self.settings.air.waveform.sync_sequence) + 10  # a field may be a period off
        count = sum(n for other, n in self._spacings.items() if abs(other - spacing) < reach)
        return spacing if count >= max(2, 0.4 * self._spacings.total()) else None

    @property
    def is_ours(self) -> bool:
        """A packet proves it. Any telegram that is repeated has structure, so without a packet the
        fields must also hold our sequence."""
        least = LEAST_EVIDENCE_WITH_CHANNEL if self.has_channel else LEAST_EVIDENCE
        return bool(self.packets or (self.has_structure and self.means.field_evidence > least))

    @property
    def has_structure(self) -> bool:
        """Whether the fields are more than chance. A field may be chance, and so may a pair of
        fields, with up to three blocks between."""
        whole = min(self.settings.air.waveform.blocks_per_frame - 0.5, 5)
        in_runs = self.longest_run > 1 and self.blocks > max(whole * self._frames, 5)
        decoded = self.has_channel and self.means.snr_db > LEAST_DETECTED_DB
        return bool(self.has_headers or in_runs or decoded or self.lone_spacing())

    @cached_property
    def decoded_example(self) -> tuple[Waveform, Decoded]:
        """The example's waveform, and the example as detected alone, with its symbols."""
        assert self.example
        waveform = replace(self.settings.air.waveform, modulation=self.example.modulation)
        receiver = Receiver(waveform, "ep", search_range_hz(waveform, self.settings.max_doppler_hz))
        return waveform, receiver.decode(self.example.samples, symbols=True)

    def delay_doppler(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Delays, Dopplers in hertz, and the power at each over the highest: the example against
        what it was decoded to, or against the pilots if no channel was found."""
        assert self.example
        waveform, decided = self.decoded_example
        found = len(decided.paths[0]) > 0
        sent = waveform.modulate(decided.bits)[0] if found else dd_to_time(waveform.pilots)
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
