"""What a kit is made of, and the limits that no order can pass."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticKnownError

from controller.errors import Refusal
from controller.names import check_name
from controller.units import parse_hz
from firmware_host import ScopeSettings, TowerSettings, VnaSettings

TOWER_NAMES = ("tower", "probe_tower", "roll_tower", "polariser_tower")
INSTRUMENT_TABLES = ("vna", "scope", *TOWER_NAMES)
NOT_SET_UP = "not set up"  # as the context of a validation, it lets a kit have no instruments
MAX_PASSWORD_CHARS = 10_000
MQTT_FILES = ("password_file", "ca_file", "cert_file", "key_file")

Hertz = Annotated[float, BeforeValidator(parse_hz)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class MqttSettings(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    enabled: bool = Field(True, description="`false` runs the kit with no broker. Orders then come through `[web]`.")
    host: str = Field("localhost", min_length=1, description="The broker's name or address.")
    port: int = Field(1883, ge=1, le=65535, description="Its port. With TLS the default is 8883.")
    username: str | None = Field(None, min_length=1, max_length=256, description="Who logs in.")
    password: SecretStr | None = Field(None, max_length=MAX_PASSWORD_CHARS, description="Prefer `password_file`.")
    password_file: Path | None = Field(None, description="A file of one line: the password.")
    tls: bool | None = Field(None, description="Encrypt. `ca_file` or `cert_file` turns it on.")
    ca_file: Path | None = Field(None, description="The CA of the broker's certificate. By default, the system's.")
    cert_file: Path | None = Field(None, description="Our certificate.")
    key_file: Path | None = Field(None, description="Its key, unless `cert_file` holds that too.")
    protocol: Literal["auto", "5", "3.1.1"] = Field("auto", description="`auto` tries MQTT 5, then 3.1.1.")
    keepalive_s: int = Field(30, ge=2, le=3600, description="A silent link is given up after 1.5 times this.")
    timeout_s: float = Field(10.0, gt=0, description="How long to wait for the broker, or for a kit's reply.")
    reconnect_s: float = Field(1.0, gt=0, description="The first pause before connecting again. It doubles.")
    max_reconnect_s: float = Field(30.0, gt=0, description="The longest such pause.")
    max_message_bytes: int = Field(1_900_000, ge=10_000, description="The largest message that the broker takes.")

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)

    @model_validator(mode="before")
    @classmethod
    def _tls_port(cls, values: Any) -> Any:
        secure = isinstance(values, dict) and any(values.get(key) for key in ("tls", "ca_file", "cert_file"))
        return {"port": 8883} | values if secure else values

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if "@" in self.host or "/" in self.host:  # a URL may hold a password, and the host is logged
            raise ValueError("host takes a bare name, not a URL; use port, username and password for the rest")
        if self.password is not None and self.password_file:
            raise ValueError("give password or password_file, not both")
        if (self.password is not None or self.password_file) and not self.username:
            raise ValueError("a password needs a username; add it")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file; add it")
        if self.tls is False and self.uses_tls:
            raise ValueError("tls is false, but ca_file or cert_file is set; remove one or the other")
        if nul := [key for key in MQTT_FILES if "\0" in str(getattr(self, key))]:
            raise ValueError(f"{nul[0]} holds a NUL character; remove it")
        return self


class LimitSettings(Section):
    allowed_bands: list[tuple[Hertz, Hertz]] = Field(
        [], description='Where the kit may transmit, as `[["2GHz", "6GHz"]]`. Empty allows the VNA\'s whole range.'
    )
    max_power_dbm: float | None = Field(
        None, description="The VNA is turned down to this. If unset, it is left alone, and orders may ask for 0 dBm."
    )
    max_duration_s: float = Field(172_800.0, gt=0, description="The longest that one run may be planned to take.")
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
    keep_days: float | None = Field(
        None, gt=0, description="Delete runs that are older than this, once any broker has them."
    )
    keep_runs: int | None = Field(None, ge=1, description="Likewise, delete runs beyond the newest so many.")


class WebSettings(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    port: int = Field(8080, ge=0, le=65535, description="The page's port. 0 takes a free one.")
    host: str = Field("127.0.0.1", description='The address to listen on; `"0.0.0.0"` is all. Others need a token.')
    token: SecretStr | None = Field(None, description="Every route then needs it. Prefer `token_file`.")
    token_file: Path | None = Field(None, description="A file of one line: the token.")
    hosts: list[str] = Field([], description="Names by which the kit is reached, besides its own and its addresses.")

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if self.token is not None and self.token_file:
            raise ValueError("give token or token_file, not both")
        if self.token is not None:
            check_token(self.token.get_secret_value())
        try:
            is_loopback = self.host == "localhost" or ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            raise ValueError('host takes an IP address, like "0.0.0.0"; put names under hosts') from None
        if not (is_loopback or self.token or self.token_file):
            raise ValueError("the page moves motors and transmits, so any host but loopback needs a token; add one")
        return self

    def load_token(self) -> str | None:
        if self.token_file is None:
            return self.token.get_secret_value() if self.token else None
        try:
            with self.token_file.open(encoding="utf-8-sig", errors="replace") as file:
                return check_token(file.read(MAX_PASSWORD_CHARS).strip())
        except (OSError, ValueError) as error:
            raise Refusal(f"web.token_file: cannot use {self.token_file}: {error}") from None


def check_token(token: str) -> str:
    if not re.fullmatch(r"[!-~]{12,1000}", token):
        raise ValueError("a token has 12 or more ASCII characters and no spaces; `openssl rand -hex 16` makes one")
    return token


class SphereSettings(Section):
    mount: Literal["roll", "elevation"] = Field("roll", description="What `[roll_tower]` does, over the azimuth.")
    radius_m: float | None = Field(None, gt=0, le=1e4, description="From the crossing of the axes to the probe.")
    second_port: int | None = Field(
        None, ge=3, le=4, description="The VNA port of a dual-polarised probe's vertical feed. Port 2 is horizontal."
    )
    probe_file: Path | None = Field(None, description="The probe's complex pattern. By default, an ideal dipole.")


class Settings(Section):
    kit: Annotated[str, AfterValidator(check_name)] = Field(description="The kit's name in every topic.")
    data_dir: Path = Field(Path("data"), description="Where runs are kept. Relative to this file.")
    range_m: float | None = Field(
        None, gt=0, le=1e4, description="From the tower's axis to the probe, to correct cuts whose order gives none."
    )
    simulated: bool = Field(False, description="Marks the page and every measured run as simulated.")
    mqtt: MqttSettings = MqttSettings()
    vna: VnaSettings | None = None
    scope: ScopeSettings | None = Field(None, description="In place of `[vna]`, for hardware gating.")
    tower: TowerSettings | None = Field(None, validate_default=True, description="Required, except by `start`.")
    probe_tower: TowerSettings | None = Field(None, description="Turns the probe, so that `align` can aim it.")
    roll_tower: TowerSettings | None = Field(None, description="The antenna's second axis, for spheres.")
    polariser_tower: TowerSettings | None = Field(None, description="Rolls the probe about the line of sight.")
    sphere: SphereSettings = SphereSettings()
    web: WebSettings | None = Field(None, description="Without it there is no page.")
    limits: LimitSettings = LimitSettings()
    recovery: RecoverySettings = RecoverySettings()
    retention: RetentionSettings = RetentionSettings()

    @field_validator("tower")
    @classmethod
    def _has_a_tower(cls, tower: TowerSettings | None, info: ValidationInfo) -> TowerSettings | None:
        if tower is None and info.context != NOT_SET_UP:
            raise PydanticKnownError("missing")
        return tower

    @field_validator(*TOWER_NAMES[1:])
    @classmethod
    def _is_another_tower(cls, tower: TowerSettings | None, info: ValidationInfo) -> TowerSettings | None:
        for name in TOWER_NAMES:
            if tower and (other := info.data.get(name)) and (shared := tower.clash(other)):
                raise ValueError(f"it has the same {shared} as [{name}]; give each tower its own")
        return tower

    @field_validator("scope", mode="before")
    @classmethod
    def _carrier_takes_units(cls, table: Any) -> Any:
        has_carrier = isinstance(table, dict) and "carrier_hz" in table
        return table | {"carrier_hz": parse_hz(table["carrier_hz"])} if has_carrier else table

    @model_validator(mode="after")
    def _has_one_receiver(self) -> Self:
        if self.tower and not (self.vna or self.scope):
            raise ValueError("vna: is required; add it")
        if self.scope and (self.vna or self.sphere.second_port):
            raise ValueError("scope: it takes the VNA's place; remove [vna] and sphere.second_port, or [scope]")
        if self.vna and self.vna.antenna_port == 2 and self.sphere.second_port:
            raise ValueError("vna.antenna_port: a probe with two feeds takes port 2; put the antenna on port 1")
        return self

    @property
    def has_instruments(self) -> bool:
        """False for a kit that is not set up yet. It can import and correct, and has no `receiver`."""
        return self.tower is not None

    @property
    def receiver(self) -> VnaSettings | ScopeSettings:
        receiver = self.vna or self.scope
        assert receiver
        return receiver

    @property
    def receiver_name(self) -> str:
        return "scope" if self.scope else "vna"

    @property
    def towers(self) -> dict[str, TowerSettings]:
        return {name: tower for name in TOWER_NAMES if (tower := getattr(self, name))}
