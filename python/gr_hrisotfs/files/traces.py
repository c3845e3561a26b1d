"""Paths as a file gives them, in its own coordinates, and how they become a drive at a surface."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..channel.drive import MAX_RAYS, RAY_DTYPE, Drive, require_finite
from ..checks import LOG, InputError, Vector, as_vector, coerce_fields, require_range
from ..hris.surface import LIGHT_M_PER_S
from .rotations import ROTATION_KEYS, Rotations, as_rotations

FAINTEST_DB = 60
"""A drive's paths further under the strongest of their instant only cost time."""
NEGLIGIBLE = 1e-3
"""The share of a link's power that may be dropped, for a narrower window or fewer rays."""
MOST_DELAY_S = 5e-4
"""After the first arrival. A detour of 150 km is a wrong unit."""
SHORTEST_DELAY_S = 1e-9
"""No real ray is shorter, so a file with one counts its delays from elsewhere."""


@dataclass(frozen=True)
class Placement:
    """What a file of paths leaves open. Vectors are in the file's coordinates, with z up."""

    surface_facing: Vector | None = None
    """Its normal. Its x axis is level, and its y axis points up."""
    surface_position_m: Vector | None = None
    """To place the user's positions, if the file has them."""
    velocity_m_per_s: Vector | None = None
    """Of the user, for a file with no Doppler."""
    step_s: float | None = None
    """From one instant to the next, for a file with no times."""
    link: int | None = None
    """Which of the file's links, from 0."""
    links: int | None = None
    """Of a file of blocks: how many follow each other for each instant."""
    instant: int | None = None
    """Take this instant alone, from 0, as fixed paths."""
    user_rotation_rad: Rotations | None = None
    """Of the user's node in NIST's Q-D, in any form that as_rotations takes."""
    surface_rotation_rad: Rotations | None = None
    """Of the surface's node, likewise."""
    bs_rotation_rad: Rotations | None = None
    """Of the BS's node, likewise."""
    bs_node: int | None = None
    """The BS's number in NIST's Q-D. If given, the links to it are read too."""
    traced_power_dbm: float | None = None
    """What the user sent in the trace, for a file of received powers in dBm."""

    def __post_init__(self) -> None:
        coerce_fields(self)
        for name in "surface_facing", "surface_position_m", "velocity_m_per_s":
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_vector(name, value))
        for name in ROTATION_KEYS:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_rotations(name, value))
        if self.surface_facing == (0, 0, 0):
            raise InputError("surface_facing is zero; it must be a direction, such as [0, -1, 0]")
        require_range("step_s", 1 if self.step_s is None else self.step_s, 1e-9, 1e9)
        require_range("links", 1 if self.links is None else self.links, 1, 10**6)
        require_range("link", self.link or 0, 0, 10**6)
        require_range("traced_power_dbm", self.traced_power_dbm or 0, -100, 100)
        if self.bs_rotation_rad is not None and self.bs_node is None:
            raise InputError("bs_rotation_rad is given, but no bs_node")

    def refuse(self, *names: str) -> None:
        """Those that mean nothing in the file's format."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{name} is given, but this kind of file has no use for it")

    def axes(self) -> NDArray[np.float64]:
        """The surface's level_axes."""
        return level_axes(self.surface_facing or (1, 0, 0))


def level_axes(facing: ArrayLike) -> NDArray[np.float64]:
    """A level x, a y and the normal as rows. On a ceiling or a floor, its x is the file's."""
    normal = np.array(facing, float)
    normal /= np.linalg.norm(normal)
    level = np.cross((0, 0, 1), normal)
    level = level / np.linalg.norm(level) if level.any() else np.array([1.0, 0, 0])
    return np.array([level, np.cross(normal, level), normal])


@dataclass
class Trace:
    """One entry for each path of each instant. Directions are unit vectors that point away from
    the surface, or from the user, along the path."""

    instants: int
    instant: NDArray[np.int_]
    delay_s: NDArray[np.float64]
    gain: NDArray[np.complex128]
    at_surface: NDArray[np.float64]
    at_user: NDArray[np.float64] | None = None
    doppler_hz: NDArray[np.float64] | None = None
    time_s: NDArray[np.float64] | None = None
    """(instants,)"""
    position_m: NDArray[np.float64] | None = None
    """(instants, 3)"""
    lacks_carrier: bool = False
    """Whether exp(-j 2 pi carrier delay) has yet to be put into the gains."""
    lacks_phase: bool = False
    """Whether the file gave no phases at all."""
    lines: NDArray[np.int_] | None = None
    rotates: bool = False
    """Whether the file's angles are in each end's own frame."""
    in_dbm: bool = False
    """Whether the gains are received powers, which hold the sender's power too."""
    in_samples: bool = False
    """Whether the file gave the delays in samples, as for taps, which tell no length."""
    onward: "Trace | None" = None
    """Between the surface and the BS, which stands in the user's place."""
    direct: "Trace | None" = None
    """Between the user and the BS, which stands in the surface's place. It needs `onward`."""

    def real_rows(self, instant: int | None = None) -> NDArray[np.int_]:
        """Of that instant, or of all. Padding has no gain."""
        return np.flatnonzero((self.gain != 0) & (instant is None or self.instant == instant))

    @property
    def has_lengths(self) -> bool:
        """Whether the delays are absolute."""
        return not self.in_samples and not np.any(self.delay_s[self.real_rows()] < SHORTEST_DELAY_S)

    @property
    def has_relative_delays(self) -> bool:
        """Whether each instant's first ray has the delay 0, as from Sionna's cir() by default."""
        real = self.gain != 0
        return bool(np.isin(self.instant[real], self.instant[real & (self.delay_s == 0)]).all())

    @property
    def doppler_settings(self) -> str:
        """The settings that decide whether the phases agree with the Dopplers."""
        names = ["carrier_hz"] + ["step_s"] * (self.time_s is None)
        names += ["velocity_m_per_s"] * (self.doppler_hz is None)
        return ", ".join(names + ["user_rotation_rad"] * self.rotates)


def carrier_phases(delay_s: NDArray[Any], carrier_hz: float) -> NDArray[np.complex128]:
    return np.exp(-2j * np.pi * carrier_hz * delay_s)


def unit_vectors(azimuth_rad: NDArray[Any], elevation_rad: NDArray[Any]) -> NDArray[np.float64]:
    level = np.cos(elevation_rad)
    parts = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad), np.sin(elevation_rad)
    return np.stack(parts, axis=-1)


def times_of(trace: Trace, placement: Placement) -> NDArray[np.float64]:
    if trace.time_s is not None:
        if placement.step_s is not None:
            raise InputError("step_s is given, but the file has its own times")
        return trace.time_s
    if placement.step_s is None and trace.instants > 1 and placement.instant is None:
        raise InputError(
            f"its {trace.instants} instants have no times; give step_s, or one instant"
        )
    return np.arange(trace.instants) * (placement.step_s or 1.0)


def dopplers_of(trace: Trace, placement: Placement, carrier_hz: float) -> NDArray[np.float64]:
    velocity = placement.velocity_m_per_s
    if trace.doppler_hz is not None:
        if velocity is not None:
            raise InputError("velocity_m_per_s is given, but the file has its own Dopplers")
        return trace.doppler_hz
    if velocity is None or trace.at_user is None:
        raise InputError("it has no Dopplers; give the user's velocity_m_per_s, such as [20, 0, 0]")
    return np.einsum("pk,k->p", trace.at_user, velocity) * carrier_hz / LIGHT_M_PER_S


def report_dropped(name: object, why: str, power: NDArray[Any], dropped: NDArray[np.bool_]) -> None:
    if dropped.any():
        share = 100 * power[dropped].sum() / power.sum()
        LOG.warning(
            "%s: dropped %d paths %s, with %.2g%% of the power", name, dropped.sum(), why, share
        )


def strong_rays(
    instant: NDArray[np.int_], power: NDArray[Any], moves: bool, name: object
) -> NDArray[np.bool_]:
    """Which rays are among the MAX_RAYS strongest of their instant and, if the user moves, within
    FAINTEST_DB of its strongest."""
    order = np.lexsort((-power, instant))
    first = np.searchsorted(instant[order], instant)
    rank = np.argsort(order) - first
    kept = rank < MAX_RAYS
    if moves:
        kept &= power >= power[order[first]] * 10 ** (-FAINTEST_DB / 10)
    if rank.max() >= MAX_RAYS:
        report_dropped(
            name, f"that are faint or beyond an instant's strongest {MAX_RAYS}", power, ~kept
        )
    return kept


def gains_of(trace: Trace, carrier_hz: float) -> NDArray[np.complex128]:
    """With the carrier's phase."""
    if trace.lacks_carrier:
        return trace.gain * carrier_phases(trace.delay_s, carrier_hz)
    return trace.gain


def in_front(cosine: NDArray[Any], power: NDArray[Any], name: object) -> NDArray[np.bool_]:
    """Which rays are, by their cosines from the surface's normal."""
    behind = cosine < -1e-9
    if behind.all():
        raise InputError("every path comes from behind the surface; check surface_facing")
    report_dropped(name, "from behind the surface", power, behind)
    return ~behind


def positions_of(trace: Trace, placement: Placement) -> NDArray[np.float64] | None:
    """In the surface's coordinates."""
    if trace.position_m is not None and placement.surface_position_m is not None:
        away = trace.position_m - placement.surface_position_m
        return np.einsum("ak,tk->ta", placement.axes(), away)
    return trace.position_m if placement.surface_facing is None else None


def drive_of(
    trace: Trace,
    placement: Placement,
    carrier_hz: float,
    name: object,
    bs_axes: NDArray[np.float64] | None = None,
) -> Drive:
    """Without weak paths, paths from behind the surface, or padding. With the level_axes of a BS,
    the trace is a direct link, and the BS hears all around."""
    time_s, position_m = times_of(trace, placement), positions_of(trace, placement)
    rays = np.zeros(len(trace.gain), RAY_DTYPE)
    rays["delay_s"], rays["gain"] = trace.delay_s, gains_of(trace, carrier_hz)
    if not trace.in_dbm:
        placement.refuse("traced_power_dbm")
    elif placement.traced_power_dbm is not None:
        rays["gain"] *= 10 ** (-placement.traced_power_dbm / 20)
    rays["doppler_hz"] = dopplers_of(trace, placement, carrier_hz)
    axes = placement.axes() if bs_axes is None else bs_axes
    rays["u"], up, front = np.einsum("ak,pk->ap", axes, trace.at_surface)
    rays["v"] = up if bs_axes is None else front

    rows, instant = trace.real_rows(placement.instant), trace.instant
    if placement.instant is not None:
        require_range("instant", placement.instant, 0, trace.instants - 1)
        time_s, instant = time_s[:1], 0 * instant
        position_m = None if position_m is None else position_m[[placement.instant]]
    if not len(rows):
        raise InputError("it has no path with any gain")
    require_finite(rays[rows])
    size = abs(rays["gain"][rows])
    power = (size / size.max()) ** 2
    if bs_axes is None:
        seen = in_front(front[rows], power, name)
        rows, power = rows[seen], power[seen]
    rows = rows[strong_rays(instant[rows], power, len(time_s) > 1, name)]
    scale = None if trace.in_dbm and placement.traced_power_dbm is None else 1.0
    drive = Drive(time_s, instant[rows], rays[rows], position_m, trace.has_lengths, scale)
    if drive.longest_delay_s > MOST_DELAY_S:
        late = rows[drive.excess_delay_s.argmax()]
        place = "" if trace.lines is None else f"line {trace.lines[late]}: "
        raise InputError(
            f"{place}a ray's delay is {drive.longest_delay_s:.3g} s after the first; check the unit"
        )
    return drive
