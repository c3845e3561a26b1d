"""Goodput against SNR for each modulation and LDPC rate, beside the same channels' capacity."""

import math
from dataclasses import dataclass, field
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ...experiment import Experiment
from ...link.link import Link
from ...modem.coding import CODE_RATES, Ldpc, spectral_efficiency
from ...modem.waveform import MODULATIONS, Waveform
from .. import plots
from ..journal import Journal
from ..results import Row, measured, snr_at
from ..runner import Point, StopRule
from ..workers import Workers

BLOCKS = 4
"""For each draw of the channel."""
STEP_DB = 0.5
TARGET_BLER = 0.1
LAST_BLER = 0.02
MOST_POINTS = 14
SNRS_DB = np.arange(-7.0, 24.1)
"""Where the capacity is evaluated."""
QUICK_CHOICES = ("qpsk", "1/2"), ("16qam", "1/2"), ("64qam", "2/3")
BEAMS = {"best": "the default beam, best", "paper": "the paper's beam"}


@dataclass
class Curve:
    """It climbs in SNR from just above the Shannon limit, until hardly any block is lost. Then it
    halves the step across TARGET_BLER twice, since it is steep there."""

    settings: dict[str, Any]
    rows: list[Row] = field(default_factory=list)

    @property
    def label(self) -> str:
        return "{modulation} {code_rate}".format(**self.settings)

    @property
    def efficiency(self) -> float:
        waveform = Waveform(modulation=self.settings["modulation"], blocks_per_frame=BLOCKS)
        return spectral_efficiency(waveform, Ldpc(waveform, self.settings["code_rate"]).info_bits)

    def next_point(self, step_db: float) -> Point | None:
        if len(self.rows) >= MOST_POINTS or (self.rows and self.rows[-1]["bler"] < LAST_BLER):
            for low, high in pairwise(self.rows):
                step = high["snr_db"] - low["snr_db"]
                if low["bler"] > TARGET_BLER >= high["bler"] and step > step_db / 4:
                    return self.settings | {"snr_db": low["snr_db"] + step / 2}
            return None
        first_db = 10 * math.log10(2**self.efficiency - 1) + 0.75 + 0.3 * self.efficiency
        return self.settings | {"snr_db": (first_db // step_db + len(self.rows)) * step_db}

    @property
    def threshold_db(self) -> float:
        found = snr_at(self.rows, TARGET_BLER, "bler")
        return math.inf if found is None else found


def capacities(settings: dict[str, Any], draws: int) -> NDArray[np.float64]:
    """(SNRS_DB, blocks), in bits for each symbol. Draws and beams do not depend on the SNR."""
    experiment = Experiment.from_settings(**settings, snr_db=0)
    link, waveform = Link(experiment), experiment.waveform
    span = waveform.sample_rate, waveform.block_length
    truths = (link.transmit(frame).truth for frame in range(draws))
    channels = [(paths, truth.noise_var) for truth in truths for paths in truth.paths]
    return np.array(
        [
            [_core.channel_capacity(paths, noise / snr, *span) for paths, noise in channels]
            for snr in 10 ** (SNRS_DB / 10)
        ]
    )


def climb(
    curves: list[Curve], rule: StopRule, step_db: float, journal: Journal, workers: Workers
) -> None:
    while due := [(curve, point) for curve in curves if (point := curve.next_point(step_db))]:
        rows = measured([point for _, point in due], rule, journal, workers)
        for (curve, _), row in zip(due, rows, strict=True):
            curve.rows.append(row)
            curve.rows.sort(key=lambda row: row["snr_db"])


def goodput(stem: Path, quick: bool, seed: int, journal: Journal, workers: Workers) -> list[str]:
    """Returns, for each choice that is the best at some SNR, its gap to the capacity."""
    draws, beams = (16, ["best"]) if quick else (504, list(BEAMS))
    figure, grid = plots.new_figure(
        "Goodput with LDPC, beside the capacity", 1, len(beams), sharey=True
    )
    figure.set_figheight(5.5)
    table, findings = [], []
    for axes, beam in zip(grid[0], beams, strict=True):
        link = {"beamformer": beam, "blocks_per_frame": BLOCKS, "seed": seed}
        choices = QUICK_CHOICES if quick else product(MODULATIONS, CODE_RATES)
        curves = [
            Curve(link | {"fec": "ldpc", "modulation": m, "code_rate": r}) for m, r in choices
        ]
        climb(curves, StopRule(1, 1, draws), STEP_DB * (2 if quick else 1), journal, workers)
        capacity = capacities(link, draws)
        bounds = capacity.mean(axis=1), np.quantile(capacity, TARGET_BLER, axis=1)
        axes.plot(SNRS_DB, bounds[0], "k", label="capacity: mean")
        axes.plot(SNRS_DB, bounds[1], "k:", label="capacity: 9 blocks in 10")
        for curve in curves:
            efficiency, threshold_db = curve.efficiency, curve.threshold_db
            best = not any(
                other.efficiency > 0.99 * efficiency and other.threshold_db < threshold_db
                for other in curves
            )
            gaps = [threshold_db - np.interp(efficiency, bound, SNRS_DB) for bound in bounds]
            names = {"curve": curve.label, "gap_db": gaps[0], "outage_gap_db": gaps[1]}
            table += [names | row for row in curve.rows]
            look = plots.style(MODULATIONS.index(curve.settings["modulation"]), not best)
            look |= {
                "marker": plots.MARKERS[CODE_RATES.index(curve.settings["code_rate"])],
                "markersize": 4,
            }
            plots.draw_curve(axes, curve.rows, "snr_db", "goodput", curve.label, look)
            if best:
                findings.append(
                    f"{stem.name}, {beam}, {curve.label}: {efficiency:.2f} bit/s/Hz, BLER "
                    f"{TARGET_BLER} at {threshold_db:.2f} dB, {gaps[0]:.2f} dB from the mean "
                    f"capacity and {gaps[1]:.2f} dB from that of 9 blocks in 10"
                )
        axes.set(title=BEAMS[beam], ylim=(0, 6))
        axes.label_outer()
    plots.save(figure, stem, table)
    return findings
