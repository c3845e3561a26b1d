"""What a radio's faults cost over the whole radio chain. NumPy and stock blocks make the faults."""

import argparse
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.blocks.radio import search_range_hz
from gr_hrisotfs.study.impairments import through
from gr_hrisotfs.study.radio_ber import errors_in_order

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from captures import FOREIGN, Radio, foreign, sent  # type: ignore[import-not-found]

ECHOES = {0: 1, 1.5: 0.45j, 3.5: -0.25 + 0.15j}
CHANNELS = {"one path": {0: 1}, "echoes": ECHOES}
GRIDS = (1024, 64), (2048, 32), (1024, 256), (4096, 64), (8192, 32)


def image() -> None:
    """64QAM, uncoded, with and without an image 24 dB down."""
    waveform = ho.radio_waveform(modulation="64qam")
    bits = np.random.default_rng(0).integers(0, 2, (100, waveform.bits_per_block), np.uint8)
    stages = blocks.OtfsModulator(waveform), blocks.PulseShaper(waveform, 1)
    samples = through(bits.ravel(), *stages)
    for name, echoes in CHANNELS.items():
        for snr_db, size in (25, 0), (25, 0.063), (25.25, 0.063), (25.5, 0.063):
            errors = 0
            for seed, carrier in enumerate([0, 0.001, 0.02, -0.09]):
                radio = Radio(2, carrier, snr_db, 20, echoes, image=size * 1j**seed, seed=seed)
                receiver = blocks.JceddReceiver(waveform, "ep", search_range_hz(waveform, None))
                found = through(radio(samples), blocks.Synchronizer(waveform), receiver, kind="u1")
                errors += errors_in_order(found.reshape(-1, bits.shape[1]), bits)
            what = "an image" if size else "no image"
            print(f"{name:9} {snr_db:5} dB, {what}: {errors:,} errors in {4 * bits.size:,} bits")


def packets_ok(heard: Any, **settings: Any) -> int:
    receiver = blocks.OtfsReceiver(ho.radio_waveform(**settings), "conv")
    through(heard, receiver, kind=np.uint8)
    return receiver.reading().packets_ok


def tone() -> None:
    """QPSK with conv at 15 dB. Each capture has a tone at another frequency."""
    frequencies = [0, 1e-5, 1e-4, -1e-3, 1 / 31, 1 / 256, *np.linspace(-0.93, 0.9, 34)]
    for level_db in -20, -10, 0, 20:
        ok = 0
        for seed, frequency in enumerate(frequencies):
            tones = {frequency: 10 ** (level_db / 20)}
            radio = Radio(2, 0.02, 15, 30, ECHOES, tones=tones, lead=seed % 4 * 1500, seed=seed)
            ok += packets_ok(radio(sent(25)[1]))
        print(f"{level_db:+3} dB: {25 * len(frequencies) - ok} of {25 * len(frequencies)} lost")


def grids() -> None:
    """QPSK with conv at 9 dB, in 20 captures of three frames of two blocks."""
    rng = np.random.default_rng(0)
    for rows, slots in GRIDS:
        grid = {"delay_bins": rows, "doppler_bins": slots, "blocks_per_frame": 2}
        for name, echoes in CHANNELS.items():
            radios = (
                Radio(2, rng.uniform(-0.1, 0.1), 9, rng.uniform(-100, 100), echoes, seed=seed)
                for seed in range(20)
            )
            ok = sum(packets_ok(radio(sent(6, **grid)[1]), **grid) for radio in radios)
            print(f"{rows}x{slots}, {name}: {120 - ok} of 120 lost", flush=True)


def idle() -> None:
    """100 million samples each of what is not ours, through rx and inspect."""
    for kind in FOREIGN:
        with TemporaryDirectory() as folder:
            with Path(folder, "capture.ci16").open("wb") as file:
                for seed in range(50):
                    parts = foreign(kind, 2_000_000, seed).view(np.float32)
                    np.rint(parts * 32767).astype("<i2").tofile(file)
            rx = ["rx", "capture.ci16", "got", "--json", "--fec", "ldpc"]
            for words in rx, ["inspect", "capture.ci16"]:
                line = [sys.executable, "-m", "gr_hrisotfs", *words, "--radio-rate", "2e6"]
                done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
                print(f"{kind}, {words[0]}: {done.stdout.splitlines()[0][:150]}", flush=True)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (image, tone, grids, idle)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    table = tables[parser.parse_args().table]
    print(table.__doc__)
    table()
