"""Fit the weights of lib/core/detection/ep/llr_tempering.cc, and print them as its table.

The likelihood of the errors seen is maximised, on other seeds than those of the tests and of
ber_table.py.
"""

import sys
from dataclasses import asdict

import numpy as np
from ber_table import draw_frames
from scipy.optimize import minimize
from scipy.special import expit

import gr_hrisotfs as ho

SETTINGS = {  # the squared distance between points, and the SNR of a BER near 1e-4
    "bpsk": (4, 9.5),
    "qpsk": (2, 12.5),
    "16qam": (4 / 10, 19.5),
    "64qam": (4 / 42, 26),
}
NO_BEAM = {"elements_x": 1, "elements_y": 1}
CASES = [
    (-7, 300, {}),
    (-4, 500, {}),
    (-2, 900, {}),
    (0, 1500, {}),
    (2, 900, {}),
    (-1, 300, NO_BEAM),
]
RIDGE = 3e-3
EDGES = np.append(np.arange(0, 30, 0.5), np.geomspace(30, 120, 9))
SIZES = (EDGES[1:] + EDGES[:-1]) / 2


def features(out: ho.Decoded, block: int, spacing: float, bin_hz: float) -> np.ndarray:
    """(bins of |LLR|, 6), as in temper_llrs."""
    paths = out.paths[block]
    apart = (paths.doppler_hz[:, None] - paths.doppler_hz) / bin_hz
    same_tap = paths.delay[:, None] == paths.delay
    overlap = np.outer(paths.gain, paths.gain.conj()) * np.exp(1j * np.pi * apart) * np.sinc(apart)
    taps = np.bincount(paths.delay, (overlap * same_tap).sum(axis=1).real)
    shares = abs(paths.gain) ** 2 / np.sum(abs(paths.gain) ** 2)
    pairs = np.outer(shares, shares) ** 2 * (2 + np.cos(2 * np.pi * apart)) / 3
    tie = (pairs[~same_tap].sum() / 2) ** 0.25
    doubt = np.log(np.mean(np.cosh(np.minimum(abs(out.llr[block]), 60) / 2) ** -2) + 1e-5)
    distance = np.clip(np.sqrt(spacing * taps.sum() / out.noise_var[block]), 1, 12)
    spread = np.sqrt(max(1 - np.sum(taps**2) / taps.sum() ** 2, 0) / 2)
    return np.tile(
        [1, doubt / 10, np.log(distance), spread, tie, doubt * tie / 10], (SIZES.size, 1)
    )


def observe(modulation: str) -> np.ndarray:
    """A row for each block and bin: bits, errors, the case's weight, |LLR| and the features."""
    spacing, snr_db = SETTINGS[modulation]
    cases = []
    for seed, (step_db, draws, more) in enumerate(CASES, start=90):
        experiment = ho.Experiment.from_settings(
            modulation=modulation,
            snr_db=snr_db + step_db,
            blocks_per_frame=3,
            seed=seed,
            raw_llr=True,
            beamformer="paper",
            **more,
        )
        receiver = ho.Receiver(experiment.waveform, **asdict(experiment.receiver))
        rows = []
        for frame in draw_frames(experiment, draws):
            out = receiver.decode(frame.blocks)
            for block in np.flatnonzero(out.ok):
                size, wrong = abs(out.llr[block]), out.bits[block] != frame.bits[block]
                counts = np.histogram(size, EDGES)[0], np.histogram(size[wrong], EDGES)[0]
                hardness = features(out, block, spacing, experiment.waveform.doppler_bin_hz)
                rows.append(np.column_stack([*counts, 0 * SIZES, SIZES, hardness])[counts[0] > 0])
        case = np.vstack(rows)
        case[:, 2] = case[:, 1].sum() ** -0.9  # or the noisiest case would decide alone
        cases.append(case)
    return np.vstack(cases)


def fit(rows: np.ndarray) -> np.ndarray:
    bits, errors, weight, size = rows[:, :4].T
    terms = rows[:, 4:]

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        knee, slope = np.exp(terms @ weights[:6]), expit(terms @ weights[6:])
        bent = size * knee / np.hypot(size, knee)
        llr = bent + slope * (size - bent)
        by_llr = weight * (errors - bits * expit(-llr))
        by_knee = by_llr * (1 - slope) * bent * size**2 / (size**2 + knee**2)
        by_slope = by_llr * (size - bent) * slope * (1 - slope)
        total = weight @ (errors * llr + bits * np.logaddexp(0, -llr))
        gradient = np.append(by_knee @ terms, by_slope @ terms)
        return total + RIDGE * weights @ weights, gradient + 2 * RIDGE * weights

    return minimize(cost, np.zeros(12), jac=True, options={"maxiter": 200, "gtol": 1e-4}).x


for name in sys.argv[1:] or SETTINGS:
    print("{" + ", ".join(f"{weight:.3f}F" for weight in fit(observe(name))) + "},", flush=True)
