"""Where the power lies when there are too many rays to resolve: periodograms, added over frames.

    S(u, v) = sum_taps |sum_e y[e, tap] exp(j pi (x_e u + y_e v))|^2

With elements drawn uniformly, its mean is the power that the whole surface would gather from that
direction, plus a flat floor. Doppler gives the rays new phases in each frame, and each frame hears
other elements, so the scatter averages out. A covariance fit on the same samples did no better.

Earlier frames fade out. While few have been heard, the fine structure is mostly scatter, and so it
is drawn towards a smooth envelope.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE
from .surface import Surface

KEPT = 0.82
"""Of a frame's weight, from one frame to the next. On CDL draws of six frames, 0.7 to 0.87 lose
within 0.3 dB of each other, and of a tracker that is told when the rays change."""
ENVELOPE_CELLS = 4.5
"""The deviation of the Gaussian that smooths one frame; a beam is two cells wide. It narrows as
frames add up, so that it averages over as many samples."""
STRUCTURE = 1.0
"""The variance of a cluster's power from beam to beam, over its squared mean."""
FAINTEST_TAP = 0.05
"""Of the strongest tap's signal."""


def grid_shape(surface: Surface, oversampling: int = 2) -> tuple[int, int]:
    return oversampling * surface.elements_x, oversampling * surface.elements_y


def directional(
    heard: NDArray[Any], x: NDArray[Any], y: NDArray[Any], shape: tuple[int, int]
) -> NDArray[Any]:
    """The gain of a ray from each direction of the grid that would best explain one tap."""
    from scipy import fft  # slow to load, but it keeps single precision

    grid = np.zeros(shape, np.complex64)
    np.add.at(grid, (x, y), heard / len(heard))
    return fft.ifft2(grid, norm="forward", overwrite_x=True)


def cosine_of(cell: Any, cells: int) -> Any:
    """In units of pi from one element to the next."""
    return (2 * cell / cells + 1) % 2 - 1


def smoothed(cells: NDArray[Any], along: tuple[NDArray[Any], ...]) -> NDArray[np.float32]:
    """By a kernel whose transform is given for each axis."""
    from scipy import fft

    return fft.irfft2(
        fft.rfft2(cells) * np.outer(along[0], along[1][: cells.shape[1] // 2 + 1]), cells.shape
    )


def lags_of(shape: tuple[int, ...]) -> list[NDArray[np.float32]]:
    return [abs(np.fft.fftfreq(cells, 1)).astype(np.float32) for cells in shape]


def envelope_of(cells: NDArray[Any], frames: float) -> NDArray[np.float32]:
    """Of the mean periodogram of so many frames."""
    spread = 2 / frames * (np.pi * ENVELOPE_CELLS) ** 2
    return smoothed(cells, tuple(np.exp(-spread * lag**2) for lag in lags_of(cells.shape)))


class Spectrum:
    def __init__(self, surface: Surface):
        self._shape = grid_shape(surface)
        self._phase_steps = surface.phase_steps
        self._beam = tuple(np.maximum(1 - 2 * lag, 0) for lag in lags_of(self._shape))
        self._sum = np.zeros(self._shape, np.float32)
        self._weight = 0.0
        self._tap = 0
        self._power = 0.0

    def forget(self) -> None:
        self._sum[:] = self._weight = 0

    def add(self, taps: NDArray[Any], x: NDArray[Any], y: NDArray[Any], noise: float) -> None:
        """`taps` is (elements, delays), with a mean power near 1."""
        levels = np.mean(abs(taps) ** 2, axis=0)
        signal = np.maximum(levels - noise, 1e-9 * levels.max())
        total = np.zeros(self._shape, np.float32)
        for tap in np.flatnonzero(signal >= FAINTEST_TAP * signal.max()):
            share = np.float32(signal[tap] / (levels[tap] + 1e-30))
            total += share * abs(directional(taps[:, tap], x, y, self._shape)) ** 2
        self._sum = KEPT * self._sum + total / total.mean()
        self._weight = KEPT * self._weight + 1
        self._tap, self._power = int(signal.argmax()), float(signal.sum())

    def paths(self) -> NDArray[Any]:
        """The cells that give most to the best beam, as paths; their Dopplers are not known."""
        power = self._posterior()
        gathered = smoothed(power, self._beam)
        peak = np.unravel_index(gathered.argmax(), self._shape)
        spike = np.zeros(self._shape, np.float32)
        spike[peak] = 1
        given = power * smoothed(spike, self._beam)
        cells = np.argsort(-given.ravel(), kind="stable")[:MAX_PATHS]
        paths = np.zeros(len(cells), SURFACE_PATH_DTYPE)
        places = np.unravel_index(cells, self._shape)
        for axis, name in enumerate("uv"):
            paths[name] = cosine_of(places[axis], self._shape[axis]) / self._phase_steps[axis]
        paths["delay"] = self._tap
        paths["gain"] = np.sqrt(self._power * power.flat[cells] / power.sum())
        return paths

    def _posterior(self) -> NDArray[np.float32]:
        """The power in each cell, above the floor."""
        mean, count = self._sum / self._weight, self._weight
        envelope = np.maximum(envelope_of(mean, count), 1e-3)
        floor = np.median(envelope[::4, ::4])
        spread = STRUCTURE * np.maximum(1 - floor / envelope, 0.1) ** 2

        power = envelope + count * spread / (count * spread + 1) * (mean - envelope)
        return np.maximum(power - floor, 1e-6)
