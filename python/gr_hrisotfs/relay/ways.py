"""Runs one or two ways through a surface, each on a thread of its own."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass

from ..checks import StuckError
from ..link.stream import StreamEmulator
from .ends import MOMENT_S, Inlet, Outlet, Piece
from .level import OutputLevel

PAUSE_S = 1.0
"""A receiver that has had every sample may leave so long before the transmitter does."""
STOP_S = 15.0
"""A radio's driver may take 10 s to be given up."""


@dataclass
class Way:
    inlet: Inlet
    emulator: StreamEmulator
    level: OutputLevel
    outlet: Outlet
    samples: int = 0
    """That the outlet has taken."""
    has_ended: bool = False


class Relay:
    """Hands each piece on as it comes, and adds or drops no sample. Neither way waits for the
    other, since two peers in lock step each wait for the other's samples. Only two files take
    turns, so that both see the surface at the same time.

    Each way ends after `most_samples`. A fault in one stops the other, and so does a peer that
    goes away.
    """

    def __init__(self, ways: Sequence[Way], most_samples: float = math.inf):
        self.ways, self._most = ways, most_samples
        self._take_turns = len(ways) > 1 and all(way.inlet.total is not None for way in ways)
        self._stopping = threading.Event()
        self.surface = threading.Condition()
        """Held while an emulator works, since the ways share their steering."""
        self._faults: list[Exception] = []
        self._runs: list[futures.Future[None]] = []

    def _start(self) -> None:
        for way in self.ways:
            run: futures.Future[None] = futures.Future()
            threading.Thread(target=self._run, args=[way, run], daemon=True).start()
            self._runs.append(run)

    def has_ended(self, wait_s: float = 0) -> bool:
        return not futures.wait(self._runs, wait_s).not_done

    def run(self, watch: Callable[[], object]) -> None:
        """The ways run until `watch` returns or raises. Raises the first fault of any."""
        try:
            self._start()
            watch()
        finally:
            self._stop()
            if not self.has_ended(STOP_S):
                raise StuckError(f"an end did not stop within {STOP_S:g} s")
        if self._faults:
            raise self._faults[0]

    def _stop(self) -> None:
        self._stopping.set()
        for way in self.ways:
            way.outlet.abandon()

    def _run(self, way: Way, run: futures.Future[None]) -> None:
        try:
            self._carry(way)
        except Exception as fault:
            self._faults.append(fault)
            self._stop()
        with self.surface:
            way.has_ended = True
            self.surface.notify_all()
        run.set_result(None)

    def _carry(self, way: Way) -> None:
        if way.inlet.has_clock and not self._await(way.outlet):
            return
        last_s = time.monotonic()
        while way.samples < self._most and not self._stopping.is_set():
            if (piece := way.inlet.take()) is None:
                break
            if not len(piece):
                if any(other.inlet.farewell for other in self.ways):
                    break
                if time.monotonic() > last_s + PAUSE_S:
                    way.outlet.is_ready()  # it raises if the outlet has failed meanwhile
                continue
            out = self._emulate(way, piece[: int(min(len(piece), self._most - way.samples))])
            if not self._await(way.outlet):
                return
            way.outlet.give(out)
            way.samples, last_s = way.samples + len(out), time.monotonic()
        if not self._stopping.is_set():
            way.outlet.end()
            way.inlet.finish()
            way.outlet.finish()

    def _await(self, outlet: Outlet) -> bool:
        while not self._stopping.is_set():
            if outlet.is_ready():
                return True
        return False

    def _emulate(self, way: Way, piece: Piece) -> Piece:
        with self.surface:
            while self._take_turns and self._next() is not way and not self._stopping.is_set():
                self.surface.wait(MOMENT_S)
            out = way.emulator(piece)
            amplitude = way.emulator.reading().amplitude
            self.surface.notify_all()
        way.level.apply(out, amplitude)
        return out

    def _next(self) -> Way:
        """The way that is furthest behind; the first, if they are level."""
        running = (way for way in self.ways if not way.has_ended)
        return min(running, key=lambda way: way.emulator.reading().samples)
