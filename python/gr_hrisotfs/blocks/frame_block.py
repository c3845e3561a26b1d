"""The base of the surface's blocks: they turn the items of a frame into other items.

Python cannot see that its input has ended, so nothing is held back: what a frame has received so
far is converted at once, and the part that is new goes out.
"""

import threading
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import NDArray

from .python_block import PythonBlock

FRAME_START = pmt.intern("frame_start")
FRAME_LENGTH = pmt.intern("frame_length")
BUFFERED_FRAMES = 3

TURN = threading.Lock()
"""NumPy drops the GIL in each small operation. Taking turns spares a thread switch every time."""


class Port(NamedTuple):
    kind: type
    width: int
    frame_items: int


class FrameBlock(PythonBlock):
    """A frame begins at a frame_start tag. Items beyond its length or frame_length are dropped."""

    def __init__(self, name: str, takes: Port, gives: Port):
        super().__init__(name, [takes[:2]], [gives[:2]])
        self.set_min_output_buffer(0, BUFFERED_FRAMES * gives.frame_items)
        self._frame: NDArray[Any] = np.zeros((takes.frame_items, takes.width), takes.kind)
        self._outbox: deque[NDArray[Any]] = deque()
        self._reset()

    def convert(self, items: NDArray[Any], frame: int, done: int) -> NDArray[Any]:
        """The frame's output items from number `done` on, given its input `items` so far.

        They may lie in GNU Radio's buffer: it must neither change them nor keep a view of them.
        """
        raise NotImplementedError

    def _read_tags(self) -> None:
        """Called while a frame's first item is the next one of the input."""

    def _write_tags(self, offset: int) -> None:
        """For a frame's first output item."""
        self.add_item_tag(0, offset, FRAME_START, pmt.from_uint64(self._number))

    def _reset(self) -> None:
        self._number = 0
        self._drop_frame()

    def _resume(self) -> None:
        self._drop_frame()

    def _drop_frame(self) -> None:
        self._held = self._length = self._done = self._queued = 0
        self._outbox.clear()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._outbox else 1]

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        if not self._outbox:
            with TURN:
                self._take(inputs[0])
        out = outputs[0].reshape(len(outputs[0]), -1)
        sent = 0
        while self._outbox and sent < len(out):
            items = self._outbox.popleft()
            count = min(len(items), len(out) - sent)
            out[sent : sent + count] = items[:count]
            sent += count
            if count < len(items):
                self._outbox.appendleft(items[count:])
        return sent

    def _take(self, items: NDArray[Any]) -> None:
        """Consume up to the next frame_start tag."""
        first = self.nitems_read(0)
        end = len(items)
        for tag in self.get_tags_in_window(0, 0, end, FRAME_START):
            if tag.offset > first:
                end = min(end, tag.offset - first)
            else:
                self._begin(pmt.to_uint64(tag.value))
                for short in self.get_tags_in_window(0, 0, 1, FRAME_LENGTH):
                    self._length = min(self._length, pmt.to_uint64(short.value))
                self._read_tags()
        self._add(items[:end])
        self.consume(0, end)

    def _begin(self, frame: int) -> None:
        self._number, self._held, self._done, self._length = frame, 0, 0, len(self._frame)

    def _add(self, items: NDArray[Any]) -> None:
        if count := min(len(items), self._length - self._held):
            so_far = items[:count].reshape(count, -1)
            if count < self._length:
                self._frame[self._held : self._held + count] = so_far
                so_far = self._frame[: self._held + count]
            self._held += count
            new = self.convert(so_far, self._number, self._done)
            if len(new):
                if self._done == 0:
                    self._write_tags(self._queued)
                self._outbox.append(new)
                self._done += len(new)
                self._queued += len(new)
