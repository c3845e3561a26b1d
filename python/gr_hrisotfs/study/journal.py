"""A sweep's results on disk, as JSON Lines: a header, then one line for each batch as it ends."""

import fcntl
import functools
import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self, get_type_hints

import numpy as np

from ..channel.drive import Drive
from ..channel.rays import TracedRays
from ..channel.scene import Scene
from ..checks import LOG, InputError, about, as_type, require_range
from ..files.output import NamedFile, require_writable
from ..version import FIRST_VERSION, VERSION
from .tally import Tally

FORMAT = "hrisotfs-sweep"
FORMAT_VERSION = 1
TALLY_TYPES = get_type_hints(Tally)
LATER_SUMS = list(TALLY_TYPES)[list(TALLY_TYPES).index("draws") :]
"""The sums that the first release did not store. Its results load without them."""
ADDRESS = re.compile(r" at 0x[0-9a-f]+", re.IGNORECASE)
"""In an object's repr. It differs from run to run."""

Batches = dict[str, dict[int, Tally]]
"""By the point's key, then by the batch's number."""


class NumberedPartial(functools.partial[Any]):
    """A partial whose name an earlier partial of the sweep has too."""

    number: int


def call_of(function: functools.partial[Any]) -> str:
    return f"{plain(function.func)} with {plain(function.args)} and {plain(function.keywords)}"


def told_apart(values: Iterable[Any]) -> list[Any]:
    """The values of a varied setting. Partials that bind different objects of one class would get
    one name, so they are numbered in their order."""
    calls_by_name: dict[str, list[str]] = defaultdict(list)
    listed = []
    for value in values:
        if isinstance(value, functools.partial):
            calls = calls_by_name[plain(value)]
            calls.append(call_of(value))
            if place := calls.index(calls[-1]):
                value = NumberedPartial(value.func, *value.args, **value.keywords)
                value.number = place + 1
        listed.append(value)
    return listed


def plain(value: Any) -> Any:
    """As JSON holds it, so that equal settings look equal. A function is known by its name, a
    functools.partial by its arguments too, and an object by its `__qualname__` or its class."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, TracedRays) and value.trace.onward is not None:
        return value.trace.digest
    if isinstance(value, list | tuple | range):
        return list(map(plain, value))
    if isinstance(value, set | frozenset) and sum(isinstance(entry, str) for entry in value) > 1:
        return sorted(map(plain, value), key=str)  # Python orders strings anew in each run
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, Drive):
        return value.digest
    if isinstance(value, Scene):
        return plain(asdict(value))
    if isinstance(value, functools.partial):
        number = f" #{value.number}" if isinstance(value, NumberedPartial) else ""
        return ADDRESS.sub("", call_of(value)) + number
    if callable(value):
        return f"{getattr(value, '__qualname__', type(value).__qualname__)}()"
    return value


def key_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:16]


def point_key(point: Mapping[str, Any]) -> str:
    return key_of(without_paper_geometry(point))


def without_paper_geometry(settings: Mapping[str, Any]) -> dict[str, Any]:
    """As releases that had no other geometry stored them, so that their sweeps can go on."""
    return {k: v for k, v in settings.items() if (k, str(v).lower()) != ("geometry", "paper")}


def read_journal(path: Path) -> tuple[dict[str, Any] | None, Batches, int]:
    """The header, the batches, and the bytes in whole lines. A kill may have torn the last line."""
    header, size = None, 0
    batches: Batches = defaultdict(dict)
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n") and (header or line[:11] == b'{"format": '[: len(line)]):
                break
            size += len(line)
            with about(f"{path}, line {number}"):
                try:
                    entry = json.loads(line)
                    if header is None:
                        header = checked_header(entry)
                    else:
                        batch = as_type("batch", entry["batch"], int)
                        batches[entry["point"]][batch] = tally_of(entry)
                except InputError:
                    raise
                except (ValueError, KeyError, TypeError):
                    raise InputError("this is not a line of a sweep's results") from None
    return header, batches, size


def tally_of(entry: dict[str, Any]) -> Tally:
    entry = (
        dict.fromkeys(LATER_SUMS, 0) | {"draws": entry["frames"], "versions": FIRST_VERSION} | entry
    )
    tally = Tally(**{name: as_type(name, entry[name], kind) for name, kind in TALLY_TYPES.items()})
    require_range("bits", tally.bits, max(tally.bit_errors, tally.frames, 1), 2**63)
    return tally


def checked_header(entry: dict[str, Any]) -> dict[str, Any]:
    if entry["format"] != FORMAT:
        raise KeyError("format")
    if entry["version"] != FORMAT_VERSION:
        raise InputError(
            f"version is {entry['version']}; this release reads version {FORMAT_VERSION}"
        )
    return dict(entry["definition"])


def differences(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> Iterable[str]:
    """Each setting that is asked for with another value than the stored one.

    Three kinds are passed over. A setting that is not stored came with a later release. A stored
    setting that is not asked for has no effect. And the resolved max_doppler_hz follows from the
    other settings, by a rule that may differ between releases.
    """
    for key, before in stored.items():
        now = asked.get(key)
        if key == "settings" and now is not None:
            before, now = without_paper_geometry(before), without_paper_geometry(now)
        if key in ("resolved", "stop") and isinstance(before, dict) and now:
            yield from differences(before, now)
        elif key in asked and key != "max_doppler_hz" and before != now:
            yield f"{key} was {json.dumps(before)}, and is now {json.dumps(now)}"


class Journal:
    """Opens the results of `definition` to go on with them, or begins them. One run at a time."""

    def __init__(self, path: Path, definition: Mapping[str, Any]):
        require_writable(path)
        self._file = NamedFile(path, "a", path)
        try:
            self.batches = self._resume(path, plain(definition))
        except BaseException:
            self._file.close()
            raise

    def _resume(self, path: Path, definition: dict[str, Any]) -> Batches:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path} is in use by another run") from None
        header, batches, size = read_journal(path)
        if header is not None and "geometry" in definition:
            began = header.get("geometry", "paper")
            if began != definition["geometry"] and header.get("paths") == definition["paths"]:
                raise InputError(
                    f"{path} was begun with the geometry {began}, which is now "
                    f"{definition['geometry']}; set geometry as it was, or use another folder"
                )
        if header is not None and (change := next(iter(differences(header, definition)), None)):
            raise InputError(f"{path} has results of other settings: {change}; use another folder")
        before, now = (
            d.get("resolved", {}).get("max_doppler_hz") for d in (header or definition, definition)
        )
        if before != now:
            LOG.warning(
                "%s was begun with max_doppler_hz %s, and goes on with %s", path, before, now
            )
        tallies = (tally for point in batches.values() for tally in point.values())
        if others := {name for tally in tallies for name in tally.versions.split()} - {VERSION}:
            LOG.warning(
                "%s has results of version %s, and this is %s; each row names what made it",
                *(path, " and ".join(sorted(others)), VERSION),
            )
        self._file.truncate(size)
        if header is None:
            self._write({"format": FORMAT, "version": FORMAT_VERSION, "definition": definition})
        return batches

    def add(self, point: str, batch: int, tally: Tally) -> None:
        self.batches[point][batch] = tally
        self._write({"point": point, "batch": batch, **asdict(tally)})

    def _write(self, entry: Mapping[str, Any]) -> None:
        line = json.dumps(entry).encode() + b"\n"
        while line:
            line = line[self._file.write(line) :]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        self._file.close()
