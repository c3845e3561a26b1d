"""Between the delay-Doppler grid and time.

    s[slot M + m] = sum_k X[k, m] exp(j 2 pi k slot / N) / sqrt(N)

A grid has shape (N, M) = [Doppler, delay], with its Doppler rows in FFT order.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import InputError, as_type


def dd_to_time(grid: ArrayLike) -> NDArray[Any]:
    """(..., N, M) to (..., M*N), with no cyclic prefix.

    >>> ho.dd_to_time(np.ones((16, 256))).shape
    (4096,)
    """
    grid = np.asarray(grid)
    if grid.ndim < 2 or 0 in grid.shape[-2:]:
        raise InputError(f"grid has shape {grid.shape}; it must be (..., doppler_bins, delay_bins)")
    slots = np.fft.ifft(grid, axis=-2, norm="ortho").astype(np.result_type(grid, np.complex64))
    return slots.reshape(*grid.shape[:-2], grid.shape[-2] * grid.shape[-1])


def time_to_dd(samples: ArrayLike, doppler_bins: int = 16) -> NDArray[Any]:
    """(..., M*N) samples to (..., N, M) grids, where N is `doppler_bins`. It undoes dd_to_time.

    >>> ho.time_to_dd(np.ones((3, 4096)), doppler_bins=16).shape
    (3, 16, 256)
    """
    samples = np.asarray(samples)
    bins = as_type("doppler_bins", doppler_bins, int)
    length = samples.shape[-1] if samples.ndim else 0
    if bins < 1 or length == 0 or length % bins:
        raise InputError(
            f"samples has shape {samples.shape}; its last axis must be a multiple of "
            f"doppler_bins, which is {bins} and must be 1 or more"
        )
    slots = samples.reshape(*samples.shape[:-1], bins, length // bins)
    return np.fft.fft(slots, axis=-2, norm="ortho").astype(np.result_type(samples, np.complex64))
