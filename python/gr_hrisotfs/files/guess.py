"""Tells the format of samples from their statistics.

In its true format, a short piece of any signal has values of about one size, and so needs fewer
bits than it takes. In another format, low bytes land in high places and the piece needs them all.
"""

from typing import IO

import numpy as np
from numpy.typing import NDArray

from .samples import FORMATS, part_type, read_some

PIECE_BYTES, MOST_PIECES = 256, 2048
GROUP_BYTES = 16
"""Whole samples in any format."""
LOOK_BYTES, MOST_LOOKED_BYTES = 1 << 16, 1 << 24
DOUBT_BITS, TIE_BITS = 0.5, 0.3
"""For each byte. Loud integers need all their bits as ci16 and as bytes: of the telegrams in
`benchmarks/foreign_signals.py`, the true format is then up to 0.2 behind."""
MOST_BITS = 12
"""For each byte. A value that is not a number, or that is far out of scale, counts for so many."""
EDGE_STEPS = 8
WRAPPED = 8
"""Times as many bytes near the range's ends as near its middle. A full-scale tone has up to 5.7."""
UNLIKE = 0.1
"""Of the mean count in eight classes of bytes. In 10,000 bytes, a count varies by 0.04."""
OTHER_SIGN = {"ci8": "cu8", "cu8": "ci8"}


def lively_pieces(data: bytes | memoryview) -> NDArray[np.uint8]:
    """Up to MOST_PIECES rows of PIECE_BYTES, from all over the data. Constant stretches fit any
    format, and are left out."""
    groups = np.frombuffer(data, np.uint64, len(data) // GROUP_BYTES * 2).reshape(-1, 2)
    changed = groups[1:][(groups[1:] != groups[:-1]).any(1) & groups[1:].any(1)]
    lively = changed.view(np.uint8).ravel()
    pieces = lively[: len(lively) // PIECE_BYTES * PIECE_BYTES].reshape(-1, PIECE_BYTES)
    return pieces[:: len(pieces) // MOST_PIECES + 1].copy()


def first_bytes(file: IO[bytes]) -> bytes:
    """Reads past any silence, until there is enough to tell a format by."""
    data, room, lively = bytearray(), memoryview(bytearray(LOOK_BYTES)), 0
    while lively < LOOK_BYTES and len(data) < MOST_LOOKED_BYTES:
        if (count := read_some(file, room)) is None:
            break
        data += room[:count]
        lively += lively_pieces(room[:count]).size
    return bytes(data)


def bits_a_byte(pieces: NDArray[np.uint8], datatype: str) -> float:
    """What the values would need if each piece had a Laplace distribution about its DC."""
    part = part_type(datatype)
    stored = pieces.view(part).reshape(len(pieces), -1, 2)
    with np.errstate(all="ignore"):
        values = np.nan_to_num(stored.astype(float), posinf=0, neginf=0)
        scale = abs(values - values.mean(1, keepdims=True)).mean((1, 2), keepdims=True)
        # A converter's few bits may fill only the high places of an integer, or of a mantissa.
        filled = int(np.bitwise_or.reduce(pieces.view(f"<u{part.itemsize}"), None))
        step = float(filled & -filled)
        if part.kind != "f":
            return float(np.log2(1 + 2 * np.e * scale / step).mean()) / part.itemsize
        sizes = np.where(stored == 0, scale.astype(part), abs(stored))
        bits = np.log2(1 + 2 * np.e * scale / (step * np.spacing(sizes))) / part.itemsize
        # Small integers read as subnormal floats, which no recorder writes.
        usual = sizes >= np.finfo(part).tiny
        bits = np.where(usual, np.fmin(bits, MOST_BITS), MOST_BITS)
        return float((bits * stored.any((1, 2), keepdims=True)).mean())  # zeros may have signs


def has_low_and_high_bytes(pieces: NDArray[np.uint8]) -> bool:
    """Whether the even bytes are spread more evenly than the odd bytes. I and Q are alike."""
    even, odd = (np.bincount(pieces[:, first::2].ravel() >> 5, minlength=8) for first in (0, 1))
    return bool(odd.std() - even.std() > UNLIKE * even.mean())


def near_ends(pieces: NDArray[np.uint8], datatype: str) -> int:
    """The bytes close to the ends of the range. The very ends are left out: clipping fills them."""
    steps = pieces ^ np.uint8(128 if datatype == "ci8" else 0)
    from_end = np.minimum(steps, ~steps)
    return np.count_nonzero((from_end > 0) & (from_end <= EDGE_STEPS))


def wraps(pieces: NDArray[np.uint8], datatype: str) -> bool:
    """Whether bytes are plainly signed though `datatype` is cu8, or unsigned though it is ci8.
    Values near zero then lie at both ends of the range."""
    return near_ends(pieces, datatype) > WRAPPED * (near_ends(pieces, OTHER_SIGN[datatype]) + 1)


def likely_formats(data: bytes | memoryview) -> list[str]:
    """The FORMATS that the data does not rule out, the likeliest first."""
    if not len(pieces := lively_pieces(data)):
        return list(FORMATS)
    bits = {name: bits_a_byte(pieces, name) for name in FORMATS}
    # Clipped bytes seem quiet under the other sign, so their bits cannot be trusted for the sign.
    byte_bits = min(bits[name] for name in OTHER_SIGN)
    signs = sorted(OTHER_SIGN, key=lambda name: (near_ends(pieces, name), bits[name]))
    for name in signs:
        del bits[name]
        if not wraps(pieces, name):
            bits[name] = byte_bits
    ranked = sorted(bits, key=lambda name: bits[name])
    likely = [name for name in ranked if bits[name] < bits[ranked[0]] + DOUBT_BITS]
    if max(bits["ci16"], byte_bits) < bits[ranked[0]] + TIE_BITS:
        first = "ci16" if has_low_and_high_bytes(pieces) else signs[0]
        likely.sort(key=lambda name: name != first)
    return likely
