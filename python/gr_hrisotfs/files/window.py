"""Drops the rays that come too late for a waveform's window of delays."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channel.drive import Drive
from ..channel.propagation import Inferred, Propagation
from ..channel.rays import fixed_rays
from ..channel.routes import Routes
from ..checks import as_within
from ..modem.pulse import PULSE_REACH
from ..modem.waveform import PAPER_MAX_DELAY
from .links import DIRECT, ONWARD
from .traces import NEGLIGIBLE, report_dropped

MOST_DELAY = 63
"""The widest window that a waveform can have, in samples."""


class Window(NamedTuple):
    """If `max_delay` is not given, fixed paths get the widest window, and a drive the paper's, or
    as much more as holds nearly all its power."""

    sample_rate: float
    max_delay: int | None
    settings: Propagation
    """The scenario's carrier and geometry, and what it says of a direct path. It has no rays."""

    @property
    def widest(self) -> int:
        return MOST_DELAY if self.max_delay is None else self.max_delay

    @property
    def room(self) -> int:
        """For delays that need the pulse's tails on each side."""
        return max(self.widest - 2 * PULSE_REACH, 0)

    def samples(self, seconds: Any) -> Any:
        return np.round(seconds * self.sample_rate, 9)

    def room_for(self, drive: Drive, delay: NDArray[Any]) -> int:
        """As much of the room as the drive's rays get, if they have these delays in samples."""
        if len(drive.time_s) == 1 or self.max_delay is not None:
            return self.room
        order = np.argsort(delay)
        held = np.cumsum(drive.power[order]) / drive.power.sum()
        needed = math.ceil(delay[order][np.searchsorted(held, 1 - NEGLIGIBLE)])
        return min(self.room, max(needed, PAPER_MAX_DELAY))

    def detours(self, drive: Drive) -> Routes | None:
        if drive.onward is None and self.settings.direct_loss_db is None:
            return None
        if len(drive.time_s) > 1:
            return replace(self.settings, drive=drive).detours
        return replace(self.settings, rays=fixed_rays(drive, self.sample_rate)).detours


def window_of(
    sample_rate: float, max_delay: Any, scenario: Mapping[str, Any], most: int = MOST_DELAY
) -> Window:
    """From a scenario's settings. Those that change no delay are left out, so that a sweep over
    them reads its file once."""
    if max_delay is not None:
        max_delay = as_within("max_delay", max_delay, int, 0, most)
    keys = "carrier_hz", "geometry", "direct_loss_db", "bs_position_m"
    given = {key: scenario[key] for key in keys if key in scenario}
    if given.get("geometry") in (None, "auto") or isinstance(given["geometry"], Inferred):
        given["geometry"] = "physical"
    settings = Propagation(**given)
    if settings.direct_loss_db is None:
        settings = replace(settings, bs_position_m=Propagation.bs_position_m)
    else:
        settings = replace(settings, direct_loss_db=0)
    return Window(sample_rate, max_delay, settings)


def up_to(drive: Drive, window: Window, longest: float, name: object) -> Drive:
    late = window.samples(drive.excess_delay_s) > longest
    report_dropped(name, f"later than {longest:.3g} samples", drive.power, late)
    return drive.only(~late)


def with_timely_direct_rays(drive: Drive, routes: Routes, window: Window, name: object) -> Drive:
    """A direct ray is late by its own excess delay, and by its route's direct_delay."""
    if not (direct := drive.direct):
        return drive
    behind_s = routes.direct_delay(window.sample_rate)[direct.instant] / window.sample_rate
    delay = window.samples(behind_s + (excess_s := direct.excess_delay_s))
    kept = delay <= window.room_for(direct, delay)
    # Routes allows for the longest excess at every instant.
    kept &= window.samples(behind_s[kept].max(initial=0) + excess_s) <= window.room
    report_dropped(f"{name}: {DIRECT}", "that come too late", direct.power, ~kept)
    return replace(drive, direct=direct.only(kept) if kept.any() else None)


def with_timely_reflections(drive: Drive, routes: Routes, window: Window, name: object) -> Drive:
    """The delays before and after the surface add up. They share the room that the direct path's
    head start leaves, in the way that keeps the most power."""
    routes.require_room(window.sample_rate, window.widest)
    room_s = (window.room - routes.head_start(window.sample_rate)) / window.sample_rate
    onward_s, power = routes.onward_delay_s, abs(routes.onward["gain"]) ** 2
    arriving = window.samples(drive.excess_delay_s)

    def kept_power(longest_s: float) -> float:
        kept = arriving <= window.samples(room_s - longest_s)
        return power[onward_s <= longest_s].sum() * drive.power[kept].sum()

    longest_s = max(np.sort(onward_s), key=kept_power)
    if (late := onward_s > longest_s).any():
        report_dropped(f"{name}: {ONWARD}", "that come too late", power, late)
        drive = replace(drive, onward=routes.onward[~late])
    return up_to(drive, window, window.samples(room_s - longest_s), name)


def within_window(drive: Drive, window: Window, name: object) -> Drive:
    """Without the rays that would reach the surface, or the BS, beyond the window."""
    delay = window.samples(drive.excess_delay_s)
    leaks = len(drive.time_s) > 1 or np.any(delay[delay <= window.widest] % 1)
    drive = up_to(drive, window, window.room_for(drive, delay) if leaks else window.widest, name)
    for timely in with_timely_direct_rays, with_timely_reflections:
        if routes := window.detours(drive):
            drive = timely(drive, routes, window, name)
    return drive
