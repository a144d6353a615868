"""kit.toml: what a kit is made of, and the limits that no order can pass."""

import codecs
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from controller.errors import Refusal, explain
from controller.names import check_name
from controller.units import parse_hz
from firmware_host import TowerSettings, VnaSettings

MAX_FILE_BYTES = 100_000

Hertz = Annotated[float, BeforeValidator(parse_hz)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class MqttSettings(Section):
    host: str = Field("localhost", min_length=1, description="The broker's name or address.")
    port: int = Field(1883, ge=1, le=65535, description="Its port.")
    protocol: Literal["auto", "5", "3.1.1"] = Field("auto", description="`auto` tries MQTT 5, then 3.1.1.")
    keepalive_s: int = Field(30, ge=2, le=3600, description="A silent link is given up after 1.5 times this.")
    timeout_s: float = Field(10.0, gt=0, description="How long to wait for the broker, or for a kit's reply.")
    reconnect_s: float = Field(1.0, gt=0, description="The first pause before connecting again. It doubles.")
    max_reconnect_s: float = Field(30.0, gt=0, description="The longest such pause.")
    max_message_bytes: int = Field(1_900_000, ge=10_000, description="The largest message that the broker takes.")


class LimitSettings(Section):
    allowed_bands: list[tuple[Hertz, Hertz]] = Field(
        [], description='Where the kit may transmit, as `[["2GHz", "6GHz"]]`. Empty allows the VNA\'s whole range.'
    )
    max_queue: int = Field(200, ge=1, description="Runs that may wait.")
    min_free_mb: float = Field(50.0, ge=0, description="With less free disk than this, measuring waits.")
    max_sweeps: int = Field(30_000, ge=1, description="Sweeps in one run.")
    max_samples: int = Field(8_000_000, ge=1, description="Sweeps times points in one run.")

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        if any(low_hz >= high_hz for low_hz, high_hz in self.allowed_bands):
            raise ValueError("allowed_bands: write each band as [lower, upper]")
        return self


class RecoverySettings(Section):
    retry_s: float = Field(1.0, gt=0, description="The first pause after an instrument fails. It doubles.")
    max_retry_s: float = Field(30.0, gt=0, description="The longest such pause.")
    check_s: float = Field(60.0, gt=0, description="How often an idle kit checks its instruments.")
    give_up_s: float = Field(1200.0, gt=0, description="A run fails after this long without one good sweep.")


class RetentionSettings(Section):
    keep_days: float | None = Field(None, gt=0, description="Delete delivered runs that are older than this.")
    keep_runs: int | None = Field(None, ge=1, description="Delete delivered runs beyond the newest so many.")


class Settings(Section):
    kit: Annotated[str, AfterValidator(check_name)] = Field(description="The kit's name in every topic.")
    data_dir: Path = Field(Path("data"), description="Where runs are kept. Relative to this file.")
    mqtt: MqttSettings = MqttSettings()
    vna: VnaSettings
    tower: TowerSettings
    limits: LimitSettings = LimitSettings()
    recovery: RecoverySettings = RecoverySettings()
    retention: RetentionSettings = RetentionSettings()


def load_settings(path: Path) -> Settings:
    try:
        settings = Settings.model_validate(_read_toml(path))
    except ValidationError as error:
        raise Refusal(f"{path}: {explain(error, Settings)}") from None
    return settings.model_copy(update={"data_dir": path.resolve().parent / settings.data_dir.expanduser()})


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}; give the path of the kit's settings file") from None
    if len(raw) > MAX_FILE_BYTES:
        raise Refusal(f"{path}: larger than {MAX_FILE_BYTES:,} bytes, so this is not a settings file")
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return tomllib.loads(raw.decode(encoding))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise Refusal(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise Refusal(f'{path}: {error}; write key = 1.5 or key = "text", with straight quotes') from None
    except RecursionError:
        raise Refusal(f"{path}: brackets are nested too deeply; no setting needs more than two levels") from None


def to_toml(values: Mapping[str, Any]) -> str:
    """Write plain values and one level of tables. JSON's spelling of these values is also TOML's."""

    def lines(table: Mapping[str, Any]) -> list[str]:
        plain = {key: value for key, value in table.items() if value is not None and not isinstance(value, Mapping)}
        return [f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}" for key, value in plain.items()]

    text = lines(values)
    for name, table in values.items():
        if isinstance(table, Mapping):
            text += ["", f"[{name}]", *lines(table)]
    return "\n".join(text) + "\n"
