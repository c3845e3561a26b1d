"""The unit-modulus beam that gathers most from rays of known directions and powers.

    max over |w_e| = 1 of  sum_p power_p |sum_e w_e conj(b_p[e])|^2 / elements^2

with b_p the beam that suits ray p alone. The sum is the received power, on average over the rays'
turning phases. Directions are in units of pi radians from one element to the next.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core

WORTH_A_STEP = 1e-3
"""The share of the power that a step must promise."""
MAX_STEPS = 30

Size = tuple[int, int]


def axis_steering(cosine: ArrayLike, elements: int) -> NDArray[np.complex64]:
    """(..., elements) along one axis."""
    return np.exp(-1j * np.pi * np.multiply.outer(cosine, np.arange(elements))).astype(np.complex64)


def ascend(
    along_x: NDArray[Any], along_y: NDArray[Any], powers: NDArray[Any], start: int
) -> NDArray[Any]:
    """Phases, from the beam on one ray. The power is convex in the elements' weights, so moving
    each to the phase of its gradient never lowers it."""
    weights, back = np.outer(along_x[start], along_y[start]), along_y.conj().T
    reached = 0.0
    for _ in range(MAX_STEPS):
        # The products go row by row. One large product would wake BLAS's threads, which then spin.
        factors = np.sum((weights[:, None] @ back)[:, 0] * along_x.conj().T, axis=0)
        power = float(np.sum(powers * abs(factors) ** 2))
        if power < reached * (1 + WORTH_A_STEP):
            break
        reached = power
        gradient = ((powers * factors * along_x.T)[:, None] @ along_y)[:, 0]
        weights = gradient * (1 / (abs(gradient) + np.float32(1e-30)))
    return np.angle(weights).ravel()


def worth_climbing(overlap: NDArray[Any], powers: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether other rays lie on the slopes of a beam that has this `overlap` with each. The rays
    are along the last axis."""
    pull = (powers * np.sqrt(overlap * (1 - overlap))).sum(axis=-1)
    return pull**2 > WORTH_A_STEP * (powers * overlap).sum(axis=-1) ** 2


def overlaps(u: NDArray[Any], v: NDArray[Any], size: Size) -> NDArray[np.float32]:
    """(..., rays, rays): the share of each ray's power that the beam on another gathers."""
    return _core.overlaps(u, v, *size)
