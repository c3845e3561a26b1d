"""The whole link as a flowgraph."""

from collections.abc import Callable
from typing import Any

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
from ..checks import LOG
from ..experiment import Experiment
from ..link.link import checked_frames
from .running import run_to_end


def link_stages(
    experiment: Experiment, perfect_csi: bool = False, surface: bool = False
) -> list[Any]:
    """The blocks from test bits to the receiver's bits, in order. The last two are the HrisLink,
    with its truth, and the JceddReceiver."""
    experiment.require_blocks()
    waveform, code = experiment.waveform, experiment.scheme().code
    steering, receiving = experiment.surface.by_name(), experiment.receiver.by_name()
    return [
        *([LdpcEncoder(code)] if code else []),
        OtfsModulator(waveform),
        HrisLink(waveform, experiment.scenario, **steering, truth=True, surface=surface),
        JceddReceiver(waveform, **receiving, perfect_csi=perfect_csi, code=code),
    ]


class LinkFlowgraph(gr.top_block):
    """The whole link as a flowgraph, from test bits to the Link Meter, for a number of frames.

    >>> experiment = ho.Experiment.from_settings(snr_db=20)
    >>> reading = flowgraphs.LinkFlowgraph(experiment, frames=2).measure()
    >>> reading.bits, reading.bit_errors
    (320000, 0)
    """

    def __init__(self, experiment: Experiment, frames: int, perfect_csi: bool = False):
        super().__init__("hrisotfs_link")
        waveform, seed = experiment.waveform, experiment.scenario.seed
        blocks = checked_frames(frames) * waveform.blocks_per_frame
        stages = link_stages(experiment, perfect_csi)
        self.modulator, self.link, self.receiver = stages[-3:]
        self.meter = LinkMeter(waveform, seed, experiment.scheme().code)
        self.source = BitSource(seed, blocks * self.meter.bits_per_block)
        self._stages = *stages, self.meter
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
        # The receiver's faults are raised here and its warnings go to LOG, so its own log would
        # tell them twice.
        self.receiver.set_log_level("critical")
        told = {""}

        def pass_on_warning() -> None:
            if (warning := self.receiver.warning()) not in told:
                told.add(warning)
                LOG.warning("%s", warning)

        def tick() -> None:
            pass_on_warning()
            if progress:
                progress(self.meter.reading())

        run_to_end(self, self._stages, tick, max_items)
        pass_on_warning()
        return self.meter.reading()
