"""What the HTTP interface answers, beyond the messages that it shares with MQTT."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from controller.messages.orders.fields import MaskLimit, ReferenceCut
from controller.messages.published import Health, Status


class KitStatus(Status):
    """The MQTT status, and what only a page needs."""

    kit: str
    broker: Health | None = Field(None, description="Left out if the kit runs with no broker.")
    has_instruments: bool = Field(True, description="Without them, the kit only imports and corrects.")
    simulated: bool = Field(False, description="Its instruments are simulated.")
    instance: str = Field("", description="Differs after each restart of the daemon.")
    towers: list[str] = Field(description="Their names, for `jog`, `zero` and `home`.")
    range_hz: tuple[float, float] | None = Field(None, description="What the receiver covers, once it has answered.")
    can_sphere: bool
    paused: bool = Field(description="Also during a fault, which `state` names first.")
    changes: int = Field(description="Differs whenever the list of runs does.")


class LivePattern(BaseModel):
    """Levels are 20 log10 |S21|, not normalised."""

    frequency_hz: float
    angles_deg: list[float]
    raw_db: list[float]
    level_db: list[float] | None = Field(None, description="A quick gate round the direct path, once there is one.")


class Live(BaseModel):
    """The run that is being measured, so far. It is a preview: the result is more exact."""

    run: str
    row: str | None = Field(None, description="On a sphere: the row that is shown.")
    newest_deg: float | None = Field(None, description="The angle that was measured last.")
    patterns: list[LivePattern] = Field(description="For its first four frequencies.")


class RunEntry(BaseModel):
    number: int
    id: str
    action: str
    state: str
    created_at: str
    ended_at: str | None
    delivered: bool
    title: str | None
    antenna: str | None
    operator: str | None
    note: str | None
    method: str | None
    frequencies_hz: list[float]
    sweeps: int
    warnings: int | None = Field(description="How many different ones its result has, once it is done.")
    mask_passed: bool | None = Field(description="Whether every pattern kept to its mask, if it has one.")


class RunList(BaseModel):
    runs: list[RunEntry]


class UploadedReference(BaseModel):
    reference: list[ReferenceCut] = Field(description="As an order takes it. Empty until one of several cuts is named.")
    cuts: list[str] = Field(description="Those that the file offers.")
    polarisations: list[str]


class UploadedMask(BaseModel):
    mask: list[MaskLimit] = Field(description="As an order takes it.")


class EarlierRun(BaseModel):
    id: str
    action: str
    title: str | None


class Choices(BaseModel):
    """What this kit offers, for cuts and for spheres. A method that needs an earlier run comes once there is one."""

    methods: dict[str, list[str]] = Field(description="Each with the fields of an order that it needs or takes.")
    sphere_methods: dict[str, list[str]]
    gain_methods: dict[str, list[str]] = Field(description="Each with its inputs.")
    sphere_gain_methods: dict[str, list[str]]
    motions: list[str]
    manual_towers: list[str] = Field(description="Those that a person turns, which cannot jog or home.")
    options: list[str] = Field(description="Fields of an order that only some kits take.")
    mask_figures: list[str] = Field(description="The figures that a mask can limit.")
    range_m: float | None = Field(description="The distance between the antennas, if it is known.")
    runs: list[EarlierRun] = Field(description="Those that an order can name: the newest 100 of each action.")
    formats: list[str]
    sphere_formats: list[str]


class SimulationChoice(BaseModel):
    """The instruments of a simulated kit. Simulated GPIO pins cannot be reached from another process."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    vna: Literal[
        "nanovna", "nanovna-v2", "librevna", "anritsu", "pna", "ena", "fieldfox", "rohde", "copper-mountain", "siglent"
    ] = "nanovna"
    tower: Literal["grbl", "manual", "rotctld", "gdansk"] = "grbl"
    sphere: bool = Field(False, description="Also an axis that rolls the antenna, and one that rolls the probe.")


class SimulationOffer(BaseModel):
    available: bool = Field(description="Only under `quietzone start`.")
    vnas: list[str]
    towers: list[str]


class Problem(BaseModel):
    ok: bool
    error: str = Field(description="The cause and the fix.")
