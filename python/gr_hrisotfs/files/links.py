"""A trace's other two links: from the surface to the BS, and from the user to the BS.

The BS faces along the strongest ray from the surface, and its row of antennas is level. In line of
sight it then faces the surface's centre, as in channel/routes.py, and no file need tell its place.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel.drive import MAX_ONWARD, ONWARD_DTYPE, Drive, require_finite
from ..checks import LOG, InputError, about
from .traces import (
    NEGLIGIBLE,
    Placement,
    Trace,
    drive_of,
    gains_of,
    in_front,
    level_axes,
    report_dropped,
)

ONWARD, DIRECT = "surface to BS", "user to BS"


def warn_of_motion(trace: Trace, carrier_hz: float, name: object) -> None:
    rows = trace.real_rows()
    first_s = np.full(trace.instants, 1.0)
    np.minimum.at(first_s, trace.instant[rows], trace.delay_s[rows])
    has_doppler = trace.doppler_hz is not None and trace.doppler_hz[rows].any()
    if has_doppler or np.ptp(first_s) * carrier_hz > 0.1:
        LOG.warning("%s: its paths move, but are played as they stand at one instant", name)


def onward_rays(
    trace: Trace, placement: Placement, carrier_hz: float, name: object
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """The rays from the surface to the BS, the strongest first; and the BS's level_axes."""
    assert trace.at_user is not None
    if not len(rows := trace.real_rows((placement.instant or 0) if trace.instants > 1 else 0)):
        raise InputError("it has no path with any gain")
    warn_of_motion(trace, carrier_hz, name)
    rays = np.zeros(len(rows), ONWARD_DTYPE)
    rays["delay_s"], rays["gain"] = trace.delay_s[rows], gains_of(trace, carrier_hz)[rows]
    rays["u"], rays["v"], front = np.einsum("ak,pk->ap", placement.axes(), trace.at_surface[rows])
    require_finite(rays)
    power = (abs(rays["gain"]) / abs(rays["gain"]).max()) ** 2
    order = np.flatnonzero(in_front(front, power, name))
    order = order[np.argsort(-power[order], kind="stable")]
    # The emulator joins each of these rays with each that arrives from the user.
    tail = np.cumsum(power[order][::-1])[::-1]
    kept = (tail > NEGLIGIBLE * tail[0]) & (np.arange(len(order)) < MAX_ONWARD)
    why = f"that are faint or beyond the strongest {MAX_ONWARD}"
    report_dropped(name, why, power[order], ~kept)
    rays, at_bs = rays[order[kept]], trace.at_user[rows[order[kept]]]
    bs_axes = level_axes(at_bs[0])
    rays["across"], _, rays["along"] = np.einsum("ak,pk->ap", bs_axes, at_bs)
    return rays, bs_axes


def with_links(
    drive: Drive, trace: Trace, placement: Placement, carrier_hz: float, name: object
) -> Drive:
    """`drive` holds the trace's rays from the user to the surface."""
    if not (onward := trace.onward):
        return drive
    if not all(link.has_lengths for link in (trace, onward, trace.direct) if link):
        raise InputError(
            "with paths to the BS, every link needs absolute delays; give Sionna's cir() "
            "normalize_delays=False"
        )
    for title, link, least in (ONWARD, onward, 1), (DIRECT, trace.direct, trace.instants):
        if link and link.instants not in (least, trace.instants):
            raise InputError(f"{title}: it has {link.instants} instants, not {trace.instants}")
    with about(ONWARD):
        rays, bs_axes = onward_rays(onward, placement, carrier_hz, f"{name}: {ONWARD}")
    drive = replace(drive, onward=rays)
    if not trace.direct or not len(trace.direct.real_rows(placement.instant)):
        return drive
    with about(DIRECT):
        direct = drive_of(trace.direct, placement, carrier_hz, f"{name}: {DIRECT}", bs_axes)
    return replace(drive, direct=direct)
