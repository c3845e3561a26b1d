"""A relay's ends at radios. Each runs a flowgraph of its own, with a queue towards the relay."""

import math
import queue
import threading
import time
from concurrent import futures
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import _blocks
from ..blocks.file_transfer import BUFFER_SAMPLES, FLUSH_SAMPLES
from ..blocks.files import Sink, Source
from ..flowgraphs.peers import PATIENCE_S
from ..flowgraphs.running import Stillness, run_to_end, settle
from ..flowgraphs.transfer import chain
from ..modem.waveform import radio_waveform
from .ends import MOMENT_S, NOTHING, Inlet, Outlet, Piece

MOST_WAITING = 1 << 25
"""Samples that have come from a radio and wait for the emulator: 256 MiB."""
STREAM_BUFFER = 1 << 22
"""Samples between a radio's block and ours. Each call of ours waits for the GIL, which the emulator
holds for milliseconds, so one call must be able to move all that has gathered meanwhile."""
CLOCK_DRIFT = 2e-4
"""Between a radio's crystal and the computer's."""
ON_TIME_S, CATCH_UP_S = 0.02, 2.0


class Punctuality:
    """Tells from the clock whether a radio's driver has dropped samples, which gr-soapy does not
    report. Samples that were only held up catch up with the clock. After a loss they never do."""

    def __init__(self, rate: float):
        self._rate, self._last = rate, 0.0
        self.began = math.inf
        """When the first sample reached the radio, as the most punctual arrival since shows it."""
        self.on_time = math.inf
        """When the samples last were on time."""
        self.behind_s = 0.0

    def note(self, samples: int, now: float) -> None:
        """So many `samples` have come by now."""
        began = now - samples / self._rate
        self.began = min(self.began + CLOCK_DRIFT * (now - self._last), began)
        self._last, self.behind_s = now, began - self.began
        if self.behind_s < ON_TIME_S:
            self.on_time = now

    @property
    def has_lost(self) -> bool:
        return self._last - self.on_time > CATCH_UP_S


class Background:
    """Runs a radio's flowgraph on a thread, from `start` until it ends or `stack` closes."""

    def __init__(self, stack: ExitStack, blocks: list[Any], tick: Any):
        self._blocks, self._tick = blocks, tick
        self._graph = chain("hrisotfs_emulate", *blocks)
        self._ended: futures.Future[object] = futures.Future()
        self.stopping, self.has_started = threading.Event(), False
        stack.callback(self._close)

    def start(self) -> None:
        def run() -> None:
            watched = [block for block in self._blocks if hasattr(block, "error")]
            until = self.stopping.is_set
            run_to_end(self._graph, watched, self._tick, until=until, patience_s=2 * PATIENCE_S)

        if not self.has_started:
            self.has_started = True
            threading.Thread(target=settle, args=[self._ended, run], daemon=True).start()

    def has_ended(self, wait_s: float | None = 0) -> bool:
        """Raises the flowgraph's fault."""
        if done := bool(futures.wait([self._ended], wait_s).done):
            self._ended.result()
        return done

    def _close(self) -> None:
        self.stopping.set()
        if self.has_started and not self._ended.done():
            self.has_ended(None)


class RadioInlet(Inlet):
    """After the `wanted` samples the radio runs on until it is on time, which shows that none of
    them was lost."""

    has_clock = True

    def __init__(self, stack: ExitStack, source: Any, rate: float, wanted: float):
        self._pieces: queue.SimpleQueue[Piece] = queue.SimpleQueue()
        self._came = self._taken = 0
        self._wanted, self._has_overflowed = wanted, False
        self._source, self._clock = source, Punctuality(rate)
        source.set_min_output_buffer(0, STREAM_BUFFER)
        self._given = Stillness(lambda: self._came)
        self._run = Background(stack, [source, Sink(self._arrive, np.complex64)], self._watch)

    def _arrive(self, samples: Piece) -> None:
        self._clock.note(self._source.nitems_written(0), now := time.monotonic())
        self.began = min(self.began or math.inf, self._clock.began)
        if self._came < self._wanted:
            self._has_overflowed |= self._came - self._taken > MOST_WAITING
            if not self._has_overflowed:
                self._pieces.put(samples.copy())
        elif self._clock.on_time == now and not self._has_overflowed:
            self._run.stopping.set()
        self._came += len(samples)

    def _watch(self) -> None:
        if self._given.seconds() > PATIENCE_S:
            raise RuntimeError(f"no sample came from the radio for {PATIENCE_S:g} s")
        if self._has_overflowed:
            raise RuntimeError(
                "the emulator fell behind the radio, and lost samples; lower the rate"
            )
        if self._clock.has_lost:
            raise RuntimeError(
                f"the radio's driver lost about {self._clock.behind_s:.2g} s of samples; lower the "
                "rate, or free the computer"
            )

    def take(self) -> Piece | None:
        self._run.start()
        if self._run.has_ended() and self._came < self._wanted:
            raise RuntimeError("the radio's stream ended")
        try:
            pieces = [self._pieces.get(timeout=MOMENT_S)]
        except queue.Empty:
            return NOTHING
        count = len(pieces[0])
        while count < BUFFER_SAMPLES and not self._pieces.empty():
            pieces.append(self._pieces.get())
            count += len(pieces[-1])
        self._taken += count
        return np.concatenate(pieces)

    def finish(self) -> None:
        self._wanted = 0
        if self._run.has_started:
            self._run.has_ended(None)


class RadioOutlet(Outlet):
    """The samples follow `lead_s` of silence, and so may come that much too late."""

    def __init__(self, stack: ExitStack, sink: Any, rate: float, bits: int, lead_s: float):
        self.bits, self._sink = bits, sink
        lead = BUFFER_SAMPLES + round(lead_s * rate)
        settings = _blocks.FeedSettings(
            rate=rate, buffer=BUFFER_SAMPLES, lead=lead, flush=FLUSH_SAMPLES
        )
        self._feed = _blocks.RadioFeed(radio_waveform(sample_rate=rate).core, settings)
        self._pieces: queue.SimpleQueue[Piece | None] = queue.SimpleQueue()
        self._rest: Piece | None = NOTHING
        self._lead_s = lead / rate
        self._room = threading.Event()
        self._sent = Stillness(lambda: sink.nitems_read(0))
        source = Source(self._read, np.complex64)
        source.set_min_output_buffer(0, STREAM_BUFFER)
        self._run = Background(stack, [source, self._feed, sink], self._watch)
        # The lead waits in the queue too, while the driver's own is full.
        self._most_waiting, self._came, self._taken = lead + BUFFER_SAMPLES, 0, 0

    def _read(self, out: Piece) -> int | None:
        count = 0
        while self._rest is not None and count < len(out):
            piece, self._rest = np.split(self._rest, [len(out) - count])
            out[count : count + len(piece)] = piece
            count += len(piece)
            if not len(self._rest):
                try:
                    self._rest = self._pieces.get(not count, MOMENT_S)
                except queue.Empty:
                    break
        self.began = self.began or time.monotonic() + self._lead_s
        self._taken += count
        self._room.set()
        return count or (None if self._rest is None else 0)

    def _watch(self) -> None:
        is_waiting = self._feed.nitems_written(0) > self._sink.nitems_read(0)
        if self._sent.seconds(excused=not is_waiting) > PATIENCE_S:
            raise RuntimeError(f"the radio took no sample for {PATIENCE_S:g} s")
        self._require_no_gap()

    def _require_no_gap(self) -> None:
        if self._feed.underruns():
            raise RuntimeError(
                "samples came too late for the radio, which sent a gap; lower the rate, or raise "
                "--lead-s"
            )

    def is_ready(self) -> bool:
        if self._run.has_ended():
            raise RuntimeError("the radio takes no more samples")
        self._room.clear()
        if self._came - self._taken > self._most_waiting:
            self._room.wait(MOMENT_S)
        return self._came - self._taken <= self._most_waiting

    def give(self, samples: Piece) -> None:
        parts = samples.view(np.float32)
        np.clip(parts, -1, 1 - 2.0 ** (1 - (self.bits or 0)), parts)  # some drivers would wrap
        self._came += len(samples)
        self._pieces.put(samples)
        self._run.start()

    def end(self) -> None:
        self._pieces.put(None)

    def finish(self) -> None:
        if self._run.has_started:
            self._run.has_ended(None)
            self._require_no_gap()

    def abandon(self) -> None:
        self._run.stopping.set()
