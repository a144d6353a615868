"""Where a home switch trips, found from readings at rest, so that no delay on the wire can shift the answer."""

import math
from collections.abc import Callable

from firmware_host.errors import SwitchFault

PRECISION_DEG = 0.05


def locate_switch_deg(
    tripped_at: Callable[[float], bool], start_deg: float, *, hop_deg: float, low_deg: float, high_deg: float
) -> float:
    """Return the angle at and below which the switch trips. `tripped_at` goes to an angle and reads it there.

    It stays within `low_deg` to `high_deg`, and presses the switch by at most `hop_deg` more than at the start.
    """
    clear_deg = start_deg
    while tripped_at(clear_deg):
        if clear_deg >= high_deg:
            raise SwitchFault("The tower's home switch stays tripped. Check its wire, and that the motor turns.")
        clear_deg = min(clear_deg + hop_deg, high_deg)
    while not tripped_at(pressed_deg := max(clear_deg - hop_deg, low_deg)):
        if pressed_deg <= low_deg:
            raise SwitchFault(
                "The tower did not meet its home switch within home_margin_deg of its place. "
                "Unwind the cable; check the switch, and that the motor turns."
            )
        clear_deg = pressed_deg
    pressed = True
    for _ in range(math.ceil(math.log2(hop_deg / PRECISION_DEG))):
        if pressed:  # a switch lets go further out than it trips, so each reading is approached from outside
            tripped_at(clear_deg + hop_deg)
        middle_deg = (clear_deg + pressed_deg) / 2
        pressed = tripped_at(middle_deg)
        clear_deg, pressed_deg = (clear_deg, middle_deg) if pressed else (middle_deg, pressed_deg)
    return (clear_deg + pressed_deg) / 2
