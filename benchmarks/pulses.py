"""The intervals between step pulses while the daemon corrects a run, against those while it does not."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import Figure
from tests.support.brokers import any_broker
from tests.support.kits import running_kit

SPEED = 5  # 500 pulses a second
RAMP_STEPS = 20  # left out at each end of a move
ANGLES = 12
LEAST_PULSES = 200


def main() -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as folder,
        any_broker(Path(folder)) as port,
        running_kit(Path(folder, "kit"), port, tower="gpio", speed=SPEED) as kit,
    ):
        table, user = kit.mocks.turntable, kit.user
        pulses: list[float] = []
        step = table.step

        def record(at: float, delta_deg: float) -> None:
            pulses.append(at)
            step(at, delta_deg)

        table.step = record
        # The second run turns the tower while the first is corrected.
        user.scan("first", frequencies_hz=list(np.linspace(3.9e9, 4.1e9, 64)), step_deg=360 / ANGLES)
        user.scan("second", step_deg=360 / ANGLES)
        user.wait("runs/first/sweep", timeout_s=120, index=ANGLES // 3)  # by now the worker has loaded, and waits
        quiet_from = time.monotonic()
        user.wait("runs/first/sweep", timeout_s=120, index=ANGLES - 1)
        busy_from = time.monotonic()
        result = user.result("first", timeout_s=120)
        busy_until = time.monotonic()
        assert result["state"] == "done", result

    times = np.array(pulses)
    moves = [move[RAMP_STEPS:-RAMP_STEPS] for move in np.split(times, np.nonzero(np.diff(times) > table.sway_s)[0] + 1)]
    busy_s, quiet_s = (
        np.concatenate([np.diff(move[(move > began) & (move < ended)]) for move in moves])
        for began, ended in ((busy_from, busy_until), (quiet_from, busy_from))
    )
    yield Figure("pulses timed during a correction", len(busy_s), at_least=LEAST_PULSES, unit="")
    yield Figure("mean pulse interval, correcting / not", busy_s.mean() / quiet_s.mean(), at_most=1.05)
    ratio = np.percentile(busy_s, 99) / np.percentile(quiet_s, 99)
    yield Figure("99th percentile of the interval, correcting / not", ratio, at_most=1.5)
