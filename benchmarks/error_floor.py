"""Errors on two taps of nearly equal strength, beside what the best detector would make.

The taps have sizes 1 and 0.85 to 1, and any delays, Dopplers and phases. Both detectors estimate
the channel. The last two columns know it:

- "Likelier" counts the errors of ep in bursts that fit the samples better than the sent symbols
  do. A maximum-likelihood detector prefers such a burst too, so this part is the channel's.
- "Matched filter" is the expected count if each symbol were decided with all others known.
"""

import argparse
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

import gr_hrisotfs as ho
from gr_hrisotfs.seeds import complex_normal

POINTS = [("qpsk", 14), ("qpsk", 16), ("16qam", 22), ("16qam", 25)]
BLOCKS = 2
MOST_DOPPLER_BINS = 1.27  # 240 km/h


class Draw(NamedTuple):
    delays: NDArray[Any]
    bins: NDArray[Any]
    gains: NDArray[Any]
    bits: NDArray[np.uint8]
    noise: NDArray[Any]

    def channel(self, x: NDArray[Any]) -> NDArray[Any]:
        n = np.arange(x.shape[-1])
        paths = zip(self.delays, self.bins, self.gains, strict=True)
        turned = [g * np.exp(2j * np.pi * k * n / n.size) * np.roll(x, d, -1) for d, k, g in paths]
        return np.sum(turned, axis=0)


def draws(waveform: ho.Waveform, snr_db: float, count: int, seed: int) -> Iterator[Draw]:
    rng = np.random.default_rng(seed)
    for _ in range(count):
        gains = np.array([1, rng.uniform(0.85, 1)]) * np.exp(2j * np.pi * rng.random(2))
        yield Draw(
            rng.permutation(waveform.max_delay + 1)[:2],
            MOST_DOPPLER_BINS * np.cos(2 * np.pi * rng.random(2)),
            gains / np.linalg.norm(gains),
            rng.integers(0, 2, (BLOCKS, waveform.bits_per_block), np.uint8),
            10 ** (-snr_db / 20) * complex_normal(rng, BLOCKS, waveform.block_length),
        )


def likelier(waveform: ho.Waveform, draw: Draw, block: int, decided: NDArray[np.uint8]) -> int:
    """Errors in delay columns that no tap joins to one another make separate bursts."""
    sent, noise = draw.bits[block], draw.noise[block]
    wrong = np.flatnonzero(decided != sent)
    columns = np.nonzero(waveform.data_mask.T)[0][wrong // waveform.bits_per_symbol]
    count = 0
    for burst in np.split(wrong, 1 + np.flatnonzero(np.diff(columns) > np.ptp(draw.delays))):
        bits = sent.copy()
        bits[burst] ^= 1
        error = draw.channel(waveform.modulate(bits)[0] - waveform.modulate(sent)[0])
        count += burst.size * (np.linalg.norm(noise - error) < np.linalg.norm(noise))
    return int(count)


def matched_filter_ber(waveform: ho.Waveform, snr_db: float) -> float:
    """Of square QAM with Gray labels, from the nearest neighbours."""
    bits = waveform.bits_per_symbol
    half_distance = np.sqrt(1.5 * 10 ** (snr_db / 10) / (2**bits - 1))
    return float(2 * (1 - 2 ** (-bits / 2)) / bits * erfc(half_distance))


def measure(modulation: str, snr_db: float, count: int, seed: int) -> str:
    waveform = ho.Waveform(modulation=modulation)
    mp, ep = ho.Receiver(waveform, "mp"), ho.Receiver(waveform, "ep")
    of_mp = of_ep = of_channel = 0
    for draw in draws(waveform, snr_db, count, seed):
        y = draw.channel(waveform.modulate(draw.bits)) + draw.noise
        of_mp += np.count_nonzero(mp.decode(y).bits != draw.bits)
        decided = ep.decode(y).bits
        of_ep += np.count_nonzero(decided != draw.bits)
        for block in np.flatnonzero((decided != draw.bits).any(axis=1)):
            of_channel += likelier(waveform, draw, int(block), decided[block])
    bits = count * BLOCKS * waveform.bits_per_block
    bound = bits * matched_filter_ber(waveform, snr_db)
    name = modulation.upper()
    return f"| {name} | {snr_db} | {bits:,} | {of_mp} | {of_ep} | {of_channel} | {bound:.1f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Modulation | SNR (dB) | Bits | `mp` | `ep` | Likelier | Matched filter |")
    print("|---|---|---|---|---|---|---|")
    for point in POINTS:
        print(measure(*point, arguments.draws, arguments.seed), flush=True)
