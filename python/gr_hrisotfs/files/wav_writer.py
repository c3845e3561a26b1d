"""Writes I/Q samples as a WAV file, which becomes RF64 once its lengths outgrow 32 bits."""

import os
import struct

from ..checks import InputError
from ..modem.rates import same_rate
from .output import Output
from .samples import part_type
from .wav import CHUNK, DATATYPES, FLOAT, FORM, PCM, UNKNOWN_LENGTH

MOST_RIFF_BYTES = UNKNOWN_LENGTH - 1
WIDE_LENGTHS = struct.Struct("<QQQI")
"""RF64's chunk ds64: the file's bytes, the data's bytes, the samples, and an empty table."""
MOVED_BYTES = 1 << 22


def chunk(name: bytes, content: bytes) -> bytes:
    return CHUNK.pack(name, len(content)) + content


class WavWriter:
    """Integers get the plain header of 44 bytes, which some SDR programs take for granted. So no
    room is kept for RF64's longer header, and the samples are moved once if it is needed."""

    def __init__(self, out: Output, datatype: str, rate: float):
        part = part_type(datatype)
        self._is_float, bits = part.kind == "f", 8 * part.itemsize
        code = FLOAT if self._is_float else PCM
        if part != part_type(DATATYPES[code, bits]):
            raise InputError(f"a WAV file cannot hold {datatype}; its 8 bits are cu8")
        if not (2 <= round(rate) <= UNKNOWN_LENGTH and same_rate(rate, round(rate))):
            raise InputError(
                f"a WAV file's rate is a whole number of 32 bits, and cannot be {rate:.10g}"
            )
        self._sample_bytes = 2 * part.itemsize
        a_second = min(round(rate) * self._sample_bytes, UNKNOWN_LENGTH)
        form = FORM.pack(code, 2, round(rate), a_second, self._sample_bytes, bits)
        # Any format but PCM must tell the size of its extension, which is 0.
        self._form = chunk(b"fmt ", form + bytes(2 if self._is_float else 0))
        self._out, self._data_bytes, self._is_wide = out, 0, False
        self._start = out.file.write(self._header(known=False))

    def write(self, data: memoryview) -> None:
        riff_bytes = self._start - CHUNK.size + self._data_bytes + data.nbytes
        if riff_bytes > MOST_RIFF_BYTES and self._out.is_file and not self._is_wide:
            self._widen()
        self._data_bytes += self._out.file.write(data)

    def finish(self) -> None:
        """A pipe keeps its first header, whose lengths are the largest."""
        if self._out.is_file:
            self._out.file.seek(0)
            self._out.file.write(self._header(known=True))

    def _widen(self) -> None:
        self._is_wide = True
        file, start = self._out.file, len(self._header(known=False))
        file.flush()
        assert self._out.scratch
        with self._out.scratch.open("rb") as written:
            for at in reversed(range(0, self._data_bytes, MOVED_BYTES)):
                count = min(MOVED_BYTES, self._data_bytes - at)
                file.seek(start + at)
                file.write(os.pread(written.fileno(), count, self._start + at))
        file.seek(start + self._data_bytes)
        self._start = start

    def _header(self, known: bool) -> bytes:
        data_bytes, samples = self._data_bytes, self._data_bytes // self._sample_bytes
        riff_bytes = self._start - CHUNK.size + data_bytes if known else 0

        def narrow(length: int) -> int:
            return length if known and not self._is_wide else UNKNOWN_LENGTH

        wide = chunk(b"ds64", WIDE_LENGTHS.pack(riff_bytes, data_bytes, samples, 0))
        fact = chunk(b"fact", struct.pack("<I", narrow(samples)))
        return (
            CHUNK.pack(b"RF64" if self._is_wide else b"RIFF", narrow(riff_bytes))
            + b"WAVE"
            + wide * self._is_wide
            + self._form
            + fact * self._is_float
            + CHUNK.pack(b"data", narrow(data_bytes))
        )
