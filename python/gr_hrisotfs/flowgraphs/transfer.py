"""From a file to samples, and from samples to a file or to the surface's phases."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr
from numpy.typing import NDArray

from ..blocks import (
    FileTransmitter,
    HrisBeamformer,
    HrisLink,
    OtfsReceiver,
    PreambleEstimator,
    RadioReading,
)
from ..blocks.files import Sink, Source, with_large_buffer
from ..blocks.lifetime import Composite
from ..experiment import Experiment
from ..files.metadata import AirFormat
from ..files.payload import Assembler, Payload
from ..files.samples import Samples
from ..hris import Beamformer
from ..hris.sweeps import RecordedSweeps
from ..modem.pulse import AMPLITUDE
from .running import run_to_end
from .skew import deskewed

Progress = Callable[[int], object]
"""Takes the number of items read so far."""


def chain(name: str, *blocks: Any) -> Any:
    graph = gr.top_block(name)
    graph.connect(*blocks)
    return graph


def source_of(samples: Samples) -> Source:
    return Source(samples.read, np.complex64)


class AmplifiedLink(Composite):
    def __init__(self, link: HrisLink, gain: float):
        super().__init__("amplified_link", [gr.sizeof_gr_complex], [gr.sizeof_gr_complex])
        self._stages = [link]
        self.connect(self, link, with_large_buffer(stock.multiply_const_cc(gain)), self)


def file_transmitter(
    payload: Payload,
    air: AirFormat,
    through: Experiment | None,
    amplitude: float,
    repeats: int,
    gain: float = 1.0,
    **feed: Any,
) -> FileTransmitter:
    """Optionally `through` the HRIS link, whose samples are multiplied by `gain`. `feed` is for
    RadioFeed."""
    link = through and HrisLink(air.waveform, through.scenario, **through.surface.by_name())
    packets = air.fec, air.interleave
    return FileTransmitter(
        air.waveform,
        payload,
        *packets,
        amplitude,
        air.radio_rate,
        repeats,
        link=AmplifiedLink(link, gain) if link and gain != 1 else link,
        offset_hz=air.offset_hz,
        code_rate=air.code_rate,
        interleave_blocks=air.interleave_blocks,
        **feed,
    )


def transmit(
    payload: Payload,
    air: AirFormat,
    write: Callable[[NDArray[Any]], object],
    progress: Progress,
    through: Experiment | None = None,
    amplitude: float = AMPLITUDE,
    repeats: int = 1,
    gain: float = 1.0,
) -> tuple[int, int]:
    """Into a recording. Returns the numbers of bytes and of samples."""
    sender = file_transmitter(
        payload, air, through, amplitude, repeats, gain, buffer_samples=0, flush_samples=0
    )
    source, sink = sender.source, Sink(write, np.complex64)
    graph = chain("hrisotfs_tx", sender, sink)
    run_to_end(graph, [source, sender, sink], lambda: progress(source.items))
    return source.items, sink.items


def read_file(
    source: Source,
    receiver: OtfsReceiver,
    assembler: Assembler,
    tick: Callable[[], object],
    iq_skew: int = 0,
) -> None:
    """To the end of a recording. The `receiver` delivers to the `assembler`."""

    def watch() -> None:
        assembler.raise_fault()
        tick()

    graph = gr.top_block("hrisotfs_rx")
    graph.connect(deskewed(graph, source, iq_skew), receiver)
    run_to_end(graph, [source, receiver], watch)
    assembler.raise_fault()


class Reception:
    """The receiver on a recording. What it found can be read even if its run was interrupted."""

    def __init__(
        self,
        samples: Samples,
        air: AirFormat,
        assembler: Assembler,
        max_doppler_hz: float | None = None,
        threads: int = 1,
    ):
        self.source = source_of(samples)
        self._assembler = assembler
        packets = air.fec, air.interleave, True
        self._receiver = OtfsReceiver(
            air.waveform,
            *packets,
            max_doppler_hz,
            threads,
            assembler.add,
            air.radio_rate,
            air.offset_hz,
        )

    def run(self, progress: Progress) -> None:
        read_file(self.source, self._receiver, self._assembler, lambda: progress(self.source.items))

    def reading(self) -> RadioReading:
        return self._receiver.reading()


def steer(
    chains: Samples,
    experiment: Experiment,
    write: Callable[[NDArray[Any]], object],
    progress: Progress,
    radio_rate: float | None = None,
    offset_hz: float = 0.0,
) -> PreambleEstimator:
    """From a recording of the RF chains to rows of phases. Returns the estimator, which has run."""
    waveform, scenario, surface = experiment.waveform, experiment.scenario, experiment.surface
    source = Source(chains.read, np.complex64, scenario.rf_chains)
    estimator = PreambleEstimator(
        waveform, scenario, surface.calibrate, True, surface.track, radio_rate, offset_hz
    )
    stages = [
        source,
        estimator,
        HrisBeamformer(waveform, scenario, surface.beamformer, surface.phase_bits),
        Sink(write, np.float32, scenario.elements),
    ]
    run_to_end(chain("hrisotfs_steer", *stages), stages, lambda: progress(source.items))
    return estimator


def steer_blindly(
    chains: Samples,
    experiment: Experiment,
    write: Callable[[NDArray[Any]], object],
    progress: Progress,
    radio_rate: float,
) -> RecordedSweeps:
    """The same with a row for each sweep, for any waveform. Returns the tracker."""
    scenario, surface = experiment.scenario, experiment.surface
    tracker = RecordedSweeps(scenario, radio_rate)
    beamformer = Beamformer(scenario, surface.beamformer, surface.phase_bits, keep_phase=True)

    def take(samples: NDArray[Any]) -> None:
        for paths, curvature_per_m in tracker(samples.reshape(len(samples), -1)):
            write(beamformer(paths, 0, curvature_per_m))

    source = Source(chains.read, np.complex64, scenario.rf_chains)
    stages = [source, Sink(take, np.complex64, scenario.rf_chains)]
    run_to_end(chain("hrisotfs_steer", *stages), stages, lambda: progress(source.items))
    return tracker
