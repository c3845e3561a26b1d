"""Runs a flowgraph so that Ctrl-C stops it and its faults reach the caller."""

from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any

from ..blocks.files import FileBlock
from ..blocks.python_block import first_error


def run_to_end(
    graph: Any, blocks: Sequence[Any], tick: Callable[[], object], max_items: int = 10**7
) -> None:
    """Calls `tick` now and then. Raises the fault of any of `blocks` that ended early."""
    graph.start(max_items)
    # On this thread, wait() would swallow Ctrl-C and leave no room for progress.
    with futures.ThreadPoolExecutor(1) as pool:
        try:
            ended = pool.submit(graph.wait)
            while not futures.wait([ended], timeout=0.1).done and not first_error(*blocks):
                tick()
        finally:
            graph.stop()
    for block in blocks:
        if isinstance(block, FileBlock) and block.fault:
            raise block.fault
    if error := first_error(*blocks):
        raise RuntimeError(error)
