"""How far the LLRs of ep can be trusted, with the paper's beam.

The bits are sorted into bins of |LLR|. A cell gives the errors seen over those that the LLRs
predict, as a range over the bins with 100 errors or more, and all errors in brackets.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gr_hrisotfs as ho
from gr_hrisotfs.link.link import Link

SNRS_DB = {
    "bpsk": (3, 5, 7.5, 9.5),
    "qpsk": (6, 9, 10.5, 12.5),
    "16qam": (13, 16, 18, 21),
    "64qam": (20, 23, 25, 28),
}
GRIDS = "default", "64x32", "radio"
EDGES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 16, 20, np.inf])
CLEAN_DB = 80


class Channels:
    """Draws that have passed the whole link, to which noise can be added."""

    def __init__(self, modulation: str, grid: str, draws: int, **settings: Any):
        settings = {"beamformer": "paper", "blocks_per_frame": 4, "snr_db": CLEAN_DB} | settings
        if grid == "64x32":
            settings |= {"delay_bins": 64, "doppler_bins": 32}
        experiment = ho.Experiment.from_settings(modulation=modulation, **settings)
        if grid == "radio":
            blocks = experiment.waveform.blocks_per_frame
            waveform = ho.radio_waveform(modulation=modulation, blocks_per_frame=blocks)
            experiment = replace(experiment, waveform=waveform)
        link = Link(experiment)
        self.receiver = link.receiver
        self._frames = [
            (f.bits, f.blocks, f.truth.noise_var) for f in map(link.transmit, range(draws))
        ]
        self._rng = np.random.default_rng(experiment.scenario.seed)

    def at(self, snr_db: float) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
        """Each frame's bits and blocks."""
        for bits, blocks, noise_var in self._frames:
            noise = self._rng.standard_normal((*blocks.shape, 2), np.float32).view(np.complex64)
            deviation = np.sqrt(noise_var / 2 * 10 ** ((CLEAN_DB - snr_db) / 10))
            yield bits, blocks + np.float32(deviation) * noise[..., 0]


def cell(channels: Channels, snr_db: float) -> str:
    seen, predicted = np.zeros((2, EDGES.size - 1))
    for bits, blocks in channels.at(snr_db):
        out = channels.receiver.decode(blocks)
        size = abs(out.llr)
        seen += np.histogram(size[out.bits != bits], EDGES)[0]
        size = size[size < 30]
        bins = np.digitize(np.arange(30), EDGES)[size.astype(int)] - 1
        predicted += np.bincount(bins, 1 / (1 + np.exp(size)), len(seen))
    ratios = seen[seen >= 100] / predicted[seen >= 100]
    spread = f"{ratios.min():.2f} to {ratios.max():.2f}" if ratios.size else "too few"
    return f"{spread} ({seen.sum():.0f})"


def column(modulation: str, grid: str, draws: int, seed: int) -> list[str]:
    channels = Channels(modulation, grid, draws, seed=seed)
    return [cell(channels, snr_db) for snr_db in SNRS_DB[modulation]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(
        "| Modulation | SNR (dB) | Default grid | 64x32 | Radio waveform |\n|---|---|---|---|---|"
    )
    with ProcessPoolExecutor() as pool:
        columns = {
            name: pool.map(partial(column, name, **vars(arguments)), GRIDS) for name in SNRS_DB
        }
        for name, snrs_db in SNRS_DB.items():
            for row in zip(snrs_db, *columns[name], strict=True):
                print("|", " | ".join(map(str, (name.upper(), *row))), "|", flush=True)
