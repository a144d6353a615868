import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

from controller.mqtt.embedded_broker import embedded_broker, free_port

TIMEOUT_S = 60


def find_mosquitto():
    return shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")


def eventually(condition, what="the condition", timeout_s=TIMEOUT_S):
    """For what gives no signal, such as a file or a port appearing."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return value


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """A real broker on loopback, which can be stopped and started again on the same port."""

    def __init__(self, folder, config="allow_anonymous true"):
        self.port = free_port()
        self._folder = folder
        self._process = None
        # Started by root it would change user, and lose sight of this folder.
        user = "user root" if os.geteuid() == 0 else ""
        (folder / "mosquitto.conf").write_text(
            f"{user}\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{config}\n"
        )

    def start(self):
        with (self._folder / "mosquitto.log").open("a") as log:
            self._process = subprocess.Popen([find_mosquitto(), "-c", self._folder / "mosquitto.conf"], stderr=log)
        eventually(lambda: self._process.poll() is not None or listens(self.port), "Mosquitto")
        assert self._process.poll() is None, (self._folder / "mosquitto.log").read_text()
        return self

    def stop(self, *_):
        if self._process:
            self._process.terminate()
            self._process.wait()

    __enter__, __exit__ = start, stop


@contextmanager
def any_broker(folder):
    """The port of Mosquitto where it is installed, and of the embedded broker otherwise."""
    if find_mosquitto():
        with Mosquitto(folder) as broker:
            yield broker.port
    else:
        assert not os.environ.get("CI"), "CI must have Mosquitto"
        with embedded_broker() as port:
            yield port
