"""A first kit.toml. What a driver needs is learnt from the settings' models, so a new one needs nothing here."""

import json
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, SecretStr, ValidationError

from controller.errors import Refusal, explain, shorten, suggest
from controller.settings import Settings
from controller.settings.addresses import split_port, visa_address
from firmware_host.towers import DRIVERS as TOWERS
from firmware_host.transport.usb_serial import NANOVNA_CABLING, is_nanovna
from firmware_host.vna.drivers import DRIVERS as VNAS

Values = dict[str, Any]  # by dotted key, such as "vna.address"

DRIVERS = {"vna": list(VNAS), "tower": list(TOWERS), "probe_tower": list(TOWERS)}
MAX_VALUE_CHARS = 1000
HEADER = "# A quietzone kit. Check it with: quietzone doctor --config FILE"
NOTES = {
    "mqtt.enabled": "false runs the kit with no broker",
    "web.port": "the page, for a browser on the kit itself",
    "kit": "at a secured broker, also the user name or the certificate's common name",
    "data_dir": "where runs are kept; a relative path starts at this file",
    "vna.address": 'like "TCPIP::vna.example.org::INSTR", or a serial port',
    "vna.antenna_port": "the port that the turning antenna is on, for its match; always 1 on a NanoVNA",
    "tower.address": "a serial port (see: ls /dev/serial/by-id/), or HOST:PORT",
}
# Shown as comments until they are set.
EXAMPLES: Values = {
    "mqtt.port": 8883,
    "mqtt.ca_file": "credentials/ca.crt",
    "mqtt.username": "kit-1",
    "mqtt.password_file": "credentials/password",
    "vna.antenna_port": 1,
    "tower.homing": True,
    "tower.max_deg": 355,
    "limits.allowed_bands": [["2GHz", "6GHz"]],
}


def _models() -> dict[str, type[BaseModel]]:
    models: dict[str, type[BaseModel]] = {"": Settings}
    for name, field in Settings.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                models[name] = kind
    return models


MODELS = _models()
FIELDS = {
    f"{table}.{name}".lstrip("."): field
    for table, model in MODELS.items()
    for name, field in model.model_fields.items()
    if table or name not in MODELS
}


def read_answer(key: str, text: str) -> Values:
    """The settings that one answer gives. Text is only parsed for a key that does not take text."""
    if key not in FIELDS:
        raise Refusal(f"{shorten(key)} is not a setting; {suggest(key, FIELDS)}")
    if len(text) > MAX_VALUE_CHARS or not text.isprintable():
        raise Refusal(f"{key}: write one line of at most {MAX_VALUE_CHARS:,} printable characters")
    table, _, name = key.rpartition(".")
    if name == "driver" and text not in DRIVERS[table]:
        raise Refusal(f"{key}: there is no {shorten(text)}; {suggest(text, DRIVERS[table])}")
    if key == "mqtt.host" and text == "none":
        return {"mqtt.enabled": False}
    if key == "mqtt.host":
        host, port = split_port(text)
        return {key: host} | ({"mqtt.port": int(port)} if port else {})
    annotation = FIELDS[key].annotation
    kinds = (annotation, *get_args(annotation))
    if not any(kind in (str, SecretStr, Path) or isinstance(kind, str) for kind in kinds):
        with suppress(tomllib.TOMLDecodeError, RecursionError):
            return {key: tomllib.loads(f"value = {text}")["value"]}
    return {key: text}


def missing(values: Values) -> list[str]:
    """The keys that must still be given."""
    keys = []
    try:
        Settings.model_validate(_nest(values))
    except ValidationError as error:
        for problem in error.errors():
            where = ".".join(map(str, problem["loc"]))
            if problem["type"] == "missing":
                keys.append(where)
            elif where in MODELS:  # what one driver needs is only in the words of the table's own check
                keys += [f"{where}.{word}" for word in re.findall(r"\w+", problem["msg"].partition(" needs ")[2])]
    return [key for key in dict.fromkeys(keys) if key in FIELDS and key not in values]


def check_answer(answer: Values) -> None:
    """Refuse what is wrong whatever the other answers are, while it can still be asked again."""
    if "vna.address" in answer:
        visa_address(answer["vna.address"], "")
    try:
        Settings.model_validate(_nest(answer))
    except ValidationError as error:
        for problem in error.errors():
            if (key := ".".join(map(str, problem["loc"][:2]))) in answer:
                raise Refusal(f"{key}: {problem['msg'].removeprefix('Value error, ')}") from None


def _nest(values: Values) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in values.items():
        table, _, name = key.rpartition(".")
        (nested.setdefault(table, {}) if table else nested)[name] = value
    return nested


def render(values: Values) -> str:
    """The one template. The installer's systemd/kit.toml is this with both addresses blank."""
    lines = [HEADER]
    for table in MODELS:
        keys = [key for key in FIELDS if key.rpartition(".")[0] == table and key in values | EXAMPLES]
        if table and keys:
            lines += ["", f"[{table}]"]
        for key in sorted(keys, key=lambda key: key not in values):
            value = json.dumps((EXAMPLES | values)[key], ensure_ascii=False, default=str)
            line = f"{'' if key in values else '# '}{key.rpartition('.')[2]} = {value}"
            lines.append(f"{line}  # {NOTES[key]}" if key in NOTES else line)
    return "\n".join(lines) + "\n"


def cabling_advice(values: Values) -> str:
    port = values["vna.antenna_port"]
    if is_nanovna(values["vna.driver"]):
        return "A NanoVNA reads S11 only: cable the turning antenna to port 1 (CH0), and the probe to port 2 (CH1)."
    return (
        f"Cable the turning antenna to the VNA's port {port}, and the probe to port {3 - port}. "
        "If they are the other way round, change vna.antenna_port, or the match will be the probe's."
    )


def settings_text(values: Values) -> str:
    """A kit.toml that is known to load."""
    if values.get("vna.antenna_port") == 2 and is_nanovna(values["vna.driver"]):
        raise Refusal(f"vna.antenna_port: {NANOVNA_CABLING}")
    if "vna.address" in values:
        values = values | {"vna.address": visa_address(values["vna.address"], values["vna.driver"])}
    try:
        Settings.model_validate(_nest(values))
        Settings.model_validate(tomllib.loads(text := render(values)))
    except ValidationError as error:
        raise Refusal(explain(error, Settings)) from None
    except tomllib.TOMLDecodeError:
        raise Refusal("--set takes text, numbers and lists; write anything else into the file by hand") from None
    return text
