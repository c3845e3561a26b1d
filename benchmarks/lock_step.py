"""Times `hrisotfs emulate` between two ZeroMQ peers on loopback, with subframes of 1 ms.

First one subframe at a time, at 23.04 MS/s: from the transmitter's reply until the receiver has it.
Then with four subframes under way, at ever higher rates, until the stream is slower than real time.
The peers run in this process, so they share the cores. Other flags go to emulate.
"""

import argparse
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import zmq
from numpy.typing import NDArray

import gr_hrisotfs as ho

LOCK_STEP_RATE = 23.04e6
RATES = [1.92e6 * multiple for multiple in (2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)]
WARM_UP = 50
"""Subframes that are not timed: the command starts, and the surface finds the user."""
PATIENCE_MS = 60_000


@contextmanager
def peers(rate: float, flags: list[str] | None) -> Iterator[tuple[zmq.Socket, zmq.Socket]]:
    """A transmitter and a receiver, with emulate between them unless `flags` is None."""
    with zmq.Context() as context, context.socket(zmq.REP) as sender:
        source = sink = f"tcp://127.0.0.1:{sender.bind_to_random_port('tcp://127.0.0.1')}"
        process = None
        if flags is not None:
            with socket.create_server(("127.0.0.1", 0)) as probe:
                sink = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
            command = ["emulate", f"zmq:{source}", f"zmq:{sink}", f"--radio-rate={rate}", *flags]
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(
                [sys.executable, "-m", "gr_hrisotfs", *command], stdout=quiet, stderr=quiet
            )
        try:
            with context.socket(zmq.REQ) as receiver:
                for peer in sender, receiver:
                    peer.rcvtimeo, peer.linger = PATIENCE_MS, 0
                receiver.connect(sink)
                yield sender, receiver
        finally:
            if process:
                process.terminate()
                process.wait()


def passages(rate: float, flags: list[str] | None, count: int, under_way: int) -> NDArray:
    """(count, 2): when each subframe was sent, and when it came."""
    parts = np.random.default_rng(0).normal(size=(10, 2 * round(rate / 1000))).astype(np.float32)
    times, sent, came = np.zeros((WARM_UP + count, 2)), 0, 0
    with peers(rate, flags) as (sender, receiver):
        receiver.send(b"\xff")
        while came < len(times):
            may_send = sent < min(came + under_way, len(times))
            if may_send and (sent == came or sender.poll(0)):
                sender.recv()
                times[sent, 0] = time.perf_counter()
                sender.send(parts[sent % len(parts)].data, copy=False)
                sent += 1
            elif not may_send or zmq.select([sender, receiver], [], [])[0] == [receiver]:
                receiver.recv(copy=False)
                times[came, 1] = time.perf_counter()
                receiver.send(b"\xff")
                came += 1
    return times[WARM_UP:]


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--subframes", type=int, default=3000, help="for each figure")
parser.add_argument("--scenario", default=ho.example_path("street.toml"))
parser.add_argument("--steering", default="blind")
arguments, more = parser.parse_known_args()
flags = ["--scenario", arguments.scenario, "--steering", arguments.steering, *more]

for name, between in ("ZeroMQ alone", None), ("through emulate", flags):
    ms = 1e3 * np.diff(passages(LOCK_STEP_RATE, between, arguments.subframes, 1))
    median, rare = np.percentile(ms, [50, 99])
    print(
        f"{name}, 23,040 samples in lock step: mean {ms.mean():.2f} ms, median {median:.2f}, "
        f"99th percentile {rare:.2f}, longest {ms.max():.2f}",
        flush=True,
    )
held = 0.0
for rate in RATES:
    times = passages(rate, flags, arguments.subframes, 4)
    speed = 1e-3 * len(times) / (times[-1, 1] - times[0, 0])
    print(f"{rate / 1e6:6.2f} MS/s: {speed:.2f} times real time", flush=True)
    if speed < 1:
        break
    held = rate
print(f"the highest rate held is {held / 1e6:.2f} MS/s")
