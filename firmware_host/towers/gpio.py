"""A STEP/DIR stepper driver on GPIO pins. A thread sends the pulses, so that the caller can work meanwhile."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from firmware_host.errors import InstrumentError, PositionLost, SwitchFault, SwitchNotFound
from firmware_host.towers.gpio_chip import header_pin_factory
from firmware_host.towers.protocol import COARSE_POLLS, STEADY_POLLS, Reading, Rest
from firmware_host.towers.ramps import step_interval_s
from firmware_host.towers.settings import TowerSettings
from firmware_host.towers.step_log import thin
from firmware_host.waiting import Waiter

log = logging.getLogger(__name__)

LOCATE_SLOWDOWN = 4
RECORD_TOLERANCE_DEG = 0.02  # how far the thinned record of a turn may lie from any of its steps


class GpioMotor:
    """The position is a count of pulses: only homing can reveal a stall."""

    def __init__(self, settings: TowerSettings, waiter: Waiter, pin_factory: Any = None) -> None:
        assert settings.steps_per_turn is not None  # the settings demand it of this driver
        self._settings, self._waiter, self._factory = settings, waiter, pin_factory
        self.identity = f"STEP/DIR on GPIO{settings.step_pin} and GPIO{settings.dir_pin}"
        self.resolution_deg = 360 / settings.steps_per_turn
        self._speed = settings.speed_deg_per_s / self.resolution_deg
        self._acceleration = settings.acceleration_deg_per_s2 / self.resolution_deg
        self._pins: dict[str, Any] = {}
        self._count = 0
        self._stepped_at = self._next_step_at = self._ends_at = -math.inf
        self._thread: threading.Thread | None = None
        self._braking = threading.Event()
        self._failure: Exception | None = None
        self._steps: deque[tuple[float, float, float]] | None = None  # of a turn: each one's bracket and count
        self._last_step = 0.0, 0.0  # the time and count of the last that was sampled
        self._turn_sign = 1

    def open(self) -> None:
        from gpiozero import InputDevice

        settings = self._settings
        try:
            factory = self._factory or header_pin_factory()
            self._open_outputs(factory)
            if settings.home_pin is not None:
                self._pins["home"] = InputDevice(settings.home_pin, pull_up=True, pin_factory=factory)
            self._power(True)
        except Exception as error:  # each of gpiozero's back ends has exceptions of its own
            raise InstrumentError(
                f"The tower's GPIO pins cannot be opened: {error}. Check that this is a Raspberry Pi with lgpio "
                "installed, that the user is in the group gpio, and that no other program holds the pins."
            ) from error
        self._failure = None
        self._waiter.sleep(settings.wake_s)

    def close(self) -> None:
        try:
            if self._pins:
                self._power(False)
        except Exception as error:
            log.warning("The tower's motor may still be powered: %s", error)
        while self._pins:  # ENABLE goes last
            try:
                self._pins.popitem()[1].close()
            except Exception as error:
                log.warning("One of the tower's pins was not released: %s", error)

    def recover(self) -> float:
        self._failure = None
        return self.stop().angle_deg

    def read(self) -> float:
        if self._failure:
            raise PositionLost(f"The tower's GPIO pins failed: {self._failure}. Check them, then home it.")
        return self._count * self.resolution_deg

    def start(self, angle_deg: float) -> None:
        self._launch(round(angle_deg / self.resolution_deg) - self._count, self._speed)

    def turn_speeds_deg_per_s(self) -> tuple[float, float]:
        top = self._settings.speed_deg_per_s
        return min(self.resolution_deg, top), top  # a stop waits for the next step, so that must come within a second

    def start_turn(self, angle_deg: float, speed_deg_per_s: float) -> None:
        steps = round(angle_deg / self.resolution_deg) - self._count
        self._turn_sign = 1 if steps > 0 else -1
        self._last_step = time.monotonic(), self._count - self._turn_sign / 2
        self._launch(steps, speed_deg_per_s / self.resolution_deg, record=True)

    def sample(self) -> tuple[list[Reading], bool]:
        running = self._thread is not None and self._thread.is_alive()
        now, next_step_at = time.monotonic(), self._next_step_at
        steps = [self._steps.popleft() for _ in range(len(self._steps))] if self._steps else []
        readings = [Reading.between(before, after, count * self.resolution_deg) for before, after, count in steps]
        readings = thin(readings, RECORD_TOLERANCE_DEG, STEADY_POLLS * self._settings.poll_s)
        if steps:
            self._last_step = steps[-1][1:]
        stepped_at, count = self._last_step
        if not running:
            readings.append(Reading(now, self.read(), 0.0))
        elif now > stepped_at:  # on the way to the next step, which an overdue pulse has not reached
            share = (now - stepped_at) / (next_step_at - stepped_at) if next_step_at > now else 0.5
            readings.append(Reading(now, (count + self._turn_sign * share) * self.resolution_deg, 0.0))
        return readings, running and now <= next_step_at + self._settings.move_margin_s

    def sample_pause_s(self) -> None:
        """Nothing polls, so nothing competes with the pulses."""

    def wait(self) -> Rest:
        settings = self._settings
        while self._thread and self._thread.is_alive():
            now = time.monotonic()
            if now > self._next_step_at + settings.move_margin_s:
                self._braking.set()
                raise PositionLost("The tower's step pulses have stopped. Lighten the computer's load, then home it.")
            self._waiter.sleep(min(max(self._ends_at - now, settings.poll_s), COARSE_POLLS * settings.poll_s))
        return Rest(self.read(), self._stepped_at)

    def stop(self) -> Rest:
        self._braking.set()
        if self._thread:
            self._thread.join(self._speed / self._acceleration + self._settings.move_margin_s + 5)
            if self._thread.is_alive():
                raise PositionLost("The tower did not brake in time. Lighten the computer's load, then home it.")
        return Rest(self.read(), self._stepped_at)

    def home(self, reach_deg: float) -> Rest:
        settings = self._settings
        slow = self._speed / LOCATE_SLOWDOWN
        self._leave_switch(slow)
        # No faster than allows a stop within the pull-off distance.
        seek = min(self._speed, math.sqrt(2 * self._acceleration * settings.pull_off_deg / self.resolution_deg))
        self._seek_switch(reach_deg + settings.pull_off_deg, seek)
        self._leave_switch(slow)
        # Switches close and open at different points, so the one that counts is always met from the same side.
        tripped_at = self._seek_switch(settings.pull_off_deg + settings.home_margin_deg, slow)
        self.start(tripped_at * self.resolution_deg + settings.direction * settings.pull_off_deg)
        return self.wait()

    def rehome(self, home_deg: float) -> tuple[float, Rest]:
        settings = self._settings
        distance_deg = max(settings.direction * (self.read() - home_deg), 0.0)
        if distance_deg > settings.home_margin_deg and self._tripped():  # leaving it could overrun the travel
            raise self._stuck()
        rest = self.home(distance_deg + settings.home_margin_deg)
        return rest.angle_deg, rest

    def ping(self) -> None:
        if self._failure:
            raise InstrumentError(f"The tower's GPIO pins failed: {self._failure}. Check them, then home it.")

    def _open_outputs(self, factory: Any) -> None:
        from gpiozero import OutputDevice

        settings = self._settings
        if settings.enable_pin is not None:  # first, so that the driver is off while STEP is set up
            self._pins["enable"] = OutputDevice(
                settings.enable_pin, active_high=settings.enable_active_high, pin_factory=factory
            )
        self._pins["step"] = OutputDevice(settings.step_pin, pin_factory=factory)
        self._pins["dir"] = OutputDevice(settings.dir_pin, pin_factory=factory)

    def _power(self, on: bool) -> None:
        if "enable" in self._pins:
            self._pins["enable"].value = on

    def _set_direction(self, sign: int) -> None:
        self._pins["dir"].value = sign > 0
        self._hold()

    def _step(self, sign: int) -> None:
        self._pins["step"].on()
        self._count += sign
        self._hold()
        self._pins["step"].off()
        self._hold()

    def _stuck(self) -> SwitchFault:
        return SwitchFault(
            f"The tower's home switch on GPIO{self._settings.home_pin} stays tripped. "
            "Check its wire, home_normally_closed, and that the motor turns."
        )

    def _tripped(self) -> bool:
        # With a pull-up, gpiozero calls a closed contact active.
        return bool(self._pins["home"].is_active) != self._settings.home_normally_closed

    def _leave_switch(self, speed: float) -> None:
        settings = self._settings
        reach_deg = settings.direction * (settings.pull_off_deg + settings.home_margin_deg)
        if self._run_until(lambda: not self._tripped(), reach_deg, speed) is None:
            raise self._stuck()

    def _seek_switch(self, reach_deg: float, speed: float) -> int:
        count = self._run_until(self._tripped, -self._settings.direction * reach_deg, speed)
        if count is None:
            raise SwitchNotFound(
                f"The tower did not meet its home switch within {reach_deg:g}°. "
                "Unwind the cable; check the switch, direction, and that the motor turns."
            )
        return count

    def _run_until(self, condition: Callable[[], bool], distance_deg: float, speed: float) -> int | None:
        """Return the count at which `condition` first held, if it did."""
        counts: list[int] = []

        def watch() -> None:
            if not counts and condition():
                counts.append(self._count)
                self._braking.set()

        self._launch(round(distance_deg / self.resolution_deg), speed, watch)
        self.wait()
        self._waiter.sleep(self._settings.debounce_s)
        return counts[0] if counts else None

    def _launch(self, steps: int, speed: float, watch: Callable[[], None] | None = None, record: bool = False) -> None:
        self._steps = deque() if record else None
        self._braking.clear()
        self._next_step_at = self._ends_at = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(steps, speed, watch), name="tower-steps", daemon=True)
        self._thread.start()

    def _run(self, steps: int, speed: float, watch: Callable[[], None] | None) -> None:
        try:
            sign = 1 if steps > 0 else -1
            self._set_direction(sign)
            self._pulse_train(abs(steps), sign, speed, watch)
        except Exception as error:  # handed to the caller's thread by `read`
            self._failure = error

    def _pulse_train(self, left: int, sign: int, speed: float, watch: Callable[[], None] | None) -> None:
        ramp_steps = math.ceil(speed**2 / (2 * self._acceleration))
        done, due = 0, self._stepped_at
        while True:
            if watch:
                watch()
            if self._braking.is_set():
                left = min(left, done, ramp_steps)
            if not left:
                return
            interval_s = step_interval_s(min(max(done - 1, 0), left - 1), speed, self._acceleration)
            # A motor cannot follow a long burst, so lost time beyond a few steps stays lost.
            now = time.monotonic()
            lag_s = self._settings.catch_up_steps / speed if done else 0.0
            self._next_step_at = due = max(due + interval_s, now - lag_s)
            self._ends_at = due + (0 if watch else (left - 1) / speed)
            if due > now:
                time.sleep(due - now)
            before = time.monotonic()
            self._step(sign)
            self._stepped_at = time.monotonic()
            if self._steps is not None:  # at the moment of a step the shaft is, on average, half way through it
                self._steps.append((before, self._stepped_at, self._count - sign / 2))
            done, left = done + 1, left - 1

    def _hold(self) -> None:
        # Sleeping would take tens of times longer than a pulse.
        until = time.perf_counter() + self._settings.pulse_s
        while time.perf_counter() < until:
            pass
