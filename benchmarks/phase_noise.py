"""Uncoded BER on the default scenario with phase noise at both ends. NumPy makes that noise, not
the emulator. Each frame of four blocks has its own channel."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gr_hrisotfs as ho
from gr_hrisotfs.channel.hardware import tr38803_db
from gr_hrisotfs.link.passage import Passage

LINKS = {"qpsk": 13, "16qam": 21, "64qam": 28}
NOISES = "none", "tr38803", "10", "100", "1000"
"""A mask, or a linewidth in hertz."""
BATCH = 50
SETTINGS = {
    "delay_bins": 256,
    "doppler_bins": 16,
    "sample_rate": 20e6,
    "pattern": "proposed",
    "pilot_gap_db": 6,
    "blocks_per_frame": 4,
    "speed_kmh": 240,
    "paths": 3,
    "snr_mode": "frame",
    "beamformer": "paper",
}


def oscillator(noise: str, count: int, rate: float, rng: np.random.Generator) -> NDArray[Any]:
    if noise == "none":
        return np.ones(count)
    white = rng.normal(size=count)
    if noise != "tr38803":
        return np.exp(1j * np.cumsum(white) * np.sqrt(2 * np.pi * float(noise) / rate))
    density = 10 ** (tr38803_db(np.fft.rfftfreq(count, 1 / rate), 28e9) / 10)
    density[0] = 0
    return np.exp(1j * np.fft.irfft(np.fft.rfft(white) * np.sqrt(density * rate), count))


def errors_of(modulation: str, noise: str, frames: range) -> NDArray[Any]:
    """The wrong bits, all bits, the blocks that are not ok, the iterations, and all blocks."""
    link = ho.Experiment.from_settings(modulation=modulation, snr_db=LINKS[modulation], **SETTINGS)
    waveform = link.waveform
    passage = Passage(waveform, link.scenario, link.surface)
    receiver, totals = ho.Receiver(waveform, "ep", link.receiver.max_doppler_hz), np.zeros(5, int)
    for frame in frames:
        rng = np.random.default_rng(frame)
        bits = rng.integers(0, 2, (4, waveform.bits_per_block), np.uint8)
        ends = [oscillator(noise, waveform.frame_length, waveform.sample_rate, rng) for _ in "ab"]
        sent = waveform.modulate_frame(bits) * ends[0]
        heard = passage(sent, frame).samples * ends[1]
        out = receiver.decode(waveform.split_frame(heard))
        totals += (out.bits != bits).sum(), bits.size, (~out.ok).sum(), out.iterations.sum(), 4
    return totals


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first frame")
    parser.add_argument("--only", nargs="+", metavar="MODULATION:NOISE")
    arguments = parser.parse_args()
    last = arguments.first + arguments.frames
    batches = [range(k, min(k + BATCH, last)) for k in range(arguments.first, last, BATCH)]
    with ProcessPoolExecutor() as pool:
        for case in arguments.only or [f"{m}:{n}" for m in LINKS for n in NOISES]:
            totals = list(pool.map(partial(errors_of, *case.split(":")), batches))
            wrong, bits, failed, iterations, blocks = np.sum(totals, axis=0)
            print(
                f"{case:14} {wrong / bits:.1e}: {wrong:,} in {bits:,} bits; "
                f"{failed} blocks failed; {iterations / blocks:.1f} iterations",
                flush=True,
            )
