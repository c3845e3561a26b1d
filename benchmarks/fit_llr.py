"""Fit the weights of lib/core/detection/ep/llr_tempering.cc, and print them as its constants.

The cost has two parts: how unlikely the errors seen are, and how far each run's errors are from the
prediction at each size of LLR. The first part alone leans on a few blocks in which ep gets stuck.
The tests and llr_table.py use other seeds.
"""

import re
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, count, product
from pathlib import Path
from typing import Any

import numpy as np
from llr_table import GRIDS, SNRS_DB, Channels
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax

DRAWS = 2000
EDGES = np.append(np.arange(0, 30, 0.5), np.geomspace(30, 400, 16))
SIZES = (EDGES[1:] + EDGES[:-1]) / 2
KEPT = 0.03
"""The share of the bins with no error that is kept. Those bins stand for the dropped bins too."""
KNOTS = np.arange(0, 21, 2)
CALIBRATION = 3
"""The weight of the cost's second part."""
CORE = Path(__file__).parents[1] / "lib/core/detection/ep/llr_tempering.cc"
FITTED = "kEnds", "kInside", "kEndSlope", "kEndSlopeByTie", "kInsideSlope"
"""The core's constants, in the order of the weights."""


def in_core(name: str) -> NDArray[Any]:
    (numbers,) = re.findall(rf"constexpr \w+ {name} = {{?(.*?)}}?;", CORE.read_text())
    return np.array(numbers.replace("F", "").split(","), float)


MOST = np.array([in_core("kMostEnds"), in_core("kMostInside")])


class Tempering:
    """The formula of llr_tempering.h, with the parts that its gradient needs and that the core
    does not give. tests/test_receiver.py holds it to the core's."""

    def __init__(self, size: NDArray[Any], hardness: NDArray[Any], weights: NDArray[Any]) -> None:
        self.by_slopes = np.array([size, size * hardness[3], size / np.exp(hardness[1])])
        self.sums = weights[:-3].reshape(2, -1) @ hardness
        self.at_zero = np.vstack([0 * size, np.minimum(self.sums, MOST)])
        falls = weights[-3:, None] * self.by_slopes
        self.terms = self.at_zero - np.array([size, falls[0] + falls[1], falls[2]])
        self.llr = logsumexp(self.at_zero, axis=0) - logsumexp(self.terms, axis=0)


def observe(seed: int, case: tuple[str, str]) -> list[NDArray[Any]]:
    """A run for each SNR, with a row for each block and bin: bits, errors, |LLR| and hardness."""
    modulation, grid = case
    channels = Channels(modulation, grid, DRAWS, seed=seed, raw_llr=True)
    rng, runs = np.random.default_rng(seed), []
    for snr_db in SNRS_DB[modulation]:
        rows = []
        for sent, blocks in channels.at(snr_db):
            bits, llrs, reports, _ = channels.receiver._core.decode(blocks, None)
            for size, wrong, report in zip(abs(llrs), bits != sent, reports, strict=True):
                every, errors = np.histogram(size, EDGES)[0], np.histogram(size[wrong], EDGES)[0]
                every = np.where(errors, every, every * (rng.random(SIZES.size) < KEPT) / KEPT)
                hardness = np.tile(report.hardness, (SIZES.size, 1))
                rows.append(
                    np.column_stack([every, errors, SIZES, hardness])[every * report.ok > 0]
                )
        runs.append(np.vstack(rows))
    return runs


def miscalibration(
    llr: NDArray[Any], errors: NDArray[Any], expected: NDArray[Any]
) -> tuple[float, NDArray[Any]]:
    """The squared logs of seen over expected errors about each knot, and their slope by `llr`."""
    place = np.clip(llr / KNOTS[1], 0, len(KNOTS) - 1.001)
    below, share = place.astype(int), place % 1

    def about_knots(counts: NDArray[Any]) -> NDArray[Any]:
        parts = (below, counts * (1 - share)), (below + 1, counts * share)
        # So many more on both sides, that a few errors count for little.
        return sum((np.bincount(*part, len(KNOTS)) for part in parts), np.full(len(KNOTS), 50.0))

    seen, predicted = about_knots(errors), about_knots(expected)
    misfit = np.log(seen / predicted)
    by_seen, by_predicted = 2 * misfit / seen, -2 * misfit / predicted
    moving = errors * np.diff(by_seen)[below] + expected * np.diff(by_predicted)[below]
    falling = expected * expit(llr) * np.interp(llr, KNOTS, by_predicted)
    return misfit @ misfit, moving * (llr < KNOTS[-1]) / KNOTS[1] - falling


def run_cost(run: NDArray[Any], weights: NDArray[Any]) -> tuple[float, NDArray[Any]]:
    """The cost of one run, and its gradient by the weights."""
    (bits, errors, size), hardness = run[:3], run[3:]
    tempering = Tempering(size, hardness, weights)
    llr, below_cap = tempering.llr, tempering.sums < MOST
    expected = bits * expit(-llr)
    misfit, by_llr = miscalibration(llr, errors, expected)
    scale = max(errors.sum(), 5000) ** -0.6 / CALIBRATION  # or the noisiest run would decide alone
    by_llr += scale * (errors - expected)
    shares = softmax(tempering.terms, axis=0)[1:] * by_llr
    by_sums = (softmax(tempering.at_zero, axis=0)[1:] * by_llr - shares) * below_cap @ hardness.T
    gradient = np.append(by_sums, np.sum(shares[[0, 0, 1]] * tempering.by_slopes, axis=1))
    return misfit + scale * (errors @ llr + bits @ np.logaddexp(0, -llr)), gradient


def fit(runs: list[NDArray[Any]]) -> NDArray[Any]:
    hardness = np.vstack(runs)[:, 3:]
    whiten = np.linalg.inv(np.linalg.cholesky(hardness.T @ hardness / len(hardness))).T
    to_weights = block_diag(whiten, whiten, 0.3 * np.eye(3))
    columns = [run.T.copy() for run in runs]

    def cost(point: NDArray[Any]) -> tuple[float, NDArray[Any]]:
        costs, gradients = zip(*(run_cost(run, to_weights @ point) for run in columns), strict=True)
        return sum(costs), np.sum(gradients, axis=0) @ to_weights

    # The cost has several minima, so the start matters.
    guess = np.zeros((2, len(whiten)))
    guess[:, 0], guess[1, 3] = (-3, -22), 28
    start = np.linalg.solve(to_weights, np.append(guess, [1, -1.2, 1.5]))
    return to_weights @ minimize(cost, start, jac=True, options={"maxiter": 60, "gtol": 1e-2}).x


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        fitted = fit(list(chain(*pool.map(observe, count(90), product(SNRS_DB, GRIDS)))))
    for name, values in zip(FITTED[:2], fitted[:-3].reshape(2, -1), strict=True):
        print(f"constexpr Hardness {name} = {{{', '.join(f'{v:.3f}F' for v in values)}}};")
    for name, value in zip(FITTED[2:], fitted[-3:], strict=True):
        print(f"constexpr float {name} = {value:.3f}F;")
