"""Ray tracers' own formats. The surface is the receiving end, and the user the sending one."""

import json
import re
import zipfile
import zlib
from collections.abc import Mapping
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


def numbers(name: str, value: Any, kind: type = float) -> NDArray[Any]:
    try:
        array = np.asarray(value)
        if array.dtype.kind in ("iufc" if kind is complex else "iuf"):
            return array.astype(kind)
    except ValueError:
        pass
    raise InputError(f"{name} must be an array of numbers, with rows of one length")


def sionna_trace(arrays: Mapping[str, Any]) -> Trace:
    """Sionna RT's a, tau, theta_r and phi_r, and doppler or else theta_t and phi_t, each of shape
    (instants, paths) or (paths,); perhaps time and position. Axes of length 1 may stand between."""

    def take(name: str, kind: type = float) -> NDArray[Any]:
        if name not in arrays:
            raise InputError(f"it has no array {name!r}, which Sionna RT's Paths have")
        value = arrays[name]
        if name == "a" and isinstance(value, tuple) and len(value) == 2:
            value = numbers(name, value[0]) + 1j * numbers(name, value[1])
        array = np.atleast_1d(numbers(name, value, kind))
        if array.size != instants * array.shape[-1] or array.shape[-1] != width:
            raise InputError(
                f"{name} has shape {array.shape}; it must be ({instants}, {width}), for one "
                "antenna at each end"
            )
        return array.ravel()

    shape = numbers("tau", arrays["tau"]).shape if "tau" in arrays else ()
    time_s = numbers("time", arrays["time"]).ravel() if "time" in arrays else None
    instants = len(time_s) if time_s is not None else shape[0] if len(shape) > 1 else 1
    width = shape[-1] if shape else 1
    real = ~(take("tau") < 0)
    trace = Trace(
        instants,
        np.repeat(np.arange(instants), width)[real],
        take("tau")[real],
        take("a", complex)[real],
        unit_vectors(take("phi_r")[real], np.pi / 2 - take("theta_r")[real]),
        time_s=time_s,
        lacks_carrier=True,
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
            return sionna_trace(np.load(file, allow_pickle=False))
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as fault:
            raise InputError(f"not a whole .npz file of plain arrays: {fault}") from None


def qd_trace(text: str, placement: Placement) -> Trace:
    """NIST's Q-D realization: a JSON object for each link, whose lists go by step, then by path."""
    decoder, place = json.JSONDecoder(), 0
    links: list[Any] = []
    try:
        while (found := re.compile(r"\S").search(text, place)) and len(links) <= placement.link:
            link, place = decoder.raw_decode(text, found.start())
            links += link if isinstance(link, list) else [link]
    except (ValueError, RecursionError) as fault:
        raise InputError(f"not valid JSON: {fault}") from None
    require_range("link", placement.link, 0, len(links) - 1, "the links in the file")
    link, columns, counts = links[placement.link], [], None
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
    require_range("link", placement.link, 0, placement.links - 1, "one less than links")
    rows, instant, block = [], [], 0
    for number, line in enumerate(text.splitlines(), 1):
        if BLOCK_SEPARATOR.match(line):
            block += bool(block or number > 1)
        elif (words := line.split()) and block % placement.links == placement.link:
            try:
                rows.append([number, *map(float, words)])
            except ValueError:
                words = []
            if len(words) != BLOCK_COLUMNS:
                raise InputError(f"line {number} must have {BLOCK_COLUMNS} numbers")
            instant.append(block // placement.links)
            require_range("the number of paths", len(rows), 1, MAX_ROWS)
    instants = max(instant, default=0) + 1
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
