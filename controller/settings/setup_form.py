"""The few settings that the set-up page may change, and how they enter an existing kit.toml."""

import re
from collections.abc import MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from controller.errors import Refusal, shorten, suggest
from controller.settings.addresses import is_serial_port, visa_address
from controller.settings.files import parse_settings, parse_toml, read_text
from controller.settings.models import Section, Settings
from firmware_host import TowerSettings
from firmware_host.transport.usb_serial import NANOVNA_CABLING, is_nanovna

Table = MutableMapping[str, Any]

TRAVEL = ("min_deg", "max_deg", "speed_deg_per_s")
WIRING = {  # what each kind of tower is asked, besides its travel
    "manual": (),
    "grbl": ("address", "homing"),
    "gpio": ("step_pin", "dir_pin", "enable_pin", "steps_per_turn", "homing", "home_pin"),
    "uln2003": ("coil_pins", "steps_per_turn", "homing", "home_pin"),
    "gdansk": ("address", "head_address"),
    "rotctld": ("address",),
}
WIRING_KEYS = tuple(dict.fromkeys(key for keys in WIRING.values() for key in keys))
MANUAL_AXES = {"manual_roll": "roll_tower", "manual_polariser": "polariser_tower"}
BY_FILE = "to do that, edit the settings file on the kit"


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("write one line of printable characters")
    return text.strip()


Text = Annotated[str, Field(max_length=300), AfterValidator(_one_line)]


class VnaForm(Section):
    driver: Text = "auto"
    address: Text = Field(description="HOST, HOST:PORT, a VISA address or a serial port.")
    antenna_port: int | None = 1


class TowerForm(Section):
    """As in `[tower]`. Travel and speed that are left out stay as they are."""

    driver: Text
    address: Text | None = None
    homing: bool | None = None
    head_address: int | None = None
    step_pin: int | None = None
    dir_pin: int | None = None
    enable_pin: int | None = None
    home_pin: int | None = None
    coil_pins: list[int] | None = Field(None, max_length=4)
    steps_per_turn: float | None = None
    min_deg: float | None = None
    max_deg: float | None = None
    speed_deg_per_s: float | None = None


class SetupForm(Section):
    """What is left out stays as it is."""

    vna: VnaForm | None = None
    tower: TowerForm | None = None
    manual_roll: bool | None = Field(None, description="Whether a person rolls the antenna.")
    manual_polariser: bool | None = Field(None, description="Whether a person turns the probe's polarisation.")
    range_m: float | None = Field(None, description="From the tower's axis to the probe. Null removes it.")


@dataclass(frozen=True)
class Draft:
    text: str  # the whole file
    settings: Settings
    excerpt: str  # only the tables that the form touches, since the others may hold passwords


def form_of(settings: Settings) -> SetupForm:
    tower = settings.towers.get("tower")
    axes = {field: settings.towers.get(name) for field, name in MANUAL_AXES.items()}
    return SetupForm.model_validate(
        {
            "vna": settings.vna and settings.vna.model_dump(include=set(VnaForm.model_fields)),
            "tower": tower and tower.model_dump(include={"driver", *WIRING[tower.driver], *TRAVEL}),
            "range_m": settings.range_m,
        }
        | {field: (axis.is_manual or None) if axis else False for field, axis in axes.items()}
    )


def draft_settings(path: Path, form: SetupForm) -> Draft:
    """The file with the form's changes, known to load and to loosen no limit. Nothing is written."""
    import tomlkit

    before = parse_settings(old_text := read_text(path), path, need_instruments=False)
    document = tomlkit.parse(old_text)
    if "range_m" in form.model_fields_set:
        _set(document, "range_m", form.range_m)
    if form.vna:
        _set_vna(_table(document, "vna"), form.vna, before)
    if form.tower:
        _set_tower(_table(document, "tower"), form.tower, before.towers.get("tower"))
    for field, name in MANUAL_AXES.items():
        _set_manual_axis(document, name, getattr(form, field), before.towers.get(name))
    text = tomlkit.dumps(document)
    try:
        after = parse_settings(text, path)
    except Refusal as error:
        raise Refusal(str(error).removeprefix(f"{path}: ")) from None
    for name, tower in before.towers.items():
        if name in after.towers:
            _require_no_looser(name, tower, after.towers[name])
    shown = ("range_m", "vna", "tower", *MANUAL_AXES.values())
    values = parse_toml(text, path)
    return Draft(text, after, tomlkit.dumps({key: values[key] for key in shown if key in values}))


def _spelling(table: Table, key: str) -> str:
    """The file's keys may be in any letter case."""
    return next((each for each in table if each.lower() == key), key)


def _table(document: Table, name: str) -> Table:
    if (key := _spelling(document, name)) not in document:
        document[key] = {}
    table: Table = document[key]
    return table


def _set(table: Table, key: str, value: Any) -> None:
    key = _spelling(table, key)
    if value is None:
        table.pop(key, None)
    elif table.get(key) != value:
        table[key] = value


def _set_vna(table: Table, form: VnaForm, before: Settings) -> None:
    address = form.address
    if not address:
        raise Refusal("vna.address: choose an instrument, or type its address")
    if not (before.vna and before.vna.address == address):
        address = visa_address(address, form.driver)
        if address.startswith("/"):
            _require_serial_port("vna.address", address)
        elif not re.fullmatch(r"(TCPIP|USB|GPIB|VICP)\d*::[\w.:,\[\]-]+", address, re.IGNORECASE | re.ASCII):
            raise Refusal(
                f"vna.address: {shorten(address)} is not a LAN or USB address; for a serial port, give its path"
            )
    if form.antenna_port == 2 and (is_nanovna(form.driver) or address.startswith("/")):
        raise Refusal(f"vna.antenna_port: {NANOVNA_CABLING}")
    for key, value in (form.model_dump() | {"address": address}).items():
        _set(table, key, value)


def _require_serial_port(key: str, path: str) -> None:
    if not is_serial_port(path):
        raise Refusal(f"{key}: {shorten(path)} is not a serial port; choose one from the list, like /dev/ttyACM0")


def _set_tower(table: Table, form: TowerForm, before: TowerSettings | None) -> None:
    if form.driver not in WIRING:
        raise Refusal(f"tower.driver: there is no {shorten(form.driver)}; {suggest(form.driver, WIRING)}")
    wiring = WIRING[form.driver]
    if unused := [key for key in WIRING_KEYS if key not in wiring and getattr(form, key) is not None]:
        raise Refusal(f"tower.{unused[0]}: a {form.driver} tower has none; leave it out")
    same_kind = before is not None and before.driver == form.driver
    if form.address and not (before and same_kind and before.address == form.address):
        if form.driver != "rotctld":
            _require_serial_port("tower.address", form.address)
        elif not re.fullmatch(r"([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?", form.address, re.ASCII):
            raise Refusal(f"tower.address: {shorten(form.address)} is not HOST:PORT; write it like localhost:4533")
    _set(table, "driver", form.driver)
    for key in wiring if same_kind else WIRING_KEYS:  # another kind's wiring goes with it
        _set(table, key, getattr(form, key))
    for key in TRAVEL:
        if (value := getattr(form, key)) is not None and not (before and getattr(before, key) == value):
            _set(table, key, value)


def _set_manual_axis(document: Table, name: str, wanted: bool | None, before: TowerSettings | None) -> None:
    if wanted is None:
        return
    if before and not before.is_manual:
        raise Refusal(f"{name}: it has a motor, which this page cannot replace or remove; {BY_FILE}")
    if wanted:
        _set(_table(document, name), "driver", "manual")
    elif before:
        if before.model_fields_set - {"driver"}:  # or removing it and adding it again would drop its limits
            raise Refusal(f"{name}: it has settings of its own, so this page cannot remove it; {BY_FILE}")
        _set(document, name, None)


def _require_no_looser(name: str, before: TowerSettings, after: TowerSettings) -> None:
    for key, sign in (("min_deg", -1), ("max_deg", 1), ("speed_deg_per_s", 1)):
        if sign * getattr(after, key) > sign * (limit := getattr(before, key)):
            raise Refusal(f"{name}.{key}: this page cannot loosen the kit's limit of {limit:g}; {BY_FILE}")
