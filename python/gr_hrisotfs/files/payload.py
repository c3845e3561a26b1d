"""The file that is sent, and the file that is put together from the packets that arrive."""

import bisect
import secrets
import zlib
from contextlib import suppress
from typing import IO, Any

from numpy.typing import NDArray

from .samples import read_some

PIECE = 1 << 20
MAX_LOST_BYTES = 1 << 26
MOST_OTHER_STREAMS = 16


class Payload:
    def __init__(self, file: IO[bytes], size: int | None):
        self._file = file
        self._copies_left = 0
        self.size = size
        self.stream = secrets.randbits(32) if size is None else 0
        """A file's CRC-32, so that repeats of it fill each other's gaps and other files do not."""
        if size is not None:
            while piece := file.read(PIECE):
                self.stream = zlib.crc32(piece, self.stream)
            file.seek(0)

    def begin(self, repeats: int) -> None:
        """From the first byte, unless it is a pipe; read() then gives so many copies."""
        self._copies_left = repeats - 1
        if self.size is not None:
            self._file.seek(0)

    def read(self, out: NDArray[Any]) -> int | None:
        count = read_some(self._file, out.data)
        if count is None and self._copies_left:
            self.begin(self._copies_left)
            return read_some(self._file, out.data)
        return count


class Assembler:
    """Writes each packet of one stream at its place, with zeros for those that are lost.

    It never writes more than `max_lost_bytes` of zeros in all, whatever the headers claim. With
    `seekable`, a packet that comes again later fills its gap. Packets that tell their offset may
    differ in size; `capacity` is then 0, and becomes the size of the first.
    """

    def __init__(
        self,
        file: IO[bytes],
        capacity: int,
        seekable: bool,
        max_lost_bytes: int = MAX_LOST_BYTES,
        stream: int | None = None,
    ):
        self._file = file
        self.capacity = capacity
        self._seekable = seekable
        self._allowance = max_lost_bytes
        self._finished = False
        self._announced: int | None = None
        self._fault: OSError | None = None
        self.stream = stream
        self.total_bytes: int | None = None
        """Of the file that was sent, once a header has told it."""
        self.size = 0
        self.packets_ok = 0
        self.gaps: list[range] = []
        """In bytes."""
        self.other_streams: set[int] = set()
        self.over_limit = False
        """Whether `max_lost_bytes` kept zeros, and what follows them, from being written."""
        self.stalled = False
        """Whether a write timed out, after which nothing more is written."""
        self.writing = False
        """Whether add() is at it just now; a slow reader of a pipe keeps it there."""

    @property
    def lost(self) -> list[range]:
        """The gaps, as the numbers of packets of `capacity` bytes."""
        return [range(g.start // self.capacity, -(-g.stop // self.capacity)) for g in self.gaps]

    @property
    def complete(self) -> bool:
        return self.size == self.total_bytes and self.packets_ok > 0 and not self.gaps

    @property
    def settled(self) -> bool:
        """Whether no later packet can change the file."""
        ended = not self._seekable and self.size == self.total_bytes != 0
        return self.complete or ended or self.stalled

    def add(self, packet: Any) -> None:
        told = getattr(packet, "offset", None)
        offset = packet.sequence * self.capacity if told is None else told
        end = offset + len(packet.payload)
        total = packet.total_bytes or self.total_bytes or (end if packet.last else None)
        fits = total is None or (end == total if packet.last else end < total)
        if packet.pdu or not fits or packet.first != (offset == 0) or self._fault or self.stalled:
            return
        if self.stream not in (None, packet.stream) or self._announced not in (
            None,
            packet.total_bytes,
        ):
            if len(self.other_streams) < MOST_OTHER_STREAMS:
                self.other_streams.add(packet.stream)
            return
        if packet.last and end < self.size:
            return
        if offset - self.size > self._allowance:
            self.over_limit = True
            return
        self.stream, self._announced, self.total_bytes = packet.stream, packet.total_bytes, total
        self.capacity = self.capacity or max(
            len(packet.payload), offset // (packet.sequence or 1), 1
        )
        self.writing = True
        try:
            mended = self._seekable and offset < self.size and self._mend(offset, packet.payload)
            if new := end > self.size or not self.packets_ok:
                self._append(offset, packet.payload)
            self.packets_ok += mended or new
        except TimeoutError:
            self.stalled = True
        except OSError as fault:
            self._fault = fault
        finally:
            self.writing = False

    def raise_fault(self) -> None:
        """add() runs on a block's thread, and so keeps a write's fault for this."""
        if self._fault:
            raise self._fault

    def finish(self) -> None:
        """Count the packets after the last that came as lost; one, if their number is unknown."""
        if not self.packets_ok or self.size == self.total_bytes or self._finished:
            return
        self._finished = True
        if self.total_bytes is None:
            self.gaps.append(range(self.size, self.size + 1))
            return
        self.gaps.append(range(self.size, self.total_bytes))
        if self.total_bytes - self.size > self._allowance:
            self.over_limit = True
        elif not self.stalled:
            with suppress(TimeoutError):
                self._fill(self.total_bytes)

    def _fill(self, end: int) -> None:
        self._allowance -= end - self.size
        while self.size < end:
            self.size += self._file.write(bytes(min(PIECE, end - self.size)))

    def _append(self, offset: int, payload: bytes) -> None:
        if offset > self.size:
            self.gaps.append(range(self.size, offset))
            self._fill(offset)
        self.size += self._file.write(payload[self.size - offset :])
        if not self._seekable:
            self._file.flush()

    def _mend(self, offset: int, payload: bytes) -> bool:
        """Returns whether it filled any part of a gap."""
        end = min(offset + len(payload), self.size)
        first = bisect.bisect_right(self.gaps, offset, key=lambda gap: gap.stop)
        last = bisect.bisect_left(self.gaps, end, key=lambda gap: gap.start)
        if first >= last:
            return False
        for gap in self.gaps[first:last]:
            self._file.seek(start := max(gap.start, offset))
            self._allowance += self._file.write(
                payload[start - offset : min(gap.stop, end) - offset]
            )
        self._file.seek(self.size)
        rest = range(self.gaps[first].start, offset), range(end, self.gaps[last - 1].stop)
        self.gaps[first:last] = filter(None, rest)
        return True
