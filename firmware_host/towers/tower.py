"""What all towers share: limits, direction, settling, and knowing whether the position is known."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from firmware_host.errors import InstrumentError, OutOfRange, PositionLost
from firmware_host.towers.protocol import RAMP_POLLS, Absolute, HomingRequired, Motor, Reading, Rest, Switched, Turning
from firmware_host.towers.reading_check import TRIAL_DEG, ReadingCheck, check_readings
from firmware_host.towers.recorder import TurnRecorder
from firmware_host.towers.settings import TowerSettings
from firmware_host.waiting import Waiter

log = logging.getLogger(__name__)

ROUNDING_DEG = 0.002  # controllers report three decimals


class Tower:
    """One axis, for use by one thread. Any `InstrumentError` leaves the position unknown."""

    def __init__(self, settings: TowerSettings, motor: Motor, waiter: Waiter) -> None:
        self.settings = settings
        self._motor, self._waiter = motor, waiter
        self._switch = motor if settings.homing and isinstance(motor, Switched) else None
        self._absolute = motor if isinstance(motor, Absolute) else None
        self._turning = motor if isinstance(motor, Turning) else None
        self._recorder: TurnRecorder | None = None
        self._motion: list[Reading] = []
        self._trial: ReadingCheck | None = None
        self._is_open = False
        self._travel_deg = settings.min_deg, settings.max_deg
        self._taut = False  # whether the gears' play is known to be taken up from below
        self._rest = Rest(0.0, -math.inf)
        # These four are in the motor's own degrees.
        self._zero_deg: float | None = None
        self._home_deg: float | None = None
        self._target_deg: float | None = None
        self._then_deg: float | None = None  # where to go after an overshoot

    @property
    def identity(self) -> str:
        return self._motor.identity

    @property
    def resolution_deg(self) -> float:
        """The size of one step. Valid after `open`."""
        return self._motor.resolution_deg

    @property
    def can_home(self) -> bool:
        """Whether `home` works. With an absolute reading it needs no switch."""
        return self.keeps_frame

    @property
    def keeps_frame(self) -> bool:
        """Whether positions mean the same after a restart, by a home switch or an absolute reading."""
        return self._switch is not None or self._absolute is not None

    @property
    def travel_deg(self) -> tuple[float, float]:
        """The settings' range and, once opened, only as much of it as the controller allows."""
        return self._travel_deg

    @property
    def position_deg(self) -> float | None:
        """The angle last read back, unwrapped, or None if it is unknown."""
        return None if self._zero_deg is None else self._known_position_deg()

    @property
    def turn_refusal(self) -> str | None:
        """Why it cannot be measured while it turns, if it cannot. A rotator's answer is final after `check_turn`."""
        if refusal := self.settings.turn_refusal:
            return refusal
        if self._turning is None:
            return f"The tower's driver, {type(self._motor).__name__}, cannot tell its angle while it turns."
        return self._trial.refusal if self._trial else None

    @property
    def turn_speeds_deg_per_s(self) -> tuple[float, float]:
        """The lowest and the highest speed of a turn, after `open`. A rotator has one, which `check_turn` measures."""
        if self._trial and not self._trial.refusal:
            return self._trial.speed_deg_per_s, self._trial.speed_deg_per_s
        return self._require_turning().turn_speeds_deg_per_s()

    def open(self) -> None:
        """Connect. Without an absolute reading, the position is unknown until `home` or `set_zero`."""
        self.close()
        try:
            self._motor.open()
            if self._absolute:
                self._travel_deg = _allowed_travel_deg(self.settings, self._absolute.limits_deg())
                self._take_reading()
        except BaseException:
            self._motor.close()
            raise
        self._is_open = True

    def close(self) -> None:
        """Stop and release the motor. Never raises."""
        self.stop()
        self._motor.close()
        self._is_open, self._trial = False, None
        self._forget()

    def home(self) -> None:
        """Find the switch, and settle at `min_deg`. With an absolute reading, go as near to 0° as the travel allows."""
        if self._absolute:
            self._prepare()
            self.start_move(min(max(0.0, self._travel_deg[0]), self._travel_deg[1]))
            self.finish_move()
            return
        switch = self._require_switch()
        with suppress(HomingRequired):  # that is what follows
            self._prepare()
        if self._home_deg is not None:
            self._rehome(self._home_deg)
            return
        settings = self.settings
        self._forget()
        with self._guard():
            reach_deg = settings.max_deg - settings.min_deg + settings.offset_deg + settings.home_margin_deg
            self._rest = switch.home(reach_deg)
        self._leave_home()

    def lost_steps_deg(self) -> float:
        """Home, and return how far the count had run ahead of the tower since the last homing."""
        if self._absolute:  # it has no count to lose
            self.home()
            return 0.0
        self._require_switch()
        self.stop()
        self.confirm()
        if self._home_deg is None:
            raise PositionLost("The tower was zeroed by hand, so its switch cannot check the count. Home it.")
        return self._rehome(self._home_deg)

    def ping(self) -> None:
        """Raise if the controller has gone. If it has restarted, the position becomes unknown."""
        was_known = self._zero_deg is not None
        try:
            with self._guard():
                if self._recorder and self._recorder.turning:  # its readings prove that the controller is there
                    return
                self._end_recording()
                self._motor.ping()
                if self._absolute and self._target_deg is None:  # another client may have turned it
                    self._take_reading()
        except PositionLost as error:
            if was_known:
                log.warning("%s", error)

    def set_zero(self) -> None:
        """Call the present position 0°."""
        if self._absolute:
            raise OutOfRange("The tower's reading is absolute. Set offset_deg to the reading at 0° instead.")
        self._prepare()
        self._zero_deg = self._rest.angle_deg

    def jog(self, delta_deg: float) -> None:
        """Turn by `delta_deg` and settle. With the position unknown, the person aiming must watch the cable."""
        travel_deg = self._travel_deg[1] - self._travel_deg[0]
        if not abs(delta_deg) <= travel_deg:
            raise OutOfRange(f"A jog of {delta_deg:g}° exceeds the tower's travel of {travel_deg:g}°. Jog less.")
        self._prepare()
        if self.position_deg is not None:
            self._check_range(self.position_deg + delta_deg, self.resolution_deg / 2)
        self._approach(self._rest.angle_deg + self.settings.direction * delta_deg)
        self._finish()
        self._settle()

    def start_move(self, position_deg: float) -> None:
        """Set off and return at once."""
        self._check_range(position_deg, 1e-9)
        self._finish()
        self._approach(self._known_zero_deg() + self.settings.direction * position_deg)

    def check_turn(self) -> str | None:
        """Return `turn_refusal`. A rotator first turns a little and comes back, once, to have its reading judged."""
        if self.settings.has_fixed_speed and not self._trial and not self.turn_refusal:
            self._finish()
            (low, high), here_deg = self._travel_deg, self._known_position_deg()
            here_deg = min(max(here_deg, low), high)
            there_deg = max(
                min(here_deg + TRIAL_DEG, high), max(here_deg - TRIAL_DEG, low), key=lambda x: abs(x - here_deg)
            )
            self._turn(there_deg, self.settings.speed_deg_per_s)
            self._finish()
            trial = check_readings(self.take_motion(), self.settings.speed_deg_per_s)
            self.start_move(here_deg)
            self.finish_move()
            self._trial = trial
        return self.turn_refusal

    def start_turn(self, position_deg: float, speed_deg_per_s: float) -> None:
        """Set off straight for an angle at a steady speed, record the motion, and return at once.

        The speed is the nearest within `turn_speeds_deg_per_s`. The gears' play is not taken up, nor allowed for in
        the readings. Readings of an earlier turn that were not taken are dropped.
        """
        self._check_range(position_deg, 1e-9)
        top = self.settings.speed_deg_per_s
        if not 0 < speed_deg_per_s <= top * (1 + 1e-9):
            raise OutOfRange(
                f"The tower cannot turn at {speed_deg_per_s:g}°/s. Choose above 0 and at most speed_deg_per_s, {top:g}."
            )
        self.check_turn()
        self._require_turning()
        self._finish()
        self._turn(position_deg, speed_deg_per_s)

    def follow_turn(self) -> bool:
        """Take readings until they cover this moment, and return whether it still turns.

        At the end of the turn it raises as `finish_move` does, but need not wait for the antenna to settle.
        """
        called_at = time.monotonic()
        while self._recorder and self._recorder.turning:
            self._recorder.sample()
            if self._recorder.turning and self._recorder.recorded_until >= called_at:
                return True
            self._waiter.sleep(self.settings.poll_s / 4 * self._recorder.turning)  # a rotator's reading may be cached
        self._finish()
        return False

    def take_motion(self) -> list[Reading]:
        """The readings since the last call, in order of time. They begin at rest, and do not cover a `stop`."""
        self._collect()
        motion, self._motion = self._motion, []
        return motion

    def finish_move(self) -> float:
        """Return the position read back, once the antenna has stopped and settled."""
        self._finish()
        self._settle()
        return self._known_position_deg()

    def confirm(self) -> None:
        """Raise unless the tower has stood where `finish_move` left it. Call it between a sweep and the next move."""
        self._known_zero_deg()
        with self._guard():
            self._end_recording()
            moved_deg = abs(self._motor.read() - self._rest.angle_deg)
            # A measured angle may flicker by one step.
            if moved_deg > self.resolution_deg * (1 if self._absolute else 0.5) + ROUNDING_DEG:
                raise PositionLost(f"The tower moved {moved_deg:.3g}° while it should have stood. Home it or set zero.")

    def stop(self) -> None:
        """Brake now. Never raises: if the count did not survive, the position becomes unknown."""
        if self._is_open:
            was_known = self._zero_deg is not None
            try:
                with self._guard():
                    try:
                        self._end_recording()
                    except InstrumentError:
                        with suppress(InstrumentError):  # the first failure is the one to tell
                            self._motor.stop()
                        raise
                    rest = self._motor.stop()
                    if self._target_deg is not None:
                        self._rest, self._target_deg, self._then_deg, self._taut = rest, None, None, False
            except InstrumentError as error:
                if was_known:
                    log.warning("The tower did not confirm its stop, so its position is unknown: %s", error)

    def _require_turning(self) -> Turning:
        if self.turn_refusal or self._turning is None:
            raise OutOfRange(f'{self.turn_refusal} Use motion = "step".')
        return self._turning

    def _turn(self, position_deg: float, speed_deg_per_s: float) -> None:
        motor = self._require_turning()
        target_deg = self._known_zero_deg() + self.settings.direction * position_deg
        self._motion = [Reading(time.monotonic(), self._known_position_deg(), 0.0)]
        if abs(target_deg - self._rest.angle_deg) >= self.resolution_deg / 2:
            self._note_play(target_deg)
            lowest, highest = motor.turn_speeds_deg_per_s()
            with self._guard():
                self._target_deg = target_deg
                motor.start_turn(target_deg, min(max(speed_deg_per_s, lowest), highest))
            self._recorder = TurnRecorder(motor)

    def _collect(self) -> None:
        if self._recorder:
            sign, zero_deg = self.settings.direction, self._known_zero_deg()
            for time_s, angle_deg, doubt_s in self._recorder.take():
                self._motion.append(Reading(time_s, round(sign * (angle_deg - zero_deg), 6) + 0.0, doubt_s))

    def _end_recording(self) -> None:
        """Take the motor back from the recorder, and raise what that met."""
        if self._recorder:
            try:
                self._recorder.close()
            finally:
                self._collect()
                self._recorder = None

    def _take_reading(self) -> None:
        angle_deg = self._motor.read()
        if self._zero_deg is None or abs(angle_deg - self._rest.angle_deg) > ROUNDING_DEG:
            self._rest, self._taut = Rest(angle_deg, time.monotonic()), False
        self._zero_deg = self.settings.offset_deg

    def _require_switch(self) -> Switched:
        if self._switch is None:
            raise OutOfRange("The tower has no home switch (homing = false). Aim it and set zero instead.")
        return self._switch

    def _rehome(self, home_deg: float) -> float:
        # The count bounds the search, which keeps a dead switch from winding the cable.
        self._forget()
        with self._guard():
            counted_deg, self._rest = self._require_switch().rehome(home_deg)
        self._leave_home()
        return round(self.settings.direction * (counted_deg - home_deg), 6) + 0.0

    def _leave_home(self) -> None:
        settings = self.settings
        self._home_deg, self._taut = self._rest.angle_deg, True  # homing ends by leaving the switch upwards
        self._zero_deg = self._home_deg + settings.direction * (settings.offset_deg - settings.min_deg)
        self.start_move(settings.min_deg)
        self.finish_move()

    def _prepare(self) -> None:
        """Bring the motor to a usable rest, keeping the position only if it still holds."""
        self.stop()
        was_known = self._zero_deg is not None
        try:
            self.confirm()
        except PositionLost as error:
            if was_known:
                log.warning("%s", error)
        if self._zero_deg is None:
            with self._guard():
                self._rest = Rest(self._motor.recover(), time.monotonic())
                if self._absolute:
                    self._take_reading()

    def _approach(self, target_deg: float) -> None:
        """Set off so as to arrive from below, overshooting first as far as the travel allows."""
        sign, play_deg = self.settings.direction, self.settings.backlash_deg
        self._note_play(target_deg)
        if play_deg and not self._taut and self._zero_deg is not None:
            room_deg = max(sign * (target_deg - self._zero_deg) - self._travel_deg[0], 0.0)
            self._taut = room_deg >= play_deg
            self._start(target_deg - sign * min(play_deg, room_deg))
            if self._target_deg is not None:
                self._then_deg = target_deg
                return
        self._start(target_deg)

    def _note_play(self, target_deg: float) -> None:
        ahead_deg = self.settings.direction * (target_deg - self._rest.angle_deg)
        stays_taut = self._taut and ahead_deg > -self.resolution_deg / 2 - ROUNDING_DEG
        self._taut = ahead_deg >= self.settings.backlash_deg or stays_taut

    def _start(self, target_deg: float) -> None:
        if abs(target_deg - self._rest.angle_deg) >= self.resolution_deg / 2:
            with self._guard():
                self._target_deg = target_deg
                self._motor.start(target_deg)

    def _finish(self) -> None:
        allowed_deg = max(self.resolution_deg, self.settings.tolerance_deg if self._absolute else 0.0)
        while self._recorder and self._recorder.turning:
            self._waiter.sleep(RAMP_POLLS * self.settings.poll_s)
            self._recorder.sample_if_idle()
        while self._target_deg is not None:
            with self._guard():
                self._end_recording()
                self._rest = self._motor.wait()
                missed_deg, self._target_deg = abs(self._rest.angle_deg - self._target_deg), None
                if missed_deg > allowed_deg + ROUNDING_DEG:
                    raise PositionLost(f"The tower stopped {missed_deg:.3g}° from its target. Free it, then home it.")
            then_deg, self._then_deg = self._then_deg, None
            if then_deg is not None:
                self._start(then_deg)

    def _settle(self) -> None:
        while (left_s := self._rest.since + self.settings.settle_s - time.monotonic()) > 0:
            self._waiter.sleep(left_s)

    def _check_range(self, position_deg: float, slack_deg: float) -> None:
        low, high = self._travel_deg
        if not low - slack_deg <= position_deg <= high + slack_deg:
            raise OutOfRange(f"{position_deg:g}° is outside the tower's travel (min_deg {low:g}, max_deg {high:g}).")

    def _known_zero_deg(self) -> float:
        if self._zero_deg is None:
            fix = "Home it." if self.can_home else "Aim the antenna at the probe and set zero."
            raise PositionLost(f"The tower's position is unknown. {fix}")
        return self._zero_deg

    def _known_position_deg(self) -> float:
        # Adding 0.0 turns -0.0 into 0.0.
        return round(self.settings.direction * (self._rest.angle_deg - self._known_zero_deg()), 6) + 0.0

    def _forget(self) -> None:
        self._zero_deg = self._home_deg = self._target_deg = self._then_deg = None
        self._taut = False

    @contextmanager
    def _guard(self) -> Iterator[None]:
        if not self._is_open:
            raise InstrumentError("The tower is not connected. Open it first.")
        try:
            yield
        except InstrumentError:
            self._forget()
            raise


def _allowed_travel_deg(settings: TowerSettings, limits_deg: tuple[float, float]) -> tuple[float, float]:
    lowest, highest = sorted(settings.direction * (limit - settings.offset_deg) + 0.0 for limit in limits_deg)
    low, high = settings.min_deg, settings.max_deg
    if not settings.model_fields_set & {"min_deg", "max_deg"}:  # no cable limit was given: any full turn will do
        shift = max(min(0.0, highest - high), lowest - low)
        low, high = low + shift, high + shift
    low, high = max(low, lowest), min(high, highest)
    if low >= high:
        raise InstrumentError(
            f"The tower's controller allows only {lowest:g}° to {highest:g}°. Correct min_deg, max_deg or offset_deg."
        )
    return low, high
