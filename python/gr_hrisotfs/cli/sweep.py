"""Measure any settings against any others. Run it again to go on where it stopped."""

import argparse
import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..checks import InputError, about
from ..experiment import read_settings
from ..settings import declared
from ..study.runner import StopRule
from ..study.sweep import METRICS, STOP_KEYS, Sweep, inclusive_range, read_sweep_file
from .settings import (
    FLAGS,
    add_settings,
    add_worker_flags,
    flags_from,
    parse_value,
    split_assignment,
)
from .terminal import progress_bar, say

COLUMNS = "ber", "ber_low", "ber_high", "bit_errors", "bits", "frames"
CODED_COLUMNS = "bler", "block_errors", "blocks", "goodput", "ebn0_db"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="SWEEP.toml", help="a sweep file; flags override it")
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="such as snr_db=8:14:2 or detector=mp,ep; the first is the plot's x axis",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="for the results and the plot")
    for field in fields(StopRule):
        help = f"{declared(field).help} (default {field.default:g})"
        add("--" + field.name.replace("_", "-"), type=field.type, metavar="N", help=help)
    add("--metric", choices=METRICS, default="ber", help="what to plot (default ber)")
    add("--perfect-csi", action="store_true", help="tell the receiver the true channel")
    add("--json", action="store_true", help="print one JSON list")
    add_worker_flags(parser)
    add_settings(parser, *FLAGS)


def parse_values(key: str, text: str) -> list[Any]:
    if key != "detector" and text.count(":") == 2 and "," not in text:
        return inclusive_range(key, *map(parse_value, text.split(":")))
    listed = parse_value(f"[{text}]")
    return listed if isinstance(listed, list) else list(map(parse_value, text.split(",")))


def sweep_from(arguments: argparse.Namespace) -> Sweep:
    vary: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    stop = StopRule()
    if arguments.file:
        with about(arguments.file):
            vary, settings, stop = read_sweep_file(arguments.file)
    if arguments.scenario:
        with about(arguments.scenario):
            settings = read_settings(arguments.scenario) | settings
    fixed = flags_from(arguments) | ({"perfect_csi": True} if arguments.perfect_csi else {})
    vary = {key: values for key, values in vary.items() if key not in fixed}
    given = set(fixed)
    for key, text in map(split_assignment, arguments.vary):
        if key in given:
            raise InputError(f"{key} is given twice")
        given.add(key)
        vary[key] = parse_values(key, text)
    limits = {key: value for key in STOP_KEYS if (value := vars(arguments)[key]) is not None}
    return Sweep(vary, settings | fixed, replace(stop, **limits))


def run(arguments: argparse.Namespace) -> int:
    sweep = sweep_from(arguments)
    with progress_bar(len(sweep.points), "point") as progress:
        rows = sweep.run(
            arguments.out, arguments.workers, arguments.dask, arguments.metric, progress
        )
    for key, values in sweep.vary.items():
        counts = {str([v for name, v in row.items() if name != key]) for row in rows}
        if len(list(values)) > 1 and len(counts) * len(list(values)) == len(rows):
            say(f"{key} made no difference with these settings")
    if all(row[arguments.metric] is None for row in rows):
        say(f"{arguments.metric} is not defined for these settings, or was not stored")
    if arguments.json:
        print(json.dumps(rows))
        return 0
    coded = any(point.get("fec", "none") != "none" for point in sweep.points)
    columns = *COLUMNS, *(CODED_COLUMNS if coded else ())
    names = list(dict.fromkeys([*sweep.vary, *columns, arguments.metric]))
    lines = [names, *([shown(row[name]) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print(*map(str.rjust, line, widths), sep="  ")
    return 0


def shown(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
