"""One received block, and its channel as matrices.

In time, y[n] = sum_l g_l[n] s[(n - l) mod K], where g_l is the sum of the paths of delay l. On the
grid, each delay column m is then a cyclic convolution over Doppler, of column (m - l) mod M with
the DFT of g_l over the slots. A column that wraps comes from the slot before, which turns its row k
by -k / N of a cycle.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import require_range
from ..waveform import Waveform

MOST_ENTRIES = 2**26
"""Of a matrix on the grid. So many take about 1.3 GB."""


def tap_gains(waveform: Waveform, paths: NDArray[Any]) -> dict[int, NDArray[np.complex128]]:
    """For each delay that has a path, its gain at each of the block's M*N samples."""
    samples = np.arange(waveform.block_length)
    taps: dict[int, Any] = {}
    for path in paths:
        delay = int(path["delay"])
        turns = path["doppler_hz"] / waveform.sample_rate * (samples - delay)
        taps[delay] = taps.get(delay, 0) + path["gain"] * np.exp(2j * np.pi * turns)
    return taps


def by_rows(values: NDArray[Any], columns: NDArray[Any]) -> Any:
    """A square matrix, from each row's entries and their columns."""
    from scipy import sparse  # slow to load

    size, width = values.shape
    matrix = sparse.csr_matrix(
        (values.ravel(), columns.ravel(), np.arange(size + 1) * width), (size, size)
    )
    matrix.sort_indices()
    return matrix


def time_matrix(waveform: Waveform, paths: NDArray[Any]) -> Any:
    """SciPy sparse, (M*N, M*N): a block's samples = this @ those sent, both without their CP."""
    taps, size = tap_gains(waveform, paths), waveform.block_length
    columns = (np.arange(size)[:, None] - np.array(list(taps), int)) % size
    return by_rows(np.array(list(taps.values()), complex).reshape(-1, size).T, columns)


def channel_matrix(waveform: Waveform, paths: NDArray[Any]) -> Any:
    """SciPy sparse, (M*N, M*N): grid.ravel() = this @ sent_grid.ravel(), for grids of (N, M)."""
    taps, rows, slots = tap_gains(waveform, paths), waveform.delay_bins, waveform.doppler_bins
    entries = len(taps) * slots * waveform.block_length
    require_range(
        "the channel matrix's number of entries", entries, 0, MOST_ENTRIES, "see time_matrix"
    )
    out, column, source = np.ix_(range(slots), range(rows), range(slots))
    values = np.empty((slots, rows, len(taps), slots), complex)
    columns = np.empty(values.shape, np.int32)
    for index, (delay, gains) in enumerate(taps.items()):
        spread = np.fft.fft(gains.reshape(slots, rows), axis=0) / slots
        wrap = np.exp(-2j * np.pi * source / slots * (column < delay))
        values[:, :, index] = spread[(out - source) % slots, column] * wrap
        columns[:, :, index] = source * rows + (column - delay) % rows
    shape = waveform.block_length, len(taps) * slots
    return by_rows(values.reshape(shape), columns.reshape(shape))


@dataclass(frozen=True)
class Block:
    """What a detector is given. All is on the scale of the receiver's input."""

    waveform: Waveform
    grid: NDArray[np.complex128]
    """(N, M), as received."""
    paths: NDArray[Any]
    """A record array of delay (samples), doppler_hz and gain, for data of unit power."""
    noise_var: float
    """For each cell."""

    @cached_property
    def matrix(self) -> Any:
        """grid.ravel() = matrix @ sent_grid.ravel() + noise. The sent grid holds the pilots too."""
        return channel_matrix(self.waveform, self.paths)

    @cached_property
    def time_matrix(self) -> Any:
        """The same for dd_to_time of both grids. It has one entry in a row for each delay."""
        return time_matrix(self.waveform, self.paths)
