"""What open pages cost a real daemon: the length of a scan, and memory."""

import multiprocessing
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks import Figure
from benchmarks.soak import MB, peak_bytes
from tests.support.brokers import any_broker, eventually, free_port, listens
from tests.support.kits import background, running_kit
from tests.support.web import ask, stalled_page, watch_like_a_page

PAGES = 20
ROUNDS = 3
SCAN = {"frequencies_hz": [3e9, 4.5e9, 6e9, 7.5e9], "step_deg": 5}  # as many as a preview shows


def _browse(url: str, opened: Any, previews: Any) -> None:
    def page(number: int) -> None:
        events = watch_like_a_page(url)
        next(events)
        opened.release()
        for name in events:
            previews[number] += name == "live"

    threads = [threading.Thread(target=page, args=(number,)) for number in range(len(previews))]
    with stalled_page(url):
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()


@contextmanager
def _open_pages(url: str) -> Iterator[None]:
    """In a process of their own, or they would slow the simulated instruments in this one."""
    context = multiprocessing.get_context("spawn")
    opened, previews = context.Semaphore(0), context.Array("i", PAGES - 1, lock=False)
    browser = context.Process(target=_browse, args=(url, opened, previews))
    browser.start()
    try:
        assert all(opened.acquire(timeout=60) for _ in previews), "a page did not open"
        yield
        assert min(previews) >= 10, f"a page did not see the pattern grow: {list(previews)}"
    finally:
        browser.terminate()
        browser.join()


class PeakOfFamily(threading.Thread):
    """The daemon with its workers. A page of memory that they share counts once."""

    def __init__(self, process: psutil.Process) -> None:
        super().__init__(daemon=True)
        self.process, self.bytes, self.done = process, 0, threading.Event()

    def run(self) -> None:
        while not self.done.wait(0.02):
            with suppress(psutil.Error):
                # Until it has started its own program, a child shows its parent's memory.
                workers = [child for child in self.process.children() if "-P" in child.cmdline()]
                own = sum(each.memory_full_info().uss for each in workers)
                self.bytes = max(self.bytes, self.process.memory_info().rss + own)


def _scan_s(kit: Any, run: str) -> float:
    start = time.monotonic()
    kit.user.scan(run, **SCAN)
    assert kit.user.result(run, timeout_s=120)["state"] == "done"
    return time.monotonic() - start


def _use_the_files(url: str, run: str) -> None:
    for kind in ask(url, "/api/choices").json["formats"]:
        assert ask(url, f"/api/runs/{run}/download?format={kind}").status == 200, kind
    assert ask(url, f"/api/runs/{run}/download?format=touchstone&raw=1").status == 200
    sheet = ask(url, f"/api/runs/{run}/download?format=csv").content
    assert ask(url, f"/api/references?frequency_hz={SCAN['frequencies_hz'][0]}", sheet).status == 200


def main() -> Iterator[Figure]:
    url = f"http://127.0.0.1:{(web_port := free_port())}/"
    with (
        tempfile.TemporaryDirectory() as folder,
        any_broker(Path(folder)) as port,
        running_kit(Path(folder, "kit"), port, daemon=False, speed=20, settings={"web": {"port": web_port}}) as kit,
        background("serve", "--config", kit.config, stderr=subprocess.DEVNULL) as daemon,
    ):
        eventually(lambda: listens(web_port), "the page")
        kit.user.state("idle")
        kit.user.scan("first")  # homes the tower
        kit.user.result("first")
        times_s: dict[bool, list[float]] = {False: [], True: []}
        for number in range(2 * ROUNDS):
            watched = number % 4 in (1, 2)  # so that each kind has turns in both directions
            with _open_pages(url) if watched else nullcontext():
                times_s[watched].append(_scan_s(kit, f"scan-{number}"))
        yield Figure("a scan with no page", min(times_s[False]), unit="s")
        longer = 100 * (min(times_s[True]) / min(times_s[False]) - 1)
        yield Figure(f"longer with {PAGES} pages, one of them stalled", longer, at_most=2, unit="%")

        process = psutil.Process(daemon.pid)
        (family := PeakOfFamily(process)).start()
        with _open_pages(url):
            _scan_s(kit, "last")
            _use_the_files(url, "last")
        family.done.set()
        family.join()
        yield Figure("peak memory, daemon alone", peak_bytes(process) / MB, at_most=200, unit="MB")
        yield Figure("peak memory with its workers, downloads included", family.bytes / MB, at_most=200, unit="MB")
