"""BER, SNR, throughput and beam loss over the last half minute."""

import math
import time
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..blocks import LinkMeter
from ..modem.coding import Ldpc
from ..modem.waveform import Waveform
from .panel import BLUE, GREEN, ORANGE, Panel

INTERVAL_S = 0.4
SPAN_S = 30


def fit_axis(plot: Any, values: NDArray[Any], from_zero: bool) -> None:
    """With a whole number at each end; pyqtgraph may label no tick of so short an axis."""
    low = 0 if from_zero else math.floor(values.min())
    high = max(math.ceil(values.max()), low + 1)
    plot.setYRange(low, high, padding=0.2)
    plot.getAxis("left").setTicks([[(end, str(end)) for end in (low, high)]])


class HistoryView(Panel):
    """Shows the error rate, the SNR and the throughput over time.

    It takes the JCEDD Receiver's bits, of a BitSource with this `seed`; its `meter` counts them
    all. An interval with no errors is drawn at one error, as a triangle. The throughput counts
    right bits for each second on the clock. With `truth`, input 1 takes the link's truth, for the
    beam loss. With the receiver's `code`, the error rate and the throughput count whole blocks.

    >>> view = gui.HistoryView(ho.Waveform(), seed=0)
    >>> view.widget.show()
    >>> view.meter.reading().bits
    0
    """

    def __init__(
        self, waveform: Waveform, seed: int = 0, truth: bool = False, code: Ldpc | None = None
    ):
        self.meter = LinkMeter(waveform, seed, code)
        self._coded = code is not None
        super().__init__("history_view", [[(self.meter, port)] for port in range(1 + truth)])
        self._began = time.monotonic()
        self._last = 0.0, self.meter.totals()
        self.points: deque[tuple[float, ...]] = deque(maxlen=int(SPAN_S / INTERVAL_S))
        """Each is: seconds, BER, its bound if it is zero, SNR in dB, Mb/s, and with `truth`
        the beam loss in dB."""
        names = ["BLER" if code else "BER", "SNR (dB)", "Mb/s", "Loss (dB)"][: 3 + truth]
        ber, snr, rate, *loss = plots = [
            self.add_plot("", "Time (s)" if name == names[-1] else "", name, row=row, col=0)
            for row, name in enumerate(names)
        ]
        for plot in plots:
            plot.setTitle(None)
            plot.showAxis("bottom", plot is plots[-1])
            plot.showGrid(y=True, alpha=0.2)
            plot.getAxis("left").setWidth(68)
            plot.setXLink(rate if plot is not rate else None)
        self.widget.setMinimumHeight(100 * len(plots))
        ber.setLogMode(y=True)
        decades = (0, -1, -2, -3) if code else (-1, -3, -5, -7)
        ber.setYRange(decades[-1], 0)
        ber.getAxis("left").setTicks([[(n, f"1e{n}") for n in decades]])
        self._scaled = [snr, rate, *loss]
        self._curves = (
            ber.plot(pen=BLUE, symbol="o", symbolSize=4, symbolPen=BLUE),
            ber.plot(pen=None, symbol="t", symbolSize=6, symbolPen=BLUE, symbolBrush=None),
            snr.plot(pen=ORANGE),
            rate.plot(pen=GREEN),
            *(plot.plot(pen="r") for plot in loss),
        )

    def draw(self) -> None:
        (then, old), now, new = self._last, time.monotonic() - self._began, self.meter.totals()
        if now - then < INTERVAL_S or new.blocks == old.blocks:
            return
        self._last = now, new
        if (blocks := new.blocks - old.blocks) < 0:  # a new run
            return
        bits = blocks * self.meter.bits_per_block
        count, errors = bits, new.bit_errors - old.bit_errors
        if self._coded:
            count, errors = blocks, new.block_errors - old.block_errors
        ber, bound = (errors / count, math.nan) if errors else (math.nan, 1 / count)
        snr_db = 10 * math.log10(max((new.snr - old.snr) / blocks, 0.1))
        told = new.blocks_with_truth - old.blocks_with_truth
        loss_db = (new.beam_loss_db - old.beam_loss_db) / told if told else math.nan
        point = now, ber, bound, snr_db, bits * (1 - errors / count) / (now - then) / 1e6, loss_db
        self.points.append(point[: 1 + len(self._curves)])
        seconds, *columns = np.array(self.points).T
        for plot, column in zip(self._scaled, columns[2:], strict=True):
            fit_axis(plot, np.nan_to_num(column), from_zero=plot is not self._scaled[0])
        for curve, column in zip(self._curves, columns, strict=True):
            curve.setData(seconds[np.isfinite(column)], column[np.isfinite(column)])
