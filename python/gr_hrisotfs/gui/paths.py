"""The delay-Doppler map of the estimated channel, with the true and the estimated paths."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..checks import require_instance
from ..modem.waveform import Waveform
from .panel import Panel, QtCore, Tap, add_image, add_markers, first_of_frame, power_colours

RANGE_DB = 40
STEPS = 128
MOST_RINGS = 32


class PathView(Panel):
    """Shows the delay-Doppler map over 40 dB, with the estimated and the true paths.

    Input 0 takes the JCEDD Receiver's bits; with `truth`, input 1 takes the emulator's truth. The
    map is the power that each path puts on each Doppler, as the grid resolves it.

    >>> view = gui.PathView(ho.Waveform(), truth=False)
    >>> view.widget.show()
    """

    def __init__(self, waveform: Waveform, truth: bool = True):
        require_instance("waveform", waveform, Waveform)
        self._waveform = waveform
        frame_of = first_of_frame(waveform.blocks_per_frame)
        self._taps = [
            Tap((np.uint8, 1), key, frame_of, lambda record, _: record)
            for key in ("report", "truth")[: 2 if truth else 1]
        ]
        super().__init__("path_view", [[tap] for tap in self._taps])
        plot = self.add_plot("Delay-Doppler map", "Delay (samples)", "Doppler (kHz)")
        self._image = add_image(plot, power_colours(), (-RANGE_DB, 0))
        self.true, self.found = add_markers(plot)
        self._plot = plot
        self._edge_hz = 0.0
        self._widen(min(4, waveform.doppler_bins / 2) * waveform.doppler_bin_hz)

    def _widen(self, edge_hz: float) -> None:
        if edge_hz > self._edge_hz:
            self._edge_hz = edge_hz
            delays = -0.5, self._waveform.max_delay + 0.5
            self._plot.setRange(xRange=delays, yRange=(-edge_hz / 1e3, edge_hz / 1e3))

    def draw(self) -> None:
        if (frame := self._taps[0].newest) is None:
            return
        for tap, markers in zip(self._taps, (self.found, self.true), strict=False):
            if (record := tap.frames.get(frame)) is None:
                markers.setData([], [])
                continue
            paths = pmt.to_python(record)
            delay, doppler_hz = paths["delay"], paths["doppler_hz"]
            axis_hz, level_db = self._map(paths)
            if markers is self.found:
                self._image.setImage(level_db, autoLevels=False)
                step_khz = (axis_hz[1] - axis_hz[0]) / 1e3
                corner = -0.5, axis_hz[0] / 1e3 - step_khz / 2
                self._image.setRect(QtCore.QRectF(*corner, len(level_db), step_khz * len(axis_hz)))
            elif len(delay) > MOST_RINGS:  # of a rich channel, each tap's peak
                delay = np.flatnonzero(level_db.max(axis=1) > -RANGE_DB)
                doppler_hz = axis_hz[level_db[delay].argmax(axis=1)]
            else:  # the tails of a pulse may be far too faint for the map
                seen = level_db[delay].max(axis=1, initial=-np.inf) > -RANGE_DB
                delay, doppler_hz = delay[seen], doppler_hz[seen]
            markers.setData(delay.astype(float), doppler_hz / 1e3)
            self._widen(1.1 * np.max(np.abs(doppler_hz), initial=0))

    def _map(self, paths: dict[str, Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The Dopplers, and for each tap and Doppler the power below the peak."""
        waveform = self._waveform
        rows, slot_s = waveform.doppler_bins, waveform.delay_bins / waveform.sample_rate
        slots = np.zeros((waveform.max_delay + 1, rows), complex)
        turns = np.outer(paths["doppler_hz"], np.arange(rows) * slot_s)
        np.add.at(slots, paths["delay"], paths["gain"][:, None] * np.exp(2j * np.pi * turns))
        steps = max(STEPS, 8 * rows)
        power = abs(np.fft.fftshift(np.fft.fft(slots, steps), axes=1)) ** 2
        axis_hz = np.fft.fftshift(np.fft.fftfreq(steps, slot_s))
        return axis_hz, 10 * np.log10(power / (power.max() or 1) + 1e-9)
