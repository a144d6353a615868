"""Many scans in one daemon process: its memory, threads and descriptors, and its processor time when idle."""

import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

from benchmarks import Figure
from controller.settings.models import RecoverySettings
from tests.support.brokers import any_broker, eventually
from tests.support.kits import background, running_kit

SCANS = 200
WINDOW = 20
IDLE_S = 20.0
MB = 1e6


class PeakWithChildren(threading.Thread):
    """Sums resident memory, so that libraries which the processes share count twice."""

    def __init__(self, process: psutil.Process) -> None:
        super().__init__(daemon=True)
        self.process, self.bytes, self.done = process, 0, threading.Event()

    def run(self) -> None:
        while not self.done.wait(0.03):
            with suppress(psutil.NoSuchProcess):
                # Until it has started its own program, a child shows its parent's memory.
                workers = [child for child in self.process.children() if "controller.results.worker" in child.cmdline()]
                self.bytes = max(self.bytes, sum(each.memory_info().rss for each in (self.process, *workers)))


def peak_bytes(process: psutil.Process) -> int:
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def main() -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as folder,
        any_broker(Path(folder)) as port,
        running_kit(
            Path(folder, "kit"), port, daemon=False, speed=1000, settings={"recovery": RecoverySettings().model_dump()}
        ) as kit,
        background("serve", "--config", kit.config, stderr=subprocess.DEVNULL) as daemon,
    ):
        kit.user.state("idle")
        process = psutil.Process(daemon.pid)
        (together := PeakWithChildren(process)).start()
        samples = []
        for number in range(SCANS):
            kit.user.messages.clear()
            kit.user.scan(f"soak-{number}", step_deg=5)
            result = kit.user.result(f"soak-{number}")
            assert result["state"] == "done", result
            kit.user.state("idle")
            eventually(lambda: not process.children(), "the worker to end")
            samples.append((process.memory_info().rss, process.num_threads(), process.num_fds()))
        together.done.set()
        together.join()
        yield Figure("peak memory, daemon alone", peak_bytes(process) / MB, at_most=150, unit="MB")
        yield Figure("peak memory, daemon and worker", together.bytes / MB, at_most=150, unit="MB")

        # By the first window, SQLite's cache has filled.
        early, late = (zip(*samples[end - WINDOW : end], strict=True) for end in (SCANS // 4, SCANS))
        memory, threads, descriptors = (median(b) - median(a) for a, b in zip(early, late, strict=True))
        yield Figure("growth of memory", memory / MB, at_most=1, unit="MB")
        yield Figure("growth of threads", threads, at_most=0, unit="")
        yield Figure("growth of descriptors", descriptors, at_most=0, unit="")

        before_s = sum(process.cpu_times()[:4])
        time.sleep(IDLE_S)
        yield Figure(
            "idle use of a core", 100 * (sum(process.cpu_times()[:4]) - before_s) / IDLE_S, at_most=1, unit="%"
        )
