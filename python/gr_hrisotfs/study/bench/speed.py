"""The speed of each stage and of the whole link, beside the stock OFDM receiver.

Machines drift, so every case runs once in each of several rounds, and the median round counts.
"""

import platform
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...experiment import Experiment
from ...flowgraphs import LinkFlowgraph
from ...link.link import Frame, Link
from ...link.stopwatch import Stopwatch
from ...modem.receiver import Receiver
from ...seeds import complex_normal
from ...simd import set_simd_target, simd_target, simd_targets
from .radio_speed import RadioBenchmark
from .stock_ofdm import StockOfdm

REFERENCE = "digital.ofdm_rx"
SAMPLE_RATE = 20e6
FRAMES_PER_ROUND = 40


@dataclass(frozen=True)
class Row:
    name: str
    msps: float
    """Million samples for each second on the clock."""
    real_time_factor: float
    """At 20 MS/s."""
    cpu_ns_per_sample: float
    cpu_over_reference: float
    rate_over_reference: float
    latency_ms: dict[str, float] | None
    """Percentiles of the time for one call, which is one frame unless the name says otherwise."""
    bits: int
    bit_errors: int


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*:\s*(.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.machine()


@contextmanager
def forced(target: str) -> Iterator[None]:
    before = simd_target()
    set_simd_target(target)
    try:
        yield
    finally:
        set_simd_target(before)


class Benchmark:
    def __init__(self) -> None:
        self._watch = Stopwatch()
        self._samples: dict[str, int] = {}
        self._counts: dict[str, np.ndarray] = {}
        self._rounds = 0
        self._stock = StockOfdm(packets=600)
        self.radio = RadioBenchmark()
        self._experiment = Experiment.from_settings(snr_db=13, beamformer="paper")
        self._link = Link(self._experiment)
        self._paper_link = Link(
            Experiment.from_settings(snr_db=14, detector="mp", beamformer="paper")
        )
        # Sixteen times the cells, so a sixteenth of the speed keeps the Doppler in bins.
        self._large_link = Link(
            Experiment.from_settings(
                snr_db=13, delay_bins=1024, doppler_bins=64, speed_kmh=15, beamformer="paper"
            )
        )
        settings = self._experiment.receiver
        self._two_threads = Receiver(self._experiment.waveform, "ep", settings.max_doppler_hz, 2)

    def run_round(self) -> None:
        """Each round has channels of its own. The paper's beam leaves the harder channels."""
        waveform = self._experiment.waveform
        numbers = range(self._rounds * FRAMES_PER_ROUND, (self._rounds + 1) * FRAMES_PER_ROUND)
        self._rounds += 1
        self._time(REFERENCE, self._stock.samples, self._stock.flowgraph().run)
        self.radio.run_round(self._stock.payload_bits() / self._watch.cpu[REFERENCE][-1])

        frames = [self._link.transmit(number, self._watch) for number in numbers]
        for stage in self._watch.wall:
            self._samples.setdefault(stage, waveform.frame_length)
        ep = self._link.receiver
        self._decode("ep", ep, frames)
        self._decode("ep, 2 threads", self._two_threads, frames)
        for target in simd_targets():
            if target != simd_target():
                with forced(target):
                    self._decode(f"ep, {target}", ep, frames[:8])
        large = [self._large_link.transmit(number) for number in numbers[:8]]
        self._decode("ep, 1024x64 grid", self._large_link.receiver, large)
        for number in numbers[:8]:
            noise = complex_normal(np.random.default_rng(number), *frames[0].blocks.shape)
            self._time("ep, pure noise", noise.size, ep.decode, noise.astype(np.complex64))

        frames = [self._paper_link.transmit(number) for number in numbers[:16]]
        self._decode("mp, 14 dB, 2 blocks a call", self._paper_link.receiver, frames, 2)
        with forced("scalar"):
            self._decode("mp, scalar, 2 blocks a call", self._paper_link.receiver, frames[:2], 2)

        graph = LinkFlowgraph(self._experiment, 3 * FRAMES_PER_ROUND)
        samples = 3 * FRAMES_PER_ROUND * waveform.frame_length
        self._time("whole link, flowgraph", samples, graph.measure)

    def _time(
        self, name: str, samples: int, function: Callable[..., object], *data: object
    ) -> None:
        self._samples[name] = samples
        self._watch(name, function, *data)

    def _decode(
        self, name: str, receiver: Receiver, frames: list[Frame], blocks: int | None = None
    ) -> None:
        counts = self._counts.setdefault(name, np.zeros(2, int))
        for frame in frames:
            self._samples[name] = frame.blocks[:blocks].size
            bits = self._watch(name, receiver.decode, frame.blocks[:blocks]).bits
            counts += bits.size, np.count_nonzero(bits != frame.bits[:blocks])

    def rows(self) -> list[Row]:
        wall, cpu = dict(self._watch.wall), dict(self._watch.cpu)
        names = list(wall)
        stages = names[1 : names.index("ep") + 1]
        in_turn = "whole link, stages in turn"
        for seconds in wall, cpu:
            seconds[in_turn] = np.sum([seconds[stage] for stage in stages], axis=0).tolist()
        self._samples[in_turn] = self._experiment.waveform.frame_length

        def per_sample(seconds: dict[str, list[float]], name: str) -> np.ndarray:
            return np.reshape(seconds[name], (self._rounds, -1)).mean(axis=1) / self._samples[name]

        rows = []
        for name, calls in wall.items():
            clock, work = per_sample(wall, name), per_sample(cpu, name)
            latency = {f"p{p}": 1e3 * float(np.percentile(calls, p)) for p in (50, 90, 99)}
            rows.append(
                Row(
                    name,
                    float(1e-6 / np.median(clock)),
                    float(1 / SAMPLE_RATE / np.median(clock)),
                    float(1e9 * np.median(work)),
                    float(np.median(work / per_sample(cpu, REFERENCE))),
                    float(np.median(per_sample(wall, REFERENCE) / clock)),
                    latency if len(calls) > self._rounds else None,
                    *map(int, self._counts.get(name, (0, 0))),
                )
            )
        return rows
