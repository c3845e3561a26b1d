"""A simple scene as a drive: a user who moves in a straight line, point scatterers and a blocker.

A ray of length d has the delay d / c, the gain exp(-j 2 pi d / wavelength) / d, and the Doppler
-d' / wavelength. Positions are in the surface's coordinates, in metres: it lies at the origin and
faces +z, with x level and y up.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import InputError, Vector, as_vector, coerce_fields, require_range
from ..hris.surface import LIGHT_M_PER_S
from .drive import MAX_INSTANTS, RAY_DTYPE, Ball, Drive

STEP_S = 5e-3
"""A third of a metre at 240 km/h. The blocker's shadow comes and goes within one step."""
MAX_SCATTERERS = 16


@dataclass(frozen=True)
class Scene:
    """A user who moves in a straight line, among point scatterers.

    Positions are in metres, in the surface's coordinates: it lies at the origin and faces +z, with
    x level and y up.

    >>> scene = ho.Scene(seconds=0.5, scatterers_m=[(5, 0, 20)])
    >>> scene.drive(carrier_hz=28e9).duration_s
    0.5
    """

    start_m: Vector = (-20.0, -6.0, 15.0)
    """Where the user is at first: (x, y, z)."""
    velocity_m_per_s: Vector = (40.0, 0.0, 0.0)
    """The user's: (x, y, z)."""
    seconds: float = 1.0
    """How long it lasts; up to 999."""
    scatterers_m: tuple[Vector, ...] = ()
    """Up to 16 points, each of which gives one ray beside the line of sight."""
    scatterer_loss_db: float = 6.0
    """What a scattered ray loses, beyond the loss over its length."""
    blocker_m: Vector | None = None
    """The centre of a ball that takes out each ray which passes through it."""
    blocker_radius_m: float = 1.0
    """Of that ball."""

    def __post_init__(self) -> None:
        coerce_fields(self)
        for name in "start_m", "velocity_m_per_s", *["blocker_m"] * (self.blocker_m is not None):
            object.__setattr__(self, name, as_vector(name, getattr(self, name)))
        if not isinstance(self.scatterers_m, list | tuple | np.ndarray):
            raise InputError(f"scatterers_m is {self.scatterers_m!r}; it must be a list of points")
        points = tuple(as_vector("a scatterer", point) for point in self.scatterers_m)
        object.__setattr__(self, "scatterers_m", points)
        require_range("the number of scatterers", len(points), 0, MAX_SCATTERERS)
        require_range("seconds", self.seconds, STEP_S, STEP_S * (MAX_INSTANTS - 1))
        require_range("scatterer_loss_db", self.scatterer_loss_db, 0, 200)
        require_range("blocker_radius_m", self.blocker_radius_m, 0, 1e9)

    def drive(self, carrier_hz: float) -> Drive:
        """Its rays, every 5 ms."""
        time_s = np.linspace(0, self.seconds, round(self.seconds / STEP_S) + 1)
        user = (self.start_m + np.outer(time_s, self.velocity_m_per_s))[:, None]
        # The line of sight is a ray that turns at the surface itself.
        turn = np.array([(0, 0, 0), *self.scatterers_m], float)
        direct = (np.arange(len(turn)) == 0)[:, None]
        first_leg = np.maximum(np.linalg.norm(turn - user, axis=2), 1e-3)
        length = first_leg + np.linalg.norm(turn, axis=1)
        source = np.where(direct, user, turn)
        source = source / np.maximum(np.linalg.norm(source, axis=2, keepdims=True), 1e-3)
        wavelength = LIGHT_M_PER_S / carrier_hz

        rays = np.zeros(length.shape, RAY_DTYPE)
        rays["delay_s"] = length / LIGHT_M_PER_S
        closing = np.einsum("tpk,k->tp", turn - user, self.velocity_m_per_s) / first_leg
        rays["doppler_hz"] = closing / wavelength
        size = np.where(direct[:, 0], 1, 10 ** (-self.scatterer_loss_db / 20)) / length
        rays["gain"] = size * np.exp(-2j * np.pi * length / wavelength)
        rays["u"], rays["v"] = source[..., 0], source[..., 1]
        ball = self.blocker_m and (*self.blocker_m, self.blocker_radius_m)
        seen = (source[..., 2] > 0) & ~blocked(ball, user, turn) & ~blocked(ball, 0 * user, turn)
        if not seen.any():
            raise InputError("no ray of the scene reaches the surface's front, which faces +z")
        known: dict[str, Any] = {"gain_scale": wavelength / (4 * np.pi), "blocker_m": ball}
        known["carrier_hz"] = carrier_hz
        return Drive(time_s, np.nonzero(seen)[0], rays[seen], user[:, 0], has_lengths=True, **known)


def blocked(ball: Ball | None, start: NDArray[Any], end: NDArray[Any]) -> NDArray[np.bool_]:
    """Which of the lines pass through the ball. Points are along the last axis."""
    leg = end - start
    if ball is None:
        return np.zeros(leg.shape[:-1], bool)
    along = np.sum((ball[:3] - start) * leg, axis=-1) / (np.sum(leg**2, axis=-1) + 1e-30)
    nearest = start + np.clip(along, 0, 1)[..., None] * leg
    return np.linalg.norm(nearest - ball[:3], axis=-1) < ball[3]
