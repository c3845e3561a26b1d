"""The most power that any beam gathers from the true rays, against which a beam's loss is told.

Directions are in units of pi radians from one element to the next, as in hris/ascent.py.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..hris.ascent import Size, ascend, axis_steering, overlaps, worth_climbing

STARTS = 3
NEIGHBOURS = 32
"""The rays that a climb heeds. On CDL it then ends within 0.1 dB of a climb that heeds all."""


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
            apart = np.hypot(
                *(((c - c[start] + 1) % 2 - 1) * n for c, n in zip((u, v), size, strict=True))
            )
            near = np.argsort(apart, kind="stable")[:NEIGHBOURS]
            share = (powers[near] / powers[near].max()).astype(np.float32)
            along = axis_steering(u[near], size[0]), axis_steering(v[near], size[1])
            reached = abs(_core.array_factors(-u, -v, ascend(*along, share, 0), *size, [])) ** 2
            best = max(best, float(np.sum(powers * reached)))
    return best


def best_powers(u: NDArray[Any], v: NDArray[Any], powers: NDArray[Any], size: Size) -> NDArray[Any]:
    """For each row of `powers`. `u` and `v` have a row for each too, or one for all.

    The climb is made for the first, the middle and the last row. What the climb adds to the best
    beam on one ray is interpolated for the other rows.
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


def focused_shares(
    u: NDArray[Any],
    v: NDArray[Any],
    powers: NDArray[Any],
    size: Size,
    aperture: Any,
    arriving: NDArray[Any],
    leaving: NDArray[Any],
) -> NDArray[Any]:
    """For each row of `powers`: what the best beam on one ray gathers from the curved waves, over
    what it would from plane waves. It is summed for the first and the last row, and interpolated.

    The rays are the pairs of the wavefronts, in the order of reflect_waves.
    """
    rows, shares = np.unique([0, len(powers) - 1]), []
    for row in rows:
        place, power = row % len(u), powers[row]
        plain = np.einsum("pq,q->p", overlaps(u[place], v[place], size), power)
        gathered = 0.0
        for ray in {int(plain.argmax()), int(power.argmax())}:
            out, into = divmod(ray, arriving.shape[1])
            phases = np.zeros((1, size[0] * size[1]), np.float32)
            _core.add_beams([[-u[place, ray]]], [[-v[place, ray]]], [[1]], *size, phases)
            _core.add_lenses(aperture, [[arriving[place, into], leaving[out]]], phases)
            sums = _core.reflect_waves(aperture, [], phases, arriving[place], leaving)
            gathered = max(gathered, float(np.sum(power * abs(sums.ravel()) ** 2)))
        shares.append(gathered / plain.max() if plain.any() else 1)
    return np.interp(np.arange(len(powers)), rows, shares)
