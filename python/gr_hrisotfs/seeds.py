"""Every random draw is a pure function of the scenario's seed, its purpose and the frame."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    PATHS = 0
    SENSING_NOISE = 1
    RANDOM_BEAM = 2
    FADING = 3
    BS_GAIN = 4
    OSCILLATORS = 5
    STREAM = 6


def generator(seed: int, purpose: Purpose, frame: int, *more: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, frame, *more)))


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian numbers of unit variance."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)
