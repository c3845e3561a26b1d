"""The ZeroMQ examples, between two processes on loopback."""

import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from support import process_status, sampled, wait_until


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def start(compiled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:

        def start(end, port, *flags):
            line = [
                sys.executable,
                compiled / f"zeromq_{end}.py",
                f"--address=tcp://127.0.0.1:{port}",
            ]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            process = stack.enter_context(subprocess.Popen([*line, *flags], **pipes))
            stack.callback(process.kill)
            return process

        yield start


@pytest.mark.exhaustive
def test_ten_megabytes_reach_a_slow_reader_in_flat_memory(start, rng):
    Path("sent").write_bytes(payload := rng.bytes(10_000_000))
    os.mkfifo("pipe")
    port, got, peaks = free_port(), bytearray(), [0, 0]
    ends = start("tx", port, "--path=sent"), start("rx", port, "--path=pipe")
    with Path("pipe").open("rb") as pipe:
        while piece := pipe.read(500_000):
            got += piece
            time.sleep(3 if len(got) == 500_000 else 0)
            for i, end in enumerate(ends):
                peaks[i] = max(peaks[i], process_status("VmHWM", end.pid) / 1024)
    assert [end.wait() for end in ends] == [0, 0]
    assert got == payload
    assert 0 < min(peaks) <= max(peaks) < 150
    print("peak megabytes of sender and receiver:", *map(round, peaks))


def relay(source, sink, bits_per_s):
    with suppress(OSError):
        while piece := source.recv(1 << 16):
            time.sleep(8 * len(piece) / bits_per_s)
            sink.sendall(piece)


@pytest.mark.parametrize("size", sampled([1, 466 * 20, 300_000], 1))
def test_a_file_passes_a_path_of_100_megabits(start, rng, size):
    Path("sent").write_bytes(payload := rng.bytes(size))
    with socket.create_server(("127.0.0.1", 0)) as entry, socket.socket() as far:
        sender = start("tx", port := free_port(), "--path=sent")
        receiver = start("rx", entry.getsockname()[1])
        wait_until(lambda: far.connect_ex(("127.0.0.1", port)) == 0)
        with entry.accept()[0] as near:
            for way in (near, far), (far, near):
                threading.Thread(target=relay, args=[*way, 100e6], daemon=True).start()
            assert (sender.wait(), receiver.wait()) == (0, 0)
    assert "the file is whole" in receiver.stdout.read()
    assert Path("received.bin").read_bytes() == payload


@pytest.mark.parametrize("victim", ["tx", "rx"])
def test_a_transfer_that_is_cut_short_exits_1(start, rng, victim):
    Path("sent").write_bytes(payload := rng.bytes(10_000_000))
    port = free_port()
    ends = {
        end: start(end, port, f"--path={path}", "--patience=4")
        for end, path in (("rx", "got"), ("tx", "sent"))
    }
    wait_until(lambda: any(path.stat().st_size for path in Path().glob(".*.part")))
    ends.pop(victim).kill()
    (survivor,) = ends.values()
    assert survivor.wait() == 1
    assert "for 4 s" in (said := survivor.stdout.read())
    if victim == "tx":
        assert "the file is not whole" in said
        assert Path("got").read_bytes()[:4000] == payload[:4000]
        assert Path("got").stat().st_size == len(payload)
