"""The whole link as a flowgraph."""

from collections.abc import Callable
from dataclasses import asdict

from gnuradio import gr

from ..blocks import BitSource, HrisLink, JceddReceiver, LinkMeter, OtfsModulator, Reading
from ..checks import as_type, require_range
from ..experiment import Experiment
from .running import run_to_end


class LinkFlowgraph(gr.top_block):
    """Test bits, modulator, HRIS link, receiver and meter, for a number of frames."""

    def __init__(self, experiment: Experiment, frames: int, perfect_csi: bool = False):
        super().__init__("hrisotfs_link")
        require_range("frames", frames := as_type("frames", frames, int), 1, 10**9)
        waveform, scenario = experiment.waveform, experiment.scenario
        self.source = BitSource(scenario.seed, frames * waveform.bits_per_frame)
        self.modulator = OtfsModulator(waveform)
        self.link = HrisLink(waveform, scenario, **asdict(experiment.surface), truth=True)
        self.receiver = JceddReceiver(
            waveform, **asdict(experiment.receiver), perfect_csi=perfect_csi
        )
        self.meter = LinkMeter(waveform, scenario.seed)
        self.connect(self.source, self.modulator, self.link, self.receiver, self.meter)
        self.connect((self.link, 1), (self.meter, 1))
        if perfect_csi:
            self.connect((self.link, 1), (self.receiver, 1))

    def measure(
        self, progress: Callable[[Reading], object] | None = None, max_items: int = 10**7
    ) -> Reading:
        """Run to the end, calling `progress` now and then. A block's fault is raised here.

        `max_items` caps the items that the scheduler asks of a block at a time.
        """
        stages = self.modulator, self.link, self.receiver, self.meter
        run_to_end(self, stages, lambda: progress and progress(self.meter.reading()), max_items)
        return self.meter.reading()
