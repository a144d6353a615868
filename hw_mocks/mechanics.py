"""What the simulated instruments share: the antenna's true angle, and a count of their busy time."""

import math
import random
import threading
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

from hw_mocks.imperfections import IDEAL, Imperfections, Latency

SPEED_DEG_PER_S = 10.0
ACCELERATION_DEG_PER_S2 = 40.0
SWAY_S = 0.5
SWAY_DEG = 6.0  # enough for an early sweep to land on a neighbouring angle of a 5° recording
SWAY_CYCLES = 3
PULSE_PAUSE = 0.5  # a stepper counts as stopped once its pulses have paused for this share of the sway
RIPPLE_PERIOD_DEG = 18.0  # one turn of a pulley that is geared 20 to 1
HISTORY = 20_000
START = itemgetter(0)  # of a leg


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

    def slowed(self, factor: float) -> "Phase":
        """The same travel at this share of the speed."""
        return Phase(self.duration_s / factor, self.speed_deg_per_s * factor, self.acceleration_deg_per_s2 * factor**2)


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
    set_off: float  # when the tower last started from rest
    pulse: bool = False  # one step of a motor, which more may follow


class Turntable:
    """The one true antenna angle, unwrapped. Times are on the monotonic clock.

    A motor either calls `step`, or calls `drive` and, once that motion is over or cut short, `halt`.
    """

    def __init__(
        self,
        speed: float,
        busy: BusyClock,
        start_deg: float = 0.0,
        play_deg: float = 0.0,
        imperfections: Imperfections = IDEAL,
        seed: int | str = 0,
    ) -> None:
        self.imperfections = imperfections
        self.latency = Latency(imperfections, speed, seed)  # of its controller's wire
        self._ripple_phase = random.Random(f"ripple {seed}").uniform(0, 2 * math.pi)
        self.play_deg = play_deg or imperfections.backlash_deg  # how far the shaft turns before the antenna follows
        self.home_deg = 0.0  # the low end of its travel, just above the home switch
        self.speed = speed
        self.busy = busy
        self.speed_deg_per_s = SPEED_DEG_PER_S * speed
        self.acceleration_deg_per_s2 = ACCELERATION_DEG_PER_S2 * speed**2
        self.sway_s = SWAY_S / speed
        self.lowest_deg = self.highest_deg = start_deg  # how far the cable was ever wound
        self._legs = [_Leg(-math.inf, start_deg, Phase(0.0, 0.0, 0.0), start_deg, -math.inf)]
        self._driven_since: float | None = None
        self._lock = threading.RLock()

    def angle_deg(self, at: float) -> float:
        """Where the antenna points, with backlash, ripple and sway."""
        leg, swayed = self._leg_and_sway(at)
        shaft_deg, flaws = leg.from_deg + leg.phase.travel_deg(at - leg.start), self.imperfections
        if swayed is not None:
            off_deg = SWAY_DEG * _sway(swayed)
        else:
            ripple = math.sin(2 * math.pi * shaft_deg / RIPPLE_PERIOD_DEG + self._ripple_phase)
            off_deg = flaws.speed_ripple * RIPPLE_PERIOD_DEG / (2 * math.pi) * ripple
            off_deg -= flaws.start_sway_deg * _sway((at - leg.set_off) / self.sway_s)
        return self._antenna_deg(leg, shaft_deg) * flaws.travel_factor + off_deg

    def foreseen_deg(self, at: float) -> float:
        """As `angle_deg`, also for a moment to come. Pulses are taken to go on at their recent rate."""
        now = time.monotonic()
        leg, swayed = self._leg_and_sway(now)
        if at <= now or not leg.pulse or swayed is not None:
            return self.angle_deg(at)
        rate = (self.shaft_deg(now) - self.shaft_deg(now - self.sway_s)) / self.sway_s
        return self.angle_deg(now) + rate * (at - now)

    def reported_deg(self, at: float) -> float:
        """The shaft's angle as a controller's report gives it."""
        return self.shaft_deg(at - self.imperfections.report_lag_s / self.speed)

    def settles(self, at: float) -> bool:
        """Whether the tower has stopped, and still sways."""
        swayed = self._leg_and_sway(at)[1]
        return swayed is not None and swayed < 1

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
        start, _, phase, *_ = self._leg(at)
        moving = 0 <= at - start < phase.duration_s
        return phase.speed_deg_per_s + phase.acceleration_deg_per_s2 * (at - start) if moving else 0.0

    def step(self, at: float, delta_deg: float) -> None:
        with self._lock:
            self._rest(at, self.shaft_deg(at) + delta_deg, pulse=True)
        self.busy.add(at, at + self.sway_s)

    def drive(self, at: float, phases: Iterable[Phase]) -> float:
        """Replace any running motion with `phases`, and return when they will end."""
        with self._lock:
            self.halt(at)
            angle_deg = self.shaft_deg(at)
            for phase in (asked.slowed(self.imperfections.speed_factor) for asked in phases):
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

    def _rest(self, at: float, angle_deg: float, pulse: bool = False) -> None:
        self._add_leg(at, angle_deg, Phase(0.0, 0.0, 0.0), pulse)
        self._wind(angle_deg)

    def _add_leg(self, at: float, shaft_deg: float, phase: Phase, pulse: bool = False) -> None:
        last = self._legs[-1]
        goes_on = at - last.start < self.sway_s if last.pulse else last.phase.duration_s > 0
        antenna_deg = self._antenna_deg(last, shaft_deg)
        self._legs.append(_Leg(at, shaft_deg, phase, antenna_deg, last.set_off if goes_on else at, pulse))
        if len(self._legs) > 2 * HISTORY:
            del self._legs[:HISTORY]

    def _antenna_deg(self, leg: _Leg, shaft_deg: float) -> float:
        return min(max(leg.antenna_deg, shaft_deg), shaft_deg + self.play_deg)

    def _wind(self, angle_deg: float) -> None:
        self.lowest_deg = min(self.lowest_deg, angle_deg)
        self.highest_deg = max(self.highest_deg, angle_deg)

    def _leg(self, at: float) -> _Leg:
        with self._lock:
            return self._legs[max(bisect_right(self._legs, at, key=START) - 1, 0)]

    def _leg_and_sway(self, at: float) -> tuple[_Leg, float | None]:
        """With the leg, how much of the sway after a stop has passed. That is None while the tower turns."""
        with self._lock:
            index = max(bisect_right(self._legs, at, key=START), 1)
            leg = self._legs[index - 1]
            next_start = self._legs[index].start if index < len(self._legs) else math.inf
        swayed = (at - leg.start - leg.phase.duration_s) / self.sway_s
        pulsing = leg.pulse and (swayed < PULSE_PAUSE or next_start - leg.start < self.sway_s)
        return leg, None if swayed < 0 or pulsing else swayed


def _sway(passed: float) -> float:
    return (1 - passed) * math.sin(2 * math.pi * SWAY_CYCLES * passed) if 0 < passed < 1 else 0.0
