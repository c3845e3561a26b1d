"""Sources and sinks over Python's files. Unlike stock blocks, they hand a fault to the caller,
read inside archives, and let a flowgraph stop while a pipe is silent."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr
from numpy.typing import NDArray

from .. import _blocks
from .python_block import WORK_DONE, PythonBlock

BUFFER_ITEMS = 1 << 18

Reader = Callable[[NDArray[Any]], int | None]


def with_large_buffer(block: Any) -> Any:
    """For a stock block that this module has made. It keeps the buffer's size in a second run."""
    block.set_min_output_buffer(0, BUFFER_ITEMS)
    if isinstance(block, gr.block):  # a program's test may put a mock in a radio's place
        _blocks.claim(block)
    return block


class FileBlock(PythonBlock):
    items = 0
    """So far, in this run."""
    fault: Exception | None = None

    def report(self, fault: Exception) -> None:
        self.fault = fault


class Source(FileBlock):
    """`read` fills the start of an array, and returns how many items that took; None at the end.
    `begin` is called before the first read of each run."""

    def __init__(
        self,
        read: Reader,
        kind: Any,
        width: int = 1,
        begin: Callable[[], object] = lambda: None,
    ):
        super().__init__("source", [], [(kind, width)])
        self.set_min_output_buffer(0, BUFFER_ITEMS // width)
        self._read, self._begin = read, begin
        self._begun = False

    def _reset(self) -> None:
        self.items, self._begun = 0, False

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        if not self._begun:
            self._begin()
            self._begun = True
        count = self._read(outputs[0])
        self.items += count or 0
        return WORK_DONE if count is None else count


class Sink(FileBlock):
    """`begin` is called as each run starts, before any block works. It must not raise."""

    def __init__(
        self,
        write: Callable[[NDArray[Any]], object],
        kind: Any,
        width: int = 1,
        begin: Callable[[], object] = lambda: None,
    ):
        super().__init__("sink", [(kind, width)], [])
        self._write, self._begin = write, begin

    def _reset(self) -> None:
        self.items = 0
        self._begin()

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        self._write(inputs[0])
        self.items += len(inputs[0])
        self.consume(0, len(inputs[0]))
        return 0


class BulkSink(Sink):
    """Waits for many items at a time, so that a radio's small buffers cost few calls into Python.
    A smaller rest at the end is not written."""

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [BUFFER_ITEMS // 16]


def array_reader(items: NDArray[Any]) -> Reader:
    """It goes through the array once."""

    def read(out: NDArray[Any]) -> int | None:
        nonlocal items
        piece, items = items[: len(out)], items[len(out) :]
        out[: len(piece)] = piece
        return len(piece) or None

    return read


def array_source(items: NDArray[Any]) -> Source:
    """Unlike a vector source, it does not copy the array through a list."""
    source: Source = Source(lambda out: array_reader(items[source.items :])(out), items.dtype.type)
    return source
