"""Mends two faults in how GNU Radio 3.10 owns blocks that Python has made.

A flowgraph owns only a Python block's C++ half, and crashes if the Python half is collected. And a
hierarchical block with a message port owns itself, so that it and its buffers are never freed.
Both kinds are kept here, until the making of a new block finds that no flowgraph holds them.
"""

import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gnuradio import gr

from .. import _blocks

PYTHON_BLOCKS: dict[Any, int] = {}
"""Each connected Python block, and how many owners its C++ half has outside any flowgraph."""


def first_error(*blocks: Any) -> str:
    return next(filter(None, (block.error() for block in blocks)), "")


class Composite(gr.hier_block2):
    """A hierarchical block whose ports are of these sizes, in bytes."""

    _stages: Sequence[Any] = ()
    """The blocks inside that can end the stream with a fault."""

    def __init__(self, name: str, inputs: list[int], outputs: list[int]):
        release_unused()
        signatures = (
            gr.io_signature.makev(len(sizes), len(sizes), sizes or [0])
            for sizes in (inputs, outputs)
        )
        super().__init__(name, *signatures)
        self._loops = Loops(self)

    def error(self) -> str:
        """Why a block inside ended the stream early; empty if none did."""
        return first_error(*self._stages)

    def expose_input(self, port: str, block: Any) -> None:
        if port not in self._loops.ports:
            self.message_port_register_hier_in(port)
        self._loops.connect(self._impl, port, block)

    def expose_output(self, port: str, block: Any) -> None:
        if port not in self._loops.ports:
            self.message_port_register_hier_out(port)
        self._loops.connect(block, port, self._impl)

    def disconnect_inside(self) -> None:
        """Its message ports stay, and must all be exposed again."""
        self._loops.disconnect()


class Loops:
    """The message connections by which a Composite's C++ half owns itself."""

    def __init__(self, composite: Composite):
        self._python_half = weakref.ref(composite)
        self._impl = composite._impl
        self._edges: list[tuple[Any, str, Any, str]] = []
        self._idle_owners = 0
        self.ports: set[str] = set()

    def connect(self, source: Any, port: str, sink: Any) -> None:
        self._edges.append(edge := (source.to_basic_block(), port, sink.to_basic_block(), port))
        self._impl.primitive_msg_connect(*edge)
        if port not in self.ports:  # later, a flowgraph may be among the owners
            self._idle_owners = _blocks.owners(self._impl)
        self.ports.add(port)
        LOOPS.add(self)

    def break_if_unused(self) -> None:
        if self._python_half() is None and _blocks.owners(self._impl) <= self._idle_owners:
            LOOPS.discard(self)
            self.disconnect()

    def disconnect(self) -> None:
        while self._edges:
            # GNU Radio removes the edge, and then fails to end a subscription that never was.
            with suppress(RuntimeError):
                self._impl.primitive_msg_disconnect(*self._edges.pop())
        self._impl.disconnect_all()


LOOPS: set[Loops] = set()


def release_unused() -> None:
    for loops in list(LOOPS):
        loops.break_if_unused()
    for block, idle_owners in list(PYTHON_BLOCKS.items()):
        if _blocks.owners(block.gateway) <= idle_owners:
            PYTHON_BLOCKS.pop(block, None)
