"""A tower on the X axis of a Grbl 1.1, grblHAL or FluidNC controller, with millimetres read as degrees.

Moves are jogs in machine coordinates: no stored offset shifts them, and one byte cancels them with the count kept.
"""

import logging
import re
import time

from firmware_host.errors import InstrumentError, PositionLost, SwitchFault, SwitchNotFound
from firmware_host.towers.grbl_link import GrblLink
from firmware_host.towers.grbl_settings import MAX_TRAVEL, SOFT_LIMITS, BoardSettings
from firmware_host.towers.protocol import COARSE_POLLS, RAMP_POLLS, STEADY_POLLS, Reading, Rest
from firmware_host.towers.ramps import travel_time_s
from firmware_host.towers.settings import TowerSettings
from firmware_host.towers.switch import locate_switch_deg
from firmware_host.transport.serial_line import SerialLine
from firmware_host.waiting import Waiter

log = logging.getLogger(__name__)

JOG_CANCEL = b"\x85"
LATE_FACTOR = 1.05  # allows for a controller that runs a little behind its own figures
SLOWEST_STEPS_PER_S = 16e6 / 2**19  # Grbl's 16-bit timer ticks eight times a step, and silently goes no slower


class GrblMotor:
    """`ok` means only that a move is queued. Arrival is an Idle report at the target."""

    _link: GrblLink

    def __init__(self, settings: TowerSettings, waiter: Waiter) -> None:
        self._settings, self._waiter = settings, waiter
        self.identity = f"Grbl on {settings.address}"
        self.resolution_deg = 0.0
        self._line: SerialLine | None = None
        self._homing = False
        self._board = BoardSettings(settings)
        self._angle_deg = self._target_deg = self._due = self._duration_s = 0.0
        self._overdue_at = self._ramp_s = self._patience_s = self._progressed_at = 0.0
        self._arrived_at: float | None = None  # as a reading of a turn showed

    def open(self) -> None:
        settings = self._settings
        self._line = SerialLine(settings.address, settings.baud or 115200, settings.reply_timeout_s)
        self._link = link = GrblLink(self._line, self._waiter, settings.reply_timeout_s)
        self._homing = False
        if not link.await_banner(settings.boot_timeout_s):  # native-USB boards do not reboot on opening
            self._reset()
        firmware = re.search(r"FluidNC [^ \]]+|^[^[]+(?= \[(?!FluidNC))", link.banner)
        self.identity = f"{firmware[0] if firmware else link.banner} on {settings.address}"
        self._board.load(link)
        stored = self._board.stored
        self.resolution_deg = 1 / stored[100]
        self._speed_deg_per_s = min(settings.speed_deg_per_s, stored[110] / 60)
        self._acceleration_deg_per_s2 = stored[120]
        if self._board.hold_motor():
            self._reset()  # otherwise the coils stay off until the next move

    def close(self) -> None:
        if self._line:
            if self._board.overridden:
                self._link.waiter = Waiter()
                try:
                    self._board.restore()
                except InstrumentError as error:
                    log.warning("The Grbl board's settings were not put back: %s", error)
            self._line.close()
            self._line = None

    def recover(self) -> float:
        try:
            state = self._link.status().state
            self._link.await_answer()
        except InstrumentError:  # the reset below raises if the board stays silent
            state = "unknown"
        if state != "Idle":  # after a limit alarm, $X is of no use without a reset
            self._reset()
        self._board.restore()
        self._board.hold_motor()
        self._link.command("$X")
        return self.read()

    def read(self) -> float:
        state, self._angle_deg, _ = self._link.status()
        if state != "Idle":
            raise PositionLost(f"The Grbl tower is in state {state}, not Idle. Home it or set zero.")
        return self._angle_deg

    def home(self, reach_deg: float) -> Rest:
        board = self._board
        board.limit_search(reach_deg)
        try:
            self._run_homing(reach_deg)
        except InstrumentError:
            try:
                board.restore()
            except InstrumentError as error:
                log.warning("The Grbl board's settings were not put back: %s", error)
            raise
        shortened = MAX_TRAVEL in board.overridden and not self._link.is_fluidnc
        board.restore()
        # Grbl takes its position from $130, which soft limits need true, and a new $130 makes grblHAL unhomed.
        if shortened and (board.stored.get(SOFT_LIMITS) or self._link.status().state == "Alarm"):
            self._run_homing(self._settings.home_margin_deg)
        return Rest(self.read(), time.monotonic())

    def _run_homing(self, reach_deg: float) -> None:
        link, stored = self._link, self._board.stored
        seek, locate = stored.get(25, 500) / 60, stored.get(24, 25) / 60
        pull_off_deg = stored.get(27, 1)
        legs = [(reach_deg, seek), (pull_off_deg, seek), (pull_off_deg, locate), (pull_off_deg, seek)]
        expected_s = sum(self._travel_time_s(*leg) + stored.get(26, 250) / 1000 for leg in legs)
        self._homing = True
        link.send(self._settings.home_command)
        try:
            answered = link.answered(LATE_FACTOR * expected_s + self._settings.move_margin_s)
        except PositionLost:
            # After an alarm an `ok` is still to come. All but FluidNC then restart, and are deaf meanwhile.
            self._homing = False
            if link.owes_answer and (link.is_fluidnc or not link.await_banner(self._settings.boot_timeout_s)):
                self._reset()
            raise
        if not answered:
            self._reset()
            raise SwitchNotFound(
                f"The Grbl tower did not meet its home switch within {reach_deg:g}°. "
                "Unwind the cable; check the switch, and that the motor turns."
            )
        self._homing = False

    def rehome(self, home_deg: float) -> tuple[float, Rest]:
        """Homing reports nothing and then resets the count, so the switch is first found by jogging."""
        sign, margin_deg = self._settings.direction, self._settings.home_margin_deg
        pull_off_deg = self._board.stored.get(27, 1)
        hop_deg = min(max(pull_off_deg, 0.5), 2.0)
        # Angles here grow away from the switch.
        near_deg, from_deg = sign * home_deg + margin_deg, sign * self.read()
        self._board.lift_limits()
        if from_deg > near_deg:
            if self._link.status().on_switch:  # leaving it could overrun the travel
                raise SwitchFault("The Grbl tower's home switch stays tripped. Check its wire and $5.")
            self._approach(sign * near_deg)
        switch_deg = locate_switch_deg(
            lambda angle_deg: self._tripped_at(sign * angle_deg),
            sign * self._angle_deg,
            hop_deg=hop_deg,
            low_deg=sign * home_deg - pull_off_deg - margin_deg,
            high_deg=max(from_deg, near_deg),
        )
        self._tripped_at(sign * (switch_deg + max(pull_off_deg, hop_deg)))
        self._board.restore()
        self._run_homing(hop_deg + margin_deg)  # the switch has just worked, so the EEPROM is spared a new $130
        return sign * (switch_deg + pull_off_deg), Rest(self.read(), time.monotonic())

    def ping(self) -> None:
        try:
            self._link.status()
        except PositionLost:
            raise
        except InstrumentError:
            # A board is deaf while it boots, and after some alarms until it is reset.
            if not self._link.await_banner(self._settings.boot_timeout_s):
                self._reset()
            raise PositionLost("The Grbl tower restarted. Home it or set zero.") from None

    def _approach(self, angle_deg: float) -> None:
        """Jog there, but brake if the switch comes first, as it does after a long stall."""
        self.start(angle_deg)
        while time.monotonic() < self._due:
            if self._link.status().on_switch:
                self.stop()
                return
            self._waiter.sleep(self._settings.poll_s)
        self.wait()

    def _tripped_at(self, angle_deg: float) -> bool:
        if abs(angle_deg - self._angle_deg) >= self.resolution_deg / 2:
            self.start(angle_deg)
            self.wait()
        return self._link.status().on_switch

    def start(self, angle_deg: float) -> None:
        self.start_turn(angle_deg, self._speed_deg_per_s)

    def turn_speeds_deg_per_s(self) -> tuple[float, float]:
        is_8_bit = not self._link.is_fluidnc and not self._link.banner.startswith("GrblHAL")
        lowest = max(SLOWEST_STEPS_PER_S * self.resolution_deg * is_8_bit, 1 / 60)  # all of them stop at F1
        return min(lowest, self._speed_deg_per_s), self._speed_deg_per_s

    def start_turn(self, angle_deg: float, speed_deg_per_s: float) -> None:
        settings = self._settings
        self._target_deg, self._arrived_at = angle_deg, None
        self._duration_s = self._travel_time_s(angle_deg - self._angle_deg, speed_deg_per_s)
        self._ramp_s = speed_deg_per_s / self._acceleration_deg_per_s2
        self._patience_s = settings.move_margin_s + self._travel_time_s(2 * self.resolution_deg, speed_deg_per_s)
        self._link.command(f"$J=G53 G90 G21 X{angle_deg:.4f} F{speed_deg_per_s * 60:.3f}")
        self._progressed_at = time.monotonic()
        self._due = self._progressed_at + self._duration_s
        self._overdue_at = (
            self._progressed_at + LATE_FACTOR * self._duration_s + settings.poll_s + settings.move_margin_s
        )

    def sample(self) -> tuple[list[Reading], bool]:
        link, before_deg = self._link, self._angle_deg
        link.waiter = Waiter()
        try:
            state, self._angle_deg, _ = link.status()
        finally:
            link.waiter = self._waiter
        if state == "Alarm":  # its count is no longer the tower's angle
            return [], False
        if self._angle_deg != before_deg:
            self._progressed_at = link.reported_at
        # A turn is too long to wait out: it has stalled once its count stands, and not before.
        self._overdue_at = self._progressed_at + self._patience_s
        if self._has_arrived(state):
            self._arrived_at = link.reported_at
        turning = self._arrived_at is None and link.asked_at <= self._overdue_at
        return [Reading.between(link.asked_at, link.reported_at, self._angle_deg)], turning

    def sample_pause_s(self) -> float:
        poll_s = self._settings.poll_s
        speeding_up = time.monotonic() < self._due - self._duration_s + self._ramp_s + STEADY_POLLS * poll_s
        speed_deg_per_s = self._ramp_s * self._acceleration_deg_per_s2
        braking_deg = speed_deg_per_s * (self._ramp_s / 2 + STEADY_POLLS * poll_s)
        in_ramp = speeding_up or abs(self._target_deg - self._angle_deg) < braking_deg
        return poll_s * (RAMP_POLLS if in_ramp else STEADY_POLLS)

    def _has_arrived(self, state: str) -> bool:
        return state == "Idle" and abs(self._angle_deg - self._target_deg) <= self.resolution_deg / 2 + 0.001

    def wait(self) -> Rest:
        poll_s = self._settings.poll_s
        stopped_by = self._due + (LATE_FACTOR - 1) * self._duration_s + poll_s
        on_time = time.monotonic() > stopped_by  # a late caller did not see the stop, and relies on Grbl's figures
        while True:
            asked = time.monotonic()
            state, self._angle_deg, _ = self._link.status()
            now = time.monotonic()
            if self._has_arrived(state):
                return Rest(self._angle_deg, self._arrived_at or (stopped_by if on_time else now))
            on_time = False
            if state == "Alarm" or asked > self._overdue_at:
                try:
                    self.stop()
                except InstrumentError as error:
                    log.warning("The stalled tower did not confirm its stop: %s", error)
                raise PositionLost(
                    f"The Grbl tower stalled {abs(self._target_deg - self._angle_deg):.3g}° from its target, in state "
                    f"{state}. Free it, then home it or set zero."
                )
            self._waiter.sleep(min(self._due - now, COARSE_POLLS * poll_s) if now < self._due else poll_s)

    def stop(self) -> Rest:
        link = self._link
        link.waiter = Waiter()
        try:
            if self._homing:  # only a reset interrupts homing
                self._reset()
                self._board.restore()
                raise PositionLost("The Grbl tower's homing was interrupted. Home it again.")
            return self._cancel_jog()
        finally:
            link.waiter = self._waiter

    def _cancel_jog(self) -> Rest:
        link = self._link
        try:
            link.await_answer()  # Grbl would start an unread jog after the cancel, and grblHAL would never answer it
        finally:
            link.line.write(JOG_CANCEL)  # only once: one that lands as a move ends suspends Grbl (gnea/grbl#195)
        braking_s = self._speed_deg_per_s / self._acceleration_deg_per_s2
        deadline = time.monotonic() + braking_s + self._settings.move_margin_s
        previous = None
        while time.monotonic() < deadline:
            status = link.status()
            if status.state == "Alarm":
                raise PositionLost("The Grbl tower is locked. Home it or set zero.")
            if status.state == "Idle" and status == previous:  # one Idle may precede a queued move
                self._angle_deg, since = status.machine_deg, time.monotonic()
                self._wake()
                return Rest(status.machine_deg, since)
            previous = status
            link.waiter.sleep(self._settings.poll_s)
        self._reset()
        raise PositionLost("The Grbl tower did not brake, and was reset. Home it or set zero.")

    def _wake(self) -> None:
        """A suspended Grbl reports Idle but reads no line. A reset at rest frees it, and keeps the count."""
        self._link.send("")
        if not self._link.answered(self._settings.reply_timeout_s):
            stopped_deg = self._angle_deg
            self._reset()
            if abs(self.read() - stopped_deg) > self.resolution_deg / 2:
                raise PositionLost("The Grbl tower lost its count in a reset. Home it or set zero.")

    def _reset(self) -> None:
        self._homing = False
        if not self._link.reset(self._settings.boot_timeout_s):
            raise InstrumentError(
                f"No Grbl banner came from {self._settings.address}. "
                "Check that it is the tower's port, that the board runs Grbl 1.1, and baud."
            )

    def _travel_time_s(self, distance_deg: float, speed_deg_per_s: float) -> float:
        speed_deg_per_s = max(min(speed_deg_per_s, self._board.stored[110] / 60), 1e-3)
        return travel_time_s(distance_deg, speed_deg_per_s, self._acceleration_deg_per_s2)
