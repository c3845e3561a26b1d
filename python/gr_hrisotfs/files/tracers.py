"""Ray tracers' own formats. The user sends to the surface, and both send to the BS."""

import itertools
import json
import math
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel.drive import MAX_INSTANTS, MAX_ROWS
from ..checks import InputError, about, require_range
from .rotations import ROTATION_KEYS, Rotations, unrotated
from .traces import Placement, Trace, carrier_phases, unit_vectors

MOST_PADDED = 4 * MAX_ROWS
SIONNA_KEYS = "a", "tau", "theta_r", "phi_r", "theta_t", "phi_t", "doppler"
QD_KEYS = "Delay", "Gain", "Phase", "AOAAZ", "AOAEL", "AODAZ", "AODEL"
QD_ENDS = ("TX", "PAA_TX"), ("RX", "PAA_RX")
"""Each end's node, and which of its antennas."""
QD_PHASE_RAD = 0.01
"""How closely a phase follows from its delay. Q-D writes both in single precision, which leaves
0.002 rad of a ray of 30 m at 60 GHz."""
BLOCK_SEPARATOR = re.compile(r"^\s*<\w+>\s*$", re.M)
BLOCK_COLUMNS = 7
LONE_BLOCK = re.compile(r"\s*([-+.\deE]+[ \t]+){6}[-+.\deE]+\s*$", re.M)
Columns = dict[str, NDArray[Any]]
Rotated = tuple[str, Rotations | None]
"""A Q-D node's key of ROTATION_KEYS, and its value."""


def in_any_case(given: Mapping[Any, Any], names: Iterable[str]) -> dict[str, Any]:
    """The entries with these names. Other entries are not loaded, since they may be pickles."""
    found = {}
    for name in names:
        keys = [name] if name in given else [k for k in given if str(k).lower() == name.lower()]
        if len(keys) > 1:
            raise InputError(f"it has {keys[0]!r} as well as {keys[1]!r}; keep one")
        if keys:
            found[name] = given[keys[0]]
    return found


def numbers(name: str, value: Any, kind: type = float) -> NDArray[Any]:
    try:
        array = np.asarray(value)
        if array.dtype.kind in ("iufc" if kind is complex else "iuf"):
            return array.astype(kind)
    except ValueError:
        pass
    raise InputError(f"{name} must be an array of numbers, with rows of one length")


def time_steps(gains: NDArray[Any], paths: tuple[int, ...], stacked: bool) -> int:
    """The length of the last axis of `a`, if that holds the time steps of cir(); else 0. `paths` is
    tau's shape."""
    parts = 2 if np.isrealobj(gains) else 1
    if gains.shape[-2:-1] != paths[-1:] or math.prod(gains.shape[:-1]) != parts * math.prod(paths):
        return 0
    # Where steps and paths are equal in number, only cir()'s six axes tell. A pair has a seventh.
    has_six_axes = gains.ndim - stacked - (parts - 1) == 6
    return gains.shape[-1] if gains.shape[-1] != paths[-1] or has_six_axes else 0


def complex_gains(
    gains: NDArray[Any], is_tuple: bool, paths: tuple[int, ...], instants: int
) -> NDArray[np.complex128]:
    """Sionna's `a`, which Paths hold as a pair of real and imaginary parts. `paths` is tau's
    shape."""
    is_pair = np.isrealobj(gains) and gains.size == 2 * math.prod(paths) > 0
    if not is_pair or not (is_tuple or gains.ndim > max(len(paths), 2)):
        return gains + 0j
    # A saved pair of stacks has its parts on axis 0, and a stack of pairs on axis 1.
    axes = [0] * (len(gains) == 2) + [1] * (instants > 1 and gains.shape[:2] == (instants, 2))
    if len(axes) > 1:
        raise InputError("a may be two instants or two parts; give it as complex numbers")
    return gains.take(0, axes[0]) + 1j * gains.take(1, axes[0]) if axes else gains + 0j


def columns_of(arrays: Mapping[str, Any], instants: int | None) -> tuple[Columns, int, bool]:
    """One instant's arrays or a stack of them, flattened; the number of instants; and whether the
    gains come from cir(), which has put the carrier's phase in. Of cir()'s time steps the first is
    taken, since the later steps only turn by the Dopplers."""
    shape = numbers("tau", arrays["tau"]).shape or (1,)
    stacked = len(shape) % 2 == 0  # Sionna's own tau has three axes, or five
    gains = numbers("a", arrays["a"], complex)
    gains = gains if np.iscomplexobj(arrays["a"]) else gains.real
    if steps := time_steps(gains, shape, stacked):
        gains = gains[..., :1]
    # One instant may have been saved with the times of its steps.
    if instants is None or (instants == steps and math.prod(shape) == shape[-1]):
        instants = shape[0] if stacked else 1
    columns = {name: numbers(name, arrays[name]) for name in SIONNA_KEYS[1:] if name in arrays}
    columns["a"] = gains = complex_gains(gains, isinstance(arrays["a"], tuple), shape, instants)
    for name, array in columns.items():
        if array.size != instants * shape[-1]:
            raise InputError(
                f"{name} has shape {array.shape}, for {instants} instants of {shape[-1]} paths; "
                "trace one transmitter and one receiver, with one antenna each"
            )
    flat = {name: array.ravel() for name, array in columns.items()}
    flat["instant"] = np.repeat(np.arange(instants), shape[-1])
    return flat, instants, steps > 1 or gains.ndim - stacked == 6


def sionna_link(arrays: Mapping[str, Any]) -> Trace:
    """Sionna RT's a, tau, theta_r and phi_r, and doppler or else theta_t and phi_t; perhaps time
    and position. Each is as Sionna gives it for one instant, or a list or stack of those."""
    arrays = in_any_case(arrays, [*SIONNA_KEYS, "time", "position"])
    for name in "a", "tau", "theta_r", "phi_r", *["theta_t"] * ("phi_t" in arrays):
        if name not in arrays:
            raise InputError(f"it has no array {name!r}, which Sionna RT's Paths have")
    time_s = numbers("time", arrays["time"]).ravel() if "time" in arrays else None
    if isinstance(tau := arrays["tau"], list) and tau and np.iterable(tau[0]):
        lists = {name: arrays[name] for name in SIONNA_KEYS if name in arrays}
        instants = len(tau) if time_s is None else len(time_s)
        for name, parts in lists.items():
            if not isinstance(parts, list | tuple | np.ndarray) or len(parts) != instants:
                raise InputError(f"{name} must have {instants} instants")
        each = [columns_of({k: v[i] for k, v in lists.items()}, 1) for i in range(instants)]
        columns = {name: np.concatenate([one[0][name] for one in each]) for name in lists}
        columns["instant"] = np.repeat(np.arange(instants), [len(one[0]["tau"]) for one in each])
        from_cir = any(one[2] for one in each)
    else:
        columns, instants, from_cir = columns_of(arrays, None if time_s is None else len(time_s))
    real = ~(columns["tau"] < 0)
    at = {name: column[real] for name, column in columns.items()}
    for name in {"theta_r", "theta_t"} & set(at):
        require_range(f"the largest {name}", at[name].max(initial=0), 0, 3.1416, "in radians")
    arrival = unit_vectors(at["phi_r"], np.pi / 2 - at["theta_r"])
    trace = Trace(instants, at["instant"], at["tau"], at["a"], arrival)
    trace.time_s = None if time_s is None else time_s[:instants]
    trace.lacks_carrier = not from_cir
    # Sionna gives Dopplers of zero where nothing was set moving.
    if "doppler" in at and (at["doppler"].any() or "phi_t" not in at):
        trace.doppler_hz = at["doppler"]
    if "phi_t" in at:
        trace.at_user = unit_vectors(at["phi_t"], np.pi / 2 - at["theta_t"])
    if "position" in arrays:
        trace.position_m = numbers("position", arrays["position"])
        if trace.position_m.shape != (instants, 3):
            raise InputError(f"position has shape {trace.position_m.shape}, not ({instants}, 3)")
    return trace


def reversed_link(trace: Trace) -> Trace:
    """The same paths, with the sending end in the surface's place."""
    if trace.at_user is None:
        raise InputError("it has no array 'phi_t', for the directions at the surface")
    return replace(trace, at_surface=trace.at_user, at_user=trace.at_surface)


def sionna_trace(arrays: Mapping[str, Any]) -> Trace:
    """The link to the surface, and the links whose arrays' names begin with bs_ and direct_."""
    trace = sionna_link(arrays)
    onward, direct = (
        {
            name.removeprefix(prefix): array
            for name, array in in_any_case(arrays, [prefix + key for key in SIONNA_KEYS]).items()
        }
        for prefix in ("bs_", "direct_")
    )
    if direct and not onward:
        raise InputError("the direct_ arrays need the bs_ arrays, which tell where the BS faces")
    if onward:
        with about("among the bs_ arrays"):
            trace.onward = reversed_link(sionna_link(onward))
    if direct:
        with about("among the direct_ arrays"):
            trace.direct = sionna_link(direct | in_any_case(arrays, ["time"]))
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


def qd_holds_carrier(
    delay_s: NDArray[Any], gain_db: NDArray[Any], phase: NDArray[Any], carrier_hz: float
) -> bool:
    """Whether Q-D ran with enablePhaseOutput. A specular ray's phase is then +2 pi carrier delay,
    and otherwise 0; either may have half a turn more for each reflection."""
    turned = np.exp(1j * phase)
    holds = abs((turned * carrier_phases(delay_s, carrier_hz)).imag) < QD_PHASE_RAD
    lacks = abs(turned.imag) < QD_PHASE_RAD
    # Diffuse rays have random phases, of which a few fit by chance. The strongest ray is specular.
    return bool(holds.sum() > lacks.sum() and holds[gain_db.argmax()])


def qd_links(text: str) -> Iterator[Any]:
    """A JSON object for each link. They are decoded only as far as they are asked for."""
    decoder, place = json.JSONDecoder(), 0
    while found := re.compile(r"\S").search(text, place):
        try:
            link, place = decoder.raw_decode(text, found.start())
        except (ValueError, RecursionError) as fault:
            raise InputError(f"not valid JSON: {fault}") from None
        yield from link if isinstance(link, list) else [link]


def qd_ends(link: Any) -> list[tuple[Any, ...]]:
    """Its QD_ENDS."""
    found = in_any_case(link if isinstance(link, dict) else {}, itertools.chain(*QD_ENDS))
    return [tuple(map(found.get, keys)) for keys in QD_ENDS]


def qd_link_to(links: list[Any], sender: tuple[Any, ...], node: int) -> Any:
    """From that end to the node's first antenna."""
    for link in links:
        start, end = qd_ends(link)
        if start == sender and end[0] == node:
            return link
    raise InputError(f"bs_node is {node}, but no link has (TX, RX) = ({sender[0]}, {node})")


def qd_trace(text: str, placement: Placement, carrier_hz: float) -> Trace:
    """NIST's Q-D realization."""
    placement.refuse("links")
    needed = (placement.link or 1) + 1 if placement.bs_node is None else None
    links = list(itertools.islice(qd_links(text), needed))
    if placement.link is None and len(links) > 1:
        nodes = [(start[0], end[0]) for start, end in map(qd_ends, links[:2])]
        raise InputError(
            "it has several links; give the link whose RX is the surface, counted from 0. The "
            f"first have (TX, RX) = {', '.join(map(str, nodes))}"
        )
    require_range("link", placement.link or 0, 0, len(links) - 1, "the links in the file")
    user, surface, bs = ((key, getattr(placement, key)) for key in ROTATION_KEYS)
    trace = qd_link(link := links[placement.link or 0], user, surface, carrier_hz)
    if placement.bs_node is not None:
        direct, onward = (qd_link_to(links, end, placement.bs_node) for end in qd_ends(link))
        trace.onward = reversed_link(qd_link(onward, surface, bs, carrier_hz))
        trace.direct = qd_link(direct, user, bs, carrier_hz)
    return trace


def qd_link(link: Any, sender: Rotated, receiver: Rotated, carrier_hz: float) -> Trace:
    """Its lists go by step, then by path."""
    columns, counts = [], None
    link = in_any_case(link, QD_KEYS) if isinstance(link, dict) else {}
    for key in QD_KEYS:
        if not isinstance(link.get(key), list):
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
    counts = counts or []
    arrival = unrotated(*receiver, arrival, counts)
    departure = unrotated(*sender, departure, counts)
    holds_carrier = qd_holds_carrier(delay_s, gain_db, phase, carrier_hz)
    gain = 10 ** (gain_db / 20) * np.exp(1j * (-phase if holds_carrier else phase))
    instant = np.repeat(np.arange(len(counts)), np.array(counts, int))
    trace = Trace(len(counts), instant, delay_s, gain, arrival, departure, rotates=True)
    trace.lacks_carrier = not holds_carrier
    return trace


def blocks_trace(text: str, placement: Placement) -> Trace:
    """Blocks between lines such as <ue>. A row has the phase (degrees), the delay (s), the power
    (dBm), then azimuth and elevation (degrees) at the user, and at the surface."""
    link, links = placement.link or 0, placement.links or 1
    require_range("link", link, 0, links - 1, "one less than links")
    leads = bool(BLOCK_SEPARATOR.match(text))
    rows, instant, block, blocks = [], [], -leads, 0
    for number, line in enumerate(text.splitlines(), 1):
        if BLOCK_SEPARATOR.match(line):
            block += 1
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
    # An empty block after the last separator counts only if it completes an instant.
    blocks = block + 1 if blocks > block or block % links else block
    if blocks % links:
        raise InputError(f"links is {links}, which does not divide its {blocks} blocks")
    instants = blocks // links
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
        in_dbm=True,
    )
