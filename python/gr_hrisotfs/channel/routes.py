"""The rays that reach the BS of a physical scenario: on from the surface, and from the user.

Their gains are those between antennas of 0 dBi. The BS's antennas stand in a level row, and face
the surface's centre. Its timing follows the first ray by the surface, and leaves whole samples
before that for the direct path.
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
        if trace and direct:
            to_surface = trace.first_delay_s
            if not trace.has_lengths and trace.position_m is not None:
                to_surface = np.linalg.norm(trace.position_m, axis=1) / LIGHT_M_PER_S
            ahead_s = to_surface + self.onward["delay_s"].min() - direct.first_delay_s
            # While the direct path is blocked, the user may go far from where it was last seen.
            seen = np.unique(direct.instant)
            self.ahead_s = np.interp(trace.time_s, trace.time_s[seen], ahead_s[seen])

    @property
    def has_detours(self) -> bool:
        """Whether the BS gets other delays than the surface does."""
        return bool(self.direct or self.onward_delay_s.any())

    def head_start(self, sample_rate: float) -> int:
        """In samples: the delay of the first ray by the surface."""
        return math.ceil(round(max(self.ahead_s.max(), 0) * sample_rate, 9))

    def direct_delay(self, sample_rate: float) -> NDArray[np.float64]:
        """In samples, for each instant: of the first direct ray."""
        return np.maximum(self.head_start(sample_rate) - self.ahead_s * sample_rate, 0)

    def longest_delay(self, sample_rate: float, at_surface: float) -> float:
        """In samples, of any ray at the BS, if the rays reach the surface up to so late."""
        longest = (
            at_surface + self.head_start(sample_rate) + self.onward_delay_s.max() * sample_rate
        )
        if self.direct:
            excess = self.direct.longest_delay_s * sample_rate
            longest = max(longest, self.direct_delay(sample_rate).max() + excess)
        return round(longest, 9)

    def require_room(self, sample_rate: float, max_delay: int) -> None:
        """Refuse a window that cannot hold even the first ray of each route."""
        apart_s, room = abs(self.ahead_s).max(), max(max_delay - 2 * PULSE_REACH, 0)
        if max(self.head_start(sample_rate), round(self.direct_delay(sample_rate).max(), 9)) > room:
            raise InputError(
                f"the direct path and the way by the surface differ by up to "
                f"{apart_s * LIGHT_M_PER_S:.4g} m, or {apart_s * sample_rate:.4g} samples, but a "
                f"max_delay of {max_delay} has room for {room}; lower sample_rate, or raise "
                "max_delay if it is under 63"
            )

    def lateness(self, sample_rate: float, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
        """The direct_delay at these times, as (times, 1)."""
        assert self.direct
        return self.direct.between(self.direct_delay(sample_rate), seconds)[:, None]
