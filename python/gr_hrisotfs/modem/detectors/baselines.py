"""The two detectors that OTFS papers compare with. Both work in time, where H is sparse."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..grid import dd_to_time, time_to_dd
from .block import Block, likeliest_variance, tap_gains

LINEAR_SWEEPS, DECIDING_SWEEPS = 60, 8
"""The most sweeps of each kind. With only 4 linear sweeps, 64QAM keeps a BER of 2e-2 at any SNR."""
SETTLED = 0.01
"""A sweep that moves the samples by less than this share of the noise is the last of its kind."""


def lmmse(block: Block) -> tuple[NDArray[Any], float]:
    """The exact LMMSE estimate of the (N, M) grid, without its bias; and its error's variance.

    With V the data's variance in each delay column, and the pilots taken out of y::

        R = H V H^H + noise I,   x = H^H R^-1 y / gain,   gain = the mean diagonal of H^H R^-1 H.

    That division removes the bias, and leaves a variance of 1 / gain - 1. The gain is estimated
    from one random grid.

    >>> wf = ho.Waveform()
    >>> block = ho.detectors.Block(wf, 2 * wf.data_mask, ho.make_paths(0, 0, 2), noise_var=0.4)
    >>> estimate, variance = ho.detectors.lmmse(block)
    >>> estimate.shape, round(float(variance), 2)
    ((16, 256), 0.1)
    """
    from scipy import sparse  # slow to load
    from scipy.sparse.linalg import splu

    waveform, channel = block.waveform, block.time_matrix
    variance = np.tile(waveform.data_mask.mean(axis=0), waveform.doppler_bins)
    covariance = channel @ sparse.diags(variance) @ channel.conj().T
    solve = splu((covariance + block.noise_var * sparse.identity(len(variance))).tocsc()).solve

    def equalise(samples: NDArray[Any]) -> NDArray[Any]:
        return time_to_dd(channel.conj().T @ solve(samples), waveform.doppler_bins)

    # The gain is what the equaliser makes of a grid of random phases, along that grid.
    probe = waveform.data_mask * np.exp(
        2j * np.pi * np.random.default_rng(0).random(block.grid.shape)
    )
    gain = np.vdot(probe, equalise(channel @ dd_to_time(probe))).real / waveform.data_mask.sum()
    data = dd_to_time(block.grid) - channel @ dd_to_time(waveform.pilots)
    return equalise(data) / gain, max(1 / gain - 1, 0)


def mrc(block: Block) -> tuple[NDArray[Any], float]:
    """Maximum-ratio combining with decision feedback, one delay column after the other.

    A column's echoes are gathered from the residual, each weighted by its gain's conjugate. The
    column is decided on the grid, and the residual follows at once. The first sweeps leave the
    decision out, and so approach the LMMSE estimate as a start.

    Returns the (N, M) estimate, and its error's variance.

    >>> wf = ho.Waveform(delay_bins=32)
    >>> sent = wf.modulate(np.ones((1, wf.bits_per_block), int))
    >>> print(ho.Receiver(wf, detector=ho.detectors.mrc).decode(sent).bits.all())
    True
    """
    waveform, points = block.waveform, block.waveform.constellation
    rows, pilots, is_data = waveform.delay_bins, waveform.pilots, waveform.data_mask
    taps = tap_gains(waveform, block.paths)
    delays, gains = np.array(list(taps))[:, None], np.array(list(taps.values()))
    sent, estimate = dd_to_time(pilots).astype(complex), np.zeros(block.grid.shape, complex)
    residual = dd_to_time(block.grid) - sum(tap * np.roll(sent, lag) for lag, tap in taps.items())

    def sweep(decide: bool) -> float:
        """Returns the mean power by which the residual has moved."""
        moved = 0.0
        for column in np.flatnonzero(is_data.any(axis=0)):
            own = np.arange(column, len(sent), rows)
            echoes = (own + delays) % len(sent)
            weights = np.take_along_axis(gains, echoes, axis=1)
            power = np.sum(abs(weights) ** 2, axis=0)
            combined = power * sent[own] + np.sum(weights.conj() * residual[echoes], axis=0)
            cells = np.fft.fft(combined / (power + block.noise_var), norm="ortho")
            estimate[:, column] = cells / np.mean(power / (power + block.noise_var))
            if decide:
                cells = points[abs(estimate[:, column, None] - points).argmin(axis=1)]
            cells = np.where(is_data[:, column], cells, pilots[:, column])
            change = np.fft.ifft(cells, norm="ortho") - sent[own]
            sent[own] += change
            np.subtract.at(residual, echoes, weights * change)
            moved += power @ abs(change) ** 2
        return moved / len(sent)

    for decide, most in (False, LINEAR_SWEEPS), (True, DECIDING_SWEEPS):
        for _ in range(most):
            if sweep(decide) < SETTLED * block.noise_var:
                break
    return estimate, likeliest_variance(waveform, estimate)
