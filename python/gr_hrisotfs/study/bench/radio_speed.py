"""The speed of the whole OTFS Receiver block, from a radio's samples to checked bytes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...blocks import OtfsReceiver, OtfsTransmitter
from ...blocks.packets import payload_capacity
from ...link.stopwatch import Stopwatch
from ...modem.waveform import radio_waveform
from ..impairments import ECHOES, Impairments, through

PACKETS = 400
CABLE = Impairments(snr_db=18, carrier=0.025, clock_ppm=50, delay=1000, dc=0.5)
CASES = {
    "one path": (CABLE, "none", 1),
    "echoes": (replace(CABLE, taps=ECHOES), "none", 1),
    "echoes, 2 threads": (replace(CABLE, taps=ECHOES), "none", 2),
    "echoes, coded": (replace(CABLE, taps=ECHOES), "conv", 1),
    "fading at 240 km/h, coded": (replace(CABLE, fading_doppler=3.1e-4), "conv", 2),
    "echoes, LDPC": (replace(CABLE, taps=ECHOES), "ldpc", 1),
    "fading at 240 km/h, LDPC": (replace(CABLE, fading_doppler=3.1e-4), "ldpc", 1),
}
"""The impairments, the FEC and the receiver's threads."""


@dataclass(frozen=True)
class RadioRow:
    name: str
    radio_msps: float
    """Million input samples for each second on the clock, with all cores."""
    payload_mbit_per_cpu_s: float
    payload_over_reference: float
    packets_ok: int
    packets: int


class RadioBenchmark:
    def __init__(self) -> None:
        self._waveform = radio_waveform()
        self._sources: dict[tuple[Impairments, str], tuple[Any, int]] = {}
        for impairments, fec, _ in CASES.values():
            if (impairments, fec) not in self._sources:
                size = PACKETS * payload_capacity(self._waveform, fec)
                payload = np.random.default_rng(0).integers(0, 256, size, np.uint8)
                heard = impairments(through(payload, OtfsTransmitter(self._waveform, fec)))
                self._sources[impairments, fec] = blocks.vector_source_c(heard), len(heard)
        self._rounds: dict[str, list[tuple[float, ...]]] = {name: [] for name in CASES}

    def run_round(self, reference_bits_per_cpu_s: float) -> None:
        for name, (impairments, fec, threads) in CASES.items():
            source, samples = self._sources[impairments, fec]
            source.rewind()
            receiver = OtfsReceiver(self._waveform, fec, threads=threads)
            graph, watch = gr.top_block(), Stopwatch()
            graph.connect(source, receiver, blocks.vector_sink_b())
            watch(name, graph.run)
            reading = receiver.reading()
            rate = 8 * reading.bytes / watch.cpu[name][0]
            msps = samples / watch.wall[name][0] / 1e6
            figures = msps, rate / 1e6, rate / reference_bits_per_cpu_s, reading.packets_ok
            self._rounds[name].append(figures)

    def rows(self) -> list[RadioRow]:
        medians = {
            name: np.median(rounds, axis=0).tolist() for name, rounds in self._rounds.items()
        }
        return [
            RadioRow(name, msps, rate, ratio, int(ok), PACKETS)
            for name, (msps, rate, ratio, ok) in medians.items()
        ]
