"""Our own CSV of paths, with one in each row. With a column of times it is a drive."""

import difflib
import itertools
import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel.drive import MAX_ROWS
from ..checks import LOG, InputError, about, require_range
from .table import Cell, Table, find_table, read_columns
from .traces import Placement, Trace, unit_vectors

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
    "zenith_deg": ("zenith", 1.0),
    "zenith_rad": ("zenith", 180 / np.pi),
    "u": ("u", 1.0),
    "v": ("v", 1.0),
    "time_s": ("time", 1.0),
    "time_ms": ("time", 1e-3),
    "user_azimuth_deg": ("user_azimuth", 1.0),
    "user_elevation_deg": ("user_elevation", 1.0),
    **{f"user_{axis}_m": (f"user_{axis}", 1.0) for axis in "xyz"},
}
"""Each name's quantity, and the factor to its first unit."""
NEEDS: tuple[list[set[str]], ...] = (
    [{"delay"}],
    [{"doppler"}, {"user_azimuth", "user_elevation"}],
    [{"gain"}, {"gain", "phase"}, {"real", "imaginary"}],
    [{"azimuth", "elevation"}, {"u", "v"}, {"azimuth", "zenith"}],
)
"""A file must have exactly one set from each list."""
LIMITS = {"gain": 300, "phase": 720, "azimuth": 360, "elevation": 90, "zenith": 180, "u": 1, "v": 1}
LIMITS |= {"user_azimuth": 360, "user_elevation": 90}
OF_VERSION_2 = "time", "zenith", "user"
"""Files of version 1 may have notes under names like these, so a near miss is not refused."""
UNITLESS = "u", "v", "gain_re", "gain_im"
BEGINS_AS_NUMBER = re.compile(r"[(+-]?[.,]?\d(?!/)")
"""Not a unit such as 1/s."""
STEMS = {name.partition("_")[0] for name in COLUMNS} - {"user"}


def column_name(text: str) -> str:
    """ "Delay (µs)", "delayUs" and "DELAY-US" are all delay_us."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("°", "deg")
    # Windows' Greek code page has its mu where the Western one has an i with a grave accent.
    plain = re.sub(r"(deg)rees?|(rad)ians?", r"\1\2", re.sub("[μì]", "u", plain))
    words = re.findall(r"[^\W_]+", plain)
    known = (name for name in COLUMNS if name.replace("_", "") == "".join(words))
    return next(known, "_".join(words))


def has_unit(title: str, unit: str) -> bool:
    return column_name(title).endswith(f"_{column_name(unit)}")


def choose_columns(header: list[Cell]) -> dict[str, Cell]:
    """By quantity. A column that is like none of ours, such as a note, is passed over."""
    chosen: dict[str, Cell] = {}
    for cell in header:
        if (name := column_name(cell.text)) in COLUMNS:
            if (earlier := chosen.setdefault(COLUMNS[name][0], cell)) is not cell:
                raise InputError(f"{cell.place}: {cell.text} repeats column {earlier.column}")
            continue
        stem = name.partition("_")[0]
        alike = [known for known in COLUMNS if known.startswith(stem + "_") and stem in STEMS]
        alike = alike or difflib.get_close_matches(name, COLUMNS, n=1, cutoff=0.75)
        if alike := ["time_s"] if stem in ("t", "timestamp") else alike:
            fault = (
                f"{cell.place}: {cell.text!r} is no known name and unit; use {' or '.join(alike)}"
            )
            if not alike[0].startswith(OF_VERSION_2):
                raise InputError(fault)
            LOG.warning("%s, or it is passed over", fault)
    if "zenith" in chosen and {"elevation", "u"} & set(chosen):
        del chosen["zenith"]
    if "doppler" in chosen:
        chosen = {k: v for k, v in chosen.items() if k not in ("user_azimuth", "user_elevation")}
    for forms in NEEDS:
        if (set().union(*forms) & set(chosen)) not in forms:
            first_name = {COLUMNS[name][0]: name for name in reversed(COLUMNS)}
            ways = (" and ".join(sorted(first_name[part] for part in form)) for form in forms)
            raise InputError(f"line {header[0].line}: the header must have {', or '.join(ways)}")
    return chosen


def with_units(table: Table) -> Table:
    """A first row with no number may give the columns' units, which then join their names."""
    first = list(itertools.islice(table.rows, 1))
    if not first or any(map(BEGINS_AS_NUMBER.match, first[0][1])):
        return table._replace(rows=itertools.chain(first, table.rows))
    header = []
    for cell, unit in zip(table.header, first[0][1], strict=True):
        name = column_name(cell.text)
        if name not in COLUMNS and name.partition("_")[0] in STEMS:
            cell = cell._replace(text=f"{cell.text} {unit}")
        elif name in COLUMNS.keys() - UNITLESS and column_name(unit) and not has_unit(name, unit):
            raise InputError(
                f"line {first[0][0]}, column {cell.column}: {unit!r} is neither a number nor "
                f"the unit of {cell.text}"
            )
        header.append(cell)
    return table._replace(header=header)


def directions(
    values: dict[str, NDArray[Any]], placement: Placement, lines: NDArray[Any]
) -> NDArray[Any]:
    """At the surface, in the file's coordinates."""
    if "u" not in values:
        elevation = 90 - values["zenith"] if "zenith" in values else values["elevation"]
        return unit_vectors(np.radians(values["azimuth"]), np.radians(elevation))
    aside = values["u"] ** 2 + values["v"] ** 2
    with about(f"line {lines[aside.argmax()]}"):
        require_range("a ray's u^2 + v^2", aside.max(), 0, 1 + 1e-9)
    local = np.array([values["u"], values["v"], np.sqrt(np.maximum(1 - aside, 0))])
    return np.einsum("ak,ap->pk", placement.axes(), local)


def table_trace(text: str, placement: Placement, sample_rate: float) -> Trace:
    table = find_table(text, lambda name: column_name(name).partition("_")[0] in STEMS)
    if table is None:
        raise InputError(
            "no line is a header, such as delay_ns,doppler_hz,gain_db,azimuth_deg,elevation_deg"
        )
    table = with_units(table)
    chosen = choose_columns(table.header)
    columns = [cell.column for cell in chosen.values()]
    lines, numbers = read_columns(table, columns, MAX_ROWS, has_unit)
    require_range("the number of paths", len(lines), 1, MAX_ROWS)
    values = {}
    for (quantity, title), column in zip(chosen.items(), numbers, strict=True):
        factor = COLUMNS[column_name(title.text)][1]
        limit = LIMITS.get(quantity, 1e30) / factor * (1.0001 if factor > 1 else 1)
        least = 0 if quantity == "zenith" else -limit
        row = int(np.argmax((column < least) | (column > limit)))
        with about(f"line {lines[row]}, column {title.column}"):
            require_range(title.text, column[row], least, limit)
        values[quantity] = column * factor

    time_s, instant = np.unique(values.get("time", np.zeros(len(lines))), return_inverse=True)
    order = np.argsort(instant, kind="stable")
    values = {quantity: column[order] for quantity, column in values.items()}
    instant, lines = instant[order], lines[order]
    if "gain" in values:
        gain = 10 ** (values["gain"] / 20) * np.exp(1j * np.radians(values.get("phase", 0)))
    else:
        gain = values["real"] + 1j * values["imaginary"]
    in_samples = column_name(chosen["delay"].text) == "delay_samples"
    delay_s = values["delay"] / (sample_rate if in_samples else 1)
    if column_name(chosen["delay"].text) == "delay_s":  # Sionna's padding, whatever its gain
        gain = np.where(delay_s == -1, 0, gain)
    trace = Trace(len(time_s), instant, delay_s, gain, directions(values, placement, lines))
    trace.doppler_hz, trace.lines = values.get("doppler"), lines
    trace.in_samples = in_samples
    trace.in_dbm = "gain" in chosen and column_name(chosen["gain"].text) == "power_dbm"
    if "time" in values:
        trace.time_s = time_s
        trace.lacks_carrier = trace.lacks_phase = "gain" in values and "phase" not in values
    if "user_azimuth" in values:
        angles = np.radians([values["user_azimuth"], values["user_elevation"]])
        trace.at_user = unit_vectors(*angles)
    if {"user_x", "user_y", "user_z"} <= set(values):
        firsts = np.searchsorted(instant, np.arange(len(time_s)))
        trace.position_m = np.transpose([values[f"user_{axis}"][firsts] for axis in "xyz"])
    return trace
