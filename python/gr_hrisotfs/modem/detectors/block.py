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

from ...checks import require_range
from ..waveform import Waveform

MOST_ENTRIES = 2**26
"""Of a matrix on the grid. So many take about 1.3 GB."""
VARIANCE_ROUNDS = 30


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
    """The channel in time: received = this @ sent, for a block's samples without their CP.

    It is SciPy sparse, (M*N, M*N), with one entry in a row for each delay. `paths` is of
    PATH_DTYPE.

    >>> paths = ho.make_paths([0, 3], [0, 4000], [1, 0.5j])
    >>> ho.detectors.time_matrix(ho.Waveform(), paths).nnz
    8192
    """
    taps, size = tap_gains(waveform, paths), waveform.block_length
    columns = (np.arange(size)[:, None] - np.array(list(taps), int)) % size
    return by_rows(np.array(list(taps.values()), complex).reshape(-1, size).T, columns)


def channel_matrix(waveform: Waveform, paths: NDArray[Any]) -> Any:
    """The channel on the grid: grid.ravel() = this @ sent_grid.ravel(), for grids of (N, M).

    It is SciPy sparse, (M*N, M*N), with N entries in a row for each delay. More than 2^26 entries
    are refused. `paths` is of PATH_DTYPE.

    >>> paths = ho.make_paths([0, 3], [0, 4000], [1, 0.5j])
    >>> ho.detectors.channel_matrix(ho.Waveform(), paths).shape
    (4096, 4096)
    """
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
    """What a detector is given. All is on the scale of the receiver's input.

    The sent grid has data of unit power, and the pilots. The function returns its estimate of that
    grid, of shape (N, M) or as one row; or a pair of that and its error's variance.

    >>> def matched(block):
    ...     power = np.sum(abs(block.paths.gain) ** 2)
    ...     return block.matrix.conj().T @ block.grid.ravel() / power
    >>> wf = ho.Waveform()
    >>> sent = wf.modulate(np.ones((1, wf.bits_per_block), int))
    >>> print(ho.Receiver(wf, detector=matched).decode(2j * sent).bits.all())
    True
    """

    waveform: Waveform
    """It has `pilots`, `data_mask`, `constellation` and `scrambler`."""
    grid: NDArray[np.complex128]
    """(N, M) = [Doppler, delay], as received."""
    paths: NDArray[Any]
    """A record array of delay (samples), doppler_hz and gain, for data of unit power."""
    noise_var: float
    """The noise power of a cell."""

    @cached_property
    def matrix(self) -> Any:
        """The channel_matrix of the paths: grid.ravel() = matrix @ sent_grid.ravel() + noise."""
        return channel_matrix(self.waveform, self.paths)

    @cached_property
    def time_matrix(self) -> Any:
        """The time_matrix of the paths, which does the same for dd_to_time of both grids."""
        return time_matrix(self.waveform, self.paths)


def likeliest_variance(waveform: Waveform, estimate: NDArray[Any]) -> float:
    """Of the errors in an unbiased (N, M) estimate, by EM over the constellation.

    The distance to the nearest symbol would be too small wherever that symbol is the wrong one.
    """
    symbols, levels = estimate[waveform.data_mask], np.unique(waveform.constellation.real)
    axes = symbols.real if waveform.bits_per_symbol == 1 else np.append(symbols.real, symbols.imag)
    distances = (axes - levels[:, None]) ** 2
    nearest = distances.min(axis=0)
    variance = 2 * nearest.mean() + 1e-12
    for _ in range(VARIANCE_ROUNDS):
        odds = np.exp((nearest - distances) / variance)
        before, variance = variance, 2 * np.mean(np.sum(odds * distances, 0) / odds.sum(0)) + 1e-12
        if variance < 1.005 * before:
            break
    return float(variance)
