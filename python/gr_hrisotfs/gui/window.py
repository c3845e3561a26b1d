"""The window of `hrisotfs gui`: the link, its four panels and its controls."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from gnuradio import blocks, gr

from ..blocks import BitSource
from ..blocks.lifetime import first_error
from ..channel.scenario import SNR_MODES, Scenario
from ..checks import InputError
from ..experiment import Experiment
from ..flowgraphs.link import link_stages
from ..hris import BEAMFORMERS
from .constellation import ConstellationView
from .history import HistoryView
from .panel import QtCore, QtWidgets
from .paths import PathView
from .surface import SurfaceView

SNR_RANGE_DB = -5, 35
POWER_RANGE_DBM = -40, 40
TOP_SPEED_KMH = 600


def allows(scenario: Scenario, snr_mode: str) -> bool:
    try:
        replace(scenario, snr_mode=snr_mode)
    except InputError:
        return False
    return True


class LiveWindow(QtWidgets.QWidget):
    """The flowgraph runs from start() until the window is closed."""

    def __init__(self, experiment: Experiment, frames_per_s: float):
        super().__init__()
        waveform, scenario = experiment.waveform, experiment.scenario
        limit_kmh = scenario.speed_limit_kmh(waveform)
        self._top_kmh = int(min(max(TOP_SPEED_KMH, scenario.speed_kmh), limit_kmh))
        reach_hz = replace(scenario, speed_kmh=self._top_kmh).doppler_search_hz(waveform)
        reach_hz = max(reach_hz, experiment.receiver.max_doppler_hz)

        searching = replace(experiment.receiver, max_doppler_hz=reach_hz)
        self._stages = link_stages(replace(experiment, receiver=searching), surface=True)
        self.link, receiver = self._stages[-2:]
        code = experiment.scheme().code
        self.constellation = ConstellationView(waveform)
        self.paths = PathView(waveform)
        self.surface = SurfaceView(waveform, self.link.scenario)
        self.history = HistoryView(waveform, scenario.seed, truth=True, code=code)

        # The throttle comes first, so that the buffers stay empty and a change shows at once.
        frame_bits = self.history.meter.bits_per_block * waveform.blocks_per_frame
        throttle = blocks.throttle(gr.sizeof_char, frames_per_s * frame_bits)
        throttle.set_max_noutput_items(frame_bits)
        throttle.set_min_output_buffer(0, 2 * frame_bits)
        self.graph = graph = gr.top_block("hrisotfs_gui")
        graph.connect(BitSource(scenario.seed), throttle, *self._stages, self.history)
        graph.connect(self.link, (self.constellation, 1))
        graph.connect((receiver, 1), blocks.null_sink(gr.sizeof_float))
        graph.connect((receiver, 2), self.constellation)
        graph.connect(receiver, self.paths)
        graph.connect((self.link, 1), (self.paths, 1))
        graph.connect((self.link, 1), (self.history, 1))
        graph.connect((self.link, 2), self.surface)
        graph.connect((self.link, 3), (self.surface, 1))
        self._lay_out(experiment)

    def _lay_out(self, experiment: Experiment) -> None:
        self.setWindowTitle("OTFS through a hybrid surface")
        self.resize(1200, 840)
        scenario, live = experiment.scenario, self.link.scenario
        self._controls = QtWidgets.QHBoxLayout()
        self._labels: dict[Any, Any] = {}
        self.snr = self._slider("SNR {} dB", scenario.snr_db, *SNR_RANGE_DB, self.link.set_snr_db)
        self.power = self._slider(
            "Power {} dBm",
            scenario.tx_power_dbm,
            *POWER_RANGE_DBM,
            lambda dbm: live.change(tx_power_dbm=dbm),
        )
        self.speed = self._slider(
            "Speed as given" if scenario.void_settings else "Speed {} km/h",
            scenario.speed_kmh,
            0,
            self._top_kmh,
            self.link.set_speed_kmh,
        )
        self.speed.setEnabled(not scenario.void_settings)
        self.beamformer = self._chooser(
            "Beamformer", BEAMFORMERS, experiment.surface.beamformer, self.link.set_beamformer
        )
        modes = [mode for mode in SNR_MODES if allows(scenario, mode)]
        self.noise = self._chooser("Noise", modes, scenario.snr_mode, self._set_snr_mode)
        grid = QtWidgets.QGridLayout(self)
        grid.addLayout(self._controls, 0, 0, 1, 2)
        self._set_snr_mode(scenario.snr_mode)
        for place, panel in enumerate((self.constellation, self.paths, self.surface, self.history)):
            grid.addWidget(panel.widget, 1 + place // 2, place % 2)
        for column, stretch in enumerate((3, 2)):
            grid.setColumnStretch(column, stretch)
            grid.setRowStretch(1 + column, 1)

    def _set_snr_mode(self, snr_mode: str) -> None:
        """Of the sliders for the SNR and the power, only the one that has an effect is shown."""
        self.link.scenario.change(snr_mode=snr_mode)
        has_budget = self.link.scenario.has_budget
        for slider, shown in (self.snr, not has_budget), (self.power, has_budget):
            slider.setVisible(shown)
            self._labels[slider].setVisible(shown)

    def _slider(
        self, text: str, value: float, low: int, high: int, apply: Callable[..., Any]
    ) -> Any:
        label, slider = QtWidgets.QLabel(text.format(f"{value:g}")), QtWidgets.QSlider()
        label.setMinimumWidth(110)
        slider.setOrientation(QtCore.Qt.Orientation.Horizontal)
        slider.setRange(min(low, int(value)), max(high, int(value)))
        slider.setValue(int(value))
        slider.valueChanged.connect(lambda moved: label.setText(text.format(moved)))
        slider.valueChanged.connect(lambda moved: apply(moved))
        self._labels[slider] = label
        self._controls.addWidget(label)
        self._controls.addWidget(slider, 1)
        return slider

    def _chooser(
        self, text: str, names: Sequence[str], name: Any, apply: Callable[..., Any]
    ) -> Any:
        chooser = QtWidgets.QComboBox()
        chooser.addItems(names)
        chooser.setCurrentText(str(name))
        chooser.currentTextChanged.connect(lambda chosen: apply(chosen))
        self._controls.addWidget(QtWidgets.QLabel(text))
        self._controls.addWidget(chooser)
        return chooser

    def start(self) -> None:
        self.graph.start()
        self.show()

    def error(self) -> str:
        return first_error(*self._stages)

    def closeEvent(self, event: Any) -> None:
        self.graph.stop()
        self.graph.wait()
        event.accept()
