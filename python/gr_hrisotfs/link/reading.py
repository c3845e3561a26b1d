"""The figures of a run, from the core's Counts. Link and the Link Meter both count with those."""

import math
from dataclasses import dataclass
from typing import Any

from ..modem.coding import spectral_efficiency
from ..modem.waveform import Waveform


@dataclass(frozen=True)
class Reading:
    """What a LinkMeter or a Link has counted. A figure that cannot be formed is None.

    >>> reading = blocks.LinkMeter(ho.Waveform()).reading()
    >>> reading.bits, reading.ber
    (0, None)
    """

    bits: int
    """With a code, information bits."""
    bit_errors: int
    """The wrong ones among `bits`."""
    ber: float | None
    """The bit error rate."""
    blocks: int
    """All that arrived."""
    blocks_failed: int
    """Blocks that the receiver marked as failed. Their bits count."""
    blocks_lost: int
    """Gaps in the sequence numbers. Their bits do not count."""
    iterations: float | None
    """The receiver's mean for a block."""
    estimated_snr_db: float | None
    """The SNR of the receiver's reports, averaged as a ratio."""
    gain_nmse_db: float | None
    """The error of the estimated tap gains over each block, Doppler included."""
    beam_gain_db: float | None
    """The received power over its mean under random phases."""
    beam_loss_db: float | None = None
    """The mean over blocks, under the best beam for the true rays."""
    block_errors: int = 0
    """Blocks with a wrong bit."""
    bler: float | None = None
    """The share of blocks with a wrong bit."""
    goodput: float | None = None
    """In bit/s/Hz: the bits of the blocks with no error, over all samples of all frames."""
    link_snr_db: float | None = None
    """The true SNR at the BS, averaged as a ratio."""
    path_gain_db: float | None = None
    """The true channel's mean power. In a budget, that is the mean of the squared size of S21."""


def mean_db(total: float, count: int) -> float | None:
    return 10 * math.log10(max(total / count, 1e-30)) if count else None


def reading_of(counts: Any, waveform: Waveform, bits_per_block: int) -> Reading:
    blocks, bits = counts.blocks, counts.blocks * bits_per_block
    right = spectral_efficiency(waveform, bits_per_block) * (blocks - counts.block_errors)

    def mean(total: float, count: int) -> float | None:
        return total / count if count else None

    return Reading(
        bits=bits,
        bit_errors=counts.bit_errors,
        ber=mean(counts.bit_errors, bits),
        blocks=blocks,
        blocks_failed=counts.blocks_failed,
        blocks_lost=counts.blocks_lost,
        iterations=mean(counts.iterations, blocks),
        estimated_snr_db=mean_db(counts.snr, blocks),
        gain_nmse_db=mean_db(counts.gain_nmse, counts.blocks_with_truth),
        beam_gain_db=mean_db(counts.beam_gain, counts.blocks_with_truth),
        beam_loss_db=mean(counts.beam_loss_db, counts.blocks_with_truth),
        block_errors=counts.block_errors,
        bler=mean(counts.block_errors, blocks),
        goodput=mean(right, blocks + counts.blocks_lost),
        link_snr_db=mean_db(counts.link_snr, counts.blocks_with_truth),
        path_gain_db=mean_db(counts.path_gain, counts.blocks_with_truth),
    )
