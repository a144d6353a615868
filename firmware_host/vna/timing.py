"""When each point of a sweep was measured, from the host's clock round its trigger and its end."""

import math
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from firmware_host.vna.protocol import SweepTiming

MAX_SET_UPS = 512
RECENT_SWEEPS = 12
LATE_LEAN = 1 / 3  # a late reply was more often seen late than sent late, so its bracket leans to the early side

SetUp = tuple[Hashable, Hashable]  # the band, and all else that bears on the length of a sweep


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

    An instrument settles before it sweeps, and for longer after a change of band. So the points are counted back from
    the end, by the quickest sweep that the set-up has had.
    """

    def __init__(self) -> None:
        self._recent: dict[tuple[SetUp, bool], deque[_Duration]] = {}  # by set-up, and whether it was just changed to
        self._quickest: dict[SetUp, _Duration] = {}
        self._repeated: dict[Hashable, _Duration] = {}  # the quickest with no change before it, of any band
        self._set_up: SetUp | None = None

    def expected_s(self, set_up: SetUp) -> float:
        """How long after its trigger the next sweep may end, or 0 if none like it has been timed."""
        recent = self._recent.get((set_up, set_up != self._set_up)) or self._recent.get((set_up, True))
        return min(recent).likely_s if recent else 0.0

    def time(self, set_up: SetUp, points: int, trigger: Bracket, end: Bracket, *, polled: bool) -> SweepTiming:
        """`polled` says that the sweep was seen running at `end.earliest`. A reply that is awaited may be seen late."""
        changed, self._set_up = set_up != self._set_up, set_up
        if len(self._recent) > MAX_SET_UPS:
            self._recent, self._quickest, self._repeated = {}, {}, {}
        this = _Duration(end.latest - trigger.earliest, trigger.doubt_s + end.doubt_s)
        recent = self._recent.setdefault((set_up, changed), deque(maxlen=RECENT_SWEEPS))
        recent.append(this)
        usual = sorted(recent)[len(recent) // 4]  # a busy host only ever makes a sweep seem longer
        quickest = self._quickest[set_up] = min(this, self._quickest.get(set_up, this))
        if len(recent) == 1 and not polled:  # it cannot vouch for itself
            usual = quickest
        kind = points, set_up[1]
        if not changed:
            self._repeated[kind] = min(this, self._repeated.get(kind, this))
        elif (set_up, False) not in self._recent:
            quickest = min(quickest, self._repeated.get(kind, quickest))
        due_by = trigger.latest + usual.longest_s + usual.doubt_s
        unexplained_s = 0.0
        if not polled:
            # A host that stays busy sees every reply late, the usual one too.
            unexplained_s = max(usual.likely_s - (min(recent) if changed else quickest).likely_s, 0.0)
            late_s = max(end.earliest - trigger.middle - usual.likely_s, 0.0)
            end = Bracket(end.earliest - (1 + LATE_LEAN) * late_s, end.latest)
        elif end.earliest < due_by:  # the trigger bounds an end that a busy host saw late
            soonest = trigger.earliest + quickest.likely_s - quickest.doubt_s
            end = Bracket(max(end.earliest, soonest), min(end.latest, due_by))
        # Time that is not accounted for may have passed before the first point, or between any two.
        overdue_s = max(end.earliest - due_by, 0.0)
        doubt_s = math.hypot(end.doubt_s + unexplained_s, quickest.doubt_s) + overdue_s
        return _spread(points, end.middle, quickest.likely_s, doubt_s)

    def guess(self, set_up: SetUp, points: int, trigger: Bracket, end: Bracket) -> SweepTiming:
        """For a sweep that may not be the trigger's own. Its doubt is all of its length."""
        self._set_up = set_up
        length_s = end.latest - trigger.earliest
        return _spread(points, end.latest, length_s, length_s)


def poll_pause_s(poll_s: float, due_in_s: float = math.inf) -> float:
    """Near its expected end a sweep is asked after more often, which both times it better and ends the wait sooner."""
    return poll_s / 4 if abs(due_in_s) < 2 * poll_s else poll_s


def _spread(points: int, end: float, duration_s: float, doubt_s: float) -> SweepTiming:
    return SweepTiming(end - duration_s * (1 - (np.arange(points) + 0.5) / points), doubt_s)
