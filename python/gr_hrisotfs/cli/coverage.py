"""Map the SNR and the fastest choice over the ground: steered, as a mirror, and with no surface."""

import argparse
import json
import math
from contextlib import nullcontext
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..channel.scenario import BUDGET_KEYS, Noise, Scenario
from ..checks import LOG, InputError, about
from ..experiment import PLACEMENT_KEYS, TABLE_OF, Experiment, read_settings
from ..files.output import require_distinct, require_picture, require_writable
from ..files.rotations import ROTATION_KEYS
from ..hris.surface import Surface
from ..link.advice import warn_of_squint
from ..modem.waveform import Waveform
from ..study.coverage import WAYS, choices, coverage_at, in_free_space
from ..study.ground import CELLS, Ground, user_places
from ..study.results import write_csv
from ..version import VERSION
from .settings import add_settings, flags_from
from .terminal import progress_bar

USED_KEYS = {
    *(field.name for field in fields(Surface) if field.name not in ("seed", "geometry")),
    *(key for key, table in TABLE_OF.items() if table == "waveform" and key != "modulation"),
    *BUDGET_KEYS,
    *PLACEMENT_KEYS,
    *("user_position_m", "scene", "paths_file", "phase_bits"),
    *("direct_loss_db", "user_gain_dbi", "bs_gain_dbi", "bs_antennas"),
}
PLACE_KEYS = "direct_loss_db", "snr_mode"
"""A link takes these only with a user's place and real gains. A map has places of its own."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    picture = "the picture (default coverage.png); also .pdf or .svg. The numbers go to F.csv"
    add("--out", type=Path, default=Path("coverage.png"), metavar="F.png", help=picture)
    span: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("FROM", "TO")}
    add("--x-m", **span, help="the ground along the surface; by default around the user")
    add("--z-m", **span, help="the ground in front of the surface")
    add("--height-m", type=float, metavar="Y", help="over the surface's centre; default the user's")
    add("--step-m", type=float, metavar="X", help=f"a cell's side; by default for {CELLS} cells")
    add_settings(parser, "phase_bits", "paths_file")
    add("--json", action="store_true", help="print one JSON object")


def experiment_for_map(arguments: argparse.Namespace) -> tuple[Experiment, dict[str, Any]]:
    """With the settings that were given. The experiment may lack those of PLACE_KEYS."""
    flags, file = flags_from(arguments), arguments.scenario
    with nullcontext() if file is None else about(file):
        settings = flags if file is None else read_settings(file) | flags
        if str(settings.get("geometry")).lower() == "paper":
            settings = settings | {"geometry": "auto"}
        try:
            experiment = Experiment.from_settings(**settings)
        except InputError:
            Noise(snr_mode=settings.get("snr_mode", Noise.snr_mode))  # refuses a misspelt one
            rest = {key: value for key, value in settings.items() if key not in PLACE_KEYS}
            experiment = Experiment.from_settings(**rest)
    for key in sorted(flags.keys() - USED_KEYS):
        LOG.warning("%s has no effect on a map", key)
    if (trace := experiment.scenario.source.trace) and (trace.direct or trace.onward is not None):
        LOG.warning(
            "a map leaves out the traced rays to the BS: it has a line of sight from the surface, "
            "and a direct path only by direct_loss_db"
        )
    return experiment, settings


def warn_of_widest_squint(waveform: Waveform, scenario: Scenario, found: Any) -> None:
    """For the cell with a link whose beam turns furthest from the mirror's."""
    cells = found[found.heard & (found.steered_mbit_per_s > 0)]
    places = np.column_stack([cells.x_m, cells.y_m, cells.z_m])
    turns = places[:, :2] / np.linalg.norm(places, axis=1, keepdims=True) + scenario.bs_direction
    if len(cells):
        widest = np.linalg.norm(turns * scenario.shape * scenario.pitch, axis=1).argmax()
        there = replace(scenario, user_position_m=places[widest], direct_loss_db=None)
        warn_of_squint(waveform, there)


def title_of(experiment: Experiment, scenario: Scenario, ground: Ground) -> str:
    bits, loss_db = experiment.surface.phase_bits, scenario.direct_loss_db
    kind = f" of {len(scenario.states) or 2**bits} states" if scenario.states or bits else ""
    direct = "no direct path" if loss_db is None else f"a direct path that loses {loss_db:g} dB"
    return (
        f"{scenario.elements_x} x {scenario.elements_y} elements{kind} at "
        f"{scenario.carrier_hz / 1e9:g} GHz, {scenario.tx_power_dbm:g} dBm in "
        f"{experiment.waveform.sample_rate / 1e6:g} MHz, {direct}; "
        f"the ground at y = {ground.height_m:.4g} m"
    )


def as_row(record: Any) -> dict[str, Any]:
    """A level of no power at all is None."""
    values = (None if v in (math.inf, -math.inf) else v for v in record.item())
    return dict(zip(record.dtype.names, values, strict=True))


def figures_of(found: Any) -> dict[str, Any]:
    """Over all cells."""
    figures = {"cells": found.size, "heard_share": float(found.heard.mean())}
    for way in WAYS:
        rates = found[f"{way}_mbit_per_s"]
        figures[f"{way}_share"] = float(np.mean(rates > 0))
        figures[f"{way}_mean_mbit_per_s"] = float(rates.mean())
    return figures


def summary(result: dict[str, Any]) -> list[str]:
    user = result["user"]
    where = "at the user, ({x_m:.4g}, {y_m:.4g}, {z_m:.4g}) m".format(**user) if user else ""
    lines = [
        "{cells:,} cells, x from {x_m[0]:g} to {x_m[1]:g} m, z from {z_m[0]:g} to {z_m[1]:g} m; "
        "the surface hears {heard_share:.0%} of them".format(**result),
        f"              with a link  mean Mbit/s  {where}",
    ]
    for way in WAYS:
        share, mean = result[f"{way}_share"], result[f"{way}_mean_mbit_per_s"]
        line = f"  {way.replace('_', ' '):<12}{share:>11.0%}{mean:>13.1f}"
        if user and (snr_db := user[f"{way}_snr_db"]) is not None:
            rate = float(f"{user[f'{way}_mbit_per_s']:.3g}")
            link = f"{user[f'{way}_choice']}, {rate:g} Mbit/s" if rate else "no link"
            line += f"  {snr_db:5.1f} dB, {link}"
        lines.append(line)
    if user and not user["heard"]:
        lines.append("the surface cannot hear the user, so it stays a mirror")
    elif user and (loss_db := user["break_even_loss_db"]) is not None:
        lines.append(f"at the user, steering wins if the direct path loses over {loss_db:.1f} dB")
    lines.append("the picture is in {picture}, and the numbers in {table}".format(**result))
    return [line.rstrip() for line in lines]


def run(arguments: argparse.Namespace) -> int:
    require_picture(arguments.out)
    require_writable(table := arguments.out.with_suffix(".csv"))
    experiment, settings = experiment_for_map(arguments)
    files = (settings.get(key) for key in ("paths_file", *ROTATION_KEYS))
    require_distinct(table, *(name for name in files if isinstance(name, str)))
    loss_db = settings.get("direct_loss_db")
    scenario, users = in_free_space(experiment.scenario, loss_db), user_places(experiment.scenario)
    given = arguments.x_m, arguments.z_m, arguments.height_m, arguments.step_m
    ground = Ground.around(experiment.scenario, *given)
    with progress_bar(math.prod(ground.shape), "cell") as progress:
        found = coverage_at(experiment, ground.positions_m(), loss_db, progress)
    warn_of_widest_squint(experiment.waveform, scenario, found)
    from ..study.coverage_map import draw  # Matplotlib is slow to load

    title = title_of(experiment, scenario, ground)
    draw(arguments.out, title, scenario, users, ground, found, choices(experiment.waveform))
    write_csv(table, [as_row(cell) for cell in found.ravel()])
    result = {
        **asdict(ground),
        **figures_of(found),
        "direct_loss_db": scenario.direct_loss_db,
        "user": as_row(coverage_at(experiment, users[0], loss_db)) if len(users) == 1 else None,
        "picture": str(arguments.out),
        "table": str(table),
        "hrisotfs_version": VERSION,
    }
    print(json.dumps(result) if arguments.json else "\n".join([title, *summary(result)]))
    return 0
