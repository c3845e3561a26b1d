"""The work done for each CPU second, over that of an earlier commit, in one run.

It builds that commit into build/against, and then lets the two take turns in fresh processes.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

import gr_hrisotfs as ho
from gr_hrisotfs.blocks import OtfsReceiver, OtfsTransmitter
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.study.frames import ArrayLink
from gr_hrisotfs.study.impairments import ECHOES, Impairments, through
from gr_hrisotfs.study.speed import cpu_name  # by the name that every release has

ROOT = Path(__file__).resolve().parents[1]
Job = Callable[[], object]


def link(**settings: object) -> ho.Experiment:
    return ho.Experiment.from_settings(modulation="qpsk", beamformer="paper", **settings)


def detector(count: int, **settings: object) -> Job:
    stages = ArrayLink(link(**settings))
    frames = [stages.transmit(number).blocks for number in range(count)]
    return lambda: [stages.receiver.decode(frame).ok for frame in frames]


def radio() -> Job:
    waveform = ho.radio_waveform()
    payload = np.random.default_rng(0).integers(0, 256, 400_000, np.uint8)
    heard = Impairments(18, 0.025, 50, ECHOES)(through(payload, OtfsTransmitter(waveform)))
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(heard), OtfsReceiver(waveform), blocks.null_sink(1))
    return graph.run


CASES: dict[str, Callable[[], Job]] = {
    "ep": lambda: detector(60, snr_db=13, detector="ep"),
    "mp": lambda: detector(16, snr_db=14, detector="mp", blocks_per_frame=2),
    "whole link": lambda: LinkFlowgraph(link(snr_db=13, detector="ep"), 60).measure,
    "OTFS Receiver, echoes": radio,
}


def cpu_seconds(job: Job) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


def build(commit: str) -> Path:
    """Returns the folder that holds its package."""
    name = subprocess.check_output(["git", "-C", ROOT, "rev-parse", "--verify", commit], text=True)
    folder = ROOT / "build" / "against" / name.strip()
    if not (folder / "site").exists():
        (source := folder / "source").mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", name.strip()])
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
        subprocess.run([*pip, "--target", folder / "site", source], check=True)
    return folder / "site"


def one_turn(simd: str, site: Path | None) -> list[float]:
    # The venv's own Python would import the venv's build, whatever the path.
    python = Path(sys.executable).resolve() if site else sys.executable
    environment = os.environ | ({"PYTHONPATH": str(site)} if site else {})
    line: list[str | Path] = [python, __file__, "--once", "--simd", simd]
    return json.loads(subprocess.check_output(line, env=environment))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="dc5281c")
    parser.add_argument("--simd", choices=ho.simd_targets(), default=ho.simd_target())
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--once", action="store_true", help="print this build's CPU seconds")
    arguments = parser.parse_args()
    ho.set_simd_target(arguments.simd)
    if arguments.once:
        print(json.dumps([cpu_seconds(make()) for make in CASES.values()]))
        sys.exit()
    sites = build(arguments.commit), None
    turns = np.array(
        [[one_turn(arguments.simd, s) for s in sites] for _ in range(arguments.rounds)]
    )
    print(f"{cpu_name()}, {arguments.simd}: over {arguments.commit}; median (least to most)")
    for case, ratios in zip(CASES, (turns[:, 0] / turns[:, 1]).T, strict=True):
        print(f"{case:22} {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})")
