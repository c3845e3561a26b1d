"""Time each stage and the whole link, beside GNU Radio's stock OFDM receiver."""

import argparse
import json
import os
from dataclasses import asdict

from tqdm import trange

from ..checks import require_range
from ..simd import set_simd_target, simd_target, simd_targets

HEADER = f"{'':28}    MS/s  x real  CPU ns  CPU/ref rate/ref   p50 ms  p90 ms  p99 ms  errors/bits"
LINE = (
    "{name:28}{msps:8.2f}{real_time_factor:8.2f}{cpu_ns_per_sample:8.1f}"
    "{cpu_over_reference:9.3f}{rate_over_reference:9.2f} "
)
LEGEND = """
QPSK at 13 dB, one frame of 20 blocks a call, one thread, unless stated.
x real: the rate over 20 MS/s. CPU ns: for each sample. ref: digital.ofdm_rx in the same round."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rounds", type=int, default=7, metavar="N", help="default 7")
    parser.add_argument("--simd", choices=simd_targets(), help="force a SIMD target")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    require_range("rounds", arguments.rounds, 1, 1000)
    if arguments.simd:
        set_simd_target(arguments.simd)
    from ..study.speed import Benchmark, cpu_name

    benchmark = Benchmark()
    for _ in trange(arguments.rounds, unit="round", leave=False, disable=None):
        benchmark.run_round()
    rows = benchmark.rows()
    machine = {"cpu": cpu_name(), "cores": os.cpu_count(), "simd": simd_target()}
    if arguments.json:
        print(json.dumps({**machine, "rounds": arguments.rounds, "rows": list(map(asdict, rows))}))
        return 0
    print("{cpu}, {cores} cores, {simd}".format(**machine), HEADER, sep="\n")
    for row in rows:
        latency = "".join(f"{ms:8.2f}" for ms in (row.latency_ms or {}).values())
        counts = f"  {row.bit_errors}/{row.bits}" if row.bits else ""
        print(LINE.format(**asdict(row)) + latency + counts)
    print(LEGEND)
    return 0
