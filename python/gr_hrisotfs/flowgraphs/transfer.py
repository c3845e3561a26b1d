"""From a file to samples, and from samples to a file or to the surface's phases."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..blocks import (
    HrisBeamformer,
    HrisLink,
    OtfsModulator,
    OtfsReceiver,
    PacketEncoder,
    PreambleEstimator,
    PulseShaper,
    RadioReading,
)
from ..blocks.files import Sink, Source
from ..experiment import Experiment
from ..files.metadata import AirFormat
from ..files.payload import Assembler, Payload
from ..files.samples import SampleReader
from .running import run_to_end

Progress = Callable[[int], object]
"""Takes the number of items read so far."""


def transmit(
    payload: Payload,
    air: AirFormat,
    write: Callable[[NDArray[Any]], object],
    progress: Progress,
    through: Experiment | None = None,
) -> tuple[int, int]:
    """Optionally `through` the HRIS link. Returns the numbers of bytes and of samples."""
    source, sink = Source(payload.read, np.uint8), Sink(write, np.complex64)
    encoder = PacketEncoder(
        air.waveform, air.fec, air.interleave, False, False, payload.stream, payload.size or 0
    )
    stages = [source, encoder, OtfsModulator(air.waveform)]
    if through:
        stages.append(HrisLink(air.waveform, through.scenario, **asdict(through.surface)))
    graph = gr.top_block("hrisotfs_tx")
    graph.connect(*stages, PulseShaper(air.waveform), sink)
    run_to_end(graph, [*stages, sink], lambda: progress(source.items))
    return source.items, sink.items


class Reception:
    """The receiver on a recording. What it found can be read even if its run was interrupted."""

    def __init__(
        self,
        samples: SampleReader,
        air: AirFormat,
        assembler: Assembler,
        max_doppler_hz: float | None = None,
        threads: int = 1,
    ):
        self.source = Source(samples.read, np.complex64)
        self._assembler = assembler
        self._receiver = OtfsReceiver(
            air.waveform, air.fec, air.interleave, True, max_doppler_hz, threads, assembler.add
        )
        self._graph = gr.top_block("hrisotfs_rx")
        self._graph.connect(self.source, self._receiver)

    def run(self, progress: Progress) -> None:
        def tick() -> None:
            self._assembler.raise_fault()
            progress(self.source.items)

        run_to_end(self._graph, [self.source, self._receiver], tick)
        self._assembler.raise_fault()

    def reading(self) -> RadioReading:
        return self._receiver.reading()


def steer(
    chains: SampleReader,
    experiment: Experiment,
    write: Callable[[NDArray[Any]], object],
    progress: Progress,
) -> None:
    """From a recording of the RF chains to rows of phases."""
    waveform, scenario = experiment.waveform, experiment.scenario
    source = Source(chains.read, np.complex64, scenario.rf_chains)
    stages = [
        source,
        PreambleEstimator(waveform, scenario, experiment.surface.calibrate, search=True),
        HrisBeamformer(
            waveform, scenario, experiment.surface.beamformer, experiment.surface.phase_bits
        ),
        Sink(write, np.float32, scenario.elements),
    ]
    graph = gr.top_block("hrisotfs_steer")
    graph.connect(*stages)
    run_to_end(graph, stages, lambda: progress(source.items))
