"""How one ray's direction moves between sightings that come at any times: a Kalman filter."""

import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .motion import FASTEST_TURN
from .surface import Surface

RATE_DRIFT = 50.0
"""The variance that the rate of a direction cosine gains in a second. A user who passes at 5 m and
144 km/h changes it by up to 1.1 in 20 ms."""
GATE = 4.0
"""Deviations. A sighting that lies further off, and half a beam too, is of another ray."""
LONGEST_COAST_S = 0.05
"""After so long with no sighting, the direction stands still."""


@dataclass(frozen=True)
class Course:
    """The direction is u + j v, towards the source. Both cosines have the same covariance."""

    seconds: float
    direction: complex
    rate: complex
    curvature: float
    """In 1/wavelength."""
    covariance: tuple[float, float, float]
    """Of the direction, between it and the rate, and of the rate."""
    age_s: float = 0.0
    missed: float = 0.0
    """By so many beams' widths the last sighting lay off the course."""

    def direction_at(self, seconds: Any) -> tuple[Any, Any]:
        ahead = np.minimum(np.maximum(seconds - self.seconds, -LONGEST_COAST_S), LONGEST_COAST_S)
        direction = self.direction + self.rate * ahead
        return direction.real, direction.imag

    @staticmethod
    def after(
        old: "Course | None", seconds: float, wave: Any, variance: float, surface: Surface
    ) -> "Course":
        """The course after a sighting of that fitted wave, whose cosines have that variance."""
        seen = complex(wave.u, wave.v)
        new = Course(seconds, seen, 0, wave.curvature, (variance, 0, (FASTEST_TURN / GATE) ** 2))
        if old is None or (step := seconds - old.seconds) > LONGEST_COAST_S:
            return new
        own, both, of_rate = old.covariance
        own += step * (2 * both + step * (of_rate + step * RATE_DRIFT / 3))
        both += step * (of_rate + step * RATE_DRIFT / 2)
        of_rate += step * RATE_DRIFT
        error, total = seen - old.direction - old.rate * step, own + variance
        half_beam = 1 / (2 * max(map(operator.mul, surface.shape, surface.pitch)))
        if abs(error) > GATE * math.sqrt(total) + half_beam:
            return new
        return Course(
            seconds,
            seen - error * variance / total,
            old.rate + error * both / total,
            (old.curvature + wave.curvature) / 2,
            (own * variance / total, both * variance / total, of_rate - both**2 / total),
            old.age_s + step,
            abs(error) / (2 * half_beam),
        )
