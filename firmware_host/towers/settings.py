"""The [tower] table of a kit's settings."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from firmware_host.towers.ramps import travel_time_s


class TowerSettings(BaseModel):
    """How a tower is wired, and how far and fast it may turn."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    driver: Literal["grbl", "gpio"] = Field(default="grbl", description="The kind of tower.")
    address: str = Field(default="", description="grbl: the serial port, best under /dev/serial/by-id/.")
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
    offset_deg: float = Field(default=0.0, ge=0, le=90, description="From where homing ends, on to min_deg.")
    home_margin_deg: float = Field(
        default=10.0, gt=0, le=90, description="How far past its expected place the switch is sought."
    )
    slip_tolerance_deg: float = Field(
        default=0.5, gt=0, le=90, description="How far the count may be off at the switch before steps count as lost."
    )

    baud: int = Field(default=115200, gt=0, le=4_000_000, description="grbl: the serial speed.")
    boot_timeout_s: float = Field(default=3.0, gt=0, description="grbl: the longest wait for the start-up banner.")
    reply_timeout_s: float = Field(default=2.0, gt=0, description="grbl: the longest wait for a reply.")
    home_command: Literal["$H", "$HX"] = Field(default="$H", description="grbl: the command that homes X alone.")
    hold_motor: bool = Field(default=True, description="grbl: store $1=255, so that the motor holds between moves.")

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
        needed = ["address"]
        if self.driver == "gpio":
            needed = ["step_pin", "dir_pin", "steps_per_turn", *(["home_pin"] if self.homing else [])]
        if missing := [name for name in needed if getattr(self, name) in (None, "")]:
            raise ValueError(f"a {self.driver} tower needs {' and '.join(missing)} to be set")
        pins = [pin for pin in (self.step_pin, self.dir_pin, self.enable_pin, self.home_pin) if pin is not None]
        if len(set(pins)) < len(pins):
            raise ValueError("step_pin, dir_pin, enable_pin and home_pin must all differ")
        return self

    def move_time_s(self, distance_deg: float) -> float:
        """Estimate how long a move takes, settling included."""
        if distance_deg == 0:
            return 0.0
        return travel_time_s(distance_deg, self.speed_deg_per_s, self.acceleration_deg_per_s2) + self.settle_s
