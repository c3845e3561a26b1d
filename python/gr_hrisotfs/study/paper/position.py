"""How well one preamble tells the user's position, beside the Cramér-Rao bound."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...channel.sensing import Sensor
from ...experiment import Experiment
from ...hris import Schedule, Tracker
from ...hris.surface import ACTIVATIONS
from ...hris.waves import from_centre
from .. import plots
from ..results import Row

DIRECTION = np.array([0.5, -0.2, np.sqrt(0.71)])
DISTANCES_M = 0.5, 1, 2, 4, 8, 16, 32
SNR_DB = 10


def position_bound_m(experiment: Experiment) -> float:
    """The least RMS error of a still user's position, from the preamble's phases.

    The Doppler, the gain and the antenna are unknown too, so the waves' sizes tell nothing.
    """
    waveform, scenario = experiment.waveform, experiment.scenario
    schedule, user = Schedule(waveform, scenario), np.array(scenario.user_position_m)
    slots = slice(schedule.preamble_slots)
    x, y = from_centre(scenario, schedule.x[slots, None], schedule.y[slots, None])
    lines = user[:, None, None, None] - scenario.wavelength_m * np.array([x, y, 0 * x])
    lengths = np.linalg.norm(lines, axis=0)
    *slopes, snr = np.broadcast_arrays(
        *(2 * np.pi / scenario.wavelength_m * lines / lengths),
        schedule.time[slots, :, None],
        10 ** (scenario.sensing_snr_db / 10) * (np.linalg.norm(user) / lengths) ** 3,
    )
    spread = np.cov(np.reshape(slopes, (4, -1)), aweights=snr.ravel(), bias=True)
    return float(np.sqrt(np.linalg.inv(2 * snr.sum() * spread).diagonal()[:3].sum()))


def position_errors_m(experiment: Experiment, draws: int) -> NDArray[np.float64]:
    """For each draw of the noise in which the surface found a position."""
    waveform, scenario = replace(experiment.waveform, blocks_per_frame=1), experiment.scenario
    tracker, errors = Tracker(waveform, scenario, track=False), []
    sent = waveform.modulate_frame(np.zeros(waveform.bits_per_block, np.uint8))
    for seed in range(scenario.seed * draws, (scenario.seed + 1) * draws):
        tracker(Sensor(waveform, replace(scenario, seed=seed % 2**63))(sent))
        if tracker.position_m is not None:
            errors.append(np.linalg.norm(tracker.position_m - np.array(scenario.user_position_m)))
    return np.array(errors)


def position(stem: Path, quick: bool, seed: int) -> None:
    draws, table = 30 if quick else 500, []
    title = f"The user's position from one preamble: 64 x 64 at 28 GHz, sensing SNR {SNR_DB} dB"
    figure, ((axes,),) = plots.new_figure(title)
    for i, activation in enumerate(ACTIVATIONS):
        rows: list[Row] = []
        for distance_m in DISTANCES_M:
            settings = {"activation": activation, "sensing_snr_db": SNR_DB, "seed": seed}
            run = Experiment.from_settings(user_position_m=distance_m * DIRECTION, **settings)
            errors = position_errors_m(run, draws)
            rows.append(
                {"distance_m": distance_m, "error_m": float(np.sqrt(np.mean(errors**2)))}
                | {"bound_m": position_bound_m(run), "draws": draws, "found": len(errors)}
                | settings
            )
        look = plots.style(i)
        plots.draw_curve(axes, rows, "distance_m", "error_m", activation, look | {"linestyle": ""})
        label = f"{activation}: Cramér-Rao"
        plots.draw_curve(axes, rows, "distance_m", "bound_m", label, look | {"marker": ""})
        table += rows
    axes.set(xscale="log", yscale="log", xlabel="Distance (m)", ylabel="RMS error (m)")
    axes.set_xticks(DISTANCES_M, map(str, DISTANCES_M), minor=False)
    plots.save(figure, stem, table)
