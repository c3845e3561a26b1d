"""Where the batches run: in this process, in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager, suppress
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, NamedTuple

from ..checks import LOG, InputError, as_within
from ..modem.detectors.calling import interrupted
from .tally import drop_paused

CONNECT_S = 10


class Workers(NamedTuple):
    executor: futures.Executor
    capacity: Callable[[], int]
    """How many tasks can run at once, as of now."""
    pack: Callable[[Any], bytes] | None = None
    """Pickles what goes to a worker. A thread needs none."""


def serve_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    LOG.setLevel(logging.ERROR)  # the parent has given the same warnings

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class OwnProcesses(SpawnContext):
    """Knows the processes that it made, among the program's other children. It spawns them, since
    a fork would copy locks that other threads hold."""

    def __init__(self) -> None:
        self.made: list[SpawnProcess] = []

    def Process(self, *arguments: Any, **named: Any) -> SpawnProcess:  # type: ignore[override]
        self.made.append(process := SpawnProcess(*arguments, **named))
        return process


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """One worker is a thread, and so takes functions that cannot be pickled."""
    count = as_within("workers", count, int, 1, 256)
    context = OwnProcesses()
    pool = (
        futures.ProcessPoolExecutor(count, context, serve_parent)
        if count > 1
        else futures.ThreadPoolExecutor(1)
    )
    try:
        yield Workers(pool, lambda: count, pickle.dumps if count > 1 else None)
    except KeyboardInterrupt:
        if count == 1:
            with interrupted():
                pool.shutdown(cancel_futures=True)
        raise
    except futures.BrokenExecutor:
        raise RuntimeError("a worker process died; run this again to go on") from None
    finally:
        for process in filter(SpawnProcess.is_alive, context.made):
            process.terminate()
        pool.shutdown(cancel_futures=True)
        drop_paused()


def require_module(client: Any, workers: list[str] | None) -> None:
    """On these workers, or on the scheduler, which unpickles the tasks too."""

    # Nested, so that it travels whole and not as a name in the very module that it looks for.
    def import_fault() -> str:
        try:
            __import__("gr_hrisotfs.study.tally")
        except ImportError as fault:
            return str(fault)
        return ""

    if workers is None:
        faults = {"scheduler": client.run_on_scheduler(import_fault)}
    else:
        answers = client.run(import_fault, workers=workers, on_error="ignore")
        faults = {f"worker {address}": fault for address, fault in answers.items()}
    for place, fault in faults.items():
        if fault:
            raise InputError(
                f"the Dask {place} cannot import gr_hrisotfs ({fault}); install it for the "
                "scheduler and for every worker"
            )


@contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    """The scheduler gives a lost worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask: pip install distributed") from None
    # It would log each lost connection with a traceback.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except OSError:
        raise InputError(f"no Dask scheduler answers at {address}") from None
    except ValueError as fault:
        raise InputError(f"{address} is not a Dask scheduler's address: {fault}") from None
    with client:
        checked: set[str] = set()

        def capacity() -> int:
            try:
                client.wait_for_workers(1, CONNECT_S)
            except TimeoutError:
                raise RuntimeError(f"the Dask scheduler at {address} has no workers") from None
            threads = client.nthreads()
            if joined := threads.keys() - checked:
                require_module(client, sorted(joined))
                checked.update(joined)
            return max(sum(threads.values()), 1)

        try:
            require_module(client, None)
            yield Workers(
                client.get_executor(pure=False), capacity, distributed.protocol.pickle.dumps
            )
            with suppress(OSError):  # the results are in, even if the cluster is now lost
                client.run(drop_paused, on_error="ignore")
        except ImportError:  # of a worker that has only just joined
            capacity()
            raise
        except (futures.CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError):
            raise RuntimeError("the Dask cluster was lost; run this again to go on") from None


def workers_at(dask: str | None, local: int) -> AbstractContextManager[Workers]:
    """The cluster at that address if there is one, else so many local workers."""
    return dask_workers(dask) if dask else local_workers(local)
