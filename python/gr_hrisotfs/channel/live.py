"""A scenario that can be changed while a flowgraph runs."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..checks import LOG, require_instance, require_known_key
from ..modem.waveform import Waveform
from .scenario import Scenario

CHANGEABLE = (
    "snr_db",
    "speed_kmh",
    "sensing_snr_db",
    "snr_mode",
    "gain_correlation",
    "tx_power_dbm",
)
REMEMBERED = 4096
"""Changes; far more than the frames that a flowgraph's buffers hold."""
LOCK = threading.Lock()


@contextmanager
def refusal_logged() -> Iterator[None]:
    """An exception would end the program from a Qt slot, and hang it from a message handler."""
    try:
        yield
    except ValueError as fault:
        LOG.warning("kept the old setting: %s", fault)


class LiveScenario(Scenario):
    """A Scenario that can be changed while a flowgraph runs.

    Its own fields follow every change, and `at` gives the settings of a frame. The first block to
    ask for a frame fixes its settings. So the sensing, which runs ahead, and the emulator see the
    same channel, and a change holds from the next frame that the link begins.

    >>> live = ho.LiveScenario(snr_db=14)
    >>> live.at(0).snr_db
    14.0
    >>> live.change(snr_db=8)
    >>> live.at(0).snr_db, live.at(1).snr_db
    (14.0, 8.0)
    """

    _changes: deque[tuple[int, Scenario]]
    _waveforms: list[Waveform]
    _newest: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._changes = deque([(0, Scenario.of(self))], REMEMBERED)
        self._waveforms = []
        self._newest = -1

    @classmethod
    def of(cls, scenario: Scenario, waveform: Waveform) -> "LiveScenario":  # type: ignore[override]
        """`scenario` if it is live, else a live copy. Every change must then suit `waveform`."""
        require_instance("scenario", scenario, Scenario)
        if not isinstance(scenario, cls):
            scenario = cls(**Scenario.of(scenario).by_name())
        scenario.current.check(waveform)
        if waveform not in scenario._waveforms:
            scenario._waveforms.append(waveform)
        return scenario

    @property
    def current(self) -> Scenario:
        """A plain Scenario with every change so far."""
        return self._changes[-1][1]

    def change(self, **settings: Any) -> None:
        """Takes snr_db, speed_kmh, sensing_snr_db, snr_mode, gain_correlation and tx_power_dbm."""
        for key in settings:
            require_known_key(key, CHANGEABLE, "live setting")
        with LOCK:
            changed = replace(self.current, **settings)
            for waveform in self._waveforms:
                changed.check(waveform)
            for key in settings:
                object.__setattr__(self, key, getattr(changed, key))
            if self._changes[-1][0] > self._newest:
                self._changes[-1] = self._newest + 1, changed
            else:
                self._changes.append((self._newest + 1, changed))

    def set(self, key: str, value: Any) -> None:
        """As change, for one setting."""
        self.change(**{key: value})

    def request(self, key: str, value: Any) -> None:
        """As set, but a refusal is only logged."""
        with refusal_logged():
            self.set(key, value)

    def at(self, frame: int) -> Scenario:
        """The settings of that frame, which no later change affects."""
        with LOCK:
            self._newest = max(self._newest, frame)
            earlier = (scenario for first, scenario in reversed(self._changes) if first <= frame)
            return next(earlier, self._changes[0][1])

    def rewind(self) -> None:
        """For a new run, whose frames count from 0 again."""
        with LOCK:
            self._changes = deque([(0, self.current)], REMEMBERED)
            self._newest = -1
