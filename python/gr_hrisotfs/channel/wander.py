"""A process that drifts from frame to frame, and gives any frame's value without all earlier ones.

    z[0] = 0,  z[k + 1] = kept z[k] + w[k],  with w complex Gaussian of unit variance

The values at 1, 2, 4, ... follow from each other. Any other value lies midway between two of
coarser spacing, and is drawn given those two (Levy's construction). So z[k] takes 2 log2(k) draws.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..seeds import Purpose, complex_normal, generator


def added_variance(kept: float, steps: Any) -> Any:
    """Of z[steps]."""
    if kept in (0, 1):
        return steps if kept else np.sign(steps)
    return np.expm1(2 * math.log(kept) * steps) / math.expm1(2 * math.log(kept))


@lru_cache(maxsize=256)
def wander(seed: int, purpose: Purpose, draw: int, count: int, kept: float, k: int) -> NDArray[Any]:
    """z[k] of `count` independent processes. The caller must not change the array."""
    if k == 0:
        return np.zeros(count, complex)
    process = seed, purpose, draw, count, kept
    news, gap = complex_normal(generator(seed, purpose, draw, k), count), k & -k
    if gap == k:
        gap -= k // 2
        return kept**gap * wander(*process, k - gap) + math.sqrt(added_variance(kept, gap)) * news
    pull, around = kept**gap, wander(*process, k - gap) + wander(*process, k + gap)
    spread = math.sqrt(added_variance(kept, gap) / (1 + pull**2))
    return pull / (1 + pull**2) * around + spread * news
