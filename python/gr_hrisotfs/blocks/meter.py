"""The Link Meter, and its sums as figures."""

import math
from dataclasses import dataclass

from .. import _blocks
from ..modem.coding import Ldpc, spectral_efficiency
from ..modem.waveform import Waveform
from .native import checked_count, coded_core


@dataclass(frozen=True)
class Reading:
    """What a LinkMeter has counted. A figure is None while there is nothing to form it from.

    >>> reading = blocks.LinkMeter(ho.Waveform()).reading()
    >>> reading.bits, reading.ber
    (0, None)
    """

    bits: int
    """With a code, information bits."""
    bit_errors: int
    """Among those bits."""
    ber: float | None
    """The bit error rate."""
    blocks: int
    """All that arrived."""
    blocks_failed: int
    """Marked so by the receiver. Their bits count."""
    blocks_lost: int
    """Gaps in the sequence numbers. Their bits do not count."""
    iterations: float | None
    """The receiver's mean for a block."""
    estimated_snr_db: float | None
    """Of the mean over the receiver's reports."""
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


def mean_db(total: float, count: int) -> float | None:
    return 10 * math.log10(max(total / count, 1e-30)) if count else None


class LinkMeter(_blocks.LinkMeter):
    """Counts the errors in the receiver's bits, which began at a BitSource with this `seed`.

    Input 1, which is optional, takes the truth. With the receiver's `code`, it counts information
    bits.

    >>> wf, graph = ho.Waveform(), gr.top_block()
    >>> source, meter = blocks.BitSource(7, wf.bits_per_frame), blocks.LinkMeter(wf, seed=7)
    >>> graph.connect(source, blocks.OtfsModulator(wf), blocks.JceddReceiver(wf), meter)
    >>> graph.run()
    >>> meter.reading().blocks, meter.reading().bit_errors
    (20, 0)
    """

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
