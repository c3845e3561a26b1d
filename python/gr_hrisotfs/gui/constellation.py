"""The data symbols of one block, as they arrive and as the detector has equalised them."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..blocks import OtfsDemodulator
from ..modem.waveform import Waveform
from .panel import BLUE, ORANGE, Panel, Tap, first_of_frame, pg

POINTS = 1500


class ConstellationView(Panel):
    """Shows one block's data before and after detection.

    Input 0 takes the JCEDD Receiver's symbols, and input 1 the frames that go into that receiver.

    >>> view = gui.ConstellationView(ho.Waveform())
    >>> view.widget.show()
    """

    def __init__(self, waveform: Waveform):
        demodulator = OtfsDemodulator(waveform)
        cells = np.flatnonzero(waveform.data_mask)[:POINTS]
        self._before = Tap(
            (np.complex64, waveform.block_length),
            "frame_start",
            pmt.to_uint64,
            lambda _, grids: grids[0, cells],
        )
        self._after = Tap(
            (np.complex64, 1),
            "report",
            first_of_frame(waveform.blocks_per_frame),
            lambda _, symbols: symbols[: len(cells)].copy(),
        )
        super().__init__("constellation_view", [[self._after], [demodulator, self._before]])
        self.before = self._add("Before detection", ORANGE)
        self.after = self._add("After detection", BLUE)

    def _add(self, title: str, colour: str) -> Any:
        plot = self.add_plot(title, "I", "Q")
        plot.setAspectLocked()
        plot.setRange(xRange=(-1.8, 1.8), yRange=(-1.8, 1.8))
        plot.addItem(points := pg.ScatterPlotItem(pen=None, brush=colour, size=3))
        return points

    def draw(self) -> None:
        frame = self._after.newest
        if frame is None or (before := self._before.frames.get(frame)) is None:
            return
        before = before[np.isfinite(before)].astype(complex)
        show(self.before, before / (np.linalg.norm(before) or 1) * np.sqrt(len(before)))
        show(self.after, self._after.frames.get(frame, before[:0]))


def show(points: Any, symbols: NDArray[Any]) -> None:
    points.setData(symbols.real, symbols.imag)
