"""BER of Receiver.decode beside the true channel's.

Every draw is a new channel through the whole link: sensing, NOMP, the paper's beam, the emulator.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import gr_hrisotfs as ho
from gr_hrisotfs import _core
from gr_hrisotfs.link.link import Frame, Link
from gr_hrisotfs.seeds import complex_normal

CASES: dict[str, dict[str, Any]] = {
    "QPSK": {"snr_db": 12.5},
    "QPSK, 480 km/h": {"snr_db": 13, "speed_kmh": 480},
    "16QAM": {"snr_db": 21, "modulation": "16qam"},
    "16QAM, high SNR": {"snr_db": 25, "modulation": "16qam"},
    "QPSK, minimal, gap 10 dB, 480 km/h": {
        "snr_db": 14,
        "pattern": "minimal",
        "pilot_gap_db": 10,
        "speed_kmh": 480,
    },
    "QPSK, five Rayleigh paths, no beam": {"snr_db": 18, "elements_x": 1, "elements_y": 1},
    "BPSK": {"snr_db": 9.5, "modulation": "bpsk"},
    "64QAM": {"snr_db": 28, "modulation": "64qam"},
    "BPSK, low SNR": {"snr_db": 5, "modulation": "bpsk"},
    "QPSK, low SNR": {"snr_db": 9},
    "16QAM, low SNR": {"snr_db": 16, "modulation": "16qam"},
    "64QAM, low SNR": {"snr_db": 23, "modulation": "64qam"},
    "mp, QPSK": {"snr_db": 14, "detector": "mp", "blocks_per_frame": 2},
    "mp, 16QAM": {"snr_db": 25, "modulation": "16qam", "detector": "mp", "blocks_per_frame": 2},
}


def draw_frames(experiment: ho.Experiment, draws: int) -> Iterator[Frame]:
    scenario = experiment.scenario
    if scenario.elements > 1:
        yield from map(Link(experiment).transmit, range(draws))
        return
    rng = np.random.default_rng(scenario.seed)
    for number in range(draws):
        delays = rng.integers(0, experiment.waveform.max_delay + 1, 5)
        dopplers = scenario.max_doppler_hz * np.cos(rng.uniform(0, 2 * np.pi, 5))
        rays = tuple(map(ho.Ray, delays, dopplers, complex_normal(rng, 5)))
        yield Link(replace(experiment, scenario=replace(scenario, rays=rays))).transmit(number)


def measure(name: str, draws: int, seed: int) -> None:
    experiment = ho.Experiment.from_settings(
        **{"blocks_per_frame": 4, "seed": seed, "beamformer": "paper", **CASES[name]}
    )
    joint, ideal = Link(experiment), Link(experiment, perfect_csi=True)
    counts, ideal_counts = _core.Counts(), _core.Counts()
    for frame in draw_frames(experiment, draws):
        joint.receive(frame, counts)
        ideal.receive(frame, ideal_counts)
    bits = counts.blocks * experiment.waveform.bits_per_block
    errors, ideal_errors = counts.bit_errors, ideal_counts.bit_errors
    print(
        f"| {name} | {experiment.scenario.snr_db:g} | {bits:,} | {errors / bits:.1e} ({errors}) "
        f"| {ideal_errors / bits:.1e} ({ideal_errors}) | {counts.blocks_failed} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="the cases whose name begins with this")
    arguments = parser.parse_args()
    print("| Case | SNR (dB) | Bits | Joint | True channel | Failed |")
    print("|---|---|---|---|---|---|")
    for case in CASES:
        if case.startswith(arguments.only):
            measure(case, arguments.draws, arguments.seed)
