"""A VXI-11 core channel on loopback, with no portmapper. It knows nothing of any instrument's commands."""

import socket
import struct
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from io import BufferedReader

from hw_mocks.vna.server import Reply, Server

PROGRAM = 0x0607AF
CREATE_LINK, WRITE, READ, CLEAR, DESTROY_LINK = 10, 11, 12, 15, 23
NOT_ACCESSIBLE, INVALID_LINK, TIMEOUT = 3, 4, 15
END_FLAG, TERMINATOR_FLAG = 8, 128
MAX_RECORD_BYTES = 2**21


@dataclass
class _Link:
    open: bool = False
    command: bytes = b""


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _opaque(data: bytes) -> bytes:
    return _words(len(data)) + data + bytes(-len(data) % 4)


class Vxi11Server(Server):
    """As in an instrument, all links share one output queue: an unread reply goes to whoever reads next."""

    def __init__(self, execute: Callable[[bytes], Reply | None]) -> None:
        super().__init__(execute)
        self.max_receive_bytes = 2**20
        self.clear_error: int | None = 0  # small servers answer 8, or (None) lack the procedure
        self._output: list[Reply] = []

    def _talk(self, client: socket.socket, stream: BufferedReader, dropped: threading.Event) -> None:
        link = _Link()
        while True:
            call = _read_record(stream)
            self.latency.wait()
            reply = self._answer(call, link, dropped)
            self.latency.wait()
            client.sendall(_words(0x80000000 | len(reply)) + reply)

    def _answer(self, call: bytes, link: _Link, dropped: threading.Event) -> bytes:
        xid, _, _, program, _, procedure = struct.unpack_from(">6I", call)
        offset = 24
        for _ in ("credentials", "verifier"):
            offset += 8 + (struct.unpack_from(">I", call, offset + 4)[0] + 3) // 4 * 4
        accepted, arguments = _words(xid, 1, 0, 0, 0), call[offset:]
        if program != PROGRAM:
            return accepted + _words(1)
        if procedure == CREATE_LINK:
            name = arguments[16 : 16 + struct.unpack_from(">I", arguments, 12)[0]]
            link.open = name.lower() == b"inst0" and time.monotonic() >= self._down_until
            result = _words(0 if link.open else NOT_ACCESSIBLE, 1, 0, self.max_receive_bytes)
        elif procedure not in (WRITE, READ, CLEAR, DESTROY_LINK) or (procedure == CLEAR and self.clear_error is None):
            return accepted + _words(3)
        elif procedure == CLEAR and self.clear_error:
            result = _words(self.clear_error)
        elif not link.open or arguments[:4] != _words(1):
            result = _words(INVALID_LINK) + bytes({WRITE: 4, READ: 8}.get(procedure, 0))
        elif procedure == WRITE:
            result = self._write(arguments, link)
        elif procedure == READ:
            result = self._read(arguments, dropped)
        else:
            link.command, link.open = b"", procedure == CLEAR
            if procedure == CLEAR:
                with self._lock:
                    self._output.clear()
            result = _words(0)
        return accepted + _words(0) + result

    def _write(self, arguments: bytes, link: _Link) -> bytes:
        flags, size = struct.unpack_from(">2I", arguments, 12)
        link.command += arguments[20 : 20 + size]
        if len(link.command) > MAX_RECORD_BYTES:
            raise ConnectionError("command too long")
        if flags & END_FLAG:
            command, link.command = link.command, b""
            if reply := self._execute(command):
                with self._lock:
                    self._output = [*self._output[-15:], reply]
        return _words(0, size)

    def _read(self, arguments: bytes, dropped: threading.Event) -> bytes:
        _, size, timeout_ms, _, flags, terminator = struct.unpack_from(">6I", arguments)
        with self._lock:
            reply = self._output[0] if self._output else None
        wait_s = reply.ready - time.monotonic() if reply else float("inf")
        if wait_s > 0 and dropped.wait(min(wait_s, timeout_ms / 1000)):
            raise ConnectionError("dropped")
        if reply is None or wait_s > timeout_ms / 1000:
            return _words(TIMEOUT, 0, 0)
        with self._lock:
            data, reason = reply.data[:size], 0
            if flags & TERMINATOR_FLAG and (end := data.find(terminator & 0xFF)) >= 0:
                data, reason = data[: end + 1], 2
            reply.data = reply.data[len(data) :]
            if not reply.data:
                self._output = [other for other in self._output if other is not reply]
        return _words(0, reason | (len(data) == size) | (0 if reply.data else 4)) + _opaque(data)


def _read_record(stream: BufferedReader) -> bytes:
    record = b""
    while True:
        (mark,) = struct.unpack(">I", stream.read(4))
        size = mark & 0x7FFFFFFF
        if len(record) + size > MAX_RECORD_BYTES or len(fragment := stream.read(size)) < size:
            raise ConnectionError("bad record")
        record += fragment
        if mark >> 31:
            return record
