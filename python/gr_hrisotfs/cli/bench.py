"""Time each stage and the whole link, beside GNU Radio's stock OFDM receiver and fading."""

import argparse
import json
import os
from dataclasses import asdict
from typing import Any

from ..checks import require_range
from ..simd import set_simd_target, simd_target, simd_targets
from ..version import VERSION
from .terminal import progress_bar

HEADER = f"{'':28}    MS/s  x real  CPU ns  CPU/ref rate/ref   p50 ms  p90 ms  p99 ms  errors/bits"
LINE = (
    "{name:28}{msps:8.2f}{real_time_factor:8.2f}{cpu_ns_per_sample:8.1f}"
    "{cpu_over_reference:9.3f}{rate_over_reference:9.2f} "
)
LEGEND = """
QPSK at 13 dB, one frame of 20 blocks a call, one thread, unless stated.
x real: the rate over 20 MS/s. CPU ns: for each sample. ref: digital.ofdm_rx in the same round."""
RADIO_HEADER = (
    f"\n{'OTFS Receiver, QPSK, 18 dB':28}radio MS/s  Mb per CPU s  over ref  packets ok/sent"
)
RADIO_LINE = (
    "{name:28}{radio_msps:10.1f}{payload_mbit_per_cpu_s:14.1f}{payload_over_reference:10.2f}"
    "  {packets_ok}/{packets}"
)
STREAM_HEADER = (
    f"\n{'Stream Emulator, 23.04 MS/s':28}      MS/s  MS per CPU s     stock  its paths  over stock"
)
STREAM_LINE = (
    "{name:28}{msps:10.1f}{ms_per_cpu_s:14.1f}{stock_ms_per_cpu_s:10.2f}{stock_paths:11}"
    "{over_stock:12.1f}"
)
STREAM_LEGEND = "stock: channels.selective_fading_model in the same round, in MS per CPU s."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rounds", type=int, default=7, metavar="N", help="default 7")
    parser.add_argument("--simd", choices=simd_targets(), help="force a SIMD target")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    require_range("rounds", arguments.rounds, 1, 1000)
    if arguments.simd:
        set_simd_target(arguments.simd)
    from ..study.bench.speed import Benchmark, cpu_name
    from ..study.bench.stream_speed import StreamBenchmark

    machine = {"cpu": cpu_name(), "cores": os.cpu_count(), "simd": simd_target()}
    benchmark, stream, report = Benchmark(), StreamBenchmark(), {}
    try:
        with progress_bar(arguments.rounds, "round") as progress:
            for rounds in range(1, arguments.rounds + 1):
                benchmark.run_round()
                stream.run_round()
                report = machine | {
                    "hrisotfs_version": VERSION,
                    "rounds": rounds,
                    "rows": list(map(asdict, benchmark.rows())),
                    "radio": list(map(asdict, benchmark.radio.rows())),
                    "stream": list(map(asdict, stream.rows())),
                }
                progress(rounds)
    finally:  # the rounds before Ctrl-C are shown too
        if report:
            print(json.dumps(report) if arguments.json else table(report))
    return 0


def table(report: dict[str, Any]) -> str:
    lines = ["{cpu}, {cores} cores, {simd}".format(**report), HEADER]
    for row in report["rows"]:
        latency = "".join(f"{ms:8.2f}" for ms in (row["latency_ms"] or {}).values())
        counts = "  {bit_errors}/{bits}".format(**row) if row["bits"] else ""
        lines.append(LINE.format(**row) + latency + counts)
    radio = [RADIO_LINE.format(**row) for row in report["radio"]]
    stream = [STREAM_LINE.format(**row) for row in report["stream"]]
    return "\n".join([*lines, LEGEND, RADIO_HEADER, *radio, STREAM_HEADER, *stream, STREAM_LEGEND])
