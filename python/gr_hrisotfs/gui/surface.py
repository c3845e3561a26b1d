"""The surface's phases, and the power that they send to the base station from each direction."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..blocks.surface import CURVATURE, paths_port
from ..channel import draw_paths
from ..channel.live import LiveScenario
from ..channel.scenario import Scenario
from ..hris import MAX_PATHS, SURFACE_PATH_DTYPE, lens, steering
from ..hris.elements import front_cosine, response
from ..modem.waveform import Waveform
from .panel import Panel, QtCore, Tap, add_image, add_markers, pg, power_colours
from .route import RouteMap

RANGE_DB = 45
STEPS = 256
MOST_TRUE_PATHS = 32
NO_PATHS = np.empty(0, SURFACE_PATH_DTYPE), np.empty(0)


def true_sign(scenario: Scenario) -> int:
    """Times this, an estimated path's u and v are those of its ray."""
    return -1 if scenario.is_physical else 1


def beam_pattern(
    scenario: Scenario, phases: NDArray[Any], focus: tuple[float, float, float] = (0, 0, 0)
) -> NDArray[Any]:
    """(STEPS, STEPS): the power over a perfect beam's power, for a ray's u and v from -1 up.

    On a physical surface, the wave from every direction is bent like the wave of the estimated path
    `focus`, which is (u, v, curvature_per_m). That is exact in the path's own direction.
    """
    weights = response(scenario, phases) * np.exp(-1j * lens(scenario, *focus))
    weights *= steering(scenario, *scenario.bs_direction).conj()
    field = np.fft.fft2(weights.reshape(scenario.elements_x, -1), (STEPS, STEPS))
    steps = true_sign(scenario) * np.arange(-STEPS // 2, STEPS // 2)
    cells = np.rint(np.outer(scenario.phase_steps, steps)).astype(int) % STEPS
    return abs(field[np.ix_(*cells)] / scenario.elements) ** 2


def strongest(sizes: NDArray[Any]) -> NDArray[np.int_]:
    """The places of those that are not zero, the largest first."""
    return np.argsort(-sizes)[: np.count_nonzero(sizes)]


def first_paths(_: Any, items: NDArray[Any], tag: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """The estimated paths of a frame's first block, and their curvatures."""
    curvatures = np.zeros(MAX_PATHS) if tag is None else pmt.to_python(tag)
    return items[0].view(SURFACE_PATH_DTYPE).copy(), curvatures


class SurfacePanel(Panel):
    """A panel with plots of the phases, of the beam, and of the user's place."""

    def add_surface(self, scenario: Scenario, truth: bool) -> None:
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
        if truth and (trace := scenario.source.trace) and trace.position_m is not None:
            plot = self.add_plot("Map", "Along the surface (m)", "Out from it (m)")
            self.route = RouteMap(plot, trace, trace.position_m, scenario.bs_position_m)

    def draw_surface(
        self,
        scenario: Scenario,
        seconds: float,
        phases: NDArray[Any],
        paths: NDArray[Any],
        curvatures: NDArray[Any],
    ) -> None:
        order, phases = strongest(abs(paths["gain"])), np.nan_to_num(phases)
        paths, curvatures = paths[order], curvatures[order]
        focus = (paths["u"][0], paths["v"][0], curvatures[0]) if len(paths) else (0, 0, 0)
        grid = phases.reshape(scenario.elements_x, -1) % (2 * np.pi)
        self.phases.setImage(grid, autoLevels=False)
        self.pattern.setImage(
            10 * np.log10(beam_pattern(scenario, phases, focus) + 1e-9), autoLevels=False
        )
        self.pattern.setRect(QtCore.QRectF(-1 - 1 / STEPS, -1 - 1 / STEPS, 2, 2))
        u, v = (true_sign(scenario) * paths[name] for name in "uv")
        self.found.setData(u, v)
        if self.route:
            direction = np.array([u[0], v[0], front_cosine(u[0], v[0])] if len(u) else [0, 0, 0])
            self.route.draw(seconds, direction, focus[2])

    def mark_true(self, u: NDArray[Any], v: NDArray[Any], sizes: NDArray[Any]) -> None:
        shown = strongest(sizes)[:MOST_TRUE_PATHS]
        self.true.setData(u[shown], v[shown])


class SurfaceView(SurfacePanel):
    """Shows the surface's phases, and its beam pattern over 45 dB with the paths' directions.

    Input 0 takes the Preamble Estimator's paths, and input 1 the beamformer's phases. With `truth`
    it marks the directions that the scenario draws for each frame, and shows a map if the scenario
    has the user's position. On a physical surface the directions point at the sources, and the
    pattern is for waves that curve as the strongest estimated path's wave does.

    >>> view = gui.SurfaceView(ho.Waveform(), ho.Scenario())
    >>> view.widget.show()
    """

    def __init__(self, waveform: Waveform, scenario: Scenario, truth: bool = True):
        self._waveform = waveform
        self._scenario = LiveScenario.of(scenario, waveform)
        self._truth = truth
        start = "frame_start", pmt.to_uint64
        self._paths = Tap(paths_port(waveform)[:2], *start, first_paths, [CURVATURE])
        self._phases = Tap(
            (np.float32, scenario.elements), *start, lambda _, items: np.array(items[0], ndmin=1)
        )
        super().__init__("surface_view", [[self._paths], [self._phases]])
        self.add_surface(scenario, truth)

    def draw(self) -> None:
        frame = self._phases.newest
        if frame is None or (phases := self._phases.frames.get(frame)) is None:
            return
        paths, curvatures = self._paths.frames.get(frame, NO_PATHS)
        scenario = self._scenario.at(frame)
        start_s, _ = scenario.source.times_s(self._waveform, frame)
        self.draw_surface(scenario, start_s, phases, paths, curvatures)
        if self._truth:
            true = draw_paths(self._waveform, scenario, frame)
            self.mark_true(true.u, true.v, abs(true.gains[0]))
