"""Judges whether a scan has enough angles, for `"step_deg": "auto"`."""

import numpy as np

from controller.messages.orders import Measurement
from controller.planning.bands import chooses_band
from controller.planning.plan import Plan
from correction import Pattern, Scan, correct, interpolation_error

SHARE_OF_INTERVAL = 1 / 3  # an error this far inside the 95 % band adds nothing that matters
SHARE_OF_TARGET = 0.5  # a quarter of its power
ALWAYS_ENOUGH, NEVER_ENOUGH = 0.005, 0.03  # of the peak


def shortfall(scans: list[Scan], order: Measurement, plan: Plan) -> float:
    """Above 1, the highest angular modes are too strong for interpolation at some frequency."""
    whole = chooses_band(order, "auto")
    pairs = zip(order.frequencies_hz, [None if whole else each for each in plan.bandwidths_hz], strict=True)
    patterns = (correct(scans, f_hz, method="auto", bandwidth_hz=b_hz) for f_hz, b_hz in pairs)
    return max(_shortfall(pattern, order.target_error_db) for pattern in patterns)


def _shortfall(pattern: Pattern, target_error_db: float | None) -> float:
    if any(warning.code == "no_direct_path" for warning in pattern.warnings):
        return 0.0  # more angles of noise would not help
    if target_error_db is not None:
        allowed = SHARE_OF_TARGET * 10 ** (target_error_db / 20)
        return interpolation_error(pattern) / float(np.clip(allowed, ALWAYS_ENOUGH, NEVER_ENOUGH))
    assert pattern.low_db is not None and pattern.high_db is not None
    half_interval = np.mean(10 ** (pattern.high_db / 20) - 10 ** (pattern.low_db / 20)) / 2
    return interpolation_error(pattern) / float(np.clip(SHARE_OF_INTERVAL * half_interval, ALWAYS_ENOUGH, NEVER_ENOUGH))
