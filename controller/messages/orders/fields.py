"""What every order has, and the parts that orders are made of."""

import time
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from controller.errors import shorten, suggest
from controller.names import NAME_PATTERN, check_name
from correction import GAIN_METHODS, MAX_MODES, METHODS, Limit, Mask

MIN_POINTS, MAX_POINTS = 21, 20_001
MAX_FREQUENCIES = 64
MAX_LABEL, MAX_NOTE, MAX_SEARCH = 200, 2000, 200


def _check_step(step: object) -> object:
    if step != "auto" and not (isinstance(step, int | float) and not isinstance(step, bool) and 0 < step <= 120):
        raise ValueError('give a number above 0 and at most 120, or "auto"')
    return step


def _check_method(method: str) -> str:
    if method not in METHODS:
        raise ValueError(f"there is no method {shorten(method)}; {suggest(method, METHODS)}")
    return method


def _check_table(table: object) -> object:
    rows = table if isinstance(table, list) and table else [[1, table]]
    if not all(isinstance(row, list) and len(row) == 2 and all(type(n) in (int, float) for n in row) for row in rows):
        raise ValueError("give a number, or rows of frequency and value like [[2e9, 6.1], [3e9, 7.4]]")
    return table


def _check_points(value: object) -> object:
    if value != "auto" and (type(value) is not int or not MIN_POINTS <= value <= MAX_POINTS):
        raise ValueError(f"give a whole number from {MIN_POINTS} to {MAX_POINTS}, or auto")
    return value


def _check_moment(moment: datetime) -> datetime:
    """`2030` or `20300131` is read as seconds since 1970, and would start a scan at once."""
    if moment.year < 2000:
        raise ValueError(f"this reads as the year {moment.year}; write it like 2030-01-31T02:00:00+01:00")
    return moment


Name = Annotated[str, AfterValidator(check_name), Field(json_schema_extra={"pattern": f"^{NAME_PATTERN}$"})]
Method = Annotated[str, AfterValidator(_check_method), Field(json_schema_extra={"enum": list(METHODS)})]
Moment = Annotated[AwareDatetime, Field(strict=False)]
Start = Annotated[Moment, AfterValidator(_check_moment)]
Step = Annotated[float | Literal["auto"], BeforeValidator(_check_step)]
Points = Annotated[
    Annotated[int, Field(ge=MIN_POINTS, le=MAX_POINTS)] | Literal["auto"], BeforeValidator(_check_points)
]
Modes = Annotated[int, Field(ge=1, le=MAX_MODES)]
# An error for each wrong item would take far more memory than the order.
Numbers = Annotated[list[float], Field(fail_fast=True)]
Table = Annotated[float | Annotated[list[list[float]], Field(fail_fast=True)], BeforeValidator(_check_table)]
Frequencies = Annotated[list[Annotated[float, Field(gt=0, le=1e13)]], Field(min_length=1, max_length=MAX_FREQUENCIES)]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)


class ReferenceCut(Message):
    """A known pattern at one frequency."""

    frequency_hz: float = Field(gt=0)
    angles_deg: Numbers = Field(min_length=2, max_length=36_001)
    level_db: Numbers = Field(min_length=2, max_length=36_001)

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        if len(self.angles_deg) != len(self.level_db):
            raise ValueError("give one level_db for each of angles_deg")
        return self


class FieldTable(Message):
    """A solver's complex far field at one frequency, at any scale and phase. Each list holds every φ at each θ."""

    frequency_hz: float | None = Field(None, gt=0, description="Without it, the table serves every frequency.")
    theta_deg: Numbers = Field(min_length=1, max_length=3601)
    phi_deg: Numbers = Field(min_length=1, max_length=3601)
    e_theta_re: Numbers
    e_theta_im: Numbers
    e_phi_re: Numbers
    e_phi_im: Numbers


# Told apart by type, so that a refusal speaks only of the kind that was sent.
RunOrField = Annotated[
    Annotated[Name, Tag("run")]
    | Annotated[list[FieldTable], Field(min_length=1, max_length=MAX_FREQUENCIES, fail_fast=True), Tag("tables")],
    Discriminator(lambda value: "tables" if isinstance(value, list) else "run"),
]


class MaskLimit(Message):
    """Bounds on the level over a stretch of angles, or on a figure."""

    start_deg: float | None = None
    stop_deg: float | None = Field(None, description="0° to 360° above start_deg.")
    figure: str | None = Field(None, description=f"In place of angles: one of {', '.join(Mask.FIGURES)}.")
    lower: float | None = None
    upper: float | None = None
    lower_stop: float | None = Field(None, description="The lower bound at stop_deg, if it slopes.")
    upper_stop: float | None = Field(None, description="The upper bound at stop_deg, if it slopes.")
    unit: Literal["db", "dbi"] = Field("db", description="Of bounds on the level: from the peak, or gain.")
    start_hz: float | None = Field(None, description="It applies only from this frequency.")
    stop_hz: float | None = Field(None, description="It applies only up to this frequency.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        Limit(**self.model_dump())
        return self


class Gain(Message):
    """How to find the realised gain. All but substitution also need the order's `range_m`."""

    method: str = Field(json_schema_extra={"enum": list(GAIN_METHODS)})
    standard: Name | None = Field(None, description="For `substitution`: the run of an antenna of known gain.")
    standard_gain_dbi: Table | None = Field(None, description="Its peak gain: a number, or rows of [Hz, dBi].")
    probe_gain_dbi: Table | None = Field(None, description="For `friis`: a number, or rows of [Hz, dBi].")
    through: Name | None = Field(None, description="A `through` run, which gives the cables' loss.")
    cable_loss_db: Table | None = Field(None, description="In place of a through: a number, or rows of [Hz, dB].")
    with_third: Name | None = Field(None, description="For `three-antenna`: the antenna's run with the third one.")
    probe_with_third: Name | None = Field(None, description="For `three-antenna`: the probe's run with the third one.")


class BudgetGroup(Message):
    """Repeats of a scan that vary one thing. The run that the order measures or corrects is always one of them."""

    name: Name = Field("repeatability", description="What was varied.")
    runs: list[Name] = Field(
        min_length=1, max_length=64, fail_fast=True, description="Stored scans at the same angles."
    )
    distribution: Literal["normal", "rectangular"] = Field(
        "normal", description="`rectangular` if the runs span the limits of an error."
    )

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if twice := [name for name in self.runs if self.runs.count(name) > 1]:
            raise ValueError(f"{twice[0]} is listed twice, which would understate the spread; list it once")
        return self


class Order(Message):
    id: Name = Field(description="Comes back in the reply. An order that makes a run gives it this name.")
    action: str
    expires_at: Moment | None = Field(None, description="It does not start after this time, by the kit's clock.")

    @property
    def expired(self) -> bool:
        return self.expires_at is not None and time.time() > self.expires_at.timestamp()


class Labelled(Order):
    """What people write about a run, for its report and for finding it."""

    title: str | None = Field(None, max_length=MAX_LABEL, description="Heads the run on the page and in its report.")
    antenna: str | None = Field(None, max_length=MAX_LABEL, description="The antenna's model or serial number.")
    operator: str | None = Field(None, max_length=MAX_LABEL, description="Who measured it.")
