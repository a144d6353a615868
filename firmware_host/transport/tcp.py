"""A TCP connection whose waits end on time, notice a closed peer, and let the caller abort."""

import errno
import os
import selectors
import socket
import time
from collections.abc import Callable

MAX_REPLY_BYTES = 16 * 2**20
GRACE_S = 0.5  # an abort lets a healthy exchange end, so that the link can still restore the settings
SLICE_S = 0.1
KEPT_BYTES = 256


class Wire:
    """Raises OSError. `pulse` is called during long waits, and may raise anything."""

    def __init__(self, pulse: Callable[[], None]) -> None:
        self._pulse = pulse
        self._socket: socket.socket | None = None
        self._buffer = bytearray()
        self.last_received = b""  # since the last `send`, to show where a reply broke off
        self.allow(0.0)

    def allow(self, timeout_s: float) -> None:
        """Start the clock for one whole exchange, so that a trickle of bytes cannot prolong it."""
        self._began = time.monotonic()
        self._deadline = self._began + timeout_s

    @property
    def left_s(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    def connect(self, host: str, port: int) -> None:
        self.close()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        self._socket.setblocking(False)
        # Otherwise a query that follows a command waits for a delayed acknowledgement.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        code = self._socket.connect_ex((host, port))
        if code == errno.EINPROGRESS:
            code = self._ready(selectors.EVENT_WRITE).getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        if code:
            raise OSError(code, os.strerror(code))

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
        self._buffer.clear()

    def send(self, data: bytes) -> None:
        if self._buffer:
            raise OSError("it sent more than was asked for")
        self.last_received = b""
        while data:
            data = data[self._ready(selectors.EVENT_WRITE).send(data) :]

    def read(self, size: int) -> bytes:
        if size > MAX_REPLY_BYTES:
            raise OSError(f"it announced {size} bytes, more than any reply has")
        try:
            while len(self._buffer) < size:
                self._receive()
        except OSError as error:
            if self._buffer:
                raise OSError(f"only {len(self._buffer)} of {size} bytes came: {error}") from error
            raise
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        return data

    def read_line(self) -> bytes:
        searched = 0
        while (end := self._buffer.find(b"\n", searched)) < 0:
            if (searched := len(self._buffer)) > MAX_REPLY_BYTES:
                raise OSError("its reply has no end")
            self._receive()
        return self.read(end + 1)

    def _receive(self) -> None:
        data = self._ready(selectors.EVENT_READ).recv(2**16)
        if not data:
            raise ConnectionError("it closed the connection")
        self._buffer += data
        self.last_received = (self.last_received + data)[-KEPT_BYTES:]

    def _ready(self, event: int) -> socket.socket:
        assert self._socket
        with selectors.PollSelector() as selector:
            selector.register(self._socket, event)
            while True:
                if time.monotonic() - self._began > GRACE_S:
                    self._pulse()
                left_s = self.left_s
                if left_s and selector.select(min(left_s, SLICE_S)):
                    return self._socket
                if not left_s:
                    raise TimeoutError("timed out")
