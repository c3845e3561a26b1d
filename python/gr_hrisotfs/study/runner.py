"""Measures points batch by batch, until each has met its rule.

A point's result is the sum of its batches 0, 1, 2, ... up to the first at which the rule holds.
Later batches, begun to keep workers busy, do not count. So the result is the same for any number
of workers, in whatever order they finish, and after any interruption.
"""

import itertools
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from ..checks import LOG, InputError
from ..modem.detectors.calling import name_of
from ..settings import Settings, setting
from .journal import Batches, Journal, key_of, point_key
from .tally import Tally, measure_batch, resolve
from .workers import Workers

LEAST_BAD_FRAMES = 10
RECOUNT_S = 2.0
FUNCTION_KEYS = "detector", "beamformer"

Point = Mapping[str, Any]


@dataclass(frozen=True)
class StopRule(Settings):
    """When a point of a sweep has been measured for long enough.

    After `min_frames` draws of the channel, a point stops at `max_bits`. It stops sooner at
    `errors` bit errors, if ten or more frames have errors; the worst frame's errors do not count.

    >>> study.StopRule(errors=1000, max_bits=1e8).min_frames
    50
    """

    errors: int = setting(200, "Stop a point at so many errors.", (1, 2**31))
    max_bits: float = setting(2e7, "Stop a point at so many bits.", (1, 1e15))
    min_frames: int = setting(50, "Draw at least so many channels for a point.", (1, 10**9))

    def share_done(self, tally: Tally) -> float:
        by_errors = min(
            (tally.bit_errors - tally.worst_errors) / self.errors,
            tally.frames_with_errors / LEAST_BAD_FRAMES,
        )
        return min(tally.channels / self.min_frames, max(by_errors, tally.bits / self.max_bits), 1)


class Count:
    """One point's batches that count so far."""

    def __init__(self, point: Point, rule: StopRule, batches: Batches):
        self.point = point
        self.key = point_key(point)
        self.tally = Tally()
        self.running: set[int] = set()
        self.share_done = 0.0
        self._rule = rule
        self._batches = batches[self.key]
        self._counted = 0
        self.catch_up()

    @property
    def finished(self) -> bool:
        return self.share_done == 1

    def catch_up(self) -> None:
        while not self.finished and self._counted in self._batches:
            self.tally += self._batches[self._counted]
            self._counted += 1
            self.share_done = self._rule.share_done(self.tally)

    def next_batch(self) -> int:
        free = itertools.count(self._counted)
        return next(n for n in free if n not in self.running and n not in self._batches)


def load_point(packed: bytes) -> None:
    resolve(pickle.loads(packed))


def require_functions(points: Sequence[Point], workers: Workers) -> None:
    """A worker that cannot load a user's function would die of it, and not say why."""
    own = {key_of([p.get(key) for key in FUNCTION_KEYS]): p for p in points if functions_in(p)}
    if not (own and workers.pack):
        return
    workers.capacity()  # waits for a cluster's first worker
    for point in own.values():
        try:
            workers.executor.submit(load_point, workers.pack(point)).result()
        except (futures.BrokenExecutor, futures.CancelledError):
            raise
        except Exception as fault:
            raise InputError(
                f"a worker cannot load {' and '.join(functions_in(point))} ({fault}); define it at "
                "the top of a module that every worker can import, or use one local worker"
            ) from fault


def functions_in(point: Point) -> list[str]:
    """The names of the user's own."""
    values = map(point.get, FUNCTION_KEYS)
    return [name_of(v) if callable(v) else str(v) for v in values if callable(v) or ":" in str(v)]


def measure_points(
    points: Sequence[Point],
    rule: StopRule,
    journal: Journal,
    workers: Workers,
    progress: Callable[[float], object],
) -> None:
    """Fills the journal. `progress` takes the number of points done, with fractions."""
    names = sorted({name for point in points for name in functions_in(point)})
    if names and any(journal.batches.values()):
        LOG.warning("results of %s are stored; if it has changed, use another folder", names[0])
    counts = {point_key(point): Count(point, rule, journal.batches) for point in points}
    waiting = [count for count in counts.values() if not count.finished]
    require_functions([count.point for count in waiting], workers)
    tasks: dict[futures.Future[Tally], tuple[Count, int]] = {}
    room, recount = 0, 0.0
    while waiting:
        if time.monotonic() > recount:
            room, recount = 2 * workers.capacity(), time.monotonic() + RECOUNT_S
        while len(tasks) < room:
            count = min(waiting[:room], key=lambda count: len(count.running))
            count.running.add(batch := count.next_batch())
            tasks[workers.executor.submit(measure_batch, count.point, batch)] = count, batch
        for task in futures.wait(tasks, RECOUNT_S, futures.FIRST_COMPLETED).done:
            count, batch = tasks.pop(task)
            count.running.remove(batch)
            journal.add(count.key, batch, task.result())
            count.catch_up()
        waiting = [count for count in waiting if not count.finished]
        left = sum(1 - count.share_done for count in waiting)
        progress(len(points) * (1 - left / len(counts)))
    for task in tasks:
        task.cancel()
