"""The [scope] table of a kit's settings."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class ScopeSettings(BaseModel):
    """Where the oscilloscope is, how it is wired, and which carrier the generator switches."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    driver: Literal["tds"] = Field(default="tds", description="The instrument's family.")
    address: str = Field(
        min_length=1, max_length=300, description="VISA resource name, such as TCPIP::gpib.example.org::gpib0,1::INSTR."
    )
    carrier_hz: float = Field(ge=5e8, le=3e9, description="The frequency to which the generator is set.")
    signal_channel: int = Field(default=1, ge=1, le=4, description="The input that the probe feeds.")
    reference_channel: int = Field(default=2, ge=1, le=4, description="The input that the generator's splitter feeds.")
    trigger: Literal["reference", "auxiliary"] = Field(
        default="reference", description="Trigger on the reference's first cycle, or on a pulse at the rear input."
    )
    trigger_level_v: float = Field(default=0.1, gt=0, le=5, description="About a third of that signal's peak.")
    record_points: Literal[500, 1000, 2500] = Field(default=1000, description="Samples in a capture, 0.1 ns apart.")
    timeout_s: float = Field(default=5.0, gt=0, le=600, description="Longest wait for a connection or one reply.")
    poll_s: float = Field(default=0.01, gt=0, le=10, description="Pause between asking whether a capture has ended.")
    capture_time_s: float = Field(
        default=0.1,
        gt=0,
        le=60,
        description="Usual time for one capture without averages, for estimates and deadlines.",
    )

    @model_validator(mode="after")
    def _two_inputs(self) -> Self:
        if self.signal_channel == self.reference_channel:
            raise ValueError(f"signal_channel and reference_channel are both {self.signal_channel}; use two inputs")
        return self
