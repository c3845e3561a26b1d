"""I/Q samples in a WAV file: two channels, of which the first is I.

SciPy and libsndfile trust the header's lengths. A recorder that is killed leaves them 0 or stale,
and some let them wrap round at 4 GiB, so here a length counts only if a chunk follows it.
"""

import io
import re
import struct
from dataclasses import replace
from typing import IO, Any

from ..checks import LOG, InputError
from .guess import OTHER_SIGN, first_bytes, lively_pieces, wraps
from .metadata import Metadata
from .samples import PACKED_24, read_exactly, read_some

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
PIECE_BYTES = 1 << 16
ENDLESS = 2**63
NAME = re.compile(rb"[A-Za-z0-9_][A-Za-z0-9_ ]{3}")
CHUNK = struct.Struct("<4sI")
FORM = struct.Struct("<HHIIHH")
"""The code, the channels, the rate, the bytes a second, those of one sample, and the bits."""


def is_wav(start: bytes) -> bool:
    return start[:4] in MAGICS and start[8:START_BYTES] == b"WAVE"


def read_wav(
    file: IO[bytes], size: int | None, told: str | None
) -> tuple[Metadata, Any, int | None]:
    """From after its first START_BYTES: the metadata, what to read the samples from, and the most
    bytes that they can take. 8 bits should be unsigned, but `hackrf_transfer -w` writes them
    signed. So their statistics decide, unless the format is `told`."""
    metadata, claimed, position = read_up_to_data(file)
    data: Any = DataChunks(file, claimed)
    if metadata.datatype == "cu8" and told in OTHER_SIGN:
        metadata = replace(metadata, datatype=told)
    elif metadata.datatype == "cu8":
        data.give_back(start := first_bytes(data))
        if wraps(lively_pieces(start), "cu8"):
            LOG.warning("this WAV file's bytes are signed, against the rule, and are read as ci8")
            metadata = replace(metadata, datatype="ci8")
    return metadata, data, None if size is None else size - position


def read_up_to_data(file: IO[bytes]) -> tuple[Metadata, int, int]:
    """Also returns the first data chunk's claimed length, and where its samples begin."""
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
            return metadata, length, position
        position += length
        if position > MOST_HEADER_BYTES:
            raise InputError(
                f"its WAV chunks claim over {MOST_HEADER_BYTES:,} bytes before the data"
            )
        chunks[name] = read_exactly(file, kept := min(length, 64))
        for done in range(kept, length, PIECE_BYTES):
            if not read_exactly(file, min(length - done, PIECE_BYTES)):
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


class DataChunks(io.RawIOBase):
    """The samples of a file or a pipe that stands at a data chunk of the `claimed` length, and of
    all later data chunks. KiwiSDR's recorder puts a time stamp before every 512 samples."""

    def __init__(self, file: IO[bytes], claimed: int):
        self._file = file
        self._ahead = bytearray()
        """Read from the file, and not yet given."""
        self._room = memoryview(bytearray(PIECE_BYTES))
        self._ended = self._joined = False
        self._begin(claimed)

    def give_back(self, samples: bytes) -> None:
        self._ahead[:0] = samples
        self._left += len(samples)

    def readinto(self, room: Any) -> int | None:
        """None if a pipe is silent for a while."""
        while not self._left and not self._find_data():
            if self._ended:
                return 0
            if (count := read_some(self._file, self._room)) == 0:
                return None
            self._ahead += self._room[: count or 0]
            self._ended = count is None
        room = memoryview(room)[: min(self._left, len(room))]
        if count := min(len(room), len(self._ahead)):
            room[:count] = self._ahead[:count]
            del self._ahead[:count]
        elif not (count := read_some(self._file, room)):
            return 0 if count is None else None
        self._left -= count
        return count

    def _begin(self, claimed: int) -> None:
        self._left = ENDLESS if claimed == UNKNOWN_LENGTH else claimed
        self._padding = claimed % 2

    def _find_data(self) -> bool:
        """After a data chunk. False if more must be read, or if only other chunks end the file."""
        at, whole_chunks, is_chunk = self._padding, 0, True
        while is_chunk and at + CHUNK.size <= len(self._ahead):
            name, length = CHUNK.unpack_from(self._ahead, at)
            if name == b"data" and length:
                del self._ahead[: at + CHUNK.size]
                self._begin(length)
                self._joined = True
                return True
            is_chunk = bool(NAME.fullmatch(name)) and length <= MOST_HEADER_BYTES
            is_chunk &= whole_chunks < MOST_CHUNKS
            whole_chunks += is_chunk and at + CHUNK.size + length <= len(self._ahead)
            at += CHUNK.size + length + length % 2
        # A tag may follow the last chunk. Of many chunks, a killed recorder leaves the last torn.
        tagged = whole_chunks and not self._joined
        may_be_end = tagged or (is_chunk and (self._joined or not self._ended))
        if may_be_end and len(self._ahead) <= MOST_HEADER_BYTES:
            return False
        if self._joined:
            LOG.warning("its WAV chunks break off, so the rest is read as samples")
        self._left = ENDLESS
        return True
