"""The whole link as a flowgraph."""

from collections.abc import Callable

from gnuradio import gr

from ..blocks import (
    BitSource,
    HrisLink,
    JceddReceiver,
    LdpcEncoder,
    LinkMeter,
    OtfsModulator,
    Reading,
)
from ..checks import InputError, as_type, require_range
from ..experiment import Experiment
from .running import run_to_end


class LinkFlowgraph(gr.top_block):
    """The whole link as a flowgraph, from test bits to the Link Meter, for a number of frames.

    >>> experiment = ho.Experiment.from_settings(snr_db=20)
    >>> reading = flowgraphs.LinkFlowgraph(experiment, frames=2).measure()
    >>> reading.bits, reading.bit_errors
    (320000, 0)
    """

    def __init__(self, experiment: Experiment, frames: int, perfect_csi: bool = False):
        super().__init__("hrisotfs_link")
        experiment.require_otfs()
        require_range("frames", frames := as_type("frames", frames, int), 1, 10**9)
        waveform, scenario = experiment.waveform, experiment.scenario
        code = experiment.code.for_test_bits(waveform)
        self.meter = LinkMeter(waveform, scenario.seed, code)
        blocks = frames * waveform.blocks_per_frame
        self.source = BitSource(scenario.seed, blocks * self.meter.bits_per_block)
        self.modulator = OtfsModulator(waveform)
        self.link = HrisLink(waveform, scenario, **vars(experiment.surface), truth=True)
        self.receiver = JceddReceiver(
            waveform, **vars(experiment.receiver), perfect_csi=perfect_csi, code=code
        )
        self._calls_function = experiment.receiver.function is not None
        encoder = [LdpcEncoder(code)] if code else []
        self._stages = *encoder, self.modulator, self.link, self.receiver, self.meter
        self.connect(self.source, *self._stages)
        self.connect((self.link, 1), (self.meter, 1))
        if perfect_csi:
            self.connect((self.link, 1), (self.receiver, 1))

    def measure(
        self, progress: Callable[[Reading], object] | None = None, max_items: int = 10**7
    ) -> Reading:
        """Run to the end, calling `progress` now and then. A block's fault is raised here.

        `max_items` caps the items that the scheduler asks of a block at a time.
        """
        self.receiver.set_log_level("critical")  # or its fault would be told twice
        try:
            run_to_end(
                self, self._stages, lambda: progress and progress(self.meter.reading()), max_items
            )
        except RuntimeError as fault:
            if self._calls_function and str(fault) == self.receiver.error():
                raise InputError(str(fault)) from None
            raise
        return self.meter.reading()
