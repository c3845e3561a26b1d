"""A user's own paths, from any of the files that we read: fixed rays, or a drive."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..channel.drive import Drive
from ..channel.rays import Ray, fixed_rays
from ..channel.scenario import Scenario
from ..checks import InputError, about
from .agreement import with_agreeing_phases
from .links import with_links
from .path_table import table_trace
from .rotations import ROTATION_KEYS
from .text import text_of
from .tracers import BLOCK_SEPARATOR, LONE_BLOCK, blocks_trace, qd_trace, read_npz, sionna_trace
from .traces import Placement, Trace, drive_of
from .window import Window, window_of, within_window

MAX_BYTES = 2**28
QD_ONLY = "bs_node", *ROTATION_KEYS


def needs_facing(placement: Placement) -> None:
    if placement.surface_facing is None:
        raise InputError("its angles are the tracer's own; give surface_facing, such as [0, -1, 0]")


def read_trace(path: Path, placement: Placement, sample_rate: float, carrier_hz: float) -> Trace:
    if (suffix := path.suffix.lower()) != ".json":
        placement.refuse(*QD_ONLY)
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


def playable_drive(trace: Trace, placement: Placement, window: Window, name: object) -> Drive:
    """The phases come last, since dropping a ray may change which rays are partners."""
    carrier_hz = window.settings.carrier_hz
    drive = drive_of(trace, placement, carrier_hz, name)
    if window.settings.is_physical:
        drive = with_links(drive, trace, placement, carrier_hz, name)
    return with_agreeing_phases(within_window(drive, window, name), trace, carrier_hz, name)


@lru_cache(maxsize=4)
def read_once(path: Path, stamp: object, window: Window, placement: Placement) -> Drive:
    """A sweep asks for each point and batch. The `stamp` tells when the file has changed."""
    trace = read_trace(path, placement, window.sample_rate, window.settings.carrier_hz)
    return playable_drive(trace, placement, window, path).frozen()


def shared_drive(path: str | Path, window: Window, **placement: Any) -> Drive:
    """As read_drive, but every caller gets the same drive, which cannot be changed."""
    status = Path(path).stat()
    stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    with about(path):
        return read_once(Path(path), stamp, window, Placement(**placement))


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
    window = window_of(sample_rate, max_delay, {"carrier_hz": carrier_hz})
    return shared_drive(path, window, **placement).copy()


def read_rays(path: str | Path, sample_rate: float = 20e6, **more: Any) -> tuple[Ray, ...]:
    """As read_drive, for one instant. The first path's delay becomes 0, and the powers are scaled
    to a sum of 1. With `geometry="physical"`, a scenario gets their real gains and lengths, and the
    file's other links.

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

    The same names after `bs_` hold the link from the surface to the BS, with all four angles, and
    after `direct_` the link from the user to the BS.

    >>> arrays = dict(np.load(ho.example_path("traced_street.npz")))
    >>> ho.sionna_drive(arrays, surface_facing=[0, -1, 0]).time_s.shape
    (16,)
    """
    needs_facing(where := Placement(**placement))
    where.refuse("link", "links", *QD_ONLY)
    window = window_of(sample_rate, max_delay, {"carrier_hz": carrier_hz})
    return playable_drive(sionna_trace(arrays), where, window, "Sionna's paths")
