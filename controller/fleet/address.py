"""Which broker the fleet meets at."""

import os
import re
from pathlib import Path

from pydantic import ValidationError

from controller.errors import Refusal, explain
from controller.settings.files import locate, read_toml
from controller.settings.models import MQTT_FILES, MqttSettings


def broker_settings(broker: str | None, config: Path | None) -> MqttSettings:
    if broker is not None and config:  # or a password could go to another host
        raise Refusal("give --broker or --config, not both")
    if broker is not None:
        found = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?", broker)
        if not found or not 0 < int(found[3] or 1883) < 65_536:
            raise Refusal("--broker: write it as HOST or HOST:PORT; for TLS or a password, use --config")
        return MqttSettings(host=found[1] or found[2], port=int(found[3] or 1883))
    if not (named := config or os.environ.get("QUIETZONE_CONFIG")):
        raise Refusal("name the broker, with --broker HOST[:PORT] or --config FILE")
    table = read_toml(path := Path(named))
    if not isinstance(section := table.get("mqtt", {} if "kit" in table else None), dict):
        raise Refusal(f'{path}: it has no [mqtt] table; add one, with host = "…"')
    try:
        settings = MqttSettings.model_validate(section)
    except ValidationError as error:
        raise Refusal(f"{path}: [mqtt] {explain(error, MqttSettings)}") from None
    files = {key: locate(path.resolve().parent, file) for key in MQTT_FILES if (file := getattr(settings, key))}
    return settings.model_copy(update=files)
