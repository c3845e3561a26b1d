"""Complex samples as radios store them, in SigMF's names: cf32_le, ci16_le, ci8, cu8 and so on."""

import io
import re
import select
from collections.abc import Callable
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..checks import InputError

FORMATS = ("cf32", "ci16", "ci8", "cu8", "cf64")
"""The usual ones, as flags take them. With no byte order, little-endian is meant."""
DATATYPE = re.compile(r"c(f32|f64|[iu](?:8|16|32))(_le|_be)?")
PACKED_24 = "ci24_le"
"""Three bytes for each part, as in a WAV file. SigMF has no such type."""
PADDED_24 = "ci24_in_32_le"
"""The low three of four bytes for each part, as SDRangel writes. Nor has SigMF this type."""
WIDENED = PACKED_24, PADDED_24
"""Both are read as the high three bytes of ci32_le."""
PATIENCE_S = 0.1
PIECE_SAMPLES = 1 << 14
"""Converted at a time, so that the memory needed does not depend on how full a buffer was."""
LEVEL_PARTS = 1 << 12
"""Real and imaginary parts over which a level is judged: a quarter of a default block."""
HARMLESS_CLIPPING, RUINOUS_CLIPPING = 1e-4, 0.1
"""Shares of the parts. Of a Gaussian signal, they leave distortion 50 and 16 dB down."""


def part_type(datatype: object) -> np.dtype[Any]:
    """Of the real part, and of the imaginary part."""
    if not isinstance(datatype, str) or not (found := DATATYPE.fullmatch(datatype)):
        raise InputError(
            f"the sample format is {datatype!r}; it must be complex, such as cf32_le, ci16_le, "
            "ci8 or cu8"
        )
    order = ">" if found[2] == "_be" else "<"
    return np.dtype(f"{order}{found[1][0]}{int(found[1][1:]) // 8}")


def sigmf_datatype(name: str) -> str:
    """Of one of the FORMATS."""
    return name + ("_le" if part_type(name).itemsize > 1 else "")


def sample_bytes(datatype: str) -> int:
    return {PACKED_24: 6, PADDED_24: 8}.get(datatype) or 2 * part_type(datatype).itemsize


def full_scale(part: np.dtype[Any]) -> tuple[float, float]:
    """The stored values of 0 and, from there, of 1."""
    if part.kind == "f":
        return 0, 1
    half = 2.0 ** (8 * part.itemsize - 1)
    return half - 0.5 if part.kind == "u" else 0, half


def to_stored(samples: NDArray[np.complex64], part: np.dtype[Any]) -> NDArray[Any]:
    parts = samples.view(np.float32)
    if part.kind != "f":
        zero, one = full_scale(part)
        parts = np.clip(np.rint(parts * one + zero), np.iinfo(part).min, np.iinfo(part).max)
    return parts.astype(part, copy=False)


def read_some(file: IO[bytes], room: memoryview) -> int | None:
    """The number of bytes read: 0 if a pipe is silent for a while, and None at the end."""
    if isinstance(file, io.FileIO) and not select.select([file], [], [], PATIENCE_S)[0]:
        return 0
    count = file.readinto(room)  # type: ignore[attr-defined]
    return 0 if count is None else count or None


def read_exactly(file: IO[bytes], count: int) -> bytes:
    """Fewer only at the end. `count` must not be a file's own claim, since it is allocated."""
    data = b""
    while len(data) < count and (piece := file.read(count - len(data))):
        data += piece
    return data


class Samples(Protocol):
    """What a recording's samples are read through, as by SampleReader."""

    total: int | None

    def read(self, out: NDArray[np.complex64]) -> int | None: ...


class SampleReader:
    """Streams `size` bytes of a file, or all of it. A last sample that is cut off is dropped."""

    def __init__(self, file: IO[bytes], datatype: str, channels: int = 1, size: int | None = None):
        self._file = file
        self._datatype = datatype
        self._part = part_type("ci32_le" if datatype in WIDENED else datatype)
        self._item_bytes = channels * sample_bytes(datatype)
        self._left = size
        self._bytes = bytearray(1 << 20)
        self._held = 0
        self.total = None if size is None else size // self._item_bytes
        """The number of samples in each channel, if it is known. Headers among them count too."""

    def read(self, out: NDArray[np.complex64]) -> int | None:
        """Fill the start of `out`, and return with how many samples. None means the end."""
        room = memoryview(self._bytes)[self._held : len(out) * self._item_bytes][: self._left]
        if not room or (count := read_some(self._file, room)) is None:
            return None
        if self._left is not None:
            self._left -= count
        items, rest = divmod(self._held + count, self._item_bytes)
        used = items * self._item_bytes
        parts = out[:items].reshape(-1).view(np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            parts[:] = self._stored(parts.size)
        if self._part.kind != "f":
            zero, one = full_scale(self._part)
            parts -= zero
            parts /= one
        self._bytes[:rest] = self._bytes[used : used + rest]
        self._held = rest
        return items

    def _stored(self, count: int) -> NDArray[Any]:
        if self._datatype != PACKED_24:
            parts = np.frombuffer(self._bytes, self._part, count)
            return parts << 8 if self._datatype == PADDED_24 else parts
        widened = np.zeros((count, 4), np.uint8)
        widened[:, 1:] = np.frombuffer(self._bytes, np.uint8, 3 * count).reshape(count, 3)
        return widened.view(self._part)[:, 0]


class FirstSamples:
    """No more than `count` of other Samples."""

    def __init__(self, samples: Samples, count: int):
        self._samples, self._left = samples, count
        self.total = None if samples.total is None else min(samples.total, count)

    def read(self, out: NDArray[np.complex64]) -> int | None:
        count = self._samples.read(out[: self._left]) if self._left else None
        self._left -= count or 0
        return count


class SampleWriter:
    """Stores samples, and judges whether their level suits the format's integers."""

    def __init__(self, store: Callable[[memoryview], object], datatype: str):
        self._store = store
        self._datatype = datatype
        self._part = part_type(datatype)
        self._peak = 0.0
        self._parts = self._faint = self._clipped = 0

    def write(self, samples: NDArray[np.complex64]) -> None:
        for piece in np.array_split(samples, max(len(samples) // PIECE_SAMPLES, 1)):
            self._write(piece)

    def _write(self, samples: NDArray[np.complex64]) -> None:
        self._store(to_stored(samples, self._part).data)
        if self._part.kind == "f":
            return
        sizes = abs(samples.view(np.float32))
        starts = np.arange(0, max(len(sizes) - LEVEL_PARTS, 0) + 1, LEVEL_PARTS)
        lengths = np.diff(starts, append=len(sizes))
        steps = np.add.reduceat(sizes, starts) / lengths * full_scale(self._part)[1]
        self._faint += int(lengths[(steps < 1) & (lengths >= LEVEL_PARTS)].sum())
        self._clipped += np.count_nonzero(sizes > 1)
        self._parts += len(sizes)
        self._peak = max(self._peak, float(sizes.max()))

    def judge_level(self, amplitude: float) -> str:
        """A warning, or nothing. Raises InputError if most of the signal is spoilt."""
        faint, clipped = self._faint / (self._parts or 1), self._clipped / (self._parts or 1)
        if self._peak * full_scale(self._part)[1] < 4 and self._parts:
            faint = 1
        if not faint and clipped < HARMLESS_CLIPPING:
            return ""
        fault = (
            f"{faint:.1%} of the signal is under one bit"
            if faint
            else f"{clipped:.2%} of the signal clips"
        )
        better = 0.9 * amplitude / self._peak
        advice = f"{fault} in {self._datatype}; --amplitude {better:.2g} fills its range"
        if faint > 0.5 or clipped > RUINOUS_CLIPPING:
            raise InputError(advice)
        return advice
