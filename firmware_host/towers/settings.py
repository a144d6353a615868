"""The [tower] table of a kit's settings."""

import os
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from firmware_host.towers.ramps import travel_time_s
from firmware_host.towers.rotctld_link import DEFAULT_PORT

Pin = Annotated[int, Field(ge=0, le=27)]

COARSEST_TURN_READING_DEG = 0.5


class TowerSettings(BaseModel):
    """How a tower is wired, and how far and fast it may turn."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    driver: Literal["grbl", "gpio", "uln2003", "gdansk", "rotctld", "manual"] = Field(
        default="grbl", description="The kind of tower. A `manual` one is turned by hand."
    )
    address: str = Field(default="", description="The serial port, best under /dev/serial/by-id/. rotctld: HOST:PORT.")
    min_deg: float = Field(default=0.0, ge=-3600, description="The lowest angle that the cable allows.")
    max_deg: float = Field(default=360.0, le=3600, description="The highest angle that the cable allows.")
    direction: Literal[1, -1] = Field(default=1, description="-1 if angles grow as the motor counts down.")
    speed_deg_per_s: float = Field(default=10.0, ge=0.01, le=1e6, description="The top speed.")
    acceleration_deg_per_s2: float = Field(
        default=40.0, ge=0.01, description="The ramps' steepness. Grbl moves by its own $120: set the same here."
    )
    settle_s: float = Field(default=0.5, ge=0, le=600, description="How long the antenna sways after a stop.")
    poll_s: float = Field(default=0.01, gt=0, le=1, description="The time between checks once a move is due to end.")
    move_margin_s: float = Field(default=2.0, gt=0, description="How overdue a move may be before it is a stall.")
    homing: bool = Field(default=False, description="Whether there is a home switch, at the min_deg end.")
    zero_at_first_start: bool = Field(
        default=False, description="With no home switch: take the position at the kit's first start as 0°."
    )
    offset_deg: float = Field(
        default=0.0,
        ge=-360,
        le=360,
        description="From where homing ends, on to min_deg. rotctld and manual: the reading at 0°.",
    )
    backlash_deg: float = Field(
        default=0.0, ge=0, le=45, description="The gears' play: every angle is approached from this far below."
    )
    home_margin_deg: float = Field(
        default=10.0, gt=0, le=90, description="How far past its expected place the switch is sought."
    )
    turn_doubt_deg: float = Field(
        default=0.5,
        gt=0,
        le=90,
        description="How unsure a moving sweep's angle may be. More is quicker on a slow link, but less exact.",
    )
    slip_tolerance_deg: float = Field(
        default=0.5, gt=0, le=90, description="How far the count may be off at the switch before steps count as lost."
    )

    baud: int | None = Field(default=None, gt=0, le=4_000_000, description="The serial speed, if not the usual one.")
    boot_timeout_s: float = Field(default=3.0, gt=0, description="grbl: the longest wait for the start-up banner.")
    reply_timeout_s: float = Field(default=2.0, gt=0, description="The longest wait for a reply.")
    home_command: Literal["$H", "$HX"] = Field(default="$H", description="grbl: the command that homes X alone.")
    hold_motor: bool = Field(default=True, description="grbl: store $1=255, so that the motor holds between moves.")

    head_address: int = Field(default=0, ge=0, le=13, description="gdansk: the head's address on the RS-485 bus.")
    speed_unit_deg_per_s: float = Field(
        default=1.5, gt=0, description="gdansk: the speed that one unit of the head's speed byte gives."
    )

    axis: Literal["azimuth", "elevation"] = Field(default="azimuth", description="rotctld: the axis to drive.")
    resolution_deg: float = Field(
        default=0.1, ge=0.01, le=10, description="rotctld: the finest step; 1 if the rotator works in whole degrees."
    )
    tolerance_deg: float = Field(
        default=1.0, ge=0.01, le=10, description="rotctld: how far from its target the rotator may come to rest."
    )
    still_s: float = Field(
        default=1.0,
        gt=0,
        le=60,
        description="rotctld: how long a reading beside the target must stand. manual: how long sweeps must agree.",
    )
    turn_s: float = Field(
        default=5.0, gt=0, le=3600, description="manual: how long a person takes for one angle. Only for estimates."
    )

    coil_pins: tuple[Pin, Pin, Pin, Pin] | None = Field(
        default=None, description="uln2003: the BCM numbers of IN1 to IN4."
    )
    step_pin: int | None = Field(default=None, ge=0, le=27, description="gpio: the BCM number of STEP.")
    dir_pin: int | None = Field(default=None, ge=0, le=27, description="gpio: the BCM number of DIR.")
    enable_pin: int | None = Field(default=None, ge=0, le=27, description="gpio: the BCM number of ENABLE, if wired.")
    home_pin: int | None = Field(default=None, ge=0, le=27, description="gpio: the BCM number of the home switch.")
    enable_active_high: bool = Field(default=False, description="gpio: whether a high ENABLE powers the motor.")
    home_normally_closed: bool = Field(default=True, description="gpio: whether the switch to ground opens at home.")
    steps_per_turn: float | None = Field(
        default=None, ge=4, le=1e7, description="gpio: motor steps × microsteps × gear ratio. It need not be whole."
    )
    pulse_s: float = Field(default=5e-6, gt=0, le=0.001, description="gpio: the least time STEP stays high, and low.")
    wake_s: float = Field(default=0.005, ge=0, le=10, description="gpio: the wait after enabling the driver.")
    debounce_s: float = Field(default=0.02, ge=0, le=10, description="gpio: how long the switch bounces.")
    pull_off_deg: float = Field(default=2.0, gt=0, le=45, description="gpio: how far from the switch homing ends.")
    catch_up_steps: int = Field(
        default=1, ge=0, le=256, description="gpio: how many late pulses may go out at once; at most one full step."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_deg >= self.max_deg:
            raise ValueError(f"max_deg ({self.max_deg:g}) must be above min_deg ({self.min_deg:g})")
        if self.driver not in ("rotctld", "manual") and not 0 <= self.offset_deg <= 90:
            raise ValueError(f"offset_deg of a {self.driver} tower must be from 0 to 90")
        needed = [] if self.is_manual else ["address"]
        if wires := {"gpio": ["step_pin", "dir_pin"], "uln2003": ["coil_pins"]}.get(self.driver):
            needed = [*wires, "steps_per_turn", *(["home_pin"] if self.homing else [])]
        if self.homing and self.driver == "gdansk":
            raise ValueError("a gdansk head has no home switch; remove homing")
        if self.homing and self.is_manual:
            raise ValueError("a tower that is turned by hand has no home switch; remove homing")
        if missing := [name for name in needed if getattr(self, name) in (None, "")]:
            raise ValueError(f"a {self.driver} tower needs {' and '.join(missing)} to be set")
        pins = [pin for pin in (self.step_pin, self.dir_pin, self.enable_pin, self.home_pin) if pin is not None]
        pins += self.coil_pins or ()
        if len(set(pins)) < len(pins):
            raise ValueError("step_pin, dir_pin, enable_pin, home_pin and coil_pins must all differ")
        return self

    @property
    def is_manual(self) -> bool:
        """Whether a person turns it."""
        return self.driver == "manual"

    @property
    def turn_refusal(self) -> str | None:
        """Why such a tower cannot be measured while it turns, as far as the settings tell."""
        if self.is_manual:
            return "The tower is turned by hand, so nothing tells its angle while it turns."
        if self.driver == "gdansk":
            return "A Gdańsk head starts and stops with a jerk, and its driver records no motion."
        if self.driver == "rotctld" and self.resolution_deg > COARSEST_TURN_READING_DEG:
            return (
                f"The rotator reads its angle in steps of {self.resolution_deg:g}°, and measuring while it turns "
                f"needs {COARSEST_TURN_READING_DEG:g}° or finer."
            )
        return None

    @property
    def has_fixed_speed(self) -> bool:
        """Whether it turns at its own speed, whatever is asked. Hamlib's move to an angle takes no speed."""
        return self.driver == "rotctld"

    def clash(self, other: "TowerSettings") -> str | None:
        """What two towers share that they must not, if anything."""
        if self.is_manual or other.is_manual:
            return None
        if shared := self._pins & other._pins:
            return f"pin {min(shared)}"
        if self._pins or other._pins or self._port != other._port:
            return None
        if self.driver == other.driver and (key := {"rotctld": "axis", "gdansk": "head_address"}.get(self.driver)):
            return f"address and {key}" if getattr(self, key) == getattr(other, key) else None
        return "address"

    @property
    def _pins(self) -> set[int]:
        wires = {"gpio": (self.step_pin, self.dir_pin, self.enable_pin), "uln2003": self.coil_pins}.get(self.driver)
        return {pin for pin in (*wires, self.home_pin) if pin is not None} if wires else set()

    @property
    def _port(self) -> str:
        if self.driver == "rotctld":
            return self.address.lower().removesuffix(f":{DEFAULT_PORT}").replace("localhost", "127.0.0.1")
        return os.path.realpath(self.address)  # /dev/serial/by-id/ holds links

    @property
    def speed_units(self) -> int:
        """The size of a Gdańsk head's speed byte."""
        return min(max(int(self.speed_deg_per_s / self.speed_unit_deg_per_s + 1e-9), 1), 127)

    def move_time_s(self, distance_deg: float) -> float:
        """Estimate how long a move takes, settling included."""
        if distance_deg == 0:
            return 0.0
        if self.is_manual:
            return self.turn_s + self.still_s
        if self.driver == "gdansk":  # it has no ramps
            return abs(distance_deg) / (self.speed_units * self.speed_unit_deg_per_s) + self.settle_s
        return travel_time_s(distance_deg, self.speed_deg_per_s, self.acceleration_deg_per_s2) + self.settle_s
