"""The files of GNU Radio's File Meta Sink: segments of samples, each behind a header.

A header is a serialised PMT dictionary of fixed size, and then one of any size that we skip.
GNU Radio's own parser would allocate whatever a damaged header claims.
"""

import io
import math
import os
import struct
from typing import IO, Any

from ..checks import LOG, InputError
from .metadata import Metadata
from .samples import part_type

HEADER_BYTES = 149
DETACHED = ".hdr"
ENTRY_TAGS = b"\x09\x07\x02", b"\x07\x07\x02"
"""A dictionary (a pair, in older releases), a pair and a symbol: each entry begins so."""
KEYS = {"version", "rx_rate", "rx_time", "size", "type", "cplx", "strt", "bytes"}
VALUE_FORMS = {0: "", 1: "", 3: ">i", 4: ">d", 0x0B: ">Q", 0x0C: ">IBQBd", 0x0D: ">q"}
"""By their tag: true, false, a 32-bit number, a double, a count, a time and a 64-bit number."""
DATATYPES = {0: "ci8", 1: "ci16_le", 2: "ci32_le", 3: "ci32_le", 5: "cf32_le", 6: "cf64_le"}


def parse_header(data: bytes) -> dict[str, Any] | None:
    """None if it is not one. The order of the keys differs from header to header."""
    header: dict[str, Any] = {}
    at = 0
    try:
        while data[at : at + 3] in ENTRY_TAGS:
            end = at + 5 + int.from_bytes(data[at + 3 : at + 5], "big")
            form = VALUE_FORMS[tag := data[end]]
            value = struct.unpack_from(form, data, end + 1)
            header[data[at + 5 : end].decode()] = value[0] if value else tag == 0
            at = end + 1 + struct.calcsize(form)
    except (LookupError, struct.error, UnicodeDecodeError):
        return None
    if header.keys() != KEYS or not all(isinstance(header[key], int) for key in ("strt", "bytes")):
        return None
    return header if header["strt"] >= HEADER_BYTES and header["bytes"] >= 0 else None


def header_at(file: IO[bytes], position: int) -> dict[str, Any] | None:
    return parse_header(os.pread(file.fileno(), HEADER_BYTES, position))


def looks_like_header(start: bytes) -> bool:
    return start[:3] in ENTRY_TAGS and start[5:9].decode("latin-1") in {key[:4] for key in KEYS}


def metadata_of(header: dict[str, Any] | None, told: str | None) -> Metadata:
    """Real items are I and Q in turn if the user has `told` a format."""
    if header is None:
        raise InputError("it begins with a File Meta Sink's header, which is damaged or cut off")
    datatype = DATATYPES.get(header["type"])
    if datatype is None or not (header["cplx"] or told):
        raise InputError(
            f"its File Meta Sink header has type {header['type']} and cplx {header['cplx']}; it "
            "must be complex, or with I and Q in turn it needs --format"
        )
    part_bytes = part_type(datatype).itemsize
    if header["size"] not in (part_bytes, 2 * part_bytes):
        raise InputError(
            f"its File Meta Sink header has items of {header['size']} bytes; it must have single "
            f"samples of {datatype}"
        )
    rate = header["rx_rate"]
    return Metadata(datatype, float(rate) if 1 < rate < math.inf else None, firm_rate=False)


class Segments(io.RawIOBase):
    """The samples of a file of `size` bytes, without its headers."""

    def __init__(self, file: IO[bytes], size: int):
        self._file, self._size = file, size
        self._at = self._end = 0

    def readinto(self, room: Any) -> int:
        while self._at == self._end < self._size:
            self._begin_segment()
        self._file.seek(self._at)
        count = self._file.readinto(room[: self._end - self._at])  # type: ignore[attr-defined]
        self._at += count
        return count

    def _begin_segment(self) -> None:
        if (header := header_at(self._file, self._at)) is None:
            if self._size - self._at >= HEADER_BYTES:
                LOG.warning("no header is at byte %d, so the rest is read as samples", self._at)
                self._end = self._size
            else:
                self._at = self._end = self._size
            return
        self._at = min(self._at + header["strt"], self._size)
        # A sink that was never closed leaves the last length at 0.
        unfinished = not header["bytes"] and header_at(self._file, self._at) is None
        self._end = self._size if unfinished else min(self._at + header["bytes"], self._size)
