"""Measured points as rows, and rows as CSV."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..experiment import TABLES, Experiment
from ..files.output import write_text
from ..version import VERSION
from .journal import FORMAT_VERSION, Batches, Journal, key_of, plain
from .runner import Count, Point, StopRule, measure_points
from .tally import resolve
from .workers import Workers

Row = dict[str, Any]


def all_settings(point: Point) -> dict[str, Any]:
    experiment, perfect_csi = resolve(point)
    return settings_of(experiment) | {"perfect_csi": perfect_csi}


def settings_of(experiment: Experiment) -> dict[str, Any]:
    """With the defaults filled in. Rays and a drive appear as digests, and what has no effect
    is left out."""
    tables = (getattr(experiment, name) for name in TABLES)
    settings = {key: value for table in tables for key, value in table.by_name().items()}
    settings["rays"] = key_of(settings["rays"]) if settings["rays"] else None
    settings["geometry"] = str(settings["geometry"])
    for key in experiment.void_settings:
        del settings[key]
    return plain(settings)


def row_of(point: Point, rule: StopRule, batches: Batches) -> Row | None:
    """The counts and figures of a point, if it has any frame yet."""
    count = Count(point, rule, batches)
    return {**count.tally.figures(), "finished": count.finished} if count.tally.frames else None


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    rows = [{**row, "hrisotfs_version": row.get("hrisotfs_version", VERSION)} for row in rows]
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(text, [*names, "format_version"], lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({k: cell(v) for k, v in row.items()} | {"format_version": FORMAT_VERSION})
    write_text(path, text.getvalue())


def cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.7g}"
    return json.dumps(value) if isinstance(value, list | bool) else value


def measured(
    points: Sequence[Point], rule: StopRule, journal: Journal, workers: Workers
) -> list[Row]:
    """Measures what the journal lacks. Returns each point's settings and results."""
    measure_points(points, rule, journal, workers, lambda _: None)
    return [all_settings(point) | (row_of(point, rule, journal.batches) or {}) for point in points]


def snr_at(rows: Sequence[Row], ber: float, metric: str = "ber") -> float | None:
    """Where a curve falls through `ber`, between its last point above and the next."""
    above = [i for i, row in enumerate(rows) if row[metric] > ber]
    if not above or above[-1] + 1 == len(rows):
        return None
    pair = rows[above[-1] + 1], rows[above[-1]]
    levels = [np.log(row[metric] or min(row[f"{metric}_high"], ber)) for row in pair]
    return float(np.interp(np.log(ber), levels, [row["snr_db"] for row in pair]))
