"""The times of a stepper's real steps, thinned to the few that describe its motion."""

import math
from collections.abc import Sequence
from itertools import pairwise

from firmware_host.towers.protocol import Reading


def thin(steps: Sequence[Reading], tolerance_deg: float, longest_gap_s: float) -> list[Reading]:
    """Keep the first, the last, and enough others that straight lines pass every step within the tolerance."""
    kept = list(steps[:1])
    low, high = -math.inf, math.inf  # the speeds from the last one kept that pass all steps since
    for before, step in pairwise(steps):
        elapsed_s, turned_deg = _between(kept[-1], step)
        if before is not kept[-1] and (elapsed_s > longest_gap_s or not low <= turned_deg / elapsed_s <= high):
            kept.append(before)
            low, high = -math.inf, math.inf
            elapsed_s, turned_deg = _between(before, step)
        low = max(low, (turned_deg - tolerance_deg) / elapsed_s)
        high = min(high, (turned_deg + tolerance_deg) / elapsed_s)
    return [*kept, steps[-1]] if len(steps) > 1 else kept


def _between(one: Reading, other: Reading) -> tuple[float, float]:
    return max(other.time_s - one.time_s, 1e-9), other.position_deg - one.position_deg
