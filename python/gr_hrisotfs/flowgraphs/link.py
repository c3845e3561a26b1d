"""The whole link as a flowgraph."""

from collections.abc import Callable
from dataclasses import replace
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
from ..experiment import Experiment
from ..link.advice import warn_of_short_search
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
        self._experiment, self._perfect_csi, self._checked_hz = experiment, perfect_csi, 0.0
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
        self.receiver.set_log_level("critical")  # or its faults would be told twice

        def tick() -> None:
            self._check_search()
            if progress:
                progress(self.meter.reading())

        self._check_search()
        run_to_end(self, self._stages, tick, max_items)
        return self.meter.reading()

    def _check_search(self) -> None:
        """Once for each speed that is higher than all before it."""
        if (scenario := self.link.scenario.current).max_doppler_hz > self._checked_hz:
            self._checked_hz = scenario.max_doppler_hz
            warn_of_short_search(replace(self._experiment, scenario=scenario), self._perfect_csi)
