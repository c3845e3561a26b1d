"""A user's own paths, from a CSV file with one in each row."""

import difflib
import re
import unicodedata
from pathlib import Path

import numpy as np

from ..checks import InputError, about, require_range
from ..profiles import direction
from ..scenario import MAX_RAYS, Ray, as_ray
from .table import Cell, find_table, read_numbers
from .text import read_text

COLUMNS = {
    "delay_s": ("delay", 1.0),
    "delay_us": ("delay", 1e-6),
    "delay_ns": ("delay", 1e-9),
    "delay_samples": ("delay", 1.0),
    "doppler_hz": ("doppler", 1.0),
    "doppler_khz": ("doppler", 1e3),
    "gain_db": ("gain", 1.0),
    "power_db": ("gain", 1.0),
    "power_dbm": ("gain", 1.0),
    "gain_re": ("real", 1.0),
    "gain_im": ("imaginary", 1.0),
    "phase_deg": ("phase", 1.0),
    "phase_rad": ("phase", 180 / np.pi),
    "azimuth_deg": ("azimuth", 1.0),
    "azimuth_rad": ("azimuth", 180 / np.pi),
    "elevation_deg": ("elevation", 1.0),
    "elevation_rad": ("elevation", 180 / np.pi),
    "u": ("u", 1.0),
    "v": ("v", 1.0),
}
"""Each name's quantity, and the factor to its first unit."""
NEEDS = (
    [{"delay"}],
    [{"doppler"}],
    [{"gain"}, {"gain", "phase"}, {"real", "imaginary"}],
    [{"azimuth", "elevation"}, {"u", "v"}],
)
"""A file must have exactly one set from each list."""
LIMITS = {"gain": 300, "phase": 720, "azimuth": 360, "elevation": 90, "u": 1, "v": 1}
STEMS = {name.partition("_")[0] for name in COLUMNS}


def column_name(text: str) -> str:
    """ "Delay (µs)", "delayUs" and "DELAY-US" are all delay_us."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("°", "deg")
    words = re.findall(r"[^\W_]+", plain)
    known = (name for name in COLUMNS if name.replace("_", "") == "".join(words))
    return next(known, "_".join(words))


def choose_columns(header: list[Cell]) -> dict[str, Cell]:
    """By quantity. A column that is like none of ours, such as a note, is passed over."""
    chosen: dict[str, Cell] = {}
    for cell in header:
        if (name := column_name(cell.text)) in COLUMNS:
            if (earlier := chosen.setdefault(COLUMNS[name][0], cell)) is not cell:
                raise InputError(f"{cell.place}: {cell.text} repeats column {earlier.column}")
            continue
        stem = name.partition("_")[0]
        alike = [known for known in COLUMNS if known.startswith(stem + "_")]
        if alike := alike or difflib.get_close_matches(name, COLUMNS, n=1, cutoff=0.75):
            raise InputError(
                f"{cell.place}: {cell.text!r} is no known name and unit; use {' or '.join(alike)}"
            )
    for forms in NEEDS:
        if (set().union(*forms) & set(chosen)) not in forms:
            first_name = {COLUMNS[name][0]: name for name in reversed(COLUMNS)}
            ways = (" and ".join(sorted(first_name[part] for part in form)) for form in forms)
            raise InputError(f"line {header[0].line}: the header must have {', or '.join(ways)}")
    return chosen


def read_rays(path: str | Path, sample_rate: float = 20e6) -> tuple[Ray, ...]:
    """The first path's delay becomes 0, and the powers are scaled to a sum of 1."""
    with about(path):
        table = find_table(read_text(path), lambda t: column_name(t).partition("_")[0] in STEMS)
        if table is None:
            raise InputError(
                "no line is a header, such as delay_ns,doppler_hz,gain_db,azimuth_deg,elevation_deg"
            )
        chosen = choose_columns(table.header)
        require_range("the number of paths", len(table.rows), 1, MAX_RAYS)
        numbers = np.array(read_numbers(table, [cell.column for cell in chosen.values()]))
        values = {}
        for (quantity, title), column in zip(chosen.items(), numbers.T, strict=True):
            factor = COLUMNS[column_name(title.text)][1]
            limit = LIMITS.get(quantity, 1e30) / factor * (1.0001 if factor > 1 else 1)
            for row, value in zip(table.rows, column, strict=True):
                with about(row[title.column - 1].place):
                    require_range(title.text, value, -limit, limit)
            values[quantity] = column * factor

        in_samples = column_name(chosen["delay"].text) == "delay_samples"
        delay = (values["delay"] - values["delay"].min()) * (1 if in_samples else sample_rate)
        if "gain" in values:
            gain = 10 ** (values["gain"] / 20) * np.exp(1j * np.radians(values.get("phase", 0)))
        else:
            gain = values["real"] + 1j * values["imaginary"]
        gain /= np.linalg.norm(gain) or 1
        if "u" not in values:
            values["u"], values["v"] = direction(values["azimuth"], values["elevation"])
        rays = map(Ray, delay.round(9), values["doppler"], gain, values["u"], values["v"])
        checked = []
        for row, ray in zip(table.rows, rays, strict=True):
            with about(f"line {row[0].line}"):
                checked.append(as_ray(ray))
        return tuple(checked)
