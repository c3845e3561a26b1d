"""What tracking is worth, on the drive through a street that ships with the module."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...experiment import Experiment
from ...link.link import Link
from ...places import example_path
from .. import plots
from ..results import Row
from ..surface import beam_losses_db
from ..tally import measure_frame, ratio_db

SPEED_KMH = 240
WAYS = {"no tracking": (False, False), "tracking": (True, False), "optimum": (False, True)}
"""For each: whether the surface tracks, and whether it is told the true rays."""


def street(factor: float, **settings: Any) -> Experiment:
    """At `factor` times its speed."""
    usual = Experiment.load(example_path("street.toml")).scenario
    assert usual.drive
    given = {"activation": usual.activation, "snr_mode": usual.snr_mode, "snr_db": usual.snr_db}
    return Experiment.from_settings(drive=usual.drive.faster(factor), **given | settings)


def along_drive(experiment: Experiment, perfect_csi: bool) -> list[Row]:
    """A row for each frame. The throughput counts the blocks that have no error, uncoded."""
    waveform, link = experiment.waveform, Link(experiment, perfect_csi_beam=perfect_csi)
    frame_s, rows = waveform.frame_length / waveform.sample_rate, []
    for number in range(experiment.scenario.frames_in_draw(waveform)):
        tally = measure_frame(link, number)
        right_bits = (tally.blocks - tally.block_errors) * waveform.bits_per_block
        rows.append(
            {
                "time_s": number * frame_s,
                "link_snr_db": ratio_db(tally.link_snr, 1),
                "beam_loss_db": tally.beam_loss_db,
                "mbit_per_s": right_bits / frame_s / 1e6,
                "bit_errors": tally.bit_errors,
                "bits": tally.bits,
            }
        )
    return rows


def drive(stem: Path, quick: bool, seed: int) -> None:
    factors, table = (2,) if quick else (1, 2), []
    figure, grid = plots.new_figure(
        "Along a street, with fixed noise", 3, len(factors), sharey="row", sharex="col"
    )
    for column, factor in zip(grid.T, factors, strict=True):
        column[0].set_title(f"{SPEED_KMH * factor} km/h")
        for i, (way, (track, perfect_csi)) in enumerate(WAYS.items()):
            rows = along_drive(street(factor, track=track, seed=seed), perfect_csi)
            look = {"color": f"C{i}", "linestyle": ":" if perfect_csi else "-"}
            for axes, y in zip(column, ("link_snr_db", "beam_loss_db", "mbit_per_s"), strict=True):
                plots.draw_curve(axes, rows, "time_s", y, way, look)
                axes.label_outer()
            names = {"curve": way, "speed_kmh": SPEED_KMH * factor, "seed": seed}
            table += [names | row for row in rows]
    plots.save(figure, stem, table)


def tracking(stem: Path, quick: bool, seed: int) -> None:
    factor, table = 2 if quick else 1, []
    figure, ((axes,),) = plots.new_figure(
        f"Mean beam loss along a street, at {SPEED_KMH * factor} km/h"
    )
    for i, activation in enumerate(["scattered"] if quick else ["scattered", "paper"]):
        for track in True, False:
            experiment = street(factor, activation=activation, track=track, seed=seed)
            curve, rows = f"{activation}, {'' if track else 'no '}tracking", []
            for snr_db in range(-20, 11, 10 if quick else 5):
                scenario = replace(experiment.scenario, sensing_snr_db=snr_db)
                losses = beam_losses_db(replace(experiment, scenario=scenario))
                rows.append(
                    {"curve": curve, "sensing_snr_db": snr_db, "beam_loss_db": float(losses.mean())}
                    | {"frames": losses.size, "speed_kmh": SPEED_KMH * factor, "seed": seed}
                )
            look = plots.style(i, not track)
            plots.draw_curve(axes, rows, "sensing_snr_db", "beam_loss_db", curve, look)
            table += rows
    plots.save(figure, stem, table)


TRACKING_FIGURES = {"drive": drive, "tracking": tracking}
