"""Fifty simulated kits scan at once while their collector is killed; and what one scan puts on the wire."""

import json
import select
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from benchmarks import Figure
from controller.store import Store
from tests.support.brokers import Mosquitto, find_mosquitto
from tests.support.fleets import ended_runs, fleet_kit
from tests.support.kits import background, quietzone_json
from tests.support.observer import Observer

KITS, SWEEPS, QUEUE_LIMIT = 50, 72, 100
KITS_A_PROCESS = 25  # pyserial and paho use select(), which takes no more than 1,024 files
PATIENCE_S = 300


def _host(folder: Path, port: int, names: list[str]) -> "subprocess.Popen[bytes]":
    """Leaving its `with` block closes its input, which ends it."""
    command = [sys.executable, "-m", "benchmarks.fleet", str(folder), str(port), *names]
    return subprocess.Popen(command, stdin=subprocess.PIPE, cwd=Path(__file__).parents[1])


def _collector(archive: Path, port: int) -> Any:
    words = ("collect", "--dir", archive, "--broker", f"127.0.0.1:{port}", "--json")
    return background(*words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def _until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.2)  # each look opens fifty stores


def _peak_mb(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1000


def _fifty(folder: Path) -> Iterator[Figure]:
    archive, names = folder / "archive", [f"kit-{number:02}" for number in range(KITS)]
    with ExitStack() as stack:
        port = stack.enter_context(Mosquitto(folder, f"allow_anonymous true\nmax_queued_messages {QUEUE_LIMIT}")).port
        for first in range(0, KITS, KITS_A_PROCESS):
            stack.enter_context(_host(folder, port, names[first : first + KITS_A_PROCESS]))
        words = ("fleet", "--broker", f"127.0.0.1:{port}")
        _until(lambda: sum(kit["state"] == "idle" for kit in quietzone_json(*words)["kits"]) == KITS, "the kits")
        stores = {name: stack.enter_context(Store(folder / name / "data")) for name in names}

        def measured() -> int:
            return sum(len(store.sweep_indices("all")) for store in stores.values())

        def archived() -> int:
            return sum(bool(ended_runs(archive / name)) for name in names)

        with _collector(archive, port) as collector:
            _until(lambda: all((archive / name).is_dir() for name in names), "the collector to meet every kit")
            order = ("--all", "--freq", "4GHz", "--bandwidth", "1GHz", "--id", "all", "--no-wait")
            quietzone_json(*words, *order)
            _until(lambda: measured() > 0.25 * KITS * SWEEPS, "a quarter of the sweeps")
            scanning = sum(len(store.run_ids("scanning")) for store in stores.values())
            collector.kill()
        _until(lambda: measured() > 0.6 * KITS * SWEEPS, "more sweeps")
        with _collector(archive, port) as collector:
            _until(lambda: archived() >= KITS // 5, "some runs in the archive")
            collector.kill()  # as it fetches and stores the rest
        left = KITS - archived()
        with _collector(archive, port) as collector:
            _until(lambda: archived() == KITS, "every run in the archive")
            peak_mb = _peak_mb(collector.pid)
            collector.terminate()
            summary = json.loads(collector.stdout.read())
        own = {name: ended_runs(store.folder) for name, store in stores.items()}
    equal = [name for name in names if own[name] == ended_runs(archive / name) and own[name]["all"][0][1] == "done"]
    planned = sum(sweep[0] == "planned" for name in equal for sweep in own[name]["all"][1])
    drops = (folder / "mosquitto.log").read_text().count("being dropped for client collector")
    yield Figure("kits scanning when the collector was first killed", scanning, at_least=KITS, unit="")
    yield Figure("runs still to archive when it was killed again", left, at_least=1, unit="")
    yield Figure("times that Mosquitto began to drop its messages", drops, at_least=1, unit="")
    yield Figure("sweeps that the last collector asked for again", summary["sweeps_fetched"], at_least=1, unit="")
    yield Figure("runs in the archive, equal to the kit's own", len(equal), at_least=KITS, unit="")
    yield Figure("planned sweeps in those runs", planned, at_least=KITS * SWEEPS, unit="")
    yield Figure("the collector's peak memory", peak_mb, at_most=200, unit="MB")


@contextmanager
def _meter(port: int) -> Iterator[tuple[int, Counter[str]]]:
    """A port that passes one connection at a time on to the broker, and counts its bytes each way."""
    counts = Counter[str]()

    def relay(client: socket.socket) -> None:
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", port)) as broker:
            ways = {client: (broker, "up"), broker: (client, "down")}
            while data := (source := select.select(list(ways), [], [])[0][0]).recv(65_536):
                ways[source][0].sendall(data)
                counts[ways[source][1]] += len(data)

    def serve() -> None:
        with suppress(OSError):  # it has been closed
            while True:
                relay(server.accept()[0])

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield server.getsockname()[1], counts


def _one_scan(folder: Path) -> Iterator[Figure]:
    with ExitStack() as stack:
        port = stack.enter_context(Mosquitto(folder)).port
        (kit_port, by_kit), (collector_port, by_collector) = (stack.enter_context(_meter(port)) for _ in range(2))
        user = stack.enter_context(Observer(port, "kit"))
        kit = stack.enter_context(fleet_kit(folder, "kit", kit_port, speed=20))
        collector = stack.enter_context(_collector(folder / "archive", collector_port))
        user.wait("reply")
        since, kit_before, collector_before = len(user.messages), by_kit.copy(), by_collector.copy()
        user.order("one", "scan", frequencies_hz=[4e9])
        _until(lambda: ended_runs(folder / "archive/kit"), "the run in the archive")
        by_kit, by_collector, messages = by_kit - kit_before, by_collector - collector_before, user.messages[since:]
        collector.terminate()
        fetched = json.loads(collector.stdout.read())["sweeps_fetched"]
        points = len(kit.service.store.sweeps("one")[0].bands[0].s21)
    kinds = Counter(name.rpartition("/")[2] for name, _ in messages)
    status = max(len(json.dumps(fields, separators=(",", ":"))) for name, fields in messages if name == "status")
    yield Figure(f"one scan of {points} points: sent by the kit", by_kit["up"] / 1000, unit="kB")
    yield Figure("  received by the kit", by_kit["down"] / 1000, unit="kB")
    yield Figure("  received by the collector", by_collector["down"] / 1000, unit="kB")
    yield Figure("  sent by the collector", by_collector["up"] / 1000, unit="kB")
    for kind, count in kinds.items():
        yield Figure(f"  {kind} messages", count, unit="")
    yield Figure("  sweeps sent twice when nothing is dropped", fetched, at_most=0, unit="")
    yield Figure("  the longest status", status / 1000, unit="kB")


def main() -> Iterator[Figure]:
    if not find_mosquitto():
        print("  skipped: it needs Mosquitto")
        return
    for part in (_one_scan, _fifty):
        with tempfile.TemporaryDirectory() as folder:
            yield from part(Path(folder))


if __name__ == "__main__":
    with ExitStack() as hosted:
        for kit_name in sys.argv[3:]:
            hosted.enter_context(fleet_kit(Path(sys.argv[1]), kit_name, int(sys.argv[2]), speed=4))
        sys.stdin.read()
