"""Curved waves on a physical surface, in the terms of include/hrisotfs/wavefront.h.

A wave from the direction (u, v) reaches the element at p by u p_x + v p_y early. The paper's
steering vector has it late. So a path that the surface estimates has (-u, -v), and with that the
paper's formulas steer a real surface. The manual's system model lists the sign of each array.

A curved wave is the plane wave from its direction, times its bend. A lens undoes the bend.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import as_within
from .surface import Surface


def aperture(surface: Surface) -> Any:
    return _core.Aperture(*surface.shape, *surface.pitch)


def from_centre(surface: Surface, x: Any, y: Any) -> tuple[Any, Any]:
    """The places of the elements with these numbers along x and y, in wavelengths."""
    (pitch_x, pitch_y), (count_x, count_y) = surface.pitch, surface.shape
    return (x - (count_x - 1) / 2) * pitch_x, (y - (count_y - 1) / 2) * pitch_y


def wavefronts(
    surface: Surface,
    u: ArrayLike,
    v: ArrayLike,
    curvature_per_m: ArrayLike,
    spreading: float = 0.0,
    taper: float = 0.0,
) -> NDArray[np.float64]:
    """(..., 5), for the core. `u` and `v` point at the source."""
    fronts = np.empty((*np.broadcast(u, v, curvature_per_m).shape, 5))
    fronts[..., 0], fronts[..., 1], fronts[..., 3:] = u, v, (spreading, taper)
    fronts[..., 2] = np.multiply(curvature_per_m, surface.wavelength_m)
    return fronts


def bends(
    surface: Surface, paths: NDArray[Any], curvature_per_m: ArrayLike, x: Any, y: Any
) -> NDArray[np.complex64]:
    """(paths, *x.shape): of estimated paths, on the elements with these numbers."""
    curved = wavefronts(surface, -paths["u"], -paths["v"], curvature_per_m)
    both = np.concatenate([curved, curved * (1, 1, 0, 0, 0)])
    waves = _core.sample_waves(both[None], *from_centre(surface, x.ravel()[None], y.ravel()[None]))
    return (waves[0, : len(paths)] * waves[0, len(paths) :].conj()).reshape(-1, *x.shape)


def add_lenses(
    surface: Surface, u: Any, v: Any, curvature_per_m: Any, phases: NDArray[np.float32]
) -> None:
    """Focuses each row of `phases` on the BS, and on one estimated path."""
    fronts = np.empty((len(phases), 2, 5))
    fronts[:, 0] = wavefronts(surface, -u, -v, curvature_per_m)
    bs_curvature = 1 / math.hypot(*surface.bs_position_m)
    fronts[:, 1] = wavefronts(surface, *surface.bs_direction, bs_curvature)
    _core.add_lenses(aperture(surface), fronts, phases)


def lens(scenario: Surface, u: float, v: float, curvature_per_m: float) -> NDArray[np.float32]:
    """The radians to add to a beam for plane waves, so that it focuses on both ends.

    `u` and `v` are those of an estimated path, and `curvature_per_m` is one over the distance of
    its source. The result is (elements,), and zero with the paper's geometry.

    >>> scenario = ho.Scenario(user_position_m=(0, 0, 2))
    >>> ho.hris.lens(scenario, u=0, v=0, curvature_per_m=1 / 2).shape
    (4096,)
    """
    named = {"u": u, "v": v, "curvature_per_m": curvature_per_m}
    u, v, curvature_per_m = (as_within(name, x, float, -1e6, 1e6) for name, x in named.items())
    phases = np.zeros((1, scenario.elements), np.float32)
    if scenario.is_physical:
        add_lenses(scenario, u, v, curvature_per_m, phases)
    return phases[0]


def position_of(surface: Surface, path: Any, curvature_per_m: float) -> NDArray[np.float64] | None:
    """Of an estimated path's source, in metres. None if its wave is plane, or if the surface is one
    row, which hears all places on a circle around itself alike."""
    if curvature_per_m <= 0 or 1 in surface.shape:
        return None
    u, v = -float(path["u"]), -float(path["v"])
    return np.array([u, v, math.sqrt(max(1 - u * u - v * v, 0))]) / curvature_per_m
