"""The Link Meter, and its sums as figures."""

import math
from dataclasses import dataclass

from .. import _blocks
from ..coding import Ldpc, spectral_efficiency
from ..waveform import Waveform
from .native import checked_count, coded_core


@dataclass(frozen=True)
class Reading:
    """A figure is None while there is nothing to form it from."""

    bits: int
    bit_errors: int
    ber: float | None
    blocks: int
    blocks_failed: int
    """Marked so by the receiver. Their bits count."""
    blocks_lost: int
    """Gaps in the sequence numbers. Their bits do not count."""
    iterations: float | None
    estimated_snr_db: float | None
    gain_nmse_db: float | None
    """The error of the estimated tap gains over each block, Doppler included."""
    beam_gain_db: float | None
    """The received power over its mean under random phases."""
    beam_loss_db: float | None = None
    """The mean over blocks, under the best beam for the true rays."""
    block_errors: int = 0
    """Blocks with a wrong bit."""
    bler: float | None = None
    goodput: float | None = None
    """In bit/s/Hz: the bits of the other blocks, over all samples of their frames."""


def mean_db(total: float, count: int) -> float | None:
    return 10 * math.log10(max(total / count, 1e-30)) if count else None


class LinkMeter(_blocks.LinkMeter):
    """Takes the receiver's bits, of a BitSource with this `seed`, and optionally the truth.
    With the receiver's `code`, it counts information bits."""

    def __init__(self, waveform: Waveform, seed: int = 0, code: Ldpc | None = None):
        super().__init__(coded_core(waveform, code), checked_count("seed", seed))
        self.bits_per_block = code.info_bits if code else waveform.bits_per_block
        self._efficiency = spectral_efficiency(waveform, self.bits_per_block)

    def reading(self) -> Reading:
        """So far; it may be called while the flowgraph runs."""
        sums = self.totals()
        bits = sums.blocks * self.bits_per_block
        right = sums.blocks - sums.block_errors
        return Reading(
            bits,
            sums.bit_errors,
            sums.bit_errors / bits if bits else None,
            sums.blocks,
            sums.blocks_failed,
            sums.blocks_lost,
            sums.iterations / sums.blocks if bits else None,
            mean_db(sums.snr, sums.blocks),
            mean_db(sums.gain_nmse, sums.blocks_with_truth),
            mean_db(sums.beam_gain, sums.blocks_with_truth),
            sums.beam_loss_db / sums.blocks_with_truth if sums.blocks_with_truth else None,
            sums.block_errors,
            sums.block_errors / sums.blocks if bits else None,
            self._efficiency * right / (sums.blocks + sums.blocks_lost) if bits else None,
        )
