"""A tower on the X axis of a Grbl 1.1 controller, with millimetres read as degrees.

Moves are jogs in machine coordinates: no stored offset shifts them, and one byte cancels them with the count kept.
"""

import time
from contextlib import suppress

from firmware_host.errors import InstrumentError, PositionLost
from firmware_host.towers.grbl_link import GrblLink
from firmware_host.towers.protocol import COARSE_POLLS, Rest
from firmware_host.towers.ramps import travel_time_s
from firmware_host.towers.settings import TowerSettings
from firmware_host.towers.switch import locate_switch_deg
from firmware_host.transport.serial_line import SerialLine
from firmware_host.waiting import Waiter

JOG_CANCEL = b"\x85"
LIMITS = (20, 21)  # soft limits end at the switch, and hard limits raise an alarm on it
LATE_FACTOR = 1.05  # allows for a controller that runs a little behind its own figures


class GrblMotor:
    """`ok` means only that a move is queued. Arrival is an Idle report at the target."""

    _link: GrblLink

    def __init__(self, settings: TowerSettings, waiter: Waiter) -> None:
        self._settings, self._waiter = settings, waiter
        self.identity = f"Grbl on {settings.address}"
        self.resolution_deg = 0.0
        self._line: SerialLine | None = None
        self._homing = False
        self._lifted: list[int] = []  # limits to switch back on
        self._angle_deg = self._target_deg = self._due = self._duration_s = 0.0

    def open(self) -> None:
        settings = self._settings
        self._line = SerialLine(settings.address, settings.baud or 115200, settings.reply_timeout_s)
        self._link = link = GrblLink(self._line, self._waiter, settings.reply_timeout_s)
        self._homing = False
        if not link.await_banner(settings.boot_timeout_s):  # native-USB boards do not reboot on opening
            self._reset()
        self.identity = f"{link.banner.partition(' [')[0]} on {settings.address}"
        self._restore_limits()
        link.command("$$")
        self._check_settings(link.settings)
        self.resolution_deg = 1 / link.settings[100]
        self._speed_deg_per_s = min(settings.speed_deg_per_s, link.settings[110] / 60)
        self._acceleration_deg_per_s2 = link.settings[120]
        if settings.hold_motor and link.settings.get(1, 255) != 255:
            link.command("$1=255")

    def close(self) -> None:
        if self._line:
            if self._lifted:
                self._link.waiter = Waiter()
                with suppress(InstrumentError):
                    self._restore_limits()
            self._line.close()
            self._line = None

    def recover(self) -> float:
        try:
            state = self._link.status().state
            self._link.await_answer()
        except InstrumentError:
            state = "unknown"
        if state not in ("Idle", "Alarm"):
            self._reset()
        self._link.command("$X")
        self._restore_limits()
        return self.read()

    def read(self) -> float:
        state, self._angle_deg, _ = self._link.status()
        if state != "Idle":
            raise PositionLost(f"The Grbl tower is in state {state}, not Idle. Home it or set zero.")
        return self._angle_deg

    def home(self, reach_deg: float) -> Rest:
        link, stored = self._link, self._link.settings
        seek, locate = stored.get(25, 500) / 60, stored.get(24, 25) / 60
        pull_off_deg = stored.get(27, 1)
        legs = [(reach_deg, seek), (pull_off_deg, seek), (pull_off_deg, locate), (pull_off_deg, seek)]
        expected_s = sum(self._travel_time_s(*leg) + stored.get(26, 250) / 1000 for leg in legs)
        self._homing = True
        link.send(self._settings.home_command)
        # Left alone, Grbl would seek for 1.5 × $130, winding the cable all the way.
        if not link.answered(LATE_FACTOR * expected_s + self._settings.move_margin_s):
            self._reset()
            raise PositionLost(
                f"The Grbl tower did not meet its home switch within {reach_deg:g}°. "
                "Unwind the cable; check the switch, and that the motor turns."
            )
        self._homing = False
        return Rest(self.read(), time.monotonic())

    def rehome(self, home_deg: float) -> tuple[float, Rest]:
        """Homing reports nothing and then resets the count, so the switch is first found by jogging."""
        sign, margin_deg = self._settings.direction, self._settings.home_margin_deg
        pull_off_deg = self._link.settings.get(27, 1)
        hop_deg = min(max(pull_off_deg, 0.5), 2.0)
        # Angles here grow away from the switch.
        near_deg, from_deg = sign * home_deg + margin_deg, sign * self.read()
        self._lift_limits()
        if from_deg > near_deg:
            if self._link.status().on_switch:  # leaving it could overrun the travel
                raise PositionLost("The Grbl tower's home switch stays tripped. Check its wire and $5.")
            self._approach(sign * near_deg)
        switch_deg = locate_switch_deg(
            lambda angle_deg: self._tripped_at(sign * angle_deg),
            sign * self._angle_deg,
            hop_deg=hop_deg,
            low_deg=sign * home_deg - pull_off_deg - margin_deg,
            high_deg=max(from_deg, near_deg),
        )
        self._tripped_at(sign * (switch_deg + max(pull_off_deg, hop_deg)))
        self._restore_limits()
        return sign * (switch_deg + pull_off_deg), self.home(hop_deg + margin_deg)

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

    def _lift_limits(self) -> None:
        for number in LIMITS:
            if self._link.settings.get(number):
                self._lifted.append(number)
                self._link.command(f"${number}=0")

    def _restore_limits(self) -> None:
        while self._lifted:
            self._link.command(f"${self._lifted[-1]}=1")
            self._lifted.pop()

    def start(self, angle_deg: float) -> None:
        self._target_deg = angle_deg
        self._duration_s = self._travel_time_s(angle_deg - self._angle_deg, self._speed_deg_per_s)
        self._link.command(f"$J=G53 G90 G21 X{angle_deg:.4f} F{self._speed_deg_per_s * 60:.3f}")
        self._due = time.monotonic() + self._duration_s

    def wait(self) -> Rest:
        poll_s = self._settings.poll_s
        stopped_by = self._due + (LATE_FACTOR - 1) * self._duration_s + poll_s
        deadline = stopped_by + self._settings.move_margin_s
        on_time = time.monotonic() > stopped_by  # a late caller did not see the stop, and relies on Grbl's figures
        while True:
            asked = time.monotonic()
            state, self._angle_deg, _ = self._link.status()
            now = time.monotonic()
            if state == "Idle" and abs(self._angle_deg - self._target_deg) <= self.resolution_deg / 2 + 0.001:
                return Rest(self._angle_deg, stopped_by if on_time else now)
            on_time = False
            if state == "Alarm" or asked > deadline:
                with suppress(InstrumentError):
                    self.stop()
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
                raise PositionLost("The Grbl tower's homing was interrupted. Home it again.")
            return self._cancel_jog()
        finally:
            link.waiter = self._waiter

    def _cancel_jog(self) -> Rest:
        link = self._link
        link.line.write(JOG_CANCEL)  # at once, whatever else may fail
        link.await_answer()
        braking_s = self._speed_deg_per_s / self._acceleration_deg_per_s2
        deadline = time.monotonic() + braking_s + self._settings.move_margin_s
        previous = None
        while time.monotonic() < deadline:
            link.line.write(JOG_CANCEL)
            status = link.status()
            if status.state == "Alarm":
                raise PositionLost("The Grbl tower is locked. Home it or set zero.")
            if status.state == "Idle" and status == previous:  # one Idle may precede a queued move
                self._angle_deg = status.machine_deg
                return Rest(status.machine_deg, time.monotonic())
            previous = status
            link.waiter.sleep(self._settings.poll_s)
        self._reset()
        raise PositionLost("The Grbl tower did not brake, and was reset. Home it or set zero.")

    def _reset(self) -> None:
        self._homing = False
        if not self._link.reset(self._settings.boot_timeout_s):
            raise InstrumentError(
                f"No Grbl banner came from {self._settings.address}. "
                "Check that it is the tower's port, that the board runs Grbl 1.1, and baud."
            )

    def _travel_time_s(self, distance_deg: float, speed_deg_per_s: float) -> float:
        speed_deg_per_s = max(min(speed_deg_per_s, self._link.settings[110] / 60), 1e-3)
        return travel_time_s(distance_deg, speed_deg_per_s, self._acceleration_deg_per_s2)

    def _check_settings(self, stored: dict[int, float]) -> None:
        settings = self._settings
        travel_deg = settings.max_deg - settings.min_deg + settings.offset_deg + stored.get(27, 0)
        homes_down = settings.direction == 1
        faults = {
            "lacks X's steps, rate or acceleration: set $100, $110 and $120 above 0": any(
                stored.get(number, 0) <= 0 for number in (100, 110, 120)
            ),
            "reports inches: set $13=0": stored.get(13),
            "has homing off: set $22=1, or homing = false": settings.homing and stored.get(22) == 0,
            f"homes towards max_deg: {'set' if homes_down else 'clear'} bit 0 of $23, or reverse direction": (
                settings.homing and 23 in stored and bool(int(stored[23]) & 1) != homes_down
            ),
            f"has soft limits inside the travel: set $130 above {travel_deg:g}": (
                stored.get(20) and stored.get(130, travel_deg) < travel_deg
            ),
        }
        for fault, present in faults.items():
            if present:
                raise InstrumentError(f"The Grbl tower {fault}.")
