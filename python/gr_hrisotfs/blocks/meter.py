"""The Link Meter."""

from .. import _blocks
from ..link.reading import Reading, reading_of
from ..modem.coding import Ldpc, coded_core
from ..modem.waveform import Waveform
from .native import checked_count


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
        self._waveform = waveform

    def reading(self) -> Reading:
        """So far; it may be called while the flowgraph runs."""
        return reading_of(self.totals(), self._waveform, self.bits_per_block)
