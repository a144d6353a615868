"""What the simulated instruments share: the antenna's true angle, and a count of their busy time."""

import math
import threading
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

SPEED_DEG_PER_S = 10.0
ACCELERATION_DEG_PER_S2 = 40.0
SWAY_S = 0.5
SWAY_DEG = 6.0  # enough for an early sweep to land on a neighbouring angle of a 5° recording
SWAY_CYCLES = 3
HISTORY = 20_000


class BusyClock:
    """The union of the intervals in which any instrument worked. It remembers the newest `HISTORY`."""

    def __init__(self) -> None:
        self._spans: deque[tuple[float, float]] = deque(maxlen=HISTORY)  # disjoint and ascending
        self._lock = threading.Lock()

    def add(self, start: float, stop: float) -> None:
        if stop <= start:
            return
        with self._lock:
            later = []
            while self._spans and self._spans[-1][1] >= start:
                span = self._spans.pop()
                if span[0] > stop:
                    later.append(span)
                else:
                    start, stop = min(start, span[0]), max(stop, span[1])
            self._spans.extend([(start, stop), *reversed(later)])

    def busy_s(self, start: float, stop: float) -> float:
        with self._lock:
            return sum(max(0.0, min(stop, end) - max(start, begin)) for begin, end in self._spans)


class Phase(NamedTuple):
    """A stretch of constant acceleration."""

    duration_s: float
    speed_deg_per_s: float
    acceleration_deg_per_s2: float

    def travel_deg(self, elapsed_s: float) -> float:
        elapsed_s = min(max(elapsed_s, 0.0), self.duration_s)
        return (self.speed_deg_per_s + self.acceleration_deg_per_s2 * elapsed_s / 2) * elapsed_s


def trapezoid(distance_deg: float, speed_deg_per_s: float, acceleration_deg_per_s2: float) -> list[Phase]:
    """The phases of a move from rest to rest."""
    if distance_deg == 0:
        return []
    peak = math.copysign(min(speed_deg_per_s, math.sqrt(abs(distance_deg) * acceleration_deg_per_s2)), distance_deg)
    ramp_s = abs(peak) / acceleration_deg_per_s2
    cruise_s = max(0.0, distance_deg / peak - ramp_s)
    return [Phase(ramp_s, 0.0, peak / ramp_s), Phase(cruise_s, peak, 0.0), Phase(ramp_s, peak, -peak / ramp_s)]


class _Leg(NamedTuple):
    start: float
    from_deg: float
    phase: Phase
    antenna_deg: float  # at the start


class Turntable:
    """The one true antenna angle, unwrapped. Times are on the monotonic clock.

    A motor either calls `step`, or calls `drive` and, once that motion is over or cut short, `halt`.
    """

    def __init__(self, speed: float, busy: BusyClock, start_deg: float = 0.0, play_deg: float = 0.0) -> None:
        self.play_deg = play_deg  # how far the shaft turns back before the antenna follows
        self.home_deg = 0.0  # the low end of its travel, just above the home switch
        self.speed = speed
        self.busy = busy
        self.speed_deg_per_s = SPEED_DEG_PER_S * speed
        self.acceleration_deg_per_s2 = ACCELERATION_DEG_PER_S2 * speed**2
        self.sway_s = SWAY_S / speed
        self.lowest_deg = self.highest_deg = start_deg  # how far the cable was ever wound
        self._legs = deque([_Leg(-math.inf, start_deg, Phase(0.0, 0.0, 0.0), start_deg)], maxlen=HISTORY)
        self._driven_since: float | None = None
        self._lock = threading.RLock()

    def angle_deg(self, at: float) -> float:
        """Where the antenna points, sway included."""
        leg = self._leg(at)
        swayed = (at - leg.start - leg.phase.duration_s) / self.sway_s
        sway = (1 - swayed) * math.sin(2 * math.pi * SWAY_CYCLES * swayed) if 0 < swayed < 1 else 0.0
        return self._antenna_deg(leg, leg.from_deg + leg.phase.travel_deg(at - leg.start)) + SWAY_DEG * sway

    def is_still(self, at: float) -> bool:
        leg = self._leg(at)
        return at >= leg.start + leg.phase.duration_s + self.sway_s

    def rests(self, start: float, stop: float) -> bool:
        """Whether the antenna is still, at one angle, all this while."""
        return self.is_still(start) and self._leg(start) is self._leg(stop)

    def shaft_deg(self, at: float) -> float:
        """Where the motor has put the platform, without the mast's sway."""
        leg = self._leg(at)
        return leg.from_deg + leg.phase.travel_deg(at - leg.start)

    def shaft_deg_per_s(self, at: float) -> float:
        start, _, phase, _ = self._leg(at)
        moving = 0 <= at - start < phase.duration_s
        return phase.speed_deg_per_s + phase.acceleration_deg_per_s2 * (at - start) if moving else 0.0

    def step(self, at: float, delta_deg: float) -> None:
        with self._lock:
            self._rest(at, self.shaft_deg(at) + delta_deg)
        self.busy.add(at, at + self.sway_s)

    def drive(self, at: float, phases: Iterable[Phase]) -> float:
        """Replace any running motion with `phases`, and return when they will end."""
        with self._lock:
            self.halt(at)
            angle_deg = self.shaft_deg(at)
            for phase in phases:
                if self._driven_since is None:
                    self._driven_since = at
                self._add_leg(at, angle_deg, phase)
                at += phase.duration_s
                angle_deg += phase.travel_deg(phase.duration_s)
            return at

    def halt(self, at: float) -> None:
        """End a `drive` dead, and book the time that it took."""
        with self._lock:
            since, self._driven_since = self._driven_since, None
            if since is None:
                return
            while self._legs[-1].start > at:
                self._legs.pop()
            if at < since:
                return
            for leg in reversed(self._legs):
                if leg.start < since:
                    break
                self._wind(leg.from_deg)
            last = self._legs[-1]
            at = min(at, last.start + last.phase.duration_s)
            self._rest(at, self.shaft_deg(at))
        self.busy.add(since, at + self.sway_s)

    def _rest(self, at: float, angle_deg: float) -> None:
        self._add_leg(at, angle_deg, Phase(0.0, 0.0, 0.0))
        self._wind(angle_deg)

    def _add_leg(self, at: float, shaft_deg: float, phase: Phase) -> None:
        self._legs.append(_Leg(at, shaft_deg, phase, self._antenna_deg(self._legs[-1], shaft_deg)))

    def _antenna_deg(self, leg: _Leg, shaft_deg: float) -> float:
        return min(max(leg.antenna_deg, shaft_deg), shaft_deg + self.play_deg)

    def _wind(self, angle_deg: float) -> None:
        self.lowest_deg = min(self.lowest_deg, angle_deg)
        self.highest_deg = max(self.highest_deg, angle_deg)

    def _leg(self, at: float) -> _Leg:
        with self._lock:
            return next((leg for leg in reversed(self._legs) if leg.start <= at), self._legs[0])
