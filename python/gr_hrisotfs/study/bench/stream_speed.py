"""The speed of the HRIS Stream Emulator, beside the stock selective_fading_model.

Each is the one working block of a flowgraph, on noise that fills the band.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, channels, gr

from ...blocks import HrisStreamEmulator
from ...blocks.files import with_large_buffer
from ...channel.profiles import clusters
from ...channel.scenario import Scenario
from ...experiment import Experiment
from ...link.stopwatch import Stopwatch
from ...places import example_path
from ...seeds import complex_normal

SAMPLE_RATE = 23.04e6
SAMPLES = round(1.2 * SAMPLE_RATE)
"""The whole street."""
STOCK_SAMPLES = 2_300_000
"""Divided by the number of paths, since each costs the stock block as much."""
SINUSOIDS, LEAST_TAPS = 8, 8
"""The stock block's defaults in Companion."""
THREE_PATHS = (0, 0.1, 1.3), (0, -0.1, -0.8)
"""Their delays in samples, and their powers in dB."""
DELAY_SPREAD_NS = 30


@dataclass(frozen=True)
class StreamRow:
    name: str
    msps: float
    """Million samples for each second on the clock."""
    ms_per_cpu_s: float
    stock_paths: int
    stock_ms_per_cpu_s: float
    over_stock: float
    """For each CPU second."""


def stock_fading(scenario: Scenario, delays: Any, powers_db: Any) -> Any:
    taps = max(LEAST_TAPS, math.ceil(max(delays)) + 1)
    doppler, sizes = scenario.max_doppler_hz / SAMPLE_RATE, 10 ** (np.asarray(powers_db) / 20)
    return channels.selective_fading_model(SINUSOIDS, doppler, False, 4, 0, delays, sizes, taps)


class StreamBenchmark:
    def __init__(self) -> None:
        tdl, table = Scenario(profile="tdl-a", delay_spread_ns=DELAY_SPREAD_NS), clusters("tdl-a")
        street = Experiment.load(example_path("street.toml")).scenario
        tdl_delays = table["delay"] * DELAY_SPREAD_NS * 1e-9 * SAMPLE_RATE
        self._cases: dict[str, tuple[Scenario, str, Any, Any]] = {
            "tdl-a, ideal": (tdl, "ideal", tdl_delays, table["power_db"]),
            "tdl-a, blind": (tdl, "blind", tdl_delays, table["power_db"]),
            "street, blind": (street, "blind", *THREE_PATHS),
        }
        self._noise = complex_normal(np.random.default_rng(0), 1 << 16)
        self._rounds: dict[str, list[tuple[float, ...]]] = {name: [] for name in self._cases}

    def _rates(self, block: Any, samples: int) -> tuple[float, float]:
        """Million samples for a second on the clock, and for a CPU second."""
        graph, watch = gr.top_block(), Stopwatch()
        source = with_large_buffer(blocks.vector_source_c(self._noise, True))
        head = blocks.head(gr.sizeof_gr_complex, samples)
        graph.connect(source, head, block, blocks.null_sink(gr.sizeof_gr_complex))
        watch("run", graph.run)
        return samples / watch.wall["run"][0] / 1e6, samples / watch.cpu["run"][0] / 1e6

    def run_round(self) -> None:
        for name, (scenario, steering, delays, powers_db) in self._cases.items():
            block = HrisStreamEmulator(scenario, SAMPLE_RATE, steering)
            msps, ours = self._rates(block, SAMPLES)
            if block.error():
                raise RuntimeError(block.error())
            fading = stock_fading(scenario, delays, powers_db)
            _, stock = self._rates(fading, STOCK_SAMPLES // len(delays))
            self._rounds[name].append((msps, ours, stock, ours / stock))

    def rows(self) -> list[StreamRow]:
        rows = []
        for name, rounds in self._rounds.items():
            msps, ours, stock, ratio = np.median(rounds, axis=0).tolist()
            rows.append(StreamRow(name, msps, ours, len(self._cases[name][2]), stock, ratio))
        return rows
