"""The live view of a bare stream."""

from collections import deque
from typing import Any

import numpy as np

from ..blocks.python_block import PythonBlock
from ..blocks.stream import REPORT, report_in
from ..channel.live import refusal_logged
from ..channel.scenario import Scenario
from ..channel.stream import StreamRays
from ..checks import InputError, as_within, require_instance
from ..link.stream import REPORT_S, StreamReport
from ..modem.waveform import Waveform
from .history import fit_axis
from .panel import ORANGE
from .surface import SurfacePanel

SPAN_S = 10
"""Of the stream's own time."""
LOWEST_SNR_DB, MOST_LOSS_DB = -60, 60


class Inbox(PythonBlock):
    """Keeps the newest report, and the seconds, the SNR and the loss of the last ones."""

    def __init__(self, elements: int):
        super().__init__("report_inbox", [], [])
        self._elements = elements
        self.newest: StreamReport | None = None
        self.points: deque[tuple[float, float, float]] = deque(maxlen=round(SPAN_S / REPORT_S))
        self.message_port_register_in(REPORT)
        self.set_msg_handler(REPORT, self.on_report)

    def on_report(self, message: Any) -> None:
        with refusal_logged():
            self.take(report_in(message))

    def take(self, report: StreamReport) -> None:
        if (count := len(report.phases)) != self._elements:
            raise InputError(
                f"the report has {count} phases; the view's surface has {self._elements}"
            )
        if self.newest and report.seconds <= self.newest.seconds:  # a new run
            self.points.clear()
        if report.seconds:  # at first the surface has heard nothing, which would set the scales
            self.points.append((report.seconds, report.snr_db, report.beam_loss_db))
        self.newest = report


class StreamView(SurfacePanel):
    """Shows a stream's surface as SurfaceView does, and its SNR and beam loss over the last 10 s.

    Port `report` takes an HrisStreamEmulator's messages. With no flowgraph, make `take` the
    `on_report` of a StreamEmulator. The arguments must be the emulator's.

    >>> view = gui.StreamView(ho.Scenario(), 1e6)
    >>> view.widget.show()
    >>> heard = ho.StreamEmulator(ho.Scenario(), 1e6, on_report=view.take)(np.ones(50_000))
    >>> len(view.points)
    2
    """

    def __init__(self, scenario: Scenario, sample_rate: float, waveform: Waveform | None = None):
        require_instance("scenario", scenario, Scenario)
        rate = as_within("sample_rate", sample_rate, float, 1, 1e11)
        waveform = waveform or Waveform(sample_rate=rate)
        self._rays = StreamRays(Scenario.of(scenario), rate, waveform, beam_follows=False)
        super().__init__("stream_view", [])
        self._inbox = Inbox(scenario.elements)
        self.points = self._inbox.points
        """Each is: seconds of the stream, the SNR in dB, and the beam loss in dB."""
        self.expose_input("report", self._inbox)
        self.add_surface(scenario, truth=True)
        columns = 3 if self.route else 2
        self._plots = snr, loss = [
            self.add_plot("", across, up, row=row, col=0, colspan=columns)
            for row, across, up in ((1, "", "SNR (dB)"), (2, "Time in the stream (s)", "Loss (dB)"))
        ]
        for plot in self._plots:
            plot.setTitle(None)
            plot.showGrid(y=True, alpha=0.2)
            plot.getAxis("left").setWidth(60)
        snr.hideAxis("bottom")
        snr.setXLink(loss)
        self._curves = snr.plot(pen=ORANGE), loss.plot(pen="r")
        for row, stretch in enumerate((8, 2, 3)):
            self.widget.ci.layout.setRowStretchFactor(row, stretch)
        self.widget.setMinimumHeight(540)

    def take(self, report: StreamReport) -> None:
        """From any thread. It returns at once; Qt's thread draws when it has time."""
        self._inbox.take(report)

    def draw(self) -> None:
        report, points = self._inbox.newest, list(self.points)
        if report is None or not points:
            return
        rays, drive = self._rays, self._rays.scenario.drive
        seconds = report.seconds % drive.duration_s if drive else report.seconds
        self.draw_surface(
            rays.scenario, seconds, report.phases, report.paths, report.curvature_per_m
        )
        true = rays.arriving(np.array([report.seconds * rays.sample_rate]))
        self.mark_true(true.u[0], true.v[0], true.wave_powers()[0])
        times, snr_db, loss_db = np.transpose(points)
        columns = np.maximum(snr_db, LOWEST_SNR_DB), np.minimum(loss_db, MOST_LOSS_DB)
        for plot, curve, column in zip(self._plots, self._curves, columns, strict=True):
            fit_axis(plot, column, from_zero=plot is self._plots[1])
            curve.setData(times, column)
