"""Pings and a TCP transfer over examples/ip_link.grc, between two network namespaces of its own.

It needs root. With no throttle in the graph, the round trip and the rate are the CPU's.
"""

import hashlib
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

EXAMPLE = Path(__file__).parents[1] / "examples" / "ip_link.grc"
USER, BASE = "192.0.2.1", "192.0.2.2"
PINGS = 20
SIZE = 1_000_000
SERVER = f"""
import hashlib, socket
with socket.create_server(("{BASE}", 5001)) as server:
    print("listening", flush=True)
    peer = server.accept()[0]
    peer.sendall(hashlib.sha256(peer.makefile("rb").read()).digest())
"""
CLIENT = f"""
import socket, sys, time
data, began = sys.stdin.buffer.read(), time.monotonic()
with socket.create_connection(("{BASE}", 5001)) as peer:
    peer.sendall(data)
    peer.shutdown(socket.SHUT_WR)
    print(peer.makefile("rb").read().hex(), time.monotonic() - began)
"""


def within(host: subprocess.Popen[Any]) -> list[str]:
    return ["nsenter", "--net", f"--target={host.pid}"]


def run(host: subprocess.Popen[Any], *words: object, given: bytes = b"") -> str:
    line = [*within(host), *map(str, words)]
    return subprocess.check_output(line, input=given, timeout=200).decode()


def measure(stack: ExitStack, folder: str) -> None:
    def start(*line: str) -> subprocess.Popen[Any]:
        """Returns when the program has printed a line."""
        process = stack.enter_context(subprocess.Popen(line, cwd=folder, stdout=subprocess.PIPE))
        stack.callback(process.terminate)
        assert process.stdout and process.stdout.readline(), f"{line[0]} failed"
        return process

    compiler = [sys.executable, "-m", "gr_hrisotfs", "grc", str(EXAMPLE), "--compile"]
    subprocess.run(compiler, cwd=folder, check=True, capture_output=True)
    user, base = (start("unshare", "--net", "sh", "-c", "echo; exec sleep 600") for _ in range(2))
    graph = stack.enter_context(
        subprocess.Popen([*within(user), sys.executable, "ip_link.py"], cwd=folder)
    )
    stack.callback(graph.terminate)
    while not {"otfs0", "otfs1"} <= set(re.findall(r"otfs\d", run(user, "ip", "link"))):
        assert graph.poll() is None, "the example failed"
        time.sleep(0.1)
    time.sleep(0.1)  # each block sets its device's MTU after making it
    run(user, "ip", "link", "set", "otfs1", "netns", base.pid)
    for host, device, address in (user, "otfs0", USER), (base, "otfs1", BASE):
        run(host, "ip", "address", "add", f"{address}/24", "dev", device)
        run(host, "ip", "link", "set", device, "up")
    run(user, "ping", "-c1", "-w60", "-i0.2", BASE)  # until the graph runs

    print(*run(user, "ping", f"-c{PINGS}", "-i0.1", "-W30", BASE).splitlines()[-2:], sep="\n")
    start(*within(base), sys.executable, "-c", SERVER)
    digest, seconds = run(
        user, sys.executable, "-c", CLIENT, given=(data := os.urandom(SIZE))
    ).split()
    verdict = "whole" if digest == hashlib.sha256(data).hexdigest() else "DAMAGED"
    print(f"TCP: {SIZE:,} bytes {verdict}, {8e-6 * SIZE / float(seconds):.2f} Mbit/s", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as processes:
        measure(processes, scratch)
