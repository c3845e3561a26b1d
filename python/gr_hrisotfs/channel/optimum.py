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
STARTS = 3
NEIGHBOURS = 32
"""The rays that a climb heeds. On CDL it then ends within 0.1 dB of one that heeds all."""

Size = tuple[int, int]


def axis_steering(cosine: ArrayLike, elements: int) -> NDArray[np.complex64]:
    """(..., elements) along one axis."""
    return np.exp(-1j * np.pi * np.multiply.outer(cosine, np.arange(elements))).astype(np.complex64)


# The sums use einsum, as BLAS would wake a thread pool that then spins on a core.


def factors_of(weights: NDArray[Any], along_x: NDArray[Any], along_y: NDArray[Any]) -> NDArray[Any]:
    return np.einsum("px,px->p", np.einsum("xy,py->px", weights, along_y.conj()), along_x.conj())


def ascend(
    along_x: NDArray[Any], along_y: NDArray[Any], powers: NDArray[Any], start: int
) -> NDArray[Any]:
    """Phases, from the beam on one ray. The power is convex in the elements' weights, so moving
    each to the phase of its gradient never lowers it."""
    weights = np.outer(along_x[start], along_y[start])
    reached = 0.0
    for _ in range(MAX_STEPS):
        factors = factors_of(weights, along_x, along_y)
        power = float(np.sum(powers * abs(factors) ** 2))
        if power < reached * (1 + WORTH_A_STEP):
            break
        reached = power
        gradient = np.einsum("px,py->xy", (powers * factors)[:, None] * along_x, along_y)
        weights = gradient / (abs(gradient) + np.float32(1e-30))
    return np.angle(weights).ravel()


def worth_climbing(overlap: NDArray[Any], powers: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether other rays lie on the slopes of a beam that has this `overlap` with each. The rays
    are along the last axis."""
    pull = (powers * np.sqrt(overlap * (1 - overlap))).sum(axis=-1)
    return pull**2 > WORTH_A_STEP * (powers * overlap).sum(axis=-1) ** 2


def overlaps(u: NDArray[Any], v: NDArray[Any], size: Size) -> NDArray[np.float32]:
    """(..., rays, rays): the share of each ray's power that the beam on another gathers."""
    return _core.overlaps(u, v, *size)


def best_power(u: NDArray[Any], v: NDArray[Any], powers: NDArray[Any], size: Size) -> float:
    """The best of the climbs from the most promising rays."""
    overlap = overlaps(u, v, size)
    gathered = np.einsum("pq,q->p", overlap, powers)
    best = float(gathered.max(initial=0))
    for _ in range(STARTS):
        if not gathered.size or gathered[start := int(gathered.argmax())] <= 0.5 * best:
            break
        gathered[overlap[start] > 0.3] = 0
        if worth_climbing(overlap[start], powers):
            along_x, along_y = axis_steering(u, size[0]), axis_steering(v, size[1])
            apart = np.hypot(
                *(((c - c[start] + 1) % 2 - 1) * n for c, n in zip((u, v), size, strict=True))
            )
            near = np.argsort(apart, kind="stable")[:NEIGHBOURS]
            share = (powers[near] / powers[near].max()).astype(np.float32)
            weights = np.exp(1j * ascend(along_x[near], along_y[near], share, 0)).reshape(size)
            reached = abs(factors_of(weights, along_x, along_y) / weights.size) ** 2
            best = max(best, float(np.sum(powers * reached)))
    return best


def best_powers(u: NDArray[Any], v: NDArray[Any], powers: NDArray[Any], size: Size) -> NDArray[Any]:
    """For each row of `powers`. `u` and `v` have a row for each too, or one for all.

    The climb is made for the first, the middle and the last row. What it adds to the best beam on
    one ray is interpolated for the others.
    """
    if not powers.size:
        return np.zeros(len(powers))
    if len(u) == 1 and np.all(abs(powers - powers[0]) <= 1e-9 * powers):
        return np.full(len(powers), best_power(u[0], v[0], powers[0], size))
    rows = np.unique([0, len(powers) // 2, len(powers) - 1])
    plain = np.einsum("...pq,...q->...p", overlaps(u, v, size), powers).max(axis=1)
    u, v = np.broadcast_to(u, powers.shape), np.broadcast_to(v, powers.shape)
    boost = [best_power(u[i], v[i], powers[i], size) / plain[i] if plain[i] else 1 for i in rows]
    return plain * np.interp(np.arange(len(powers)), rows, boost)
