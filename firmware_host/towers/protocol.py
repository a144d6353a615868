"""What `Tower` needs from a driver."""

from typing import NamedTuple, Protocol, runtime_checkable

from firmware_host.errors import PositionLost

COARSE_POLLS = 20  # the longest pause in a move, in poll_s: by default five reports a second, as Grbl's manual advises
RAMP_POLLS, STEADY_POLLS = 2, 10  # the pause between the readings of a turn, in poll_s


class HomingRequired(PositionLost):
    """The controller allows no move but homing."""


class Rest(NamedTuple):
    """Where a motor stands, and a monotonic time by which it had stopped."""

    angle_deg: float
    since: float


class Reading(NamedTuple):
    """Where a turning tower was at a monotonic time, and by how much that time may be wrong either way."""

    time_s: float
    position_deg: float
    doubt_s: float

    @classmethod
    def between(cls, earliest: float, latest: float, position_deg: float) -> "Reading":
        return cls((earliest + latest) / 2, position_deg, (latest - earliest) / 2)


class Motor(Protocol):
    """Counts degrees from an origin and in a sense of its own. Any `InstrumentError` voids the count."""

    identity: str
    resolution_deg: float

    def open(self) -> None: ...

    def close(self) -> None:
        """Release the hardware. Never raises."""

    def recover(self) -> float:
        """Clear any fault, so that the motor can move, and return its count."""

    def read(self) -> float:
        """Return the count of a motor that should be at rest."""

    def ping(self) -> None:
        """Raise unless the controller answers, and `PositionLost` if it has restarted."""

    def start(self, angle_deg: float) -> None: ...

    def wait(self) -> Rest:
        """Wait for the end of the move that `start` began."""

    def stop(self) -> Rest:
        """Brake. Does not use the caller's waiter, which may be raising."""


@runtime_checkable
class Switched(Protocol):
    """A motor that can have a home switch."""

    def home(self, reach_deg: float) -> Rest:
        """Find the switch, which is at most `reach_deg` away, and rest just clear of it."""

    def rehome(self, home_deg: float) -> tuple[float, Rest]:
        """Home from a count by which homing last ended at `home_deg`. Also return where, by that count, it ends now."""


@runtime_checkable
class Turning(Protocol):
    """A motor that can tell where it is while it turns steadily. `wait` and `stop` end a turn as they end a move."""

    def turn_speeds_deg_per_s(self) -> tuple[float, float]:
        """The lowest and the highest steady speed. Valid after `open`."""

    def start_turn(self, angle_deg: float, speed_deg_per_s: float) -> None: ...

    def sample(self) -> tuple[list[Reading], bool]:
        """New readings, and False once it has arrived or stalled. Any thread may call it, so it uses no waiter."""

    def sample_pause_s(self) -> float | None:
        """How soon `sample` should be called again, or None if the motor keeps its own record."""


@runtime_checkable
class Absolute(Protocol):
    """A motor whose angle is measured, not counted, and so means the same after a restart."""

    def limits_deg(self) -> tuple[float, float]:
        """The lowest and the highest angle that the controller accepts. Valid after `open`."""
