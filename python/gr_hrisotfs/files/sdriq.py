"""SDRangel's recordings: a header of 32 bytes with a CRC, and then I and Q in turn."""

import struct
import zlib

from ..checks import InputError
from .metadata import Metadata
from .samples import PADDED_24

SUFFIX = ".sdriq"
HEADER = struct.Struct("<IQQIII")
"""The rate, the centre frequency, the time, the bits of I or Q, a filler, and their CRC-32."""
DATATYPES = {16: "ci16_le", 24: PADDED_24}


def is_sdriq(start: bytes) -> bool:
    return len(start) == HEADER.size and HEADER.unpack(start)[-1] == zlib.crc32(start[:-4])


def metadata_of(header: bytes) -> Metadata:
    rate, _, _, bits, _, _ = HEADER.unpack(header)
    if bits not in DATATYPES:
        raise InputError(f"its SDRangel header has samples of {bits} bits; they must have 16 or 24")
    return Metadata(DATATYPES[bits], float(rate) if rate > 1 else None, firm_rate=False)
