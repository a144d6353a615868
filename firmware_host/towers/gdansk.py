"""The rotary head of Gdańsk University of Technology (Olencki et al.), which counts steps within one turn."""

import logging
import time

from firmware_host.errors import InstrumentError, PositionLost
from firmware_host.towers.gdansk_bus import Bus, HeadState
from firmware_host.towers.protocol import COARSE_POLLS, Rest
from firmware_host.towers.settings import TowerSettings
from firmware_host.waiting import Waiter

log = logging.getLogger(__name__)

STATUS, HALT, ROTATE = 0, 2, 4
STEPS_PER_TURN = 2880
LONGEST_LEG = STEPS_PER_TURN * 3 // 4  # a full turn would look like no move at all
LATE_FACTOR = 1.02  # the head's step timer rounds up, by at most 1.2 %


class GdanskMotor:
    """The turns are counted here. A power dip shows only as the coils being off."""

    def __init__(self, settings: TowerSettings, waiter: Waiter) -> None:
        self._settings, self._waiter = settings, waiter
        self.identity = f"Gdańsk head {settings.head_address} on {settings.address}"
        self.resolution_deg = 360 / STEPS_PER_TURN
        self._bus: Bus | None = None
        self._count = self._leg = self._target = 0  # while a leg runs, the count is where it began
        self._due = self._duration_s = 0.0

    def open(self) -> None:
        self._bus = Bus.join(self._settings)
        self.recover()

    def close(self) -> None:
        if self._bus:
            self._bus.leave(self._settings.head_address)  # the coils stay on, so the cable cannot turn it
            self._bus = None

    def recover(self) -> float:
        self._count, self._leg = self._ask(HALT).step, 0
        return self._count * self.resolution_deg

    def read(self) -> float:
        state = self._status()
        if state.rotating or state.step != self._count % STEPS_PER_TURN:
            raise PositionLost("The Gdańsk head has moved unasked. Aim it and set zero.")
        return self._count * self.resolution_deg

    def ping(self) -> None:
        self._status()

    def start(self, angle_deg: float) -> None:
        self._target = round(angle_deg / self.resolution_deg)
        self._start_leg()

    def wait(self) -> Rest:
        since = self._finish_leg()
        while self._count != self._target:
            self._start_leg()
            since = self._finish_leg()
        return Rest(self._count * self.resolution_deg, since)

    def stop(self) -> Rest:
        if self._status().rotating or self._leg:  # asked first, because halting would hide a power dip
            sign = -1 if self._leg < 0 else 1
            self._count += sign * (sign * (self._ask(HALT).step - self._count) % STEPS_PER_TURN)
            self._leg = 0
        return Rest(self._count * self.resolution_deg, time.monotonic())

    def _start_leg(self) -> None:
        self.read()  # rotating switches the coils on, which would hide a power dip
        self._leg = min(max(self._target - self._count, -LONGEST_LEG), LONGEST_LEG)
        units = self._settings.speed_units
        # The head never takes the short way: the sign of the speed is the direction.
        self._ask(ROTATE, (self._count + self._leg) % STEPS_PER_TURN, units if self._leg > 0 else -units)
        self._duration_s = abs(self._leg) * self.resolution_deg / (units * self._settings.speed_unit_deg_per_s)
        self._due = time.monotonic() + self._duration_s

    def _finish_leg(self) -> float:
        poll_s = self._settings.poll_s
        stopped_by = self._due + (LATE_FACTOR - 1) * self._duration_s + poll_s
        while True:
            asked = time.monotonic()
            state = self._status()
            now = time.monotonic()
            if not state.rotating and state.step == (self._count + self._leg) % STEPS_PER_TURN:
                self._count, self._leg = self._count + self._leg, 0
                return now
            if not state.rotating or asked > stopped_by + self._settings.move_margin_s:
                try:
                    self.stop()
                except InstrumentError as error:
                    log.warning("The stalled tower did not confirm its stop: %s", error)
                raise PositionLost(
                    "The Gdańsk head did not reach its target. Check speed_unit_deg_per_s and that nothing else "
                    "commands it, then aim it and set zero."
                )
            self._waiter.sleep(min(self._due - now, COARSE_POLLS * poll_s) if now < self._due else poll_s)

    def _status(self) -> HeadState:
        state = self._ask(STATUS)
        if not state.enabled:
            raise PositionLost("The Gdańsk head lost power, and with it its count. Aim it and set zero.")
        return state

    def _ask(self, command: int, step: int = 0, speed: int = 0) -> HeadState:
        assert self._bus
        return self._bus.ask(self._settings.head_address, command, step, speed)
