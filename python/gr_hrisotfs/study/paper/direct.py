"""The figures that need no receiver: NOMP's errors, the overhead and the PAPR."""

import math
from pathlib import Path

import numpy as np

from ...experiment import Experiment
from ...modem.waveform import Waveform
from .. import plots
from ..results import Row, all_settings
from ..surface import cramer_rao_bound, single_path_errors
from .position import position

PARAMETERS = "Doppler", "u", "v"
OFDM_PILOT_SPACING = 2
"""The paper leaves OFDM's pilots open. Here they sample delay and Doppler twice over."""
PAPR_QUANTILE = 0.99


def mean_db(samples: np.ndarray, scale: float) -> Row:
    """The samples' mean over `scale`, with its 95% interval."""
    mean = 10 * math.log10(samples.mean() / scale)
    width = 10 / math.log(10) * 1.96 * samples.std() / samples.mean() / math.sqrt(len(samples))
    return {"nmse_db": mean, "nmse_db_low": mean - width, "nmse_db_high": mean + width}


def nomp(stem: Path, quick: bool, seed: int) -> None:
    draws = 200 if quick else 2000
    rows = []
    for snr_db in range(-10, 21, 5):
        experiment = Experiment.from_settings(sensing_snr_db=snr_db, seed=seed)
        run = single_path_errors(experiment, draws)
        # The mean squares of the Doppler and of each direction cosine, as they are drawn.
        powers = experiment.scenario.max_doppler_hz**2 / 2, 0.25, 0.25
        bounds = cramer_rao_bound(experiment) ** 2 / powers
        counts = {"draws": draws, "missed": len(run.missed_snr_db), "false": run.false_paths}
        for i, name in enumerate(PARAMETERS):
            rows.append(
                {"curve": name, "sensing_snr_db": snr_db}
                | mean_db(run.errors[:, i] ** 2, powers[i])
                | {"bound_db": 10 * math.log10(bounds[i]), **counts}
                | all_settings({"sensing_snr_db": snr_db, "seed": seed, "paths": 1})
            )
    figure, ((axes,),) = plots.new_figure("NOMP on the preamble: one path of unit gain")
    for i, name in enumerate(PARAMETERS):
        curve = [row for row in rows if row["curve"] == name]
        look = plots.style(i) | {"linestyle": ""}
        plots.draw_curve(axes, curve, "sensing_snr_db", "nmse_db", name, look)
        look = plots.style(i) | {"marker": ""}
        plots.draw_curve(axes, curve, "sensing_snr_db", "bound_db", f"{name}: Cramér-Rao", look)
    axes.set_ylabel("NMSE (dB)")
    plots.save(figure, stem, rows)


def overhead_samples(max_delay: int, doppler_bins: int, doppler: int) -> dict[str, int]:
    """Of CP, pilots and guards in one block's time. `doppler` is the largest, in whole bins."""
    pilot_carriers = OFDM_PILOT_SPACING * (max_delay + 1)
    pilot_symbols = min(OFDM_PILOT_SPACING * 2 * doppler, doppler_bins)
    return {
        "OFDM": pilot_carriers * pilot_symbols + max_delay * doppler_bins,
        "OTFS, guarded": 3 * max_delay * doppler_bins + max_delay,
        "OTFS, proposed": max_delay * doppler_bins + max_delay,
        "OTFS, minimal-guarded": 2 * doppler + 4 + max_delay,
        "OTFS, minimal": 4 + max_delay,
    }


def overhead(stem: Path, quick: bool, seed: int) -> None:
    waveform = Waveform()
    grid = {"delay_bins": waveform.delay_bins, "doppler_bins": waveform.doppler_bins, "doppler": 2}
    rows: list[Row] = [
        {"curve": name, "max_delay": delay, "samples": count}
        | {"percent": 100 * count / waveform.block_length, **grid}
        for delay in range(2, 21, 2)
        for name, count in overhead_samples(delay, waveform.doppler_bins, grid["doppler"]).items()
    ]
    figure, ((axes,),) = plots.new_figure("Overhead on the 256 x 16 grid at 240 km/h")
    for i, name in enumerate(dict.fromkeys(row["curve"] for row in rows)):
        curve = [row for row in rows if row["curve"] == name]
        plots.draw_curve(axes, curve, "max_delay", "percent", name, plots.style(i))
    axes.axvline(waveform.max_delay, color="k", linewidth=0.6, label="the paper's delay")
    axes.set(xlabel="Longest delay (samples)", ylabel="CP, pilots and guards (% of a block)")
    axes.set(yscale="log", xticks=range(2, 21, 2))
    plots.save(figure, stem, rows)


def papr(stem: Path, quick: bool, seed: int) -> None:
    blocks = 500 if quick else 5000
    figure, ((axes,),) = plots.new_figure("PAPR that 1% of the blocks exceed: QPSK")
    # The ranks between which the quantile lies, 95 times in 100.
    width = 1.96 * math.sqrt(PAPR_QUANTILE * (1 - PAPR_QUANTILE) / blocks)
    shares = PAPR_QUANTILE + np.array([0, -width, width])
    rows = []
    for i, pattern in enumerate(("proposed", "minimal")):
        curve = []
        for gap_db in range(0, 31, 3):
            waveform = Waveform(pattern=pattern, pilot_gap_db=gap_db)
            rng = np.random.default_rng(seed)
            ratios = []
            for _ in range(blocks // 100):
                bits = rng.integers(0, 2, (100, waveform.bits_per_block), np.uint8)
                power = abs(waveform.modulate(bits)) ** 2
                ratios.append(power.max(axis=1) / power.mean(axis=1))
            level, low, high = 10 * np.log10(np.quantile(ratios, shares))
            settings = {"pattern": pattern, "pilot_gap_db": gap_db, "seed": seed}
            curve.append(
                {"curve": pattern, "pilot_gap_db": gap_db, "blocks": blocks}
                | {"papr_db": level, "papr_db_low": low, "papr_db_high": high}
                | all_settings(settings)
            )
        plots.draw_curve(axes, curve, "pilot_gap_db", "papr_db", pattern, plots.style(i))
        rows += curve
    axes.set_ylabel("PAPR at one sample a symbol (dB)")
    plots.save(figure, stem, rows)


DIRECT_FIGURES = {"nomp": nomp, "position": position, "overhead": overhead, "papr": papr}
