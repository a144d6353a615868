"""What measuring while turning saves and costs. `python -m benchmarks.continuous [PART...]` runs only some parts."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import Figure
from correction import load_reference, pattern_error_db
from firmware_host import TowerSettings
from tests.support.brokers import any_broker
from tests.support.kits import background, running_kit

DATA = Path(__file__).resolve().parents[2] / "shared/data"
SPEED = float(os.environ.get("QUIETZONE_BENCH_SPEED", 1))  # a higher one magnifies the daemon's own delays
SPHERE_SPEED = 16
BASELINE_SPEED = 200
TIMEOUT_S = 900
PAPER = {"step_deg": 5, "points": 201}
CONTINUOUS = {"step_deg": 5, "motion": "continuous"}


class Timed(NamedTuple):
    """Times are those of real instruments: the simulated ones' multiplied by their speed."""

    result: dict[str, Any]
    planned_s: float  # what the dry run said
    measuring_s: float
    busy_s: float  # while any instrument moved, settled or swept
    correcting_s: float  # no instrument takes part, so it is not multiplied

    @property
    def total_s(self) -> float:
        return self.measuring_s + self.correcting_s

    @property
    def least_s(self) -> float:
        """For a baseline, which runs too fast for the daemon to keep up. It favours stepping."""
        return self.busy_s + self.correcting_s


def measure(order: dict[str, Any], speed: float = SPEED, **parts: Any) -> tuple[Timed, Any]:
    """One run on a fresh kit, and that kit's mocks."""
    with _served_kit(speed, parts) as kit:
        user, order = kit.user, {"action": "scan"} | order
        planned_s = user.order("dry", dry_run=True, **order)["duration_s"]
        since, start = len(user.messages), time.monotonic()
        user.order("run", **order)
        user.wait("status", since, state="scanning")
        user.until(lambda: "progress" in _status(user) or _status(user)["state"] != "scanning", TIMEOUT_S)
        user.until(lambda: "progress" not in _status(user), TIMEOUT_S)
        measured = time.monotonic()
        result = user.result("run", timeout_s=TIMEOUT_S)
        correcting_s, busy_s = time.monotonic() - measured, kit.mocks.busy_s(start, measured)
    if result["state"] != "done":
        raise RuntimeError(f"the run failed: {result.get('error')}")
    return Timed(result, planned_s * speed, (measured - start) * speed, busy_s * speed, correcting_s), kit.mocks


def _status(user: Any) -> dict[str, Any]:
    return next(fields for name, fields in reversed(user.messages) if name == "status")


@contextmanager
def _served_kit(speed: float, parts: dict[str, Any]) -> Iterator[Any]:
    # The speed magnifies this computer's own delays, so the limit grows with it. The error is judged all the same.
    limit = {"turn_doubt_deg": min(TowerSettings.model_fields["turn_doubt_deg"].default * speed, 90)}
    settings = dict.fromkeys(("tower", "roll_tower") if parts.get("sphere") == "roll" else ("tower",), limit)
    with (
        tempfile.TemporaryDirectory() as folder,
        any_broker(Path(folder)) as port,
        running_kit(Path(folder, "kit"), port, settings=settings, daemon=False, speed=speed, **parts) as kit,
        Path(folder, "log").open("w") as log,
        background("serve", "--config", kit.config, stderr=log),
    ):
        kit.user.state("idle")
        kit.user.order("home", "home")  # a kit that has measured before does not wait for this
        kit.user.until(lambda: _status(kit.user)["instruments"]["tower"].get("position_deg") is not None)
        kit.user.state("idle")
        yield kit


def _dry_run(name: str, run: Timed) -> Figure:
    return Figure(f"{name}: dry run's error", 100 * (run.planned_s / run.measuring_s - 1), -10, 10, "%")


def _score(pattern: dict[str, Any], truth_db: Any) -> tuple[float, float]:
    """The error, and the share of angles at which the 95 % band holds the truth."""
    truth_db = truth_db - truth_db.max()
    held = (np.array(pattern["low_db"]) - 1e-4 <= truth_db) & (truth_db <= np.array(pattern["high_db"]) + 1e-4)
    return pattern_error_db(pattern["level_db"], truth_db), 100 * float(held.mean())


def _same_band(name: str, band: dict[str, Any], truth_db: Any = None, **parts: Any) -> Iterator[Figure]:
    stepped, mocks = measure(band | PAPER, BASELINE_SPEED, **parts)
    (pattern,) = stepped.result["patterns"]
    if truth_db is None:
        truth_db = mocks.truth_db(pattern["frequency_hz"], pattern["angles_deg"])
    stepped_db, stepped_held = _score(pattern, truth_db)
    yield Figure(f"{name}, stepped: error", stepped_db, unit="dB")
    yield Figure(f"{name}, stepped: band holds", stepped_held, unit="%")
    for label, points in ((f"{name}, 201 points", {"points": 201}), (f"{name}, own points", {})):
        turned, _ = measure(band | CONTINUOUS | points, **parts)
        error_db, held = _score(turned.result["patterns"][0], truth_db)
        yield Figure(f"{label}: speed over stepping", stepped.least_s / turned.total_s, at_least=2.2)
        yield Figure(f"{label}: error beyond stepping's", error_db - stepped_db, at_most=2, unit="dB")
        yield Figure(f"{label}: band holds", held, at_least=88, unit="%")
        yield _dry_run(label, turned)


def traced() -> Iterator[Figure]:
    """Antennas in the simulated room, where each point of a sweep is traced at its own angle."""
    band = {"frequencies_hz": [2.45e9], "bandwidth_hz": 1.6e9}
    yield from _same_band("traced Yagi", band, antenna="long-yagi", room="hall")
    yield from _same_band("traced board", band, antenna="board", room="hall")


def replayed() -> Iterator[Figure]:
    for name, path in (("Yagi", "everyday/office-yagi-2450"), ("board", "off-axis/office-board-2450")):
        with np.load(replay := DATA / f"simulated/{path}.npz") as case:
            band = {"frequencies_hz": [float(case["f0_hz"])], "bandwidth_hz": float(np.ptp(case["frequency_hz"]))}
            truth_db = 20 * np.log10(np.abs(case["truth"]))
        yield from _same_band(f"replayed {name}", band, truth_db, replay=replay)


def vivaldi() -> Iterator[Figure]:
    """The paper's procedure is one stepped turn of 201 points over 1 GHz for each frequency."""
    frequencies_hz, replay = [4e9, 6e9, 8e9, 10e9], DATA / "office/vivaldi.npz"
    chamber = load_reference(DATA / "office/vivaldi-chamber.csv")

    def error_db(*runs: Timed) -> float:
        patterns = [pattern for run in runs for pattern in run.result["patterns"]]
        truths_db = [chamber.level_db(each["frequency_hz"], each["angles_deg"]) for each in patterns]
        return float(np.mean([_score(*pair)[0] for pair in zip(patterns, truths_db, strict=True)]))

    orders = [PAPER | {"frequencies_hz": [each], "bandwidth_hz": 1e9} for each in frequencies_hz]
    paper = [measure(order, BASELINE_SPEED, replay=replay)[0] for order in orders]
    for count, name, at_least in ((4, "Vivaldi, four frequencies", 4), (1, "Vivaldi, one frequency", 3)):
        turned, _ = measure(CONTINUOUS | {"frequencies_hz": frequencies_hz[:count], "bandwidth_hz": 1e9}, replay=replay)
        speed = sum(run.least_s for run in paper[:count]) / turned.total_s
        yield Figure(f"{name}: speed over the paper", speed, at_least=at_least)
        yield Figure(f"{name}: error beyond it", error_db(turned) - error_db(*paper[:count]), at_most=0.3, unit="dB")
        yield _dry_run(name, turned)


def sphere() -> Iterator[Figure]:
    order = {"action": "sphere", "frequencies_hz": [1.7e9], "bandwidth_hz": 1e9, "far_field": True}
    stepped, _ = measure(order | PAPER, BASELINE_SPEED, sphere="roll")
    turned, _ = measure(order | CONTINUOUS, SPHERE_SPEED, sphere="roll")
    stepped_dbi, turned_dbi = (run.result["spheres"][0]["figures"]["peak_directivity_dbi"] for run in (stepped, turned))
    share = turned.total_s / stepped.least_s
    yield Figure("5° sphere: time, of the stepped one's", 100 * share, at_most=40, unit="%")
    yield Figure("5° sphere: directivity, less the stepped one's", turned_dbi - stepped_dbi, -0.1, 0.1, "dB")
    yield _dry_run("5° sphere", turned)


def stepping() -> Iterator[Figure]:
    for name, fields in (("the paper's procedure", {"bandwidth_hz": 1e9}), ("with a first look", {})):
        yield _dry_run(f"stepped, {name}", measure({"frequencies_hz": [4e9], "step_deg": 10} | fields)[0])


PARTS: dict[str, Callable[[], Iterator[Figure]]] = {
    part.__name__: part for part in (traced, replayed, vivaldi, sphere, stepping)
}


def main(*names: str) -> Iterator[Figure]:
    for name in names or PARTS:
        if name in ("replayed", "vivaldi") and not DATA.is_dir():
            print(f"  skipped {name}, which needs ../shared")
        else:
            yield from PARTS[name]()


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"error: there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    missed = False
    for figure in main(*sys.argv[1:]):
        print(f"  {figure}", flush=True)
        missed |= not figure.met
    sys.exit(missed)
