"""What lies between two radios, made by GNU Radio's own `channels` blocks, on arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import channels
from numpy.typing import ArrayLike, NDArray

from ..blocks.files import Sink, array_source
from ..flowgraphs.running import run_to_end
from ..flowgraphs.transfer import chain
from ..modem.pulse import SAMPLES_PER_SYMBOL
from ..seeds import complex_normal

ECHOES = (1, 0, 0, 0.45j, 0, 0, 0, -0.25 + 0.15j)
"""At two samples a symbol: echoes 1.5 and 3.5 symbols late, 7 and 11 dB down."""
FADING = [4.0, 6.6, 11.0], [1.0, 0.7, 0.4], 16
"""The fading model's delays in samples, their amplitudes, and the length of its filter."""
TAIL = 256
"""Samples of silence that push the signal out of the blocks' filters."""


def through(items: NDArray[Any], *stages: Any, kind: Any = np.complex64) -> NDArray[Any]:
    """What a row of blocks makes of an array."""
    pieces = [np.empty(0, kind)]
    sink = Sink(lambda piece: pieces.append(piece.copy()), kind)
    graph = chain("hrisotfs_through", array_source(items), *stages, sink)
    run_to_end(graph, [stage for stage in stages if hasattr(stage, "error")], lambda: None)
    return np.concatenate(pieces)


@dataclass(frozen=True)
class Impairments:
    snr_db: float = 100.0
    """Es/N0, for the mean power of the whole signal."""
    carrier: float = 0.0
    """As a share of the symbol rate."""
    clock_ppm: float = 0.0
    taps: Sequence[complex] = (1,)
    fading_doppler: float | None = None
    """Cycles a symbol, for three Rayleigh paths 0, 1.3 and 3.5 symbols late."""
    delay: int = 0
    """Samples of noise before the signal."""
    dc: complex = 0
    """Over the signal's RMS."""
    scale: float = 1.0
    seed: int = 0

    def __call__(self, samples: ArrayLike) -> NDArray[np.complex64]:
        sent = np.pad(np.asarray(samples, np.complex64), (0, TAIL))
        rate = 1 / (1 + self.clock_ppm * 1e-6)
        stages = [channels.channel_model(0, self.carrier / SAMPLES_PER_SYMBOL, rate, self.taps)]
        if self.fading_doppler is not None:
            doppler = self.fading_doppler / SAMPLES_PER_SYMBOL
            fading = channels.selective_fading_model(8, doppler, False, 0, self.seed, *FADING)
            stages.insert(0, fading)
        signal = through(sent, *stages)
        rms = np.sqrt(np.mean(abs(signal) ** 2, dtype=float))
        # The model's own noise repeats from a small pool, which is wrong for the tail of a BER.
        level = rms * np.sqrt(SAMPLES_PER_SYMBOL) * 10 ** (-self.snr_db / 20)
        heard = level * complex_normal(np.random.default_rng(self.seed), self.delay + len(signal))
        heard[self.delay :] += signal
        return (self.scale * (heard + self.dc * rms)).astype(np.complex64)
