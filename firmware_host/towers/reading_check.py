"""Whether a rotator's reading changes often and finely enough to measure by, judged from a trial turn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmware_host.towers.protocol import Reading
from firmware_host.towers.settings import COARSEST_TURN_READING_DEG

TRIAL_DEG = 20.0
LARGEST_JUMP_DEG = 1.5  # from one reading to the next: several must fall within a step of 5°
FEWEST_CHANGES = 4
SPEED_ERROR = 0.1  # of so short a trial


class ReadingCheck(NamedTuple):
    refusal: str | None
    speed_deg_per_s: float = 0.0


def check_readings(readings: Sequence[Reading], top_speed_deg_per_s: float) -> ReadingCheck:
    time_s, position_deg, _ = np.array(readings).T
    changes = np.flatnonzero(np.diff(position_deg)) + 1
    if len(changes) < FEWEST_CHANGES:
        return ReadingCheck(
            f"The rotator gave only {len(changes)} new readings in a trial turn of {np.ptp(position_deg):.3g}°, "
            "which is too few to measure while it turns."
        )
    jumps_deg, gaps_s = np.abs(np.diff(position_deg[changes])), np.diff(time_s[changes])
    if (jump_deg := np.median(jumps_deg)) > LARGEST_JUMP_DEG:
        return ReadingCheck(
            f"The rotator's reading changes only every {np.median(gaps_s):.2g} s, by {jump_deg:.2g}°, and measuring "
            f"while it turns needs a new one every {LARGEST_JUMP_DEG:g}°."
        )
    if np.allclose(jumps_deg, np.round(jumps_deg), atol=1e-3):
        return ReadingCheck(
            "The rotator reads its angle in whole degrees, and measuring while it turns needs "
            f"{COARSEST_TURN_READING_DEG:g}° or finer."
        )
    # The middle half of the way leaves out the ramps.
    turned_deg = np.abs(position_deg[changes] - position_deg[0])
    marks_deg = np.array([0.25, 0.75]) * turned_deg[-1]
    speed_deg_per_s = float(np.ptp(marks_deg) / np.ptp(np.interp(marks_deg, turned_deg, time_s[changes])))
    if speed_deg_per_s > (1 + SPEED_ERROR) * top_speed_deg_per_s:
        return ReadingCheck(
            f"The rotator turns at {speed_deg_per_s:.3g}°/s and cannot be slowed, but its speed_deg_per_s is set to "
            f"only {top_speed_deg_per_s:g}."
        )
    return ReadingCheck(None, min(speed_deg_per_s, top_speed_deg_per_s))
