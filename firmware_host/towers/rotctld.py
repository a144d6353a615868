"""One axis of any rotator that Hamlib's rotctld drives."""

import logging
import math
import time
from collections import Counter
from weakref import WeakSet

from firmware_host.errors import InstrumentError, PositionLost
from firmware_host.towers.protocol import COARSE_POLLS, Reading, Rest
from firmware_host.towers.rotctld_link import RotctldLink
from firmware_host.towers.settings import TowerSettings
from firmware_host.waiting import Waiter

log = logging.getLogger(__name__)

DIGIT_DEG = 0.01  # rotctld prints two decimals
ROUNDING_DEG = 0.001  # rotctld adds its offset in single precision, which can carry a target past a limit

# `P` and `S` act on both axes, so each motor must know of the other's move.
_OPEN_MOTORS: WeakSet["RotctldMotor"] = WeakSet()


class RotctldMotor:
    """Nothing tells of the end of a move. Arrival is a reading near the target that has stopped changing."""

    _link: RotctldLink

    def __init__(self, settings: TowerSettings, waiter: Waiter) -> None:
        self._settings, self._waiter = settings, waiter
        self.identity = f"rotctld {settings.axis} at {settings.address}"
        self.resolution_deg = settings.resolution_deg
        self._axis = int(settings.axis == "elevation")
        self._connected = self._moving = self._wraps = False
        self._from_deg = self._target_deg = self._last_deg = 0.0
        self._digit_deg = max(1.0, settings.resolution_deg)  # of the readings, until they prove finer
        self._asked_at = self._progressed_at = 0.0  # of a turn
        self._nearest_deg = math.inf

    def open(self) -> None:
        self._link = RotctldLink(self._settings.address, self._settings.reply_timeout_s)
        self._connected, self._moving = True, False
        self._limits_deg = self._link.limits_deg()
        _OPEN_MOTORS.add(self)

    def close(self) -> None:
        _OPEN_MOTORS.discard(self)
        if self._connected:
            self._link.close()
            self._connected = False

    def limits_deg(self) -> tuple[float, float]:
        return self._limits_deg[self._axis]

    def recover(self) -> float:
        return self.stop().angle_deg

    def read(self) -> float:
        angle_deg = self._link.position_deg()[self._axis]
        if angle_deg != round(angle_deg) and self.resolution_deg < 1:
            self._digit_deg = min(self._digit_deg, 0.1 if angle_deg == round(angle_deg, 1) else DIGIT_DEG)
        low, high = self.limits_deg()
        slack_deg = self._settings.tolerance_deg
        # Some back ends take ±180° and answer in 0° to 360°, or the reverse.
        turns = [angle_deg + turn for turn in (0, -360, 360) if low - slack_deg <= angle_deg + turn <= high + slack_deg]
        self._wraps |= bool(turns) and angle_deg not in turns
        if self._wraps:
            angle_deg = min(turns, key=lambda each: abs(each - self._last_deg), default=angle_deg)
        self._last_deg = angle_deg
        return angle_deg

    def ping(self) -> None:
        self.read()

    def start(self, angle_deg: float) -> None:
        wanted = list(self._link.position_deg())  # a move needs both axes: the other one stays, or goes on
        if other := self._moving_partner():
            wanted[other._axis] = other._target_deg
        self._from_deg = wanted[self._axis]
        wanted[self._axis] = round(angle_deg, 2)
        for axis, (low, high) in enumerate(self._limits_deg):
            margin_deg = min(ROUNDING_DEG, (high - low) / 2) if self._link.offsets_deg[axis] else 0.0
            wanted[axis] = min(max(wanted[axis], low + margin_deg), high - margin_deg)
        self._target_deg, self._moving = wanted[self._axis], True
        self._link.command(f"P {wanted[0]:.6f} {wanted[1]:.6f}")

    def turn_speeds_deg_per_s(self) -> tuple[float, float]:
        return self._settings.speed_deg_per_s, self._settings.speed_deg_per_s

    def start_turn(self, angle_deg: float, speed_deg_per_s: float) -> None:
        """`P` takes no speed. `M` does, but few rotators obey it, and only the host would stop it at the limits."""
        self._asked_at = time.monotonic()
        self.start(angle_deg)
        self._progressed_at, self._nearest_deg = time.monotonic(), abs(self._last_deg - self._target_deg)

    def sample(self) -> tuple[list[Reading], bool]:
        """A reading may be cached, so only a new one counts. It was made since the one before was asked for."""
        settings = self._settings
        before_deg, since, self._asked_at = self._last_deg, self._asked_at, time.monotonic()
        angle_deg = self.read()
        now = time.monotonic()
        left_deg = abs(angle_deg - self._target_deg)
        if left_deg < self._nearest_deg:
            self._nearest_deg, self._progressed_at = left_deg, now
        patience_s = settings.still_s if left_deg <= settings.tolerance_deg else settings.move_margin_s
        arrived = left_deg <= self.resolution_deg / 2 + DIGIT_DEG / 2
        turning = not arrived and self._asked_at <= self._progressed_at + patience_s
        return [Reading.between(since, now, angle_deg)] if angle_deg != before_deg else [], turning

    def sample_pause_s(self) -> float:
        return self._settings.poll_s

    def wait(self) -> Rest:
        settings = self._settings
        visits = Counter([self._from_deg])
        last_deg = steady_deg = self._from_deg
        changed_at = progressed_at = time.monotonic()
        while True:
            asked = time.monotonic()
            angle_deg = self.read()
            now = time.monotonic()
            if angle_deg != last_deg:
                last_deg = angle_deg
                visits[angle_deg] += 1
                if visits[angle_deg] == 1:
                    progressed_at = now
                flickers = visits[angle_deg] > 2 and abs(angle_deg - steady_deg) <= self.resolution_deg + DIGIT_DEG / 2
                if not flickers:
                    steady_deg, changed_at = angle_deg, now
            # The last half digit of a move does not show in the readings.
            unseen_s = self._digit_deg / 2 / settings.speed_deg_per_s
            unseen_s += math.sqrt(self._digit_deg / settings.acceleration_deg_per_s2)
            left_deg = abs(angle_deg - self._target_deg)
            on_target = left_deg <= self.resolution_deg / 2 + DIGIT_DEG / 2
            # On target, the watch ends with the settling time, and so costs nothing.
            proven_at = changed_at + unseen_s + max(settings.settle_s, 0.0 if on_target else settings.still_s)
            # A rotator that never set off has not arrived, however short the move.
            near = on_target or (len(visits) > 1 and left_deg <= settings.tolerance_deg)
            if near and asked >= proven_at:
                self._moving = False
                return Rest(angle_deg, changed_at + unseen_s)
            patience_s = settings.move_margin_s + 2 * unseen_s
            if asked > progressed_at + patience_s + (max(settings.settle_s, settings.still_s) if near else 0.0):
                try:
                    self.stop()
                except InstrumentError as error:
                    log.warning("The stalled tower did not confirm its stop: %s", error)
                raise PositionLost(
                    f"The rotctld tower stalled {left_deg:.3g}° from its target. Free it; if it only works in "
                    "coarse steps, raise resolution_deg and tolerance_deg."
                )
            pause_s = min(max(left_deg / settings.speed_deg_per_s / 2, settings.poll_s), COARSE_POLLS * settings.poll_s)
            self._waiter.sleep(min(pause_s, max(proven_at - now, 0.0)) if near else pause_s)

    def stop(self) -> Rest:
        if not self._moving:  # `S` would stop the other axis too
            return Rest(self.read(), time.monotonic())
        settings = self._settings
        self._link.command("S")
        self._moving = False
        coast_s = settings.speed_deg_per_s / settings.acceleration_deg_per_s2
        deadline = time.monotonic() + coast_s + settings.move_margin_s
        angle_deg = self.read()
        while True:
            time.sleep(min(max(coast_s, settings.poll_s), settings.still_s))
            before_deg, angle_deg = angle_deg, self.read()
            if abs(angle_deg - before_deg) <= self.resolution_deg:
                if other := self._moving_partner():  # `S` stopped it too
                    other.start(other._target_deg)
                return Rest(angle_deg, time.monotonic())
            if time.monotonic() > deadline:
                raise PositionLost("The rotctld tower does not stop. Switch it off, and check its controller.")

    def _moving_partner(self) -> "RotctldMotor | None":
        """The other axis of the same rotator, if it is on its way to a target."""
        same_rotator = (each for each in list(_OPEN_MOTORS) if each._link.peer == self._link.peer)
        return next((each for each in same_rotator if each._axis != self._axis and each._moving), None)
