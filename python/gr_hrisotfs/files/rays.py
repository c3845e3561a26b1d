"""A user's own paths, from any of the files that we read: fixed rays, or a drive."""

import math
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..channel.drive import Drive
from ..channel.rays import Ray, fixed_rays
from ..channel.scenario import Scenario
from ..checks import InputError, about
from ..modem.pulse import PULSE_REACH
from ..modem.waveform import PAPER_MAX_DELAY
from .agreement import with_agreeing_phases
from .path_table import table_trace
from .rotations import ROTATION_KEYS
from .text import text_of
from .tracers import BLOCK_SEPARATOR, LONE_BLOCK, blocks_trace, qd_trace, read_npz, sionna_trace
from .traces import Placement, Trace, drive_of, report_dropped

MAX_BYTES = 2**28
MOST_DELAY = 63
"""The widest window that a waveform can have, in samples."""
NEGLIGIBLE = 1e-3
"""The share of a drive's power that may be dropped, for a narrower window and a faster receiver."""


def needs_facing(placement: Placement) -> None:
    if placement.surface_facing is None:
        raise InputError("its angles are the tracer's own; give surface_facing, such as [0, -1, 0]")


def read_trace(path: Path, placement: Placement, sample_rate: float, carrier_hz: float) -> Trace:
    if (suffix := path.suffix.lower()) != ".json":
        placement.refuse(*ROTATION_KEYS)
    if suffix == ".npz":
        placement.refuse("link", "links")
        trace = read_npz(path)
    else:
        with path.open("rb") as file:
            text = text_of(file, MAX_BYTES, code_page=True)
        if suffix == ".json":
            trace = qd_trace(text, placement, carrier_hz)
        elif BLOCK_SEPARATOR.search(text, 0, 2**20) or (
            suffix != ".csv" and LONE_BLOCK.match(text)
        ):
            trace = blocks_trace(text, placement)
        else:
            placement.refuse("link", "links")
            return table_trace(text, placement, sample_rate)
    needs_facing(placement)
    return trace


def within_window(drive: Drive, sample_rate: float, max_delay: int | None, name: object) -> Drive:
    """Without the paths beyond a waveform's `max_delay`. If that is not given, fixed paths get the
    widest window, and a drive the paper's, or as much more as holds nearly all its power."""
    delay = np.round(drive.excess_delay_s * sample_rate, 9)
    moves = len(drive.time_s) > 1
    widest = MOST_DELAY if max_delay is None else max_delay
    leaks = moves or np.any(delay[delay <= widest] % 1)
    longest = max(widest - 2 * PULSE_REACH * leaks, 0)
    if moves and max_delay is None:
        order = np.argsort(delay)
        held = np.cumsum(drive.power[order]) / drive.power.sum()
        needed = math.ceil(delay[order][np.searchsorted(held, 1 - NEGLIGIBLE)])
        longest = min(longest, max(needed, PAPER_MAX_DELAY))
    report_dropped(name, f"later than {longest} samples", drive.power, delay > longest)
    return drive.only(delay <= longest)


def playable_drive(
    trace: Trace,
    placement: Placement,
    sample_rate: float,
    carrier_hz: float,
    max_delay: int | None,
    name: object,
) -> Drive:
    """The phases come last, since dropping a ray may change which rays are partners."""
    drive = drive_of(trace, placement, carrier_hz, name)
    drive = within_window(drive, sample_rate, max_delay, name)
    return with_agreeing_phases(drive, trace, carrier_hz, name)


@lru_cache(maxsize=4)
def read_once(
    path: Path,
    stamp: object,
    sample_rate: float,
    carrier_hz: float,
    max_delay: int | None,
    placement: Placement,
) -> Drive:
    """A sweep asks for each point and batch. The `stamp` tells when the file has changed."""
    trace = read_trace(path, placement, sample_rate, carrier_hz)
    return playable_drive(trace, placement, sample_rate, carrier_hz, max_delay, path).frozen()


def shared_drive(
    path: str | Path, sample_rate: float, carrier_hz: float, max_delay: int | None, **placement: Any
) -> Drive:
    """As read_drive, but every caller gets the same drive, which cannot be changed."""
    status = Path(path).stat()
    stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    with about(path):
        return read_once(
            Path(path), stamp, sample_rate, carrier_hz, max_delay, Placement(**placement)
        )


def read_drive(
    path: str | Path,
    sample_rate: float = 20e6,
    carrier_hz: float = Scenario.carrier_hz,
    max_delay: int | None = None,
    **placement: Any,
) -> Drive:
    """Reads a drive from CSV, Sionna's .npz, NIST's Q-D .json or plain columns.

    Rays from behind the surface or beyond `max_delay` are dropped, and logged with their share of
    the power. The file's Dopplers play; its phases are used where they agree with the Dopplers.

    :param path: The file; its name's ending tells the format.
    :param sample_rate: The waveform's, in hertz.
    :param carrier_hz: That of the trace.
    :param max_delay: The waveform's, in samples. If not given, it follows from the rays.
    :param placement: What the file leaves open, such as `surface_facing=[0, -1, 0]`. The manual's
        page on drives lists the keys.

    >>> ho.read_drive(ho.example_path("corner.csv")).time_s.shape
    (61,)
    """
    return shared_drive(path, sample_rate, carrier_hz, max_delay, **placement).copy()


def read_rays(path: str | Path, sample_rate: float = 20e6, **more: Any) -> tuple[Ray, ...]:
    """As read_drive, for one instant. The first path's delay becomes 0, and the powers are scaled
    to a sum of 1.

    >>> scenario = ho.Scenario(rays=ho.read_rays(ho.example_path("paths.csv")))
    >>> len(scenario.rays)
    3
    """
    if len((drive := read_drive(path, sample_rate, **more)).time_s) > 1:
        raise InputError(f"{path}: it is a drive; use read_drive, or choose an instant")
    return fixed_rays(drive, sample_rate)


def sionna_drive(
    arrays: Mapping[str, Any],
    sample_rate: float = 20e6,
    carrier_hz: float = Scenario.carrier_hz,
    max_delay: int | None = None,
    **placement: Any,
) -> Drive:
    """As read_drive, from a dictionary of the arrays that Sionna RT gives.

    It needs `a`, `tau` (s), `theta_r` and `phi_r` (radians), and `doppler` (Hz). Each is a stack of
    shape (instants, paths), or a list with any number of paths for each instant. `time` (s) is
    (instants,). In place of `doppler`, `theta_t` and `phi_t` serve, with `velocity_m_per_s`.

    >>> arrays = dict(np.load(ho.example_path("traced_street.npz")))
    >>> ho.sionna_drive(arrays, surface_facing=[0, -1, 0]).time_s.shape
    (16,)
    """
    needs_facing(where := Placement(**placement))
    where.refuse("link", "links", *ROTATION_KEYS)
    trace = sionna_trace(arrays)
    return playable_drive(trace, where, sample_rate, carrier_hz, max_delay, "Sionna's paths")
