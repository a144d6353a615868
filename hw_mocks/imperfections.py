"""How the simulated instruments fall short of ideal ones. README.md says which figures are assumed."""

import math
import random
import time
from dataclasses import dataclass, fields

SHORTEST_SLEEP_S = 1e-4  # the computer's own latency is longer
SIGNED = ("sweep_lag_s", "report_lag_s")


@dataclass(frozen=True)
class Imperfections:
    """Times are nominal: the kit's speed divides them. The kit's settings tell the daemon of none of these."""

    latency_s: float = 0.0005  # each way on every wire
    jitter_s: float = 0.0005  # the mean of a further, exponentially distributed delay
    sweep_gap_s: float = 0.015  # a sweep starts no sooner than this after the one before
    band_switch_s: float = 0.04  # nor sooner than this after a change of band
    speed_ripple: float = 0.02  # the peak, as a share of the speed
    backlash_deg: float = 0.1
    start_sway_deg: float = 0.5
    reading_period_s: float = 0.0  # a rotator's reading is renewed only this often
    whole_degrees: bool = False  # a rotator's targets and readings
    # Faults.
    sweep_lag_s: float = 0.0  # while a tower turns, each point is taken this much later than it seems to be
    report_lag_s: float = 0.0  # a turning Grbl board or rotator reports where it was this long ago
    speed_factor: float = 1.0  # such a tower runs at this share of the speed asked for, and its reports are true
    travel_factor: float = 1.0  # any table turns by this share of what its motor counts

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            low, high = (-10, 10) if name in SIGNED else (0.1, 10) if name.endswith("factor") else (0, 10)
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} must be from {low} to {high}, not {getattr(self, name)}.")


IDEAL = Imperfections(
    latency_s=0, jitter_s=0, sweep_gap_s=0, band_switch_s=0, speed_ripple=0, backlash_deg=0, start_sway_deg=0
)


class Latency:
    """The delay of one wire."""

    def __init__(self, imperfections: Imperfections = IDEAL, speed: float = 1.0, seed: int | str = 0) -> None:
        self._least_s, self._jitter_s = imperfections.latency_s / speed, imperfections.jitter_s / speed
        self._random = random.Random(seed)

    def draw_s(self) -> float:
        return self._least_s - self._jitter_s * math.log(1 - self._random.random())

    def wait(self) -> None:
        """Let one message travel one way."""
        if (delay_s := self.draw_s()) >= SHORTEST_SLEEP_S:
            time.sleep(delay_s)
