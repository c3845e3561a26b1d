"""The delay-Doppler map of the estimated channel, with the true and the estimated paths."""

from typing import Any

import numpy as np
import pmt

from ..checks import require_instance
from ..waveform import Waveform
from .panel import Panel, QtCore, Tap, add_image, add_markers, first_of_frame, power_colours

RANGE_DB = 40
STEPS = 128


class PathView(Panel):
    """Input 0 takes the JCEDD Receiver's bits; with `truth`, input 1 takes the emulator's truth.

    The map is the power that each path puts on each Doppler, as the grid resolves it.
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
        edge_khz = min(4, waveform.doppler_bins / 2) * waveform.doppler_bin_hz / 1e3
        plot.setRange(xRange=(-0.5, waveform.max_delay + 0.5), yRange=(-edge_khz, edge_khz))

    def draw(self) -> None:
        if (frame := self._taps[0].newest) is None:
            return
        for tap, markers in zip(self._taps, (self.found, self.true), strict=False):
            if (record := tap.frames.get(frame)) is None:
                markers.setData([], [])
                continue
            paths = pmt.to_python(record)
            markers.setData(paths["delay"].astype(float), paths["doppler_hz"] / 1e3)
            if markers is self.found:
                self._draw_map(paths)

    def _draw_map(self, paths: dict[str, Any]) -> None:
        waveform = self._waveform
        rows, taps = waveform.doppler_bins, waveform.max_delay + 1
        slots = np.zeros((taps, rows), complex)
        turns = np.outer(paths["doppler_hz"], np.arange(rows)) / (waveform.doppler_bin_hz * rows)
        np.add.at(slots, paths["delay"], paths["gain"][:, None] * np.exp(2j * np.pi * turns))
        power = abs(np.fft.fftshift(np.fft.fft(slots, max(STEPS, 8 * rows)), axes=1)) ** 2
        self._image.setImage(10 * np.log10(power / (power.max() or 1) + 1e-9), autoLevels=False)
        span_khz = rows * waveform.doppler_bin_hz / 1e3
        lowest_khz = -span_khz * (0.5 + 0.5 / power.shape[1])
        self._image.setRect(QtCore.QRectF(-0.5, lowest_khz, taps, span_khz))
