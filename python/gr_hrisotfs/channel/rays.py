"""The rays from the user to the surface: one as users give it, and all of a frame."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..checks import InputError, require_range
from .drive import Drive


class Ray(NamedTuple):
    """One wave from the user to the surface.

    >>> echo = ho.Ray(delay=2.5, doppler_hz=-3000, gain=0.5j, u=0.3)
    >>> ho.Scenario(rays=[ho.Ray(0, 6000, 1), echo]).max_doppler_hz
    6000.0
    """

    delay: float
    """Samples; it need not be whole."""
    doppler_hz: float
    """Positive if the ray is getting shorter."""
    gain: complex
    """A complex amplitude, at the first sample of the frame."""
    u: float = 0.0
    """The cosine of the angle between its direction and the surface's x axis."""
    v: float = 0.0
    """The cosine of the angle between its direction and the surface's y axis."""


def as_ray(value: Any) -> Ray:
    try:
        delay, doppler_hz, gain, u, v = Ray(*value)
        ray = Ray(float(delay), float(doppler_hz), complex(gain), float(u), float(v))
    except (TypeError, ValueError):
        raise InputError(
            f"a ray is {value!r}; it must be (delay, doppler_hz, gain, u, v)"
        ) from None
    require_range("the size of a ray's gain", abs(ray.gain), 1e-15, 1e15)
    require_range("a ray's delay", ray.delay, 0, _core.StreamChannel.MAX_DELAY, "in samples")
    require_range("a ray's u^2 + v^2", ray.u * ray.u + ray.v * ray.v, 0, 1 + 1e-9)
    return ray


class TracedRays(tuple[Ray, ...]):
    """The rays of a drive with one instant. Its `trace` keeps what physical geometry needs too."""

    trace: Drive

    def __hash__(self) -> int:
        """Caches must tell equal rays of different traces apart."""
        return hash((*self, self.trace))


def fixed_rays(drive: Drive, sample_rate: float) -> TracedRays:
    """Of a drive with one instant."""
    rays = drive.rays.copy()
    rays["delay_s"] = np.round(drive.excess_delay_s * sample_rate, 9)
    rays["gain"] /= np.linalg.norm(rays["gain"].copy())
    fixed = TracedRays(map(as_ray, rays.tolist()))
    fixed.trace = drive.frozen()
    return fixed


class Places(NamedTuple):
    """The fields of FramePaths, for each block."""

    delay: NDArray[Any]
    doppler_hz: NDArray[np.float64]
    u: NDArray[np.float64]
    v: NDArray[np.float64]
    pulses: NDArray[np.float64]


@dataclass(frozen=True)
class FramePaths:
    """One entry for each path, as it is in the frame's first block; the fields are Ray's."""

    delay: NDArray[Any]
    """Integers if all are whole."""
    doppler_hz: NDArray[np.float64]
    gains: NDArray[np.complex128]
    """(blocks_per_frame, paths). Their mean powers sum to 1; in a budget they are the S21 from
    the user to an element at the surface's centre."""
    u: NDArray[np.float64]
    v: NDArray[np.float64]
    pulses: NDArray[np.float64]
    """(paths, max_delay + 1): the share of each path on each tap."""
    motion: Places | None = None
    """Of a drive, whose rays move from block to block."""
    curvature_per_m: NDArray[np.float64] | None = None
    """With physical geometry: one over each ray's length, or 0; shaped as the rows of by_block."""

    @property
    def by_block(self) -> Places:
        """With a first axis of length 1 where the paths stay as they are."""
        fields = self.delay, self.doppler_hz, self.u, self.v, self.pulses
        return self.motion or Places(*(values[None] for values in fields))
