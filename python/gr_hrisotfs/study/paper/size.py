"""The link's SNR against the surface's size, from the budget: where the square law ends."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...channel.scenario import Scenario
from ...channel.site import path_gain
from ...experiment import Experiment
from ...hris import SURFACE_PATH_DTYPE, Beamformer
from ...link.link import Link
from .. import plots
from ..coverage import coverage_at
from ..results import Row, settings_of

SIDES = 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256
DISTANCES_M = 2, 30
USER_GAIN_DBI = 20
"""A horn. At 2 m, it lights a spot of 0.7 m, and 256 elements span 1.4 m."""
DIRECTION = 0.48, -0.36, 0.8
"""Of the user: 37 degrees off the normal."""
CURVES = {
    "square_law": ("far-field square law", {"color": "k", "linestyle": ":", "zorder": 3}),
    "evenly_lit": ("best phases, evenly lit", {"color": "C9"}),
    "best": ("best phases", {"color": "C0"}),
    "measured": ("our sensing and beam", {"color": "C1", "marker": "o", "linestyle": ""}),
    "plane_waves": ("phases for plane waves", {"color": "C2", "linestyle": "--", "marker": "."}),
    "mirror": ("plain mirror", {"color": "C7", "linestyle": "-.", "marker": "."}),
}


def plane_wave_phases(scenario: Scenario) -> np.ndarray:
    """For the user's true direction. The paper's geometry has no lenses."""
    paths = np.array([[(0, 0, -DIRECTION[0], -DIRECTION[1], 1)]], SURFACE_PATH_DTYPE)
    return Beamformer(replace(scenario, geometry="paper", snr_mode="frame"))(paths)[0]


def size_row(distance_m: float, side: int, frames: int, seed: int) -> Row:
    position = tuple(distance_m * cosine for cosine in DIRECTION)
    experiment = Experiment.from_settings(
        user_position_m=position,
        elements_x=side,
        elements_y=side,
        snr_mode="budget",
        user_gain_dbi=USER_GAIN_DBI,
        frames_per_draw=frames,
        blocks_per_frame=2,
        seed=seed,
    )
    scenario, known = experiment.scenario, coverage_at(experiment, position)
    noise_var = scenario.noise_var(experiment.waveform.sample_rate) or 0
    one = path_gain(replace(scenario, elements_x=1, elements_y=1), [0])
    plane = path_gain(scenario, plane_wave_phases(scenario))
    even = coverage_at(replace(experiment, scenario=replace(scenario, user_gain_dbi=0)), position)
    reading = Link(experiment).run(frames)
    return {
        "distance_m": distance_m,
        "elements_x": side,
        "square_law_snr_db": 10 * math.log10(abs(scenario.elements * one) ** 2 / noise_var),
        "evenly_lit_snr_db": float(even.steered_snr_db) + USER_GAIN_DBI,
        "best_snr_db": float(known.steered_snr_db),
        "measured_snr_db": reading.link_snr_db,
        "plane_waves_snr_db": 10 * math.log10(abs(plane) ** 2 / noise_var),
        "mirror_snr_db": float(known.mirror_snr_db),
        "frames": frames,
        **settings_of(experiment),
    }


def surface_size(stem: Path, quick: bool, seed: int) -> None:
    sides, frames, table = SIDES[:: 1 + quick], 2 if quick else 20, []
    title = "Surface size, from the budget: 28 GHz, 23 dBm into 20 dBi, the BS at 55 m"
    figure, grid = plots.new_figure(title, 2, len(DISTANCES_M), sharex=True, sharey="row")
    for (whole, gap), distance_m in zip(grid.T, DISTANCES_M, strict=True):
        table += (rows := [size_row(distance_m, side, frames, seed) for side in sides])
        law_db = np.array([row["square_law_snr_db"] for row in rows])
        for name, (label, look) in CURVES.items():
            snr_db = [row[f"{name}_snr_db"] for row in rows]
            whole.plot(sides, snr_db, label=label, **look)
            if name != "mirror":
                gap.plot(sides, snr_db - law_db, **look)
        whole.set(title=f"The user at {distance_m} m", ylabel=plots.LABELS["link_snr_db"])
        gap.set(xlabel="Elements on each side", ylabel="Over the square law (dB)", ylim=(-8, 0.5))
        gap.set_xscale("log")
        gap.set_xticks(SIDES[::2], map(str, SIDES[::2]))
        gap.minorticks_off()
    for axes in grid.flat:
        axes.label_outer()
    plots.save(figure, stem, table)
