"""Stops a flowgraph that still runs when it is deleted, or when the program ends.

The scheduler's threads call Python for detectors, channels, deliveries, Python blocks and message
handlers. GNU Radio's destructor waits for those threads while it holds the GIL, which hangs. And a
thread that asks for the GIL while the interpreter shuts down is killed, which aborts the process.
No block can prevent either, since a block does not know its flowgraph. So importing this module
makes every top_block stop and wait first, as its destructor would, but with the GIL released.
"""

import atexit
import gc
import threading
import weakref
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from gnuradio import gr

from ..checks import LOG
from ..modem.detectors.calling import interrupted

NOTICE_S = 5
PATIENCE_S = 30
"""How long the program's end waits for a thread that a driver, a pipe or a function holds."""


def end(graphs: list[Any], meanwhile: Callable[[], Any] = nullcontext) -> None:
    made = [graph._impl for graph in graphs if "_impl" in vars(graph)]  # a constructor may raise
    for graph in made:
        gr.top_block_stop_unlocked(graph)
    with meanwhile():
        for graph in made:
            gr.top_block_wait_unlocked(graph)


def on_deletion(graph: Any) -> None:
    if threading.get_ident() == threading.main_thread().ident:
        end([graph])
    else:
        # The collector may run on one of this graph's threads, which cannot wait for itself. The
        # new thread keeps the graph and its Python blocks alive until they have ended.
        threading.Thread(target=end, args=[[graph]], daemon=True).start()


def on_exit() -> None:
    del gr.top_block.__del__  # it could not run once the modules are torn down
    graphs = [found for found in gc.get_objects() if issubclass(type(found), gr.top_block)]
    (thread := threading.Thread(target=end, args=[graphs, interrupted], daemon=True)).start()
    thread.join(NOTICE_S)
    if thread.is_alive():
        LOG.warning("a flowgraph is locked or stuck; waiting up to %d s for it", PATIENCE_S)
        thread.join(PATIENCE_S - NOTICE_S)


gr.top_block.__del__ = on_deletion
# Exit handlers run last to first, and finalizers close the blocks' files. The first finalizer
# registers the handler for them all, which must run after the flowgraphs have ended.
weakref.finalize(gr, int)
atexit.register(on_exit)
