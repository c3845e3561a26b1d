"""Runs a flowgraph so that Ctrl-C stops it and its faults reach the caller."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any

from ..blocks.files import FileBlock
from ..blocks.lifetime import first_error
from ..checks import InputError, Refusal, StuckError
from ..modem.detectors.calling import interrupted

TICK_S = 0.1
LATE_START_S = 2
"""After Ctrl-C, a flowgraph that is still starting gets so long, so that it can be stopped."""


class BlockRefusal(InputError, RuntimeError):
    """A block has refused its input. Like any block's fault, it is a RuntimeError too."""


def settle(future: futures.Future[object], call: Callable[[], object]) -> None:
    try:
        future.set_result(call())
    except Exception as fault:
        future.set_exception(fault)


def await_driver(future: futures.Future[object], patience_s: float | None, deed: str) -> None:
    try:
        future.result(patience_s)
    except TimeoutError:
        raise StuckError(f"the driver did not {deed} within {patience_s:g} s") from None


def run_to_end(
    graph: Any,
    blocks: Sequence[Any],
    tick: Callable[[], object],
    max_items: int = 10**7,
    until: Callable[[], bool] = lambda: False,
    patience_s: float | None = None,
) -> None:
    """Calls `tick` now and then, and stops early once `until` holds. Raises the fault of any of
    `blocks` that ended early, and StuckError if starting or stopping takes over `patience_s`."""
    started: futures.Future[object] = futures.Future()
    ended: futures.Future[object] = futures.Future()

    def run() -> None:
        settle(started, lambda: graph.start(max_items))
        if not started.exception():
            settle(ended, graph.wait)

    def stop() -> None:
        graph.stop()
        await_driver(ended, patience_s, "stop")

    # On this thread, wait() would swallow Ctrl-C and leave no room for progress. And start() never
    # returns if a block's own start() throws, as a radio's may.
    runner = threading.Thread(target=run, daemon=True)
    try:
        runner.start()
        await_driver(started, patience_s, "start")
        while not futures.wait([ended], TICK_S).done and not first_error(*blocks) and not until():
            tick()
    except KeyboardInterrupt:
        with interrupted():
            if futures.wait([started], LATE_START_S).done:
                stop()
        raise
    except BaseException:
        if started.done() and not started.exception():
            stop()
        raise
    stop()
    for block in blocks:
        if isinstance(block, FileBlock) and block.fault:
            raise block.fault
    if error := first_error(*blocks):
        raise (BlockRefusal if isinstance(error, Refusal) else RuntimeError)(str(error))


class Stillness:
    """How long a count has stood still."""

    def __init__(self, count: Callable[[], object]):
        self._count = count
        self._last: object = None
        self._since = time.monotonic()

    def seconds(self, excused: bool = False) -> float:
        if (count := self._count()) != self._last or excused:
            self._last, self._since = count, time.monotonic()
        return time.monotonic() - self._since
