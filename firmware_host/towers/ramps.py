"""The arithmetic of a move that speeds up, cruises and slows down."""

import math


def travel_time_s(distance: float, speed: float, acceleration: float) -> float:
    """How long a move from rest to rest lasts, in any one unit of distance."""
    distance = abs(distance)
    if distance < speed**2 / acceleration:
        return 2 * math.sqrt(distance / acceleration)
    return distance / speed + speed / acceleration


def step_interval_s(steps_from_rest: int, speed: float, acceleration: float) -> float:
    """The time that a step takes so far from the nearer end of its move: step n falls at √(2n/a)."""
    ramp_s = math.sqrt(2 * (steps_from_rest + 1) / acceleration) - math.sqrt(2 * steps_from_rest / acceleration)
    return max(ramp_s, 1 / speed)
