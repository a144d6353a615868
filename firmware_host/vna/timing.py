"""When each point of a sweep was measured, from the host's clock round its trigger and its end."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from firmware_host.vna.protocol import SweepTiming

MAX_SET_UPS = 512


class Bracket(NamedTuple):
    """Two monotonic times between which something happened."""

    earliest: float
    latest: float

    @property
    def middle(self) -> float:
        return (self.earliest + self.latest) / 2

    @property
    def doubt_s(self) -> float:
        return (self.latest - self.earliest) / 2


class _Duration(NamedTuple):
    """From a trigger to the end of its sweep."""

    longest_s: float
    doubt_s: float

    @property
    def likely_s(self) -> float:
        return self.longest_s - self.doubt_s


class SweepClock:
    """Takes the points to be evenly spaced in time, and the sweeps of one set-up to last equally long.

    An instrument settles before it sweeps, and for longer after a change of set-up. So the points are counted back
    from the end, by the quickest sweep that the set-up has had.
    """

    def __init__(self) -> None:
        self._quickest: dict[tuple[Hashable, bool], _Duration] = {}  # by set-up, and whether it was just changed to
        self._set_up: Hashable = None

    def expected_s(self, set_up: Hashable) -> float | None:
        """How long after its trigger the next sweep should end, if one like it has been timed."""
        known = self._quickest.get((set_up, set_up != self._set_up)) or self._quickest.get((set_up, False))
        return known and known.likely_s

    def time(self, set_up: Hashable, points: int, trigger: Bracket, end: Bracket, *, polled: bool) -> SweepTiming:
        """`polled` says that the sweep was seen running at `end.earliest`. A reply that is awaited may be seen late."""
        key, self._set_up = (set_up, set_up != self._set_up), set_up
        if len(self._quickest) > MAX_SET_UPS:
            self._quickest.clear()
        this = _Duration(end.latest - trigger.earliest, trigger.doubt_s + end.doubt_s)
        usual = self._quickest[key] = min(this, self._quickest.get(key, this))
        quickest = min(usual, self._quickest.get((set_up, False), usual))
        soonest = trigger.earliest + usual.likely_s - usual.doubt_s
        due_by = trigger.latest + usual.longest_s + usual.doubt_s
        if not polled:
            end = Bracket(min(end.earliest, soonest), end.latest)
        elif end.earliest < due_by:  # the trigger bounds an end that a busy host saw late
            end = Bracket(max(end.earliest, soonest), min(end.latest, due_by))
        # Time that is not accounted for may have passed before the first point, or between any two.
        overdue_s = max(end.earliest - due_by, 0.0)
        return _spread(points, end.middle, quickest.likely_s, end.doubt_s + quickest.doubt_s + overdue_s)

    def guess(self, set_up: Hashable, points: int, trigger: Bracket, end: Bracket) -> SweepTiming:
        """For a sweep that may not be the trigger's own. Its doubt is all of its length."""
        self._set_up = set_up
        length_s = end.latest - trigger.earliest
        return _spread(points, end.latest, length_s, length_s)


def poll_pause_s(poll_s: float, due_in_s: float = math.inf) -> float:
    """Near its expected end a sweep is asked after more often, which both times it better and ends the wait sooner."""
    return poll_s / 4 if abs(due_in_s) < 2 * poll_s else poll_s


def _spread(points: int, end: float, duration_s: float, doubt_s: float) -> SweepTiming:
    return SweepTiming(end - duration_s * (1 - (np.arange(points) + 0.5) / points), doubt_s)
