"""The rays that reach the BS of a physical scenario: on from the surface, and from the user.

Their gains are those between antennas of 0 dBi. The BS's antennas stand in a level row, and face
the surface's centre. Its timing follows the first ray that it gets by either route.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import InputError, Vector
from ..hris.surface import LIGHT_M_PER_S
from ..modem.pulse import PULSE_REACH
from .drive import ONWARD_DTYPE, RAY_DTYPE, Drive
from .scene import blocked
from .sources import free_space

if TYPE_CHECKING:
    from .propagation import Propagation

BACK_LOBE = 1e-3
"""The least power of an antenna's pattern, beside its peak."""


def pattern_exponent(gain_dbi: float) -> float:
    """An antenna of that gain has its power fall as this power of the cosine off its axis."""
    return max(10 ** (gain_dbi / 10) / 2 - 1, 0)


def antenna_pattern(gain_dbi: float, cosine: ArrayLike) -> NDArray[np.float64]:
    """An antenna's amplitude at that cosine off its axis, beside its peak."""
    return np.sqrt(np.maximum(np.clip(cosine, 0, 1) ** pattern_exponent(gain_dbi), BACK_LOBE))


def cosines_at_bs(bs_position_m: Vector, direction: NDArray[Any]) -> tuple[Any, Any]:
    """`across` and `along`, of unit vectors (..., 3) that point away from the BS along the rays.
    The vectors are in the surface's coordinates."""
    axis = -np.array(bs_position_m) / math.hypot(*bs_position_m)
    row = np.cross((0, 1, 0), axis)
    return np.sum(direction * row, axis=-1) / np.linalg.norm(row), np.sum(direction * axis, axis=-1)


def straight_rays(settings: "Propagation", user: NDArray[np.float64]) -> NDArray[Any]:
    """Of RAY_DTYPE, in free space from the places (..., 3) to the BS, with no Doppler. They hold
    the pattern of the user's antenna, which faces the surface."""
    away = user - settings.bs_position_m
    length = np.maximum(np.linalg.norm(away, axis=-1), settings.wavelength_m)
    away = away / length[..., None]
    off_axis = np.sum(away * user, axis=-1) / np.maximum(np.linalg.norm(user, axis=-1), 1e-9)
    rays = np.zeros(length.shape, RAY_DTYPE)
    rays["delay_s"] = length / LIGHT_M_PER_S
    rays["gain"] = free_space(length, settings.wavelength_m)
    rays["gain"] *= antenna_pattern(settings.user_gain_dbi, off_axis)
    rays["u"], rays["v"] = cosines_at_bs(settings.bs_position_m, away)
    return rays


def straight_drive(settings: "Propagation", trace: Drive) -> Drive | None:
    """The direct path from the trace's places. None if it is blocked all the time."""
    user = trace.position_m
    assert user is not None
    rays = straight_rays(settings, user)
    if len(user) > 1:
        away = user - settings.bs_position_m
        receding = np.sum(away * np.gradient(user, trace.time_s, axis=0), axis=1)
        rays["doppler_hz"] = -receding / (rays["delay_s"] * LIGHT_M_PER_S * settings.wavelength_m)
    seen = ~blocked(trace.blocker_m, user, np.array(settings.bs_position_m))
    return Drive(trace.time_s, np.flatnonzero(seen), rays[seen], None, True) if seen.any() else None


class Routes:
    def __init__(self, settings: "Propagation"):
        trace, loss_db = settings.source.trace, settings.direct_loss_db
        length = math.hypot(*settings.bs_position_m)
        sight = length / LIGHT_M_PER_S, free_space(length, settings.wavelength_m)
        self.onward = np.array([(*sight, *settings.bs_direction, 0, 1)], ONWARD_DTYPE)
        if trace and trace.onward is not None:
            self.onward = trace.onward
        self.onward_delay_s = self.onward["delay_s"] - self.onward["delay_s"].min()
        """After the first of those rays."""

        direct = trace.direct if trace else None
        if loss_db is not None and not direct:
            if not trace or trace.position_m is None:
                raise InputError(
                    "direct_loss_db needs the user's place: give user_position_m, a scene, or a "
                    "drive with positions"
                )
            direct = straight_drive(settings, trace)
        if direct and direct.gain_scale:
            direct = replace(direct, gain_scale=direct.gain_scale * 10 ** (-(loss_db or 0) / 20))
        self.direct = direct and direct.frozen()

        self.ahead_s = np.zeros(1)
        """For each instant: by so much the first direct ray beats the first one by the surface."""
        self.longest_detour_s = float(self.onward_delay_s.max())
        """The most that a ray by the surface may come later than it reached the surface."""
        self.longest_direct_s = 0.0
        if trace and direct:
            to_surface = trace.first_delay_s
            if not trace.has_lengths and trace.position_m is not None:
                to_surface = np.linalg.norm(trace.position_m, axis=1) / LIGHT_M_PER_S
            ahead_s = to_surface + self.onward["delay_s"].min() - direct.first_delay_s
            # While the direct path is blocked, the user may go far from where it was last seen.
            seen = np.unique(direct.instant)
            self.ahead_s = np.interp(trace.time_s, trace.time_s[seen], ahead_s[seen])
            self.longest_detour_s += max(self.ahead_s.max(), 0)
            self.longest_direct_s = direct.longest_delay_s + max(-self.ahead_s.min(), 0)

    @property
    def has_detours(self) -> bool:
        """Whether the BS gets other delays than the surface does."""
        return bool(self.direct or self.longest_detour_s)

    def require_room(self, sample_rate: float, max_delay: int) -> None:
        """Refuse a window that cannot hold even the first ray of each route."""
        apart_s, room = abs(self.ahead_s).max(), max(max_delay - 2 * PULSE_REACH, 0)
        if round(apart_s * sample_rate, 9) > room:
            raise InputError(
                f"the direct path and the way by the surface differ by up to "
                f"{apart_s * LIGHT_M_PER_S:.4g} m, or {apart_s * sample_rate:.4g} samples, but a "
                f"max_delay of {max_delay} has room for {room}; lower sample_rate, or raise "
                "max_delay if it is under 63"
            )

    def lateness_s(self, seconds: NDArray[np.float64]) -> tuple[Any, Any]:
        """At these times, (times, 1): of the first ray by the surface, and the first direct one."""
        if not self.direct:
            return 0.0, 0.0
        ahead_s = self.direct.between(self.ahead_s, seconds)[:, None]
        return np.maximum(ahead_s, 0), np.maximum(-ahead_s, 0)
