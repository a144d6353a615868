"""The [vna] table of a kit's settings."""

from pydantic import BaseModel, ConfigDict, Field, field_validator


class VnaSettings(BaseModel):
    """Which VNA the kit has, where it is, and how long to wait for it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    driver: str = Field(default="anritsu", description="The instrument's family, or auto to ask it.")
    address: str = Field(
        min_length=1, max_length=300, description="VISA resource name, such as TCPIP::vna.example.org::INSTR."
    )
    antenna_port: int | None = Field(
        default=None,
        ge=1,
        le=2,
        description="The port that the turning antenna is on; 1 on a NanoVNA. If unset, its match is not measured.",
    )
    timeout_s: float = Field(default=5.0, gt=0, le=600, description="Longest wait for a connection or one reply.")
    poll_s: float = Field(default=0.01, gt=0, le=10, description="Pause between asking whether a sweep has ended.")
    stale_flag_s: float = Field(
        default=0.5, ge=0, le=60, description="How long after a trigger the finished flag may be the last sweep's."
    )
    read_back_s: float = Field(
        default=2.0, ge=0, le=60, description="Longest wait for an Anritsu to show a setting that was just written."
    )
    mode_switch_s: float = Field(
        default=120.0, gt=0, le=3600, description="Longest wait for the instrument to change into its VNA mode."
    )
    point_time_s: float = Field(
        default=0.004, gt=0, le=10, description="Usual time to measure one point, for estimates and deadlines."
    )

    @field_validator("driver")
    @classmethod
    def _known_driver(cls, name: str) -> str:
        from firmware_host.vna.drivers import DRIVERS  # the drivers import this module

        if name not in DRIVERS:
            raise ValueError(f"unknown VNA driver {name!r}; choose from {', '.join(DRIVERS)}")
        return name
