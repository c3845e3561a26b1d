"""Runs a file's transfer to or from a radio or a socket, which may stall and never end."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..blocks import FileReceiver, FileTransmitter
from ..blocks.files import Sink
from .running import Stillness, run_to_end
from .transfer import chain

PATIENCE_S = 5.0
"""How long a radio may move no sample. One buffer of a HackRF at its lowest rate lasts 0.13 s."""


def send_file(
    graph: Any,
    transmitter: FileTransmitter,
    sink: Any,
    tick: Callable[[], object],
    seconds: float = math.inf,
    patience_s: float = PATIENCE_S,
) -> None:
    """Raises RuntimeError unless every sample has left by `sink`, with no gap, within `seconds`."""
    deadline = time.monotonic() + seconds
    taken = Stillness(lambda: sink.nitems_read(0))

    def watch() -> None:
        tick()
        waiting = transmitter.feed.nitems_written(0) > sink.nitems_read(0)
        if taken.seconds(excused=not waiting) > patience_s:
            raise RuntimeError(
                f"no sample was taken for {patience_s:g} s; the file was not all sent"
            )
        if time.monotonic() > deadline:
            raise RuntimeError(
                f"the time limit of {seconds:g} s ran out; the file was not all sent"
            )

    run_to_end(graph, [transmitter.source, transmitter], watch, patience_s=2 * patience_s)
    if count := transmitter.feed.underruns():
        raise RuntimeError(
            f"the samples fell behind the radio ({count} underruns), so packets may be lost; "
            "lower the rate, or send from a file"
        )


def receive_file(
    graph: Any,
    receiver: FileReceiver,
    source: Any,
    tick: Callable[[], object],
    seconds: float = math.inf,
    patience_s: float = PATIENCE_S,
    linger_s: float = 0.0,
) -> str:
    """Runs until the file is whole or the input ends. Returns what cut it short, if anything.

    A sender on a socket knows that its data has come only when we take the silence after it. So
    it goes on until `source` has been still for `linger_s`.
    """
    deadline = time.monotonic() + seconds
    file, cause = receiver.file, ""
    given = Stillness(lambda: source.nitems_written(0))

    def over() -> bool:
        nonlocal cause
        file.raise_fault()
        still_s = given.seconds(excused=file.writing)
        if not cause and still_s > patience_s:
            cause = f"no sample came for {patience_s:g} s"
        elif not cause and time.monotonic() > deadline:
            cause = f"the time limit of {seconds:g} s ran out"
        if cause:
            receiver.synchronizer.end_input()  # it still holds a frame
            receiver.hurry(patience_s)
        return receiver.decoder.ended() or (file.settled and still_s >= linger_s)

    blocks = [source, receiver] if hasattr(source, "error") else [receiver]
    run_to_end(graph, blocks, tick, until=over, patience_s=2 * patience_s)
    return cause


def record(
    source: Any, count: int, write: Callable[[NDArray[Any]], object], patience_s: float = PATIENCE_S
) -> None:
    """Gives `write` so many of a radio's samples. Raises RuntimeError if the radio falls silent."""
    sink: Sink = Sink(lambda samples: write(samples[: max(count - sink.items, 0)]), np.complex64)
    given = Stillness(lambda: sink.items)

    def watch() -> None:
        if given.seconds() > patience_s:
            raise RuntimeError(f"no sample came for {patience_s:g} s")

    graph = chain("hrisotfs_record", source, sink)
    run_to_end(graph, [sink], watch, until=lambda: sink.items >= count, patience_s=2 * patience_s)
