"""A loopback TCP server whose connections a test can cut."""

import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedReader

from hw_mocks.imperfections import Latency


@dataclass
class Reply:
    data: bytes
    ready: float = 0.0  # monotonic time before which it cannot be read


class Server:
    """A transport supplies `_talk`, which runs in one thread for each client."""

    def __init__(self, execute: Callable[[bytes], Reply | None]) -> None:
        self.port = 0
        self.latency = Latency()
        self._execute = execute
        self._lock = threading.RLock()
        self._clients: dict[socket.socket, tuple[threading.Thread, threading.Event]] = {}
        self._down_until = 0.0
        self._stopping = False

    def start(self) -> None:
        self._stopping = False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._thread = threading.Thread(target=self._accept, name="mock-vna", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        with suppress(OSError):
            socket.create_connection(("127.0.0.1", self.port), timeout=1).close()  # wakes accept()
        self._thread.join()
        self._listener.close()
        with self._lock:
            threads = [thread for thread, _ in self._clients.values()]
        self.drop_links()
        for thread in threads:
            thread.join()

    def drop_links(self, down_s: float = 0.0) -> None:
        """Cut every connection, and refuse new links for a while."""
        with self._lock:
            self._down_until = time.monotonic() + down_s
            for client, (_, dropped) in self._clients.items():
                dropped.set()
                with suppress(OSError):
                    client.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while True:
            client, _ = self._listener.accept()
            if self._stopping:
                client.close()
                return
            dropped = threading.Event()
            thread = threading.Thread(target=self._serve, args=(client, dropped), name="mock-vna-link", daemon=True)
            with self._lock:
                self._clients[client] = thread, dropped
                thread.start()

    def _serve(self, client: socket.socket, dropped: threading.Event) -> None:
        try:
            with suppress(OSError, struct.error), client.makefile("rb") as stream:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._talk(client, stream, dropped)
        finally:
            with self._lock:
                del self._clients[client]
            client.close()

    def _talk(self, client: socket.socket, stream: BufferedReader, dropped: threading.Event) -> None:
        raise NotImplementedError
