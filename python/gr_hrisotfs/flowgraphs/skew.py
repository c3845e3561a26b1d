"""Brings I and Q back into step, where a sound card or a lost word has left them a sample apart."""

from typing import Any

from gnuradio import blocks as stock
from gnuradio import gr


def deskewed(graph: Any, source: Any, iq_skew: int) -> Any:
    """The block that gives the `source`'s samples in step, if Q lags I by `iq_skew` samples."""
    if not iq_skew:
        return source
    split, join = stock.complex_to_float(), stock.float_to_complex()
    early, late = (0, 1) if iq_skew > 0 else (1, 0)
    graph.connect(source, split)
    graph.connect((split, early), stock.delay(gr.sizeof_float, abs(iq_skew)), (join, early))
    graph.connect((split, late), (join, late))
    return join
