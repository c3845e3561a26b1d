"""Stands in for a radio of srsRAN 4G's ZeroMQ driver, after lib/src/phy/rf/rf_zmq_imp*.c."""

import socket
import threading
from contextlib import suppress

import numpy as np
import zmq

PATIENCE_MS = 60_000
"""srsRAN's own is 2 s, which a busy test machine may need to start a command."""


def free_addresses(count):
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    addresses = [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in probes]
    for probe in probes:
        probe.close()
    return addresses


def opened(kind, address):
    peer = zmq.Context.instance().socket(kind)
    peer.rcvtimeo, peer.linger = PATIENCE_MS, 1000
    (peer.bind if kind == zmq.REP else peer.connect)(address)
    return peer


class Transmitter:
    """Each call waits for a request of one byte, and is one reply."""

    def __init__(self, address):
        self.socket, self.time = opened(zmq.REP, address), 0

    def send(self, samples, at=0):
        """A gap before the time `at` goes first, as a reply of zeros."""
        self.align(at)
        assert len(self.socket.recv()) == 1
        self.socket.send(np.asarray(samples, np.complex64).tobytes())
        self.time += len(samples)

    def align(self, time):
        if time > self.time:
            self.send(np.zeros(time - self.time))


class Receiver:
    """A thread asks for samples all the time, and buffers them."""

    def __init__(self, address):
        self._socket, self._held, self.time = opened(zmq.REQ, address), bytearray(), 0
        self._news, self._runs = threading.Condition(), True
        self._thread = threading.Thread(target=self._ask, daemon=True)
        self._thread.start()

    def _ask(self):
        self._socket.rcvtimeo = 50
        self._socket.send(b"\xff")
        while self._runs:
            with suppress(zmq.Again):
                reply = self._socket.recv()
                with self._news:
                    self._held += reply
                    self._news.notify()
                self._socket.send(b"\xff")

    def receive(self, count):
        with self._news:
            assert self._news.wait_for(lambda: len(self._held) >= 8 * count, PATIENCE_MS / 1000)
            samples = np.frombuffer(self._held[: 8 * count], np.complex64)
            del self._held[: 8 * count]
        self.time += count
        return samples

    def close(self):
        self._runs = False
        self._thread.join()
        self._socket.close(0)


def run_station(sends_at, receives_at, subframes, advance):
    """As an eNB or a UE: it receives a subframe, and only then sends the subframe that is due
    `advance` samples after that one's start. Before it receives, it fills its own stream with
    zeros up to the subframe's end. Returns what it heard, and its transmitter, still open."""
    sender, receiver, heard = Transmitter(sends_at), Receiver(receives_at), []
    for subframe in subframes:
        start = receiver.time
        sender.align(start + len(subframe))
        heard.append(receiver.receive(len(subframe)))
        sender.send(subframe, start + advance)
    return np.concatenate(heard), sender, receiver
