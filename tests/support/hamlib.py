"""Hamlib's own rotctld, on loopback. Its dummy rotator turns at 6°/s, so tests keep to small angles."""

import socket
import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

from controller.mqtt.embedded_broker import free_port
from tests.support.brokers import eventually


@contextmanager
def real_rotctld(program, limits, *options):
    def listens():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    def position_deg():
        with socket.create_connection(("127.0.0.1", port), 10) as client, client.makefile() as lines:
            client.sendall(b"p\n")
            return {axis: float(lines.readline()) for axis in ("azimuth", "elevation")}

    port = free_port()
    words = [program("rotctld"), "-m", "1", "-T", "127.0.0.1", "-t", str(port), "-C", limits, *options]
    settings = {"driver": "rotctld", "address": f"127.0.0.1:{port}", "homing": False, "settle_s": 0.01}
    settings |= {"speed_deg_per_s": 6, "acceleration_deg_per_s2": 1000, "poll_s": 0.01}
    with subprocess.Popen(words) as daemon:
        try:
            eventually(listens)
            yield SimpleNamespace(settings=settings, position_deg=position_deg)
        finally:
            daemon.kill()
