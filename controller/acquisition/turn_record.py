"""What a tower's readings say of one turn: how far it has come, and when the antenna was not steady."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_host import Reading, Tower

STALL_SPEED = 0.25  # of the turn's
STALL_TIME = 0.4  # of settle_s; a shorter pause cannot set the antenna swinging
HALT_TIME = 0.1  # of settle_s; a pause that has lasted so long, and goes on, may become a stall


class TurnRecord:
    """The antenna sways after any stop, where its readings show nothing. So the record ends before the arrival."""

    def __init__(self, tower: Tower, to_deg: float, speed_deg_per_s: float) -> None:
        settings = tower.settings
        assert tower.position_deg is not None
        self.arrived = False
        self.swaying_until = -math.inf  # after a pause in mid-turn, as when a busy computer sends its pulses late
        self._ends_deg, self._speed_deg_per_s = (tower.position_deg, to_deg), speed_deg_per_s
        self._margin_deg = max(tower.resolution_deg, settings.tolerance_deg if settings.has_fixed_speed else 0.0)
        self._ramp_deg = speed_deg_per_s**2 / (2 * settings.acceleration_deg_per_s2) * STALL_SPEED + self._margin_deg
        self._settle_s = settings.settle_s
        self._stall_s = STALL_TIME * settings.settle_s + tower.resolution_deg / (STALL_SPEED * speed_deg_per_s)
        self._halt_s = HALT_TIME * settings.settle_s + tower.resolution_deg / speed_deg_per_s
        self._halting = False  # at the newest reading
        self._recent: list[Reading] = []
        self._moved: Reading | None = None  # the first reading at the newest position

    def add(self, readings: list[Reading]) -> list[Reading]:
        """Returns those that belong in the record."""
        kept = []
        for reading in readings:
            self.arrived = self.arrived or abs(reading.position_deg - self._ends_deg[1]) <= self._margin_deg
            if not self.arrived:
                kept.append(reading)
                self._note_stall(reading)
        self._recent = self._recent[-1:] + kept
        return kept

    def position_deg(self, time_s: float) -> float:
        """At a time among the newest readings."""
        return float(np.interp(time_s, *np.array(self._recent).T[:2])) if self._recent else self._ends_deg[0]

    def doubt_s(self, time_s: NDArray[np.float64], own_doubt_s: float) -> float:
        """Of the newest sweep's times against the readings, which have doubts too. Infinite if the antenna swayed."""
        if not self._recent or self._halting or time_s.min() <= self.swaying_until:
            return math.inf
        read_s, _, read_doubts_s = np.array(self._recent).T
        if self.arrived and time_s.max() + own_doubt_s > read_s[-1] - read_doubts_s[-1]:
            return math.inf
        return math.hypot(own_doubt_s, np.interp(time_s, read_s, read_doubts_s).mean())

    def _note_stall(self, reading: Reading) -> None:
        before = self._moved or reading
        gap_s, gap_deg = reading.time_s - before.time_s, abs(reading.position_deg - before.position_deg)
        on_ramp = min(abs(before.position_deg - end_deg) for end_deg in self._ends_deg) <= self._ramp_deg
        lost_s = 0.0 if on_ramp else gap_s - gap_deg / self._speed_deg_per_s
        self._halting = lost_s - reading.doubt_s - before.doubt_s > max(self._halt_s, gap_s / 2)
        if lost_s > max(self._stall_s, (1 - STALL_SPEED) * gap_s):
            self.swaying_until = reading.time_s + self._settle_s
        self._moved = reading if gap_deg else before
