"""Plays the instruments' side of a transcript that --record wrote, at the far end of real wires."""

import json
import select
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from hw_mocks.towers.serial_port import SerialPort
from hw_mocks.vna.server import Reply, Server
from hw_mocks.vna.vxi11 import Vxi11Server

OPENED = b""  # in the place of a request: a board may greet whoever opens its port
POLL_LENGTH = 3  # the most requests in one round of polling
FLUSH_S = 0.05  # pyserial throws away what arrives while it opens a port


@dataclass
class Exchange:
    request: bytes
    time_s: float
    replies: list = field(default_factory=list)  # of (delay_s, bytes)


def read_transcript(path):
    """Returns the first line, and the others up to any gap."""
    about, *entries = map(json.loads, path.read_text().splitlines())
    return about, entries[: next((n for n, entry in enumerate(entries) if entry["event"] == "gap"), None)]


class Script:
    """One address's exchanges. How often a driver polls depends on the clock, so polls may be added or left out."""

    def __init__(self, entries):
        self.kind, self.exchanges, self.unexpected, self._next = entries[0]["data"], [], [], 0
        self.link, self._lock, self._begun = entries[0]["link"], threading.Lock(), b""
        for entry in entries:
            data = entry["data"].encode("latin-1", "replace")
            if entry["event"] == "sent":
                self.exchanges.append(Exchange(data, entry["time_s"]))
            elif entry["event"] == "open" and self.kind == "serial":
                self.exchanges.append(Exchange(OPENED, entry["time_s"]))
            elif entry["event"] == "received":
                self.exchanges[-1].replies.append((entry["time_s"] - self.exchanges[-1].time_s, data))
        # A silent opening is left out, since it may be noticed only after the request that follows it.
        self.exchanges = [each for each in self.exchanges if each.request or each.replies]

    @property
    def unsent(self):
        return [each.request for n, each in enumerate(self.exchanges) if n >= self._next and not self._is_poll(n)]

    def greeting(self):
        return [(max(delay_s, FLUSH_S), data) for delay_s, data in self._take(lambda request: not request)[1]]

    def answer(self, data):
        """Returns the replies to the requests that `data` holds."""
        data, self._begun, replies = self._begun + data, b"", []
        while data:
            request, more = self._take(lambda request, data=data: request and data.startswith(request))
            if request is None:
                if any(each.startswith(data) for each in self.unsent[:1]):
                    self._begun = data  # the rest is still on its way
                else:
                    self.unexpected.append((data, "in the place of", self.unsent[:1]))
                break
            data, replies = data[len(request) :], replies + more
        return replies

    def _is_poll(self, index):
        return self.exchanges[index].request in [each.request for each in self._before(index)]

    def _before(self, index):
        return self.exchanges[max(index - POLL_LENGTH, 0) : index]

    def _take(self, matches):
        with self._lock:
            for index in range(self._next, len(self.exchanges)):
                if matches((exchange := self.exchanges[index]).request):
                    self._next = index + 1
                    return exchange.request, exchange.replies
                if not self._is_poll(index):
                    break
            again = next((each for each in reversed(self._before(self._next)) if matches(each.request)), None)
            return (again.request, again.replies) if again else (None, [])


def _play(replies, send, stopped):
    began = time.monotonic()
    for delay_s, data in replies:
        if not stopped.wait(began + delay_s - time.monotonic()):
            send(data)


class _Stream(Server):
    def __init__(self, script):
        super().__init__(lambda _: None)
        self._script = script

    def _talk(self, client, stream, dropped):
        while data := client.recv(4096):
            _play(self._script.answer(data), client.sendall, dropped)


def _serve_tcp(stack, script, link):
    server = _Stream(script)
    server.start()
    stack.callback(server.stop)
    return f"127.0.0.1:{server.port}"


def _serve_visa(stack, script, link):
    """VXI-11 stands in for USB and HiSLIP too, since all three carry whole messages."""
    if script.link.upper().endswith("::SOCKET"):
        return f"TCPIP::{_serve_tcp(stack, script, link).replace(':', '::')}::SOCKET"

    def execute(message):
        replies = script.answer(message)
        return Reply(b"".join(data for _, data in replies), time.monotonic() + replies[-1][0]) if replies else None

    server = Vxi11Server(execute)
    server.start()
    stack.callback(server.stop)
    return f"TCPIP::127.0.0.1,{server.port}::INSTR"


def _serve_serial(stack, script, link):
    port, stopped = SerialPort(link), threading.Event()

    def send(data):
        for offset in range(0, len(data), 256):  # the port drops what does not fit
            select.select([], port.descriptors[:1], [], 1)
            port.write(data[offset : offset + 256])

    def serve():
        while True:
            last = stopped.is_set()
            select.select(port.descriptors, [], [], 0.02)
            replies = script.answer(port.read())
            _play(replies + (script.greeting() if port.was_opened() else []), send, stopped)
            if last:
                return

    thread = threading.Thread(target=serve, name="replay", daemon=True)
    thread.start()
    stack.callback(port.unplug)
    stack.callback(thread.join)
    stack.callback(stopped.set)
    return str(link)


@contextmanager
def replaying(path, folder):
    """Yields the recorded settings' tables, with new addresses. Fails on a request that is wrong, extra or missing."""
    about, entries = read_transcript(path)
    links = dict.fromkeys(entry["link"] for entry in entries)
    scripts = {link: Script([entry for entry in entries if entry["link"] == link]) for link in links}
    with ExitStack() as stack:
        for number, (link, script) in enumerate(scripts.items()):
            serve = {"serial": _serve_serial, "tcp": _serve_tcp, "visa": _serve_visa}[script.kind]
            links[link] = serve(stack, script, folder / f"replay{number}")
        for table in about["settings"].values():
            if address := table.get("address"):
                # LibreVNA's HOST:PORT is recorded as a VISA name. No address may still lead to the user's own.
                names = (address, f"TCPIP::{address.replace(':', '::')}::")
                link = next((link for link in links if link == names[0] or link.startswith(names[1])), None)
                table["address"] = links.get(link, str(folder / "not-recorded"))
        try:
            yield about["settings"]
        finally:  # this is the cause of whatever else has failed
            stack.close()
            for link, script in scripts.items():
                assert not script.unexpected, f"{link} was sent what the transcript lacks: {script.unexpected[0]}"
    for link, script in scripts.items():
        assert not script.unsent, f"{link} was never sent {script.unsent[:3]}"
