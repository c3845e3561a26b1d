"""A relay's ends on ZeroMQ sockets, which speak as srsRAN's virtual radio does.

A receiver connects a REQ socket and asks with one byte. A transmitter binds a REP socket and
replies with any number of bare complex64 samples. Time is the count of samples, and the protocol
has no word for the end: a stream ends when its peer goes away.
"""

import re
import time
from contextlib import ExitStack

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from ..checks import LOG, InputError
from .ends import MOMENT_S, NOTHING, Inlet, Outlet, Piece

MOST_SAMPLES = 3_072_000
"""In one reply; srsRAN's limit."""
MOST_REQUEST_BYTES = 1024
REQUEST = b"\xff"
ADDRESS = re.compile(r"tcp://(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\d{1,5})")
NOTICE_S = 1.0
"""A peer that is not there after so long is said to be waited for."""
LINGER_MS = 5000
KEEPALIVE = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 5,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 5,
}
"""So a peer whose machine has gone is missed within 10 s."""


class Socket:
    """A REQ that connects or a REP that binds, which knows whether its peer is there."""

    def __init__(self, stack: ExitStack, address: str, binds: bool):
        if not (found := ADDRESS.fullmatch(address)) or not 0 < int(found[2]) < 2**16:
            raise InputError(f"zmq:{address} must have the form zmq:tcp://HOST:PORT")
        self.address, self._role = address, "receiver" if binds else "transmitter"
        context = zmq.Context()
        stack.callback(context.destroy)
        self.zmq = socket = context.socket(zmq.REP if binds else zmq.REQ)
        stack.callback(socket.close)
        options = {zmq.LINGER: LINGER_MS * binds, zmq.IPV6: int(found[1].startswith("["))}
        for option, value in (KEEPALIVE | options).items():
            socket.set(option, value)
        opened = zmq.EVENT_ACCEPTED if binds else zmq.EVENT_CONNECTED
        self._steps = {opened: 1, zmq.EVENT_DISCONNECTED: -1, zmq.EVENT_HANDSHAKE_SUCCEEDED: 0}
        self._monitor = socket.get_monitor_socket(sum(self._steps))
        stack.callback(self._monitor.close, 0)
        stack.callback(socket.disable_monitor)
        self._connections, self._has_met, self._has_left = 0, False, False
        self._notice_time = time.monotonic() + NOTICE_S
        try:
            if binds:
                socket.set(zmq.MAXMSGSIZE, MOST_REQUEST_BYTES)
                socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
            else:
                socket.connect(address)
        except zmq.ZMQError as fault:
            deed = "bind" if binds else "connect to"
            raise InputError(f"cannot {deed} {address}: {zmq.strerror(fault.errno)}") from None

    def receive(self) -> list[zmq.Frame] | None:
        """A message's parts, or none if nothing comes for a moment. None if the peer has gone."""
        # A peer's last message may arrive just after the news of its leaving.
        for _ in range(2):
            if self.zmq.poll(round(1000 * MOMENT_S)):
                return self.zmq.recv_multipart(copy=False)
            if not self.has_left():
                return []
        return None

    def has_left(self) -> bool:
        """For good: a peer that comes in its place knows nothing of the open request."""
        while self._monitor.poll(0):
            step = self._steps[recv_monitor_message(self._monitor)["event"]]
            self._connections += step
            self._has_met |= not step
            self._has_left |= self._has_met and not self._connections
        if not self._has_met and time.monotonic() > self._notice_time:
            self._notice_time = float("inf")
            LOG.warning("waiting for a %s at %s", self._role, self.address)
        return self._has_left

    def __str__(self) -> str:
        return f"the {self._role} at {self.address}"


class SocketInlet(Inlet):
    def __init__(self, stack: ExitStack, address: str):
        self._socket = Socket(stack, address, binds=False)
        self._socket.zmq.send(REQUEST)

    def take(self) -> Piece | None:
        if (parts := self._socket.receive()) is None:
            self.farewell = f"{self._socket} went away"
            return None
        if not parts:
            return NOTHING
        size = parts[0].buffer.nbytes
        if len(parts) > 1:
            raise RuntimeError(f"{self._socket} replied in {len(parts)} parts; it must send one")
        if size % NOTHING.itemsize:
            raise RuntimeError(
                f"{self._socket} replied with {size:,} bytes, which is no whole number of "
                "complex64 samples"
            )
        if (count := size // NOTHING.itemsize) > MOST_SAMPLES:
            raise RuntimeError(
                f"{self._socket} replied with {count:,} samples; the limit is {MOST_SAMPLES:,}"
            )
        if not self._socket.has_left():
            self._socket.zmq.send(REQUEST)  # the peer makes its next samples while we work on these
        return np.require(np.frombuffer(parts[0].buffer, np.complex64), requirements="A")


class SocketOutlet(Outlet):
    def __init__(self, stack: ExitStack, address: str):
        self._socket = Socket(stack, address, binds=True)
        self._is_asked = False

    def is_ready(self) -> bool:
        self._is_asked = self._is_asked or bool(self._socket.receive())
        if self._socket.has_left():  # a reply to its last request would be dropped
            raise RuntimeError(f"{self._socket} went away before the stream's end")
        return self._is_asked

    def give(self, samples: Piece) -> None:
        self._socket.zmq.send(samples.data, copy=False)
        self._is_asked = False
