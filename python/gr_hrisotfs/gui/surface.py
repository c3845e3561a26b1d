"""The surface's phases, and the power that they send to the base station from each direction."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..blocks.surface import paths_port
from ..channel import draw_paths
from ..channel.live import LiveScenario
from ..channel.scenario import Scenario
from ..hris import SURFACE_PATH_DTYPE, steering
from ..hris.elements import response
from ..modem.waveform import Waveform
from .panel import Panel, QtCore, Tap, add_image, add_markers, pg, power_colours
from .route import RouteMap

RANGE_DB = 45
STEPS = 256
MOST_TRUE_PATHS = 32


def beam_pattern(scenario: Scenario, phases: NDArray[Any]) -> NDArray[Any]:
    """(STEPS, STEPS): the power over a perfect beam's power, for u and v from -1 up."""
    weights = response(scenario, phases) * steering(scenario, *scenario.bs_direction).conj()
    field = np.fft.fft2(weights.reshape(scenario.elements_x, -1), (STEPS, STEPS))
    cells = np.rint(scenario.phase_step * np.arange(-STEPS // 2, STEPS // 2)).astype(int) % STEPS
    return abs(field[np.ix_(cells, cells)] / scenario.elements) ** 2


class SurfaceView(Panel):
    """Shows the surface's phases, and its beam pattern over 45 dB with the paths' directions.

    Input 0 takes the Preamble Estimator's paths, and input 1 the beamformer's phases. With `truth`
    it marks the directions that the scenario draws for each frame, and shows the user on a map if a
    drive has positions.

    >>> view = gui.SurfaceView(ho.Waveform(), ho.Scenario())
    >>> view.widget.show()
    """

    def __init__(self, waveform: Waveform, scenario: Scenario, truth: bool = True):
        self._waveform = waveform
        self._scenario = LiveScenario.of(scenario, waveform)
        self._truth = truth
        self._paths, self._phases = (
            Tap(port, "frame_start", pmt.to_uint64, lambda _, items: np.array(items[0], ndmin=1))
            for port in (paths_port(waveform)[:2], (np.float32, scenario.elements))
        )
        super().__init__("surface_view", [[self._paths], [self._phases]])
        plot = self.add_plot("Surface phases", "Element x", "Element y")
        plot.setAspectLocked()
        self.phases = add_image(plot, pg.colormap.get("CET-C1"), (0, 2 * np.pi))
        plot = self.add_plot("Beam", "u", "v")
        plot.setAspectLocked()
        plot.setRange(xRange=(-1, 1), yRange=(-1, 1))
        self.pattern = add_image(plot, power_colours(), (-RANGE_DB, 0))
        horizon = np.exp(2j * np.pi * np.linspace(0, 1, 91))
        plot.plot(horizon.real, horizon.imag, pen="#999999")
        self.true, self.found = add_markers(plot)
        self.route = None
        if truth and (drive := scenario.drive) and drive.position_m is not None:
            plot = self.add_plot("From above", "Along the surface (m)", "Out from it (m)")
            self.route = RouteMap(plot, drive, drive.position_m)

    def draw(self) -> None:
        frame = self._phases.newest
        if frame is None or (phases := self._phases.frames.get(frame)) is None:
            return
        scenario, phases = self._scenario.at(frame), np.nan_to_num(phases)
        grid = phases.reshape(scenario.elements_x, -1) % (2 * np.pi)
        self.phases.setImage(grid, autoLevels=False)
        self.pattern.setImage(
            10 * np.log10(beam_pattern(scenario, phases) + 1e-9), autoLevels=False
        )
        self.pattern.setRect(QtCore.QRectF(-1 - 1 / STEPS, -1 - 1 / STEPS, 2, 2))
        paths = self._paths.frames.get(frame, np.empty(0, np.float32)).view(SURFACE_PATH_DTYPE)
        paths = paths[paths["gain"] != 0]
        self.found.setData(paths["u"], paths["v"])
        if self.route:
            age = frame % scenario.frames_in_draw(self._waveform)
            self.route.draw(age * self._waveform.frame_length / self._waveform.sample_rate, paths)
        if self._truth:
            true = draw_paths(self._waveform, scenario, frame)
            sizes = abs(true.gains[0])
            strongest = np.argsort(-sizes)[: min(MOST_TRUE_PATHS, np.count_nonzero(sizes))]
            self.true.setData(true.u[strongest], true.v[strongest])
