"""A stream's channel at each step: the true rays, through the beam that the steering gives."""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from ..channel.stream import StreamRays, Stretch
from .steering import Beams, Steering

STRETCH_S = 0.024
"""The true rays are worked out so far ahead."""
FEWEST_PLANNED = 4


class Snapshot(NamedTuple):
    reflected: Any
    direct: Any
    """For the core too, or None."""
    power: float
    """Of all rays, on average over their turning phases."""
    beam_loss_db: float
    beams: Beams
    row: int
    """Its own, in the beams."""


class Snapshots:
    """By their numbers, which must not fall by more than 1. Beams are made for several at once."""

    def __init__(self, rays: StreamRays, steering: Steering, gain: float):
        self._rays, self._steering, self._gain = rays, steering, gain
        self._count = int(np.clip(STRETCH_S * rays.sample_rate / rays.step, FEWEST_PLANNED, 256))
        self._stretch: Stretch | None = None
        self._planned: dict[int, Snapshot] = {}
        self._version = steering.version

    def forget_rays(self) -> None:
        self._stretch, self._planned = None, {}

    def __getitem__(self, number: int) -> Snapshot:
        if self._version != (version := self._steering.version) or number not in self._planned:
            self._version, self._planned = version, self._plan(number)
        return self._planned[number]

    def _plan(self, first: int) -> dict[int, Snapshot]:
        """Up to the end of the stretch, or of the listener's next Listening."""
        rays, listener, stretch = self._rays, self._steering.listener, self._stretch
        if stretch is None or not stretch.times[0] <= first * rays.step <= stretch.times[-1]:
            self._stretch = stretch = rays.stretch(first, self._count)
        start, count = first - int(stretch.times[0]) // rays.step, len(stretch.times)
        if listener:
            count = max(-(-listener.listening.end // rays.step) + 1 - first, FEWEST_PLANNED)
        rows = range(start, min(start + count, len(stretch.times)))
        part = slice(rows.start, rows.stop)
        phases = (beams := self._steering.beams(stretch, part)).phases
        distinct = rows[:1] if stretch.is_still and len(phases) == 1 else rows
        sums = np.array(
            [rays.sums(stretch, r, phases[i % len(phases)]) for i, r in enumerate(distinct)]
        )
        sums *= listener.reflected_share if listener else 1
        gains = self._gain * stretch.gain[part] * sums[:, stretch.sum_of]
        power = (stretch.powers[part] * (sums.real**2 + sums.imag**2)).sum(axis=1)
        lost = (stretch.best_power[part] + 1e-300) / (power + 1e-300)
        loss_db = (10 * np.log10(np.minimum(np.maximum(lost, 1), 1e30))).tolist()
        if stretch.direct:
            power = power + np.sum(abs(stretch.direct[2][part]) ** 2, axis=1)

        planned = {}
        for i, row in enumerate(rows):
            time, delay, turns = int(stretch.times[row]), stretch.delay, stretch.turns
            reflected = _core.Snapshot(
                time, delay[row % len(delay)], turns[row % len(turns)], gains[i]
            )
            direct = None
            if stretch.direct:
                delay, turns, gain = (values[row] for values in stretch.direct)
                direct = _core.Snapshot(time, delay, turns, self._gain * gain)
            planned[first + i] = Snapshot(
                reflected, direct, float(power[i]), loss_db[i], beams, i % len(phases)
            )
        return planned
