"""SCPI on a bare TCP socket: a line in, and bytes out with nothing to mark their end but a line feed."""

import socket
import threading
import time
from io import BufferedReader

from hw_mocks.vna.server import Server

MAX_COMMAND_BYTES = 2**21


class RawSocketServer(Server):
    """A late reply is still sent, and so answers the next query on that connection."""

    packet_bytes = 1460
    packet_gap_s = 0.0

    def _talk(self, client: socket.socket, stream: BufferedReader, dropped: threading.Event) -> None:
        while time.monotonic() >= self._down_until and (line := stream.readline(MAX_COMMAND_BYTES)).endswith(b"\n"):
            self.latency.wait()
            if reply := self._execute(line):
                reply.ready = max(reply.ready, time.monotonic()) + self.latency.draw_s()
                for offset in range(0, len(reply.data), self.packet_bytes):
                    if dropped.wait(self.packet_gap_s if offset else max(reply.ready - time.monotonic(), 0)):
                        return
                    client.sendall(reply.data[offset : offset + self.packet_bytes])
