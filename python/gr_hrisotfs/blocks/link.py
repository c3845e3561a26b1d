"""The surface and the channel in one block."""

from gnuradio import gr

from ..channel.live import LiveScenario
from ..channel.scenario import Scenario
from ..hris.beamformer import DEFAULT_BEAMFORMER, Method
from ..modem.waveform import Waveform
from .lifetime import Composite
from .native import HrisChannelEmulator
from .python_block import first_error
from .surface import HrisBeamformer, HrisSensing, PreambleEstimator, paths_port


class HrisLink(Composite):
    """The surface and the channel in one block: the user's frames to the base station's samples.

    It holds an HrisSensing, a PreambleEstimator, an HrisBeamformer and an HrisChannelEmulator, and
    takes their arguments. With `truth`, output 1 gives the truth. With `surface` it does too, and
    outputs 2 and 3 give the estimated paths and the phases.

    Feedback by message would be late and differ from run to run, so the control path runs forward::

        in -+------------------------------------+- emulator - out
            +- sensing - estimator - beamformer -+

    >>> wf, graph = ho.Waveform(), gr.top_block()
    >>> link, meter = blocks.HrisLink(wf, ho.Scenario(snr_db=20)), blocks.LinkMeter(wf)
    >>> source = blocks.BitSource(0, wf.bits_per_frame)
    >>> graph.connect(source, blocks.OtfsModulator(wf), link, blocks.JceddReceiver(wf), meter)
    >>> graph.run()
    >>> meter.reading().ber
    0.0
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        beamformer: Method = DEFAULT_BEAMFORMER,
        calibrate: bool = True,
        truth: bool = False,
        phase_bits: int = 0,
        surface: bool = False,
        track: bool | None = None,
    ):
        live = LiveScenario.of(scenario, waveform)
        sizes = paths_port(waveform).width * gr.sizeof_float, live.elements * gr.sizeof_float
        count = 4 if surface else 2 if truth else 1
        outputs = [gr.sizeof_gr_complex, gr.sizeof_char, *sizes][:count]
        super().__init__("hris_link", [gr.sizeof_gr_complex], outputs)
        self.scenario = scenario = live
        self.sensing = HrisSensing(waveform, scenario)
        self.estimator = PreambleEstimator(waveform, scenario, calibrate, track=track)
        self.beamformer = HrisBeamformer(waveform, scenario, beamformer, phase_bits)
        self.emulator = HrisChannelEmulator(waveform, scenario)
        self.connect(self, self.sensing, self.estimator, self.beamformer, (self.emulator, 1))
        self.connect(self, self.emulator, self)
        extra = (self.emulator, 1), self.estimator, self.beamformer
        for port, stage in enumerate(extra[: count - 1], 1):
            self.connect(stage, (self, port))
        self.expose_input("settings", self.sensing)
        self.sensing.setters |= self.beamformer.setters
        self.expose_output("phases", self.beamformer)

    def set_snr_db(self, snr_db: float) -> None:
        """From the next frame on."""
        self.scenario.change(snr_db=snr_db)

    def set_speed_kmh(self, speed_kmh: float) -> None:
        """From the next frame on."""
        self.scenario.change(speed_kmh=speed_kmh)

    def set_beamformer(self, beamformer: Method) -> None:
        """From the next frame on."""
        self.beamformer.set_method(beamformer)

    def error(self) -> str:
        """Why a block inside ended the stream early; empty if none did."""
        return first_error(self.sensing, self.estimator, self.beamformer, self.emulator)
