"""One tap for each cell, from a two-dimensional Wiener estimate.

The channel is H[s, k] = sum_l sum_q c[l, q] u_q[s] exp(-j 2 pi k l / F), where the u_q are the
eigenvectors of a flat Doppler spectrum. The Wiener filter is the posterior mean of c, given the
pilots. The power of each delay, and the power of noise and interference together, are learnt from
the frame's pilots. A first estimate gives the mean Doppler, which is taken out of each symbol
before its FFT, as any receiver would a carrier offset.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...checks import InputError, as_rows
from ..coding import Ldpc, coded_core
from .modem import Ofdm, leakage

LEARNING_ROUNDS = 5
FAINTEST_SHAPE = 1e-5
"""Of the strongest u_q."""
LEAST_NOISE = 1e-5
"""Of the received power."""
DECODER_ITERATIONS = 50


@dataclass(frozen=True)
class OfdmDecoded:
    """What `OfdmReceiver.decode` returns.

    >>> ofdm = ho.ofdm.Ofdm(ho.Waveform(), max_doppler_hz=6300)
    >>> sent = ofdm.modulate(np.ones((2, ofdm.payload.bits_per_block), int))
    >>> print((ho.ofdm.OfdmReceiver(ofdm).decode(sent).llr > 0).all())
    True
    """

    bits: NDArray[np.uint8]
    """(blocks, payload.bits_per_block) of 0 and 1, before any decoder."""
    llr: NDArray[np.float32]
    """The same shape: log P(1) / P(0)."""
    info_bits: NDArray[np.uint8]
    """(blocks, the code's info_bits), as decoded. Without a code they are `bits`."""
    ok: NDArray[np.bool_]
    """(blocks,): whether the code's checks hold. Without a code it is always true."""


class OfdmReceiver:
    """Decodes the OFDM blocks of one frame. A `code` must be made for `ofdm.payload`.

    >>> ofdm = ho.ofdm.Ofdm(ho.Waveform(), max_doppler_hz=6300, code_rate="1/2")
    >>> code = ho.Ldpc(ofdm.payload, "1/2")
    >>> sent = ofdm.modulate(code.encode(np.ones((2, code.info_bits), int)))
    >>> ho.ofdm.OfdmReceiver(ofdm, code).decode(0.1j * sent).ok.tolist()
    [True, True]
    """

    def __init__(self, ofdm: Ofdm, code: Ldpc | None = None):
        coded_core(ofdm.payload, code)  # refuses a code for another waveform
        self.ofdm, self.code = ofdm, code
        self._centres = ofdm.samples.mean(axis=1)
        lags = (self._centres[:, None] - self._centres) / ofdm.waveform.sample_rate
        weights, shapes = np.linalg.eigh(np.sinc(2 * ofdm.max_doppler_hz * lags))
        kept = weights > FAINTEST_SHAPE * weights.max()
        self._shapes, self._weights = shapes[:, kept], weights[kept]
        delays = np.arange(ofdm.waveform.max_delay + 1)[:, None]
        self._echoes = np.exp(-2j * np.pi * delays * np.arange(ofdm.carriers) / ofdm.carriers)
        symbol, carrier = np.nonzero(ofdm.is_pilot)
        basis = self._echoes.T[carrier, :, None] * self._shapes[symbol, None, :]
        self._basis = basis.reshape(len(symbol), -1) * ofdm.pilots[ofdm.is_pilot][:, None]
        self._gram = self._basis.conj().T @ self._basis

    def decode(self, samples: ArrayLike) -> OfdmDecoded:
        """`samples` is (blocks, span), at any scale. It is told neither paths nor noise."""
        rows = self._checked(samples)
        rows = rows / (np.sqrt(np.mean(abs(rows) ** 2)) or 1)
        gains = self._estimate(self._grids(rows, np.zeros(len(rows))))[0]
        turn = np.angle(np.sum(gains[:, 1:] * gains[:, :-1].conj(), axis=(1, 2))) / (2 * np.pi)
        grids = self._grids(rows, turn / (self.ofdm.carriers + self.ofdm.cp))
        return self._decide(grids, *self._estimate(grids))

    def decode_perfect_csi(
        self, samples: ArrayLike, paths: Sequence[NDArray[Any]], noise_var: ArrayLike
    ) -> OfdmDecoded:
        """As Receiver.decode_perfect_csi. The interference between carriers is still only noise."""
        ofdm, rows = self.ofdm, self._checked(samples)
        if len(paths) != len(rows):
            raise InputError(f"there are {len(paths)} sets of paths for {len(rows)} blocks")
        gains, means, noises = [], [], []
        for own, noise in zip(paths, np.broadcast_to(noise_var, len(rows)), strict=True):
            rates, delays = own["doppler_hz"] / ofdm.waveform.sample_rate, own["delay"]
            times = self._centres[:, None] - ofdm.cp - delays
            taps = ofdm.amplitude * own["gain"] * np.exp(2j * np.pi * rates * times)
            # Paths that share a delay add up before their power does.
            by_delay = delays[:, None] == np.arange(len(self._echoes))
            whole = taps @ by_delay
            power = np.mean(np.sum(abs(whole) ** 2, axis=1)) + 1e-300
            turning = ((taps * rates) @ by_delay * whole.conj()).real
            means.append(np.mean(np.sum(turning, axis=1)) / power)
            cycles = (rates - means[-1]) * ofdm.carriers
            gains.append((taps * np.sinc(cycles)) @ self._echoes[delays])
            leaked = (taps * np.sign(cycles) * np.sqrt(leakage(cycles))) @ by_delay
            noises.append(noise + np.mean(np.sum(abs(leaked) ** 2, axis=1)) + LEAST_NOISE * power)
        grids = self._grids(rows, np.array(means))
        return self._decide(grids, np.array(gains), np.array(noises)[:, None, None])

    def _checked(self, samples: ArrayLike) -> NDArray[Any]:
        rows = as_rows("samples", samples, self.ofdm.span).astype(complex)
        if not np.isfinite(rows).all():
            raise InputError("samples holds a value that is not finite")
        return rows

    def _grids(self, rows: NDArray[Any], rates: NDArray[Any]) -> NDArray[Any]:
        """With each block's turning, in cycles a sample, taken out about each symbol's centre."""
        offsets = self.ofdm.samples[0] - self._centres[0]
        back = np.exp(-2j * np.pi * rates[:, None, None] * offsets)
        return np.fft.fft(rows[:, self.ofdm.samples] * back, norm="ortho")

    def _estimate(self, grids: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each cell's gain; and the variance of noise, interference and that gain's error."""
        basis, delays = self._basis, len(self._echoes)
        heard = grids[:, self.ofdm.is_pilot]
        powers, noise = np.full(delays, 1 / delays), 0.1
        for _ in range(LEARNING_ROUNDS):  # MacKay's updates, which maximise the pilots' likelihood
            prior = np.outer(powers, self._weights).ravel()
            covariance = np.linalg.inv(self._gram / noise + np.diag(1 / prior))
            found = heard @ basis.conj() @ covariance.T / noise
            learnt = (1 - covariance.diagonal().real / prior).reshape(delays, -1)
            sizes = np.mean(abs(found) ** 2, axis=0).reshape(delays, -1) / self._weights
            powers = sizes.sum(axis=1) / (learnt.sum(axis=1) + 1e-9) + 1e-7
            rest = np.mean(np.sum(abs(heard - found @ basis.T) ** 2, axis=1))
            noise = max(rest / max(len(basis) - learnt.sum(), 1), LEAST_NOISE)
        taps = found.reshape(len(grids), delays, -1) @ self._shapes.T
        error = covariance.trace().real / self.ofdm.symbols
        return taps.transpose(0, 2, 1) @ self._echoes, np.array(noise + error)

    def _decide(self, grids: NDArray[Any], gains: NDArray[Any], noise: NDArray[Any]) -> OfdmDecoded:
        payload, count = self.ofdm.payload, len(grids)
        match, precision = (
            part.reshape(count, -1)[:, self.ofdm.data_cells, None]
            for part in (grids * gains.conj() / noise, abs(gains) ** 2 / noise)
        )
        points, order = payload.constellation, payload.bits_per_symbol
        logs = 2 * (match * points.conj()).real - precision * abs(points) ** 2
        odds = np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), -500))
        ones = np.arange(len(points))[:, None] >> np.arange(order)[::-1] & 1
        llr = np.log(odds @ ones / (odds @ (1 - ones))).reshape(count, -1)
        llr = np.where(payload.scrambler, -llr, llr).astype(np.float32)
        bits = (llr > 0).astype(np.uint8)
        if self.code is None:
            return OfdmDecoded(bits, llr, bits, np.ones(count, bool))
        return OfdmDecoded(bits, llr, *self.code.decode(llr, DECODER_ITERATIONS))
