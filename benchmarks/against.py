"""The work done for each CPU second, over that of an earlier commit, in one run.

It builds that commit into build/against, and then lets a process of each take short turns, so that
a busy machine slows both alike.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from itertools import count, islice
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr
from gr_hrisotfs.study.frames import ArrayLink  # type: ignore[import-untyped]
from gr_hrisotfs.study.speed import cpu_name  # type: ignore[import-untyped]

import gr_hrisotfs as ho
from gr_hrisotfs.blocks import OtfsReceiver, OtfsTransmitter
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.study.impairments import ECHOES, Impairments, through

ROOT = Path(__file__).resolve().parents[1]
Job = Callable[[], object]
Maker = Callable[[], Job]
"""Readies a job, off the clock."""


def link(**settings: object) -> ho.Experiment:
    return ho.Experiment.from_settings(modulation="qpsk", beamformer="paper", **settings)


def flowgraph(frames: int, **settings: object) -> Maker:
    """Each turn has a seed of its own, so that nothing is left in a cache from the last turn."""
    seeds = count()
    return lambda: LinkFlowgraph(
        ho.Experiment.from_settings(**settings, seed=next(seeds)), frames
    ).measure


def detector(frames: int, **settings: object) -> Maker:
    turns = ArrayLink(link(**settings))
    heard = [turns.transmit(number).blocks for number in range(frames)]
    return lambda: lambda: [turns.receiver.decode(frame).ok for frame in heard]


def stages() -> Maker:
    turns, frames = ArrayLink(link(snr_db=13, detector="ep")), count()
    return lambda: lambda: [
        turns.receiver.decode(turns.transmit(n).blocks).ok for n in islice(frames, 20)
    ]


def radio(taps: Sequence[complex], doppler: float | None = None, coded: bool = False) -> Maker:
    """A `coded` one takes the best code of rate 1/2 that its commit has."""
    waveform = ho.radio_waveform()
    fec = "none" if not coded else "ldpc" if hasattr(ho, "Ldpc") else "conv"
    payload = np.random.default_rng(0).integers(0, 256, 400_000, np.uint8)
    sent = through(payload, OtfsTransmitter(waveform, fec))
    source = blocks.vector_source_c(Impairments(18, 0.025, 50, taps, doppler)(sent))

    def make() -> Job:
        graph, receiver = gr.top_block(), OtfsReceiver(waveform, fec)
        source.rewind()
        graph.connect(source, receiver, blocks.null_sink(1))

        def job() -> None:
            graph.run()
            assert not coded or receiver.reading().bytes == len(payload)

        return job

    return make


CASES: dict[str, Callable[[], Maker]] = {
    "ep": lambda: detector(30, snr_db=13, detector="ep"),
    "mp": lambda: detector(8, snr_db=14, detector="mp", blocks_per_frame=2),
    "whole link": lambda: lambda: LinkFlowgraph(link(snr_db=13, detector="ep"), 60).measure,
    "default link": lambda: flowgraph(100),
    "CDL-C": lambda: flowgraph(12, profile="cdl-c", frames_per_draw=6),
    "TDL-A": lambda: flowgraph(20, profile="tdl-a"),
    "corner": lambda: flowgraph(100, paths_file=str(ROOT / "examples" / "corner.csv")),
    "stages in turn": stages,
    "OTFS Receiver, echoes": lambda: radio(ECHOES),
    "OTFS Receiver, clean": lambda: radio([1]),
    "coded, echoes": lambda: radio(ECHOES, coded=True),
    "coded, fading": lambda: radio([1], 3.1e-4, coded=True),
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


def start(case: str, simd: str, site: Path | None) -> subprocess.Popen[str]:
    # The venv's own Python would import the venv's build, whatever the path.
    python = Path(sys.executable).resolve() if site else sys.executable
    environment = os.environ | ({"PYTHONPATH": str(site)} if site else {})
    line: list[str | Path] = [python, __file__, "--serve", "--simd", simd, "--only", case]
    pipe = subprocess.PIPE
    return subprocess.Popen(line, env=environment, stdin=pipe, stdout=pipe, text=True)


def one_turn(process: subprocess.Popen[str]) -> float:
    assert process.stdin
    assert process.stdout
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(case: str, simd: str, site: Path, rounds: int) -> str:
    with start(case, simd, site) as old, start(case, simd, None) as new:
        turns = np.array([[one_turn(old), one_turn(new)] for _ in range(rounds + 1)])[1:]
    low, middle, high = np.percentile(turns[:, 0] / turns[:, 1], [25, 50, 75])
    return f"{case:22} {middle:.2f} ({low:.2f} to {high:.2f})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="f227cf1")
    parser.add_argument("--simd", choices=ho.simd_targets(), default=ho.simd_target())
    parser.add_argument("--rounds", type=int, default=21)
    parser.add_argument("--only", choices=CASES)
    parser.add_argument("--serve", action="store_true", help="time a turn for each line of input")
    arguments = parser.parse_args()
    ho.set_simd_target(arguments.simd)
    if arguments.serve:
        make = CASES[arguments.only]()
        for _ in sys.stdin:
            print(cpu_seconds(make()), flush=True)
        sys.exit()
    earlier = build(arguments.commit)
    print(f"{cpu_name()}, {arguments.simd}: over {arguments.commit}; median (quartiles)")
    for name in [arguments.only] if arguments.only else CASES:
        print(compare(name, arguments.simd, earlier, arguments.rounds), flush=True)
