"""Where the batches run: in this process, in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from ..checks import as_type, require_range

CONNECT_S = 10


class Workers(NamedTuple):
    executor: futures.Executor
    capacity: Callable[[], int]
    """How many tasks can run at once, as of now."""


def serve_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """One worker is a thread, and so takes functions that cannot be pickled."""
    require_range("workers", count := as_type("workers", count, int), 1, 256)
    others = set(multiprocessing.active_children())
    # A fork would copy locks that other threads hold.
    context = multiprocessing.get_context("spawn")
    pool = (
        futures.ProcessPoolExecutor(count, context, serve_parent)
        if count > 1
        else futures.ThreadPoolExecutor(1)
    )
    try:
        yield Workers(pool, lambda: count)
    except futures.BrokenExecutor:
        raise RuntimeError("a worker process died; run this again to go on") from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        pool.shutdown(cancel_futures=True)


@contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    """The scheduler gives a lost worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise ValueError("a cluster needs Dask: pip install distributed") from None
    # It would log each lost connection with a traceback.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {address}") from None
    with client:

        def capacity() -> int:
            try:
                client.wait_for_workers(1, CONNECT_S)
            except TimeoutError:
                raise RuntimeError(f"the Dask scheduler at {address} has no workers") from None
            return max(sum(client.nthreads().values()), 1)

        try:
            yield Workers(client.get_executor(pure=False), capacity)
        except (futures.CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError):
            raise RuntimeError("the Dask cluster was lost; run this again to go on") from None


def workers_at(dask: str | None, local: int) -> AbstractContextManager[Workers]:
    """The cluster at that address if there is one, else so many local workers."""
    return dask_workers(dask) if dask else local_workers(local)
