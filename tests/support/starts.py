"""A real `quietzone start` process."""

import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from tests.support.brokers import TIMEOUT_S
from tests.support.kits import background
from tests.support.web import ask


@contextmanager
def started(folder, port=0):
    """Yields the process, with its page's address as `url`."""
    words = ("start", "--dir", folder, "--port", port, "--no-open")
    with background(*words, stdout=subprocess.PIPE, text=True) as process:
        process.url = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
        yield process


def status_when(url, is_reached):
    deadline = time.monotonic() + TIMEOUT_S
    while not is_reached(status := ask(url, "/api/status").json):
        assert time.monotonic() < deadline, status
        time.sleep(0.05)
    return status


def peak_memory_mb(process):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024
