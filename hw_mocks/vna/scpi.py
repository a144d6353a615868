"""The SCPI grammar, and the faults that any SCPI mock can be given."""

import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Self

from hw_mocks.vna.raw_socket import RawSocketServer
from hw_mocks.vna.receiver import POINT_TIME_S, Receiver, SweepRecord
from hw_mocks.vna.server import Reply, Server
from hw_mocks.vna.vxi11 import Vxi11Server

Fault = Callable[[bytes], Reply | None]


def short_forms(keywords: str) -> dict[str, str]:
    """From keywords spelt as in a manual (`FREQuency`), the short form of each valid spelling."""
    shorts = {word.upper(): re.sub("[a-z]", "", word) for word in keywords.split()}
    return shorts | {short: short for short in shorts.values()}


def parse(message: str, keywords: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Each command's absolute header in short form, and its argument. Unknown keywords become `~`."""
    path: list[str] = []
    for command in re.split("[;\n]", message.upper()):
        header, _, argument = command.strip().partition(" ")
        if header.startswith("*"):
            yield header, argument.strip()
        elif header:
            header = re.sub("[A-Z]+", lambda word: keywords.get(word[0], "~"), header)
            nodes = header[1:].split(":") if header.startswith(":") else path + header.split(":")
            path = nodes[:-1]
            yield ":".join(nodes), argument.strip()


class NetworkMock:
    """An instrument that listens on its `servers` while it is entered."""

    def __init__(self, receiver: Receiver, *servers: Server) -> None:
        self.receiver, self._servers = receiver, servers
        self.commands: deque[str] = deque(maxlen=4096)  # the latest, in short form
        self.silent = False  # takes commands, answers none
        self._lock = threading.RLock()
        for server in servers:
            server.latency = receiver.latency

    def __enter__(self) -> Self:
        for server in self._servers:
            server.start()
        return self

    def __exit__(self, *_: object) -> None:
        for server in self._servers:
            server.stop()

    @property
    def sweeps(self) -> list[SweepRecord]:
        return self.receiver.sweeps

    def timing(self) -> dict[str, float]:
        """The driver's waits, at the kit's speed."""
        speed = self.receiver.speed
        return {
            # A busy computer is no quicker at a higher speed, so these three have floors.
            "timeout_s": max(5 / speed, 2.0),
            "mode_switch_s": min(max(120 / speed, 2.0), 3600.0),
            "poll_s": max(0.01 / speed, 0.0003),
            "stale_flag_s": 0.5 / speed,
            "point_time_s": POINT_TIME_S / speed,
        }

    def drop_link(self, down_s: float = 0.0) -> None:
        for server in self._servers:
            server.drop_links(down_s)


class ScpiMock(NetworkMock):
    """A dialect supplies `keywords`, `handle` and `power_on`. Each fault hook acts once, on the next match."""

    keywords: dict[str, str]
    range_hz: tuple[int, int]  # what it can sweep

    def __init__(self, receiver: Receiver) -> None:
        self.server = Vxi11Server(self._execute)
        self.socket_server = RawSocketServer(self._execute)
        super().__init__(receiver, self.server, self.socket_server)
        self.line_feed = True  # whether replies end with one
        self.reply_at = 0.0  # `handle` may set when its reply is ready
        self._faults: list[tuple[str, Fault]] = []

    @property
    def address(self) -> str:
        return f"TCPIP::127.0.0.1,{self.server.port}::INSTR"

    @property
    def socket_address(self) -> str:
        return f"TCPIP::127.0.0.1::{self.socket_server.port}::SOCKET"

    def handle(self, header: str, argument: str) -> bytes | None:
        raise NotImplementedError

    def power_on(self) -> None:
        raise NotImplementedError

    def reboot(self, down_s: float = 0.0) -> None:
        with self._lock:
            self.drop_link(down_s)
            self.power_on()

    def answer_late(self, delay_s: float, query: str = "") -> None:
        """Hold back the reply to the next query whose short form contains `query`."""
        with self._lock:
            self._faults.append((query, lambda data: Reply(data, time.monotonic() + delay_s)))

    def garble(self, change: Callable[[bytes], bytes], query: str = "") -> None:
        """Pass the reply to the next such query through `change`."""
        with self._lock:
            self._faults.append((query, lambda data: Reply(change(data))))

    def _execute(self, message: bytes) -> Reply | None:
        with self._lock:
            answers, asked, self.reply_at = [], "", 0.0
            for header, argument in parse(message.decode("latin-1"), self.keywords):
                self.commands.append(f"{header} {argument}".strip())
                if (answer := self.handle(header, argument)) is not None:
                    answers.append(answer)
                    asked += self.commands[-1]
            if not answers or self.silent:
                return None
            data = b";".join(answers) + b"\n" * self.line_feed
            for index, (query, _) in enumerate(self._faults):
                if query in asked:
                    return self._faults.pop(index)[1](data)
            return Reply(data, self.reply_at)
