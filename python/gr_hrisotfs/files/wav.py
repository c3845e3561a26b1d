"""I/Q samples in a WAV file: two channels, of which the first is I.

SciPy and libsndfile trust the header's lengths. A recorder that is killed leaves them 0 or stale,
and some let them wrap round at 4 GiB, so here a length counts only if a chunk follows it.
"""

import os
import re
import struct
from typing import IO

from ..checks import InputError
from ..modem.rates import same_rate
from .metadata import Metadata
from .samples import PACKED_24, part_type, read_exactly

MAGICS = b"RIFF", b"RF64", b"BW64"
START_BYTES = 12
PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
DATATYPES = {
    (PCM, 8): "cu8",
    (PCM, 16): "ci16_le",
    (PCM, 24): PACKED_24,
    (PCM, 32): "ci32_le",
    (FLOAT, 32): "cf32_le",
    (FLOAT, 64): "cf64_le",
}
UNKNOWN_LENGTH = 2**32 - 1
MOST_HEADER_BYTES = 1 << 24
MOST_CHUNKS = 1000
CHUNK = struct.Struct("<4sI")
FORM = struct.Struct("<HHIIHH")
"""The code, the channels, the rate, the bytes a second, those of one sample, and the bits."""


def is_wav(start: bytes) -> bool:
    return start[:4] in MAGICS and start[8:START_BYTES] == b"WAVE"


def read_wav(file: IO[bytes], size: int | None) -> tuple[Metadata, int | None]:
    """From after its first START_BYTES to its samples. Returns how many bytes those take."""
    chunks: dict[bytes, bytes] = {}
    position, begun = START_BYTES, b""
    for _ in range(MOST_CHUNKS):
        if len(head := begun + read_exactly(file, CHUNK.size - len(begun))) < CHUNK.size:
            break
        name, length = CHUNK.unpack(head)
        position += CHUNK.size
        if name == b"data":
            metadata = metadata_of(chunks.get(b"fmt ", b""))
            if length == UNKNOWN_LENGTH and len(wide := chunks.get(b"ds64", b"")) >= 16:
                length = int.from_bytes(wide[8:16], "little")
            return metadata, None if size is None else true_length(file, position, length, size)
        position += length
        if position > MOST_HEADER_BYTES:
            raise InputError(
                f"its WAV chunks claim over {MOST_HEADER_BYTES:,} bytes before the data"
            )
        chunks[name] = read_exactly(file, kept := min(length, 64))
        for done in range(kept, length, 1 << 16):
            if not read_exactly(file, min(length - done, 1 << 16)):
                break
        # An odd length should be followed by a zero, which some writers leave out.
        begun = read_exactly(file, length % 2).lstrip(b"\0")
        position += length % 2 - len(begun)
    raise InputError("it begins as a WAV file, but has no data chunk")


def metadata_of(form: bytes) -> Metadata:
    if len(form) < FORM.size:
        raise InputError("it begins as a WAV file, but has no whole fmt chunk before its data")
    code, channels, rate, _, sample_bytes, bits = FORM.unpack_from(form)
    if code == EXTENSIBLE and len(form) >= 26:
        code = int.from_bytes(form[24:26], "little")
    if channels != 2:
        raise InputError(f"this WAV file has {channels} channels; it must have 2, for I and Q")
    # Fewer bits, such as 12, fill the top of their bytes.
    stored = -(-bits // 8) * 8
    if (code, stored) not in DATATYPES or sample_bytes != stored // 4:
        raise InputError(
            f"this WAV file has format {code} with {bits} bits, and {sample_bytes} bytes a sample; "
            "it must be PCM with 8, 16, 24 or 32 bits, or floats"
        )
    return Metadata(DATATYPES[code, stored], float(rate) if rate > 1 else None, firm_rate=False)


def true_length(file: IO[bytes], start: int, claimed: int, size: int) -> int:
    after = start + claimed + claimed % 2
    if claimed and after + CHUNK.size <= size:
        name, length = CHUNK.unpack(os.pread(file.fileno(), CHUNK.size, after))
        if (
            re.fullmatch(rb"[A-Za-z0-9_][A-Za-z0-9_ ]{3}", name)
            and after + length < size < after + MOST_HEADER_BYTES
        ):
            return claimed
    return size - start


def wav_header(datatype: str, rate: float, samples: int | None = None) -> bytes:
    """The plain 44 bytes, which some SDR programs take for granted. A length that is not known, or
    does not fit, is written as the largest."""
    part = part_type(datatype)
    code, bits = FLOAT if part.kind == "f" else PCM, 8 * part.itemsize
    if part != part_type(DATATYPES[code, bits]):
        raise InputError(f"a WAV file cannot hold {datatype}; its 8 bits are cu8")
    if not (2 <= round(rate) <= UNKNOWN_LENGTH and same_rate(rate, round(rate))):
        raise InputError(
            f"a WAV file's rate is a whole number of 32 bits, and cannot be {rate:.10g}"
        )
    length = UNKNOWN_LENGTH if samples is None else min(samples * bits // 4, UNKNOWN_LENGTH)
    a_second = min(round(rate) * bits // 4, UNKNOWN_LENGTH)
    return (
        CHUNK.pack(b"RIFF", min(length + 36, UNKNOWN_LENGTH))
        + b"WAVE"
        + CHUNK.pack(b"fmt ", FORM.size)
        + FORM.pack(code, 2, round(rate), a_second, bits // 4, bits)
        + CHUNK.pack(b"data", length)
    )
