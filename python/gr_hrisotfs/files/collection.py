"""A SigMF collection: recordings that were made together, such as one for each RF chain."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import LOG, InputError, as_type
from .metadata import MAX_BYTES, META, parse_json, require_known_extensions
from .samples import Samples
from .text import text_of

COLLECTION = ".sigmf-collection"
MOST_STREAMS = 64


def parse_collection(text: str) -> list[tuple[str, Any]]:
    """The name and the hash of each stream, in order."""
    document = parse_json(text)
    info = document.get("collection") if isinstance(document, dict) else None
    streams = info.get("core:streams") if isinstance(info, dict) else None
    if not info or not isinstance(streams, list) or not 1 <= len(streams) <= MOST_STREAMS:
        raise InputError(f'it needs a "collection" with 1 to {MOST_STREAMS} "core:streams"')
    require_known_extensions(info)
    entries: list[tuple[str, Any]] = []
    for stream in streams:
        if isinstance(stream, list):  # the older form
            stream = dict(zip(("name", "hash"), stream, strict=False))
        name = as_type(
            "a stream's name", stream.get("name") if isinstance(stream, dict) else stream, str
        )
        if "/" in name or not name or name in (known for known, _ in entries):
            raise InputError(
                f"a stream's name is {name!r}; each must name its own recording in the same folder"
            )
        entries.append((name, stream.get("hash") if isinstance(stream, dict) else None))
    return entries


def members_of(path: Path) -> list[Path]:
    """Their metadata files."""
    with path.open("rb") as file:
        entries = parse_collection(text_of(file, MAX_BYTES))
    members = []
    for name, digest in entries:
        members.append(member := path.parent / (name.removesuffix(META) + META))
        with member.open("rb") as file:
            if digest and hashlib.file_digest(file, "sha512").hexdigest() != str(digest).lower():
                LOG.warning("%s has changed since %s was made", member, path.name)
    return members


class SideBySide:
    """Reads recordings of these numbers of channels as one, up to the end of the shortest."""

    def __init__(self, readers: Sequence[Samples], channels: Sequence[int]):
        self._readers, self._channels = readers, channels
        totals = [reader.total for reader in readers if reader.total is not None]
        self.total: int | None = min(totals, default=None)
        if len(set(totals)) > 1:
            LOG.warning(
                "the streams have %d to %d samples; all end with the shortest",
                min(totals),
                max(totals),
            )

    def read(self, out: NDArray[np.complex64]) -> int | None:
        count, first = len(out), 0
        for reader, width in zip(self._readers, self._channels, strict=True):
            part, filled = np.empty((count, width), np.complex64), 0
            while filled < count and (more := reader.read(part[filled:])) is not None:
                filled += more
            count = filled
            out.reshape(len(out), -1)[:count, first : first + width] = part[:count]
            first += width
        return count or None
