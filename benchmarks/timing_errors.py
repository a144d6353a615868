"""Whether wrong timing in a continuous scan is corrected or warned of, and how often right timing is warned of.

`python -m benchmarks.timing_errors [OFFLINE_TRIALS [KIT_TRIALS]]` changes the number of seeds.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import Figure
from benchmarks.continuous import CONTINUOUS, measure
from correction import MovingSweeps, Scan, TurnTiming, pattern_error_db, resample_turn
from hw_mocks import Imperfections
from tests.support.turning import GRID_DEG, Room, Traced, traced

FIRST_SEED = 90_000  # far from the seeds that tests use
OFFLINE_TRIALS, KIT_TRIALS = 100, 2
STILL_DEG = (0, 120, 240, 360)
SWEEPS_PER_TURN = (48, 60, 72)
HARMLESS_DB = -40.0
CORRECTED_SHARE = 1 / 3  # of the angle error may be left
KIT_FAULTS: dict[str, dict[str, Any]] = {
    "no fault": {},
    "sweeps 100 ms late": {"sweep_lag_s": 0.1},
    "readings 100 ms late": {"report_lag_s": 0.1},
    "3 % slow, read truly": {"speed_factor": 0.97},
    "3 % short of its readings": {"travel_factor": 0.97},
}


def _outcome(scene: Traced, moving: MovingSweeps, true: TurnTiming) -> str:
    """An error that is left with no warning is unnoticed, and spoils the result if it moves the true pattern."""
    found = resample_turn([moving], scene.room.still(STILL_DEG), GRID_DEG)
    if found.warnings:
        return "warned"
    time_s = moving.time_s.mean(axis=1)
    recorded_deg, true_deg, found_deg = (
        each.angle_deg(moving.motion, time_s) for each in (TurnTiming(), true, found.timing)
    )
    if np.linalg.norm(found_deg - true_deg) <= CORRECTED_SHARE * np.linalg.norm(recorded_deg - true_deg):
        outcome = "corrected"
    else:
        outcome = "unnoticed"
    pattern = Room(Scan(np.array([scene.frequency_hz]), GRID_DEG, scene.truth[:, None]))
    seen, meant = (np.abs(pattern.sweeps(each[:, None])) / np.abs(scene.truth).max() for each in (true_deg, found_deg))
    return outcome if np.mean((seen - meant) ** 2) <= 10 ** (HARMLESS_DB / 10) else "spoiled"


def offline(trials: int) -> Iterator[Figure]:
    """Ray-traced rooms with every kind of antenna, on and off the axis, with noise, drift and bursts."""
    counts: dict[str, Counter[str]] = {name: Counter() for name in ("no fault", "100 ms off", "3 % slow")}
    depth_db = 0.0
    for seed in range(FIRST_SEED, FIRST_SEED + trials):
        kind = {"everyday": True, "off_axis": seed % 4 == 1} if seed % 2 else {"points": 201, "span_hz": 1e9}
        scene = traced(seed, bursts=0.15 * (seed % 5 == 0), **kind)
        faults = TurnTiming(), TurnTiming(lag_s=0.1 if seed % 8 < 4 else -0.1), TurnTiming(speed_error=-0.03)
        for outcomes, true in zip(counts.values(), faults, strict=True):
            per_turn = SWEEPS_PER_TURN[seed % len(SWEEPS_PER_TURN)]
            moving = scene.room.moving(0, 360, per_turn, lag_s=true.lag_s, speed_error=true.speed_error)
            outcomes[outcome := _outcome(scene, moving, true)] += 1
            if outcome == "unnoticed" and (true.lag_s or true.speed_error):
                depth_db = max(depth_db, float(np.ptp(20 * np.log10(np.abs(scene.truth) + 1e-30))))
    clean = counts.pop("no fault")
    yield Figure(f"no fault: warned, of {trials}", clean["warned"], at_most=0.05 * trials, unit="")
    yield Figure("no fault: spoiled by a false correction", clean["spoiled"], at_most=0, unit="")
    for name, outcomes in counts.items():
        for outcome in ("corrected", "warned"):
            yield Figure(f"{name}: {outcome}, of {trials}", outcomes[outcome], unit="")
        neither = outcomes["unnoticed"] + outcomes["spoiled"]
        yield Figure(f"{name}: neither corrected nor warned of", neither, unit="")
        yield Figure(f"{name}: of those, moved by over {HARMLESS_DB:.0f} dB", outcomes["spoiled"], at_most=0, unit="")
    yield Figure("deepest dip in a pattern that hid a fault", depth_db, unit="dB")


def through_the_kit(trials: int) -> Iterator[Figure]:
    """A run counts as corrected if its error is within 2 dB of the worst run with no fault, or is harmless."""
    order = CONTINUOUS | {"frequencies_hz": [2.45e9], "bandwidth_hz": 1.6e9}
    limit_db = HARMLESS_DB
    for name, fault in KIT_FAULTS.items():
        errors_db, warned = np.empty(trials), np.empty(trials, bool)
        for seed in range(trials):
            run, mocks = measure(order, antenna="long-yagi", seed=seed, imperfections=Imperfections(**fault))
            (pattern,) = run.result["patterns"]
            truth_db = mocks.truth_db(pattern["frequency_hz"], pattern["angles_deg"])
            errors_db[seed], warned[seed] = pattern_error_db(pattern["level_db"], truth_db), bool(pattern["warnings"])
        yield Figure(f"kit, {name}: worst error", errors_db.max(), unit="dB")
        yield Figure(
            f"kit, {name}: warned, of {trials}", int(warned.sum()), at_most=None if fault else trials // 20, unit=""
        )
        if fault:
            yield Figure(f"kit, {name}: missed", int(np.sum(~warned & (errors_db > limit_db))), at_most=0, unit="")
        else:
            limit_db = max(limit_db, errors_db.max() + 2)


def main(offline_trials: int = OFFLINE_TRIALS, kit_trials: int = KIT_TRIALS) -> Iterator[Figure]:
    if offline_trials:
        yield from offline(offline_trials)
    if kit_trials:
        yield from through_the_kit(kit_trials)


if __name__ == "__main__":
    missed = False
    for figure in main(*map(int, sys.argv[1:3])):
        print(f"  {figure}", flush=True)
        missed |= not figure.met
    sys.exit(missed)
