"""The surface and the channel in one block."""

from gnuradio import gr

from ..hris.beamformer import DEFAULT_BEAMFORMER, Method
from ..scenario import Scenario
from ..waveform import Waveform
from .native import HrisChannelEmulator
from .python_block import first_error
from .surface import HrisBeamformer, HrisSensing, PreambleEstimator


class HrisLink(gr.hier_block2):
    """The user's frames to the BS's samples. With `truth`, a second output gives the truth.

    Feedback by message would be late and differ from run to run, so the control path runs forward:

        in -+------------------------------------+- emulator - out
            +- sensing - estimator - beamformer -+
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        beamformer: Method = DEFAULT_BEAMFORMER,
        calibrate: bool = True,
        truth: bool = False,
        phase_bits: int = 0,
    ):
        outputs = [gr.sizeof_gr_complex, gr.sizeof_char][: 2 if truth else 1]
        super().__init__(
            "hris_link",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(outputs), len(outputs), outputs),
        )
        self.sensing = HrisSensing(waveform, scenario)
        self.estimator = PreambleEstimator(waveform, scenario, calibrate)
        self.beamformer = HrisBeamformer(waveform, scenario, beamformer, phase_bits)
        self.emulator = HrisChannelEmulator(waveform, scenario)
        self.connect(self, self.sensing, self.estimator, self.beamformer, (self.emulator, 1))
        self.connect(self, self.emulator, self)
        if truth:
            self.connect((self.emulator, 1), (self, 1))

    def error(self) -> str:
        """Why a block inside ended the stream early; empty if none did."""
        return first_error(self.sensing, self.estimator, self.beamformer, self.emulator)
