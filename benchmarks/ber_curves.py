"""Replays the BER curves in ber_curves.csv, and fails if a point leaves its 95% interval.

Each point has the same channels, bits and noise as when it was stored, so only a change to the link
can move it. A move for the better fails too: store the new curves, and say why in the commit.
"""

import argparse
import csv
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from gr_hrisotfs.study.tally import Tally, measure_batch

STORE = Path(__file__).with_suffix(".csv")
COMMON = {
    "modulation": "qpsk",
    "pattern": "proposed",
    "pilot_gap_db": 6,
    "speed_kmh": 240,
    "snr_mode": "frame",
    "blocks_per_frame": 4,
    "activation": "paper",
    "beamformer": "paper",
    "detector": "ep",
    "estimator": "joint",
    "seed": 1,
}
CURVES: dict[str, tuple[dict[str, Any], list[float], int]] = {
    "qpsk": ({}, [2, 5, 9, 12], 320),
    "bpsk": ({"modulation": "bpsk"}, [2, 8], 160),
    "16qam": ({"modulation": "16qam"}, [12, 16, 20], 320),
    "64qam": ({"modulation": "64qam"}, [20, 24, 27], 320),
    "perfect csi": ({"modulation": "16qam", "perfect_csi": True}, [16, 20], 160),
    "four pilots": ({"pattern": "minimal", "pilot_gap_db": 10, "speed_kmh": 480}, [6, 11], 320),
    "fractional delays": ({"modulation": "16qam", "fractional_delays": True}, [17, 22], 160),
    "64x32": ({"delay_bins": 64, "doppler_bins": 32}, [8, 12], 160),
    "tdl-a": ({"profile": "tdl-a"}, [8, 14], 48),
    "separate": ({"estimator": "separate"}, [11], 160),
    "mp": ({"detector": "mp", "blocks_per_frame": 2}, [8, 11], 80),
    "mp, 16qam": ({"detector": "mp", "blocks_per_frame": 2, "modulation": "16qam"}, [18], 48),
}
"""The settings, the SNRs and the frames of a point."""
QUICK = [("qpsk", 9), ("16qam", 16), ("64qam", 24), ("four pilots", 11), ("mp", 11)]
FIGURES = "bits", "bit_errors", "ber_low", "ber_high"


def measure(point: tuple[str, float]) -> dict[str, Any]:
    settings, _, frames = CURVES[point[0]]
    total, batch = Tally(), 0
    while total.frames < frames:
        total += measure_batch(COMMON | settings | {"snr_db": point[1]}, batch)
        batch += 1
    figures = total.figures()
    return {"curve": point[0], "snr_db": point[1]} | {name: figures[name] for name in FIGURES}


def store(rows: list[dict[str, Any]]) -> None:
    with STORE.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow({k: f"{v:.3e}" if "ber" in k else v for k, v in row.items()})


def moved(rows: list[dict[str, Any]]) -> int:
    with STORE.open() as file:
        stored = {(row["curve"], float(row["snr_db"])): row for row in csv.DictReader(file)}
    count = 0
    for row in rows:
        old = stored[row["curve"], row["snr_db"]]
        inside = float(old["ber_low"]) <= row["bit_errors"] / row["bits"] <= float(old["ber_high"])
        count += not inside
        print(
            f"{row['curve']:18} {row['snr_db']:3} dB  {row['bit_errors']:8} errors in "
            f"{row['bits']:,} bits; stored {old['bit_errors']}{'' if inside else '  MOVED'}"
        )
    return count


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="five points")
    mode.add_argument("--store", action="store_true", help="replace the stored curves")
    arguments = parser.parse_args()
    points = [(name, snr_db) for name, (_, snrs, _) in CURVES.items() for snr_db in snrs]
    with ProcessPoolExecutor() as pool:
        measured = list(pool.map(measure, QUICK if arguments.quick else points))
    if arguments.store:
        store(measured)
    sys.exit(1 if moved(measured) else 0)
