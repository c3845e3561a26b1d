"""Ray tracers' own formats. The surface is the receiving end, and the user the sending one."""

import json
import re
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import InputError, require_range
from ..drive import MAX_INSTANTS, MAX_ROWS
from .traces import Placement, Trace, unit_vectors

MOST_PADDED = 4 * MAX_ROWS
QD_KEYS = "Delay", "Gain", "Phase", "AOAAZ", "AOAEL", "AODAZ", "AODEL"
BLOCK_SEPARATOR = re.compile(r"^\s*<\w+>\s*$", re.M)
BLOCK_COLUMNS = 7
LONE_BLOCK = re.compile(r"\s*([-+.\deE]+[ \t]+){6}[-+.\deE]+\s*\n")


def numbers(name: str, value: Any, kind: type = float) -> NDArray[Any]:
    try:
        array = np.asarray(value)
        if array.dtype.kind in ("iufc" if kind is complex else "iuf"):
            return array.astype(kind)
    except ValueError:
        pass
    raise InputError(f"{name} must be an array of numbers, with rows of one length")


def row_of(name: str, value: Any, paths: int | None) -> NDArray[Any]:
    """All the entries of one of Sionna's arrays. `a` may be a pair of real and imaginary parts."""
    row = numbers(name, value, complex if name == "a" else float).ravel()
    if name == "a" and paths and len(row) == 2 * paths and not np.iscomplexobj(value):
        return row[:paths] + 1j * row[paths:]
    if paths not in (None, len(row)):
        raise InputError(
            f"{name} has {len(row)} entries where tau has {paths}; trace one antenna at each end"
        )
    return row


def sionna_trace(arrays: Mapping[str, Any]) -> Trace:
    """Sionna RT's a, tau, theta_r and phi_r, and doppler or else theta_t and phi_t; perhaps time
    and position. Each is as Sionna gives it for one instant, or a list or stack of those."""
    for name in "a", "tau", "theta_r", "phi_r", *["theta_t"] * ("phi_t" in arrays):
        if name not in arrays:
            raise InputError(f"it has no array {name!r}, which Sionna RT's Paths have")
    tau = arrays["tau"]
    listed = isinstance(tau, list) and bool(tau) and np.ndim(tau[0]) > 0
    shape = (len(tau), -1) if listed else numbers("tau", tau).shape
    if sum(size != 1 for size in shape[1:-1]):
        raise InputError(f"tau has shape {shape}; trace one antenna at each end")
    stacked = listed or (len(shape) > 1 and shape[0] != 1)
    counts = [len(row_of("tau", part, None)) for part in (tau if stacked else [tau])]
    instants = len(counts)
    time_s = numbers("time", arrays["time"]).ravel() if "time" in arrays else None
    if time_s is not None and len(time_s) != instants:
        raise InputError(f"time has {len(time_s)} entries, for {instants} instants")

    @cache
    def take(name: str) -> NDArray[Any]:
        value = arrays[name]
        if name == "a" and isinstance(value, tuple) and not listed:
            return row_of(name, value, sum(counts))
        parts = value if stacked else [value]
        if not np.iterable(parts) or len(list(parts)) != instants:
            raise InputError(f"{name} must have {instants} instants, as tau has")
        return np.concatenate([np.empty(0), *map(row_of, [name] * instants, parts, counts)])

    take("a")
    first_a, first_tau = (arrays[name][0] if stacked else arrays[name] for name in ("a", "tau"))
    # Only cir() adds an axis of time steps, and its gains have the carrier's phase already.
    from_cir = (
        np.iscomplexobj(first_a)
        and np.shape(first_a)[-2:] == (np.size(first_tau), 1)
        and np.size(first_tau) > 1
    )
    for name in {"theta_r", "theta_t"} & set(arrays):
        require_range(f"the largest {name}", take(name).max(initial=0), 0, 3.1416, "in radians")
    real = ~(take("tau") < 0)
    trace = Trace(
        instants,
        np.repeat(np.arange(instants), counts)[real],
        take("tau")[real],
        take("a")[real],
        unit_vectors(take("phi_r")[real], np.pi / 2 - take("theta_r")[real]),
        time_s=time_s,
        lacks_carrier=not from_cir,
    )
    if "doppler" in arrays and take("doppler")[real].any():
        trace.doppler_hz = take("doppler")[real]
    elif "phi_t" in arrays:  # Sionna gives zeros where nothing was set moving
        trace.at_user = unit_vectors(take("phi_t")[real], np.pi / 2 - take("theta_t")[real])
    elif "doppler" in arrays:
        trace.doppler_hz = take("doppler")[real]
    if "position" in arrays:
        trace.position_m = numbers("position", arrays["position"])
        if trace.position_m.shape != (instants, 3):
            raise InputError(f"position has shape {trace.position_m.shape}, not ({instants}, 3)")
    return trace


def read_npz(path: Path) -> Trace:
    with path.open("rb") as file:
        try:
            size = sum(item.file_size for item in zipfile.ZipFile(file).infolist())
            require_range("its unpacked size in bytes", size, 0, 64 * MOST_PADDED)
            file.seek(0)
            return sionna_trace(dict(np.load(file, allow_pickle=False)))
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as fault:
            raise InputError(f"not a whole .npz file of plain arrays: {fault}") from None


def qd_trace(text: str, placement: Placement) -> Trace:
    """NIST's Q-D realization: a JSON object for each link, whose lists go by step, then by path."""
    placement.refuse("links")
    decoder, place = json.JSONDecoder(), 0
    links: list[Any] = []
    try:
        while (found := re.compile(r"\S").search(text, place)) and len(links) <= (
            placement.link or 1
        ):
            link, place = decoder.raw_decode(text, found.start())
            links += link if isinstance(link, list) else [link]
    except (ValueError, RecursionError) as fault:
        raise InputError(f"not valid JSON: {fault}") from None
    if placement.link is None and len(links) > 1:
        ends = [(x.get("TX"), x.get("RX")) for x in links[:2] if isinstance(x, dict)]
        raise InputError(
            "it has several links; give the link whose RX is the surface, counted from 0. The "
            f"first have (TX, RX) = {', '.join(map(str, ends))}"
        )
    require_range("link", placement.link or 0, 0, len(links) - 1, "the links in the file")
    link, columns, counts = links[placement.link or 0], [], None
    for key in QD_KEYS:
        if not isinstance(link, dict) or not isinstance(link.get(key), list):
            raise InputError(f"a link has no list {key!r}, which NIST's Q-D output has")
        # MATLAB writes a list of one number as that number.
        steps = [np.ravel(numbers(key, step)) for step in link[key]]
        if counts not in (None, counts := [len(step) for step in steps]):
            raise InputError(f"{key} and {QD_KEYS[0]} differ in their numbers of paths")
        columns.append(np.concatenate([np.empty(0), *steps]))
    delay_s, gain_db, phase, *angles = columns
    arrival, departure = (
        unit_vectors(np.radians(azimuth), np.radians(90 - zenith))
        for azimuth, zenith in (angles[:2], angles[2:])
    )
    instant = np.repeat(np.arange(len(counts or ())), counts or 0)
    gain = 10 ** (gain_db / 20) * np.exp(1j * phase)
    return Trace(len(counts or ()), instant, delay_s, gain, arrival, departure, lacks_carrier=True)


def blocks_trace(text: str, placement: Placement) -> Trace:
    """Blocks between lines such as <ue>. A row has the phase (degrees), the delay (s), the power
    (dBm), then azimuth and elevation (degrees) at the user, and at the surface."""
    link, links = placement.link or 0, placement.links or 1
    require_range("link", link, 0, links - 1, "one less than links")
    rows, instant, block, blocks = [], [], 0, 0
    for number, line in enumerate(text.splitlines(), 1):
        if BLOCK_SEPARATOR.match(line):
            block += blocks > 0
        elif (words := line.split()) and (blocks := block + 1) and block % links == link:
            try:
                rows.append([number, *map(float, words)])
            except ValueError:
                words = []
            if len(words) != BLOCK_COLUMNS:
                raise InputError(f"line {number} must have {BLOCK_COLUMNS} numbers")
            instant.append(block // links)
            require_range("the number of paths", len(rows), 1, MAX_ROWS)
    if placement.links is None and blocks > 1:
        raise InputError(f"it has {blocks} blocks; give links, the number that make one instant")
    if max(block, blocks) % links:
        raise InputError(f"links is {links}, which does not divide its {max(block, blocks)} blocks")
    instants = max(block, blocks) // links
    require_range("the number of instants", instants, 1, MAX_INSTANTS)
    lines, phase, delay_s, power_db, *angles = np.reshape(rows, (-1, BLOCK_COLUMNS + 1)).T
    at_user, at_surface = (unit_vectors(*np.radians(pair)) for pair in (angles[:2], angles[2:]))
    gain = 10 ** (power_db / 20) * np.exp(1j * np.radians(phase))
    return Trace(
        instants,
        np.array(instant, int),
        delay_s,
        gain,
        at_surface,
        at_user,
        lines=lines.astype(int),
    )
