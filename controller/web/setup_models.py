"""What the set-up page's routes answer."""

from pydantic import BaseModel, Field

from controller.settings.setup_form import SetupForm
from firmware_host.transport.discovery import Device


class SetupTower(BaseModel):
    manual: bool
    can_home: bool


class SetupState(BaseModel):
    form: SetupForm = Field(description="The file's present values. An axis with a motor is null.")
    file: str
    towers: dict[str, SetupTower]
    has_scope: bool = Field(description="A scope takes the VNA's place, and is not set here.")
    devices: list[Device] = Field(description="The serial ports and USB instruments that are plugged in.")
    vna_drivers: list[str]
    tower_drivers: dict[str, list[str]] = Field(description="Each with the wiring that it takes.")


class SetupCheck(BaseModel):
    name: str
    ok: bool
    detail: str = Field(description="What was found, or the fault and its fix.")
    skipped: bool = False


class SetupChecks(BaseModel):
    checks: list[SetupCheck]


class SetupSaved(BaseModel):
    ok: bool = Field(description="If true, the file is written and the kit is restarting.")
    error: str | None = None
    text: str | None = Field(None, description="If the file cannot be written: the lines to put there by hand.")
