"""kit.toml: what a kit is made of, and the limits that no order can pass."""

import ipaddress
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from controller.errors import Refusal, explain
from controller.names import check_name
from controller.units import parse_hz
from correction.formats.text import encoding_of
from firmware_host import ScopeSettings, TowerSettings, VnaSettings

MAX_FILE_BYTES = 100_000
TOWER_NAMES = ("tower", "probe_tower", "roll_tower", "polariser_tower")
MAX_PASSWORD_CHARS = 10_000
MQTT_FILES = ("password_file", "ca_file", "cert_file", "key_file")
_COMMENT = re.compile(r"""^((?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*+)#.*""")
_AROUND_KEY = re.compile(r"^\s*[\w.]+\s*=\s*")

Hertz = Annotated[float, BeforeValidator(parse_hz)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class MqttSettings(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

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
    keep_days: float | None = Field(None, gt=0, description="Delete delivered runs that are older than this.")
    keep_runs: int | None = Field(None, ge=1, description="Delete delivered runs beyond the newest so many.")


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
    mqtt: MqttSettings = MqttSettings()
    vna: VnaSettings | None = None
    scope: ScopeSettings | None = Field(None, description="In place of `[vna]`, for hardware gating.")
    tower: TowerSettings
    probe_tower: TowerSettings | None = Field(None, description="Turns the probe, so that `align` can aim it.")
    roll_tower: TowerSettings | None = Field(None, description="The antenna's second axis, for spheres.")
    polariser_tower: TowerSettings | None = Field(None, description="Rolls the probe about the line of sight.")
    sphere: SphereSettings = SphereSettings()
    web: WebSettings | None = Field(None, description="Without it there is no page.")
    limits: LimitSettings = LimitSettings()
    recovery: RecoverySettings = RecoverySettings()
    retention: RetentionSettings = RetentionSettings()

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
        if not (self.vna or self.scope):
            raise ValueError("vna: is required; add it")
        if self.scope and (self.vna or self.sphere.second_port):
            raise ValueError("scope: it takes the VNA's place; remove [vna] and sphere.second_port, or [scope]")
        return self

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


def load_settings(path: Path) -> Settings:
    try:
        settings = Settings.model_validate(_read_toml(path))
    except ValidationError as error:
        raise Refusal(f"{path}: {explain(error, Settings)}") from None
    folder = path.resolve().parent
    files = {key: _locate(folder, file) for key in MQTT_FILES if (file := getattr(settings.mqtt, key))}
    data_dir = folder / os.path.expanduser(settings.data_dir)  # noqa: PTH111 (Path's raises for an unknown user)
    probe_file = settings.sphere.probe_file and folder / os.path.expanduser(settings.sphere.probe_file)  # noqa: PTH111
    mqtt, sphere = settings.mqtt.model_copy(update=files), settings.sphere.model_copy(update={"probe_file": probe_file})
    if (web := settings.web) and web.token_file:
        web = web.model_copy(update={"token_file": _locate(folder, web.token_file)})
    return settings.model_copy(update={"data_dir": data_dir, "mqtt": mqtt, "sphere": sphere, "web": web})


def _locate(folder: Path, file: Path) -> Path:
    """Under systemd, LoadCredential's copy stands in for a file that only root may read."""
    path = folder / os.path.expanduser(file)  # noqa: PTH111
    if copies := os.environ.get("CREDENTIALS_DIRECTORY"):
        # The unit loads the folder `credentials` whole, which prefixes each name; a bare name is a credential's own.
        name = f"quietzone_{path.name}" if path.parent == folder / "credentials" else str(file)
        if "/" not in name and Path(copies, name).exists():
            return Path(copies, name)
    return path


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}; give the path of the kit's settings file") from None
    if len(raw) > MAX_FILE_BYTES:
        raise Refusal(f"{path}: larger than {MAX_FILE_BYTES:,} bytes, so this is not a settings file")
    try:
        return _lower_keys(tomllib.loads(_decoded(raw, path)), path)
    except tomllib.TOMLDecodeError as error:
        raise Refusal(f'{path}: {error}; write key = 1.5 or key = "text", with straight quotes') from None
    except RecursionError:
        raise Refusal(f"{path}: brackets are nested too deeply; no setting needs more than two levels") from None


def _decoded(raw: bytes, path: Path) -> str:
    """A legacy code page does no harm in a comment. In a value, its letters could only be guessed."""
    lines = re.split(r"\r\n?|\n", raw.decode(encoding_of(raw), "replace").lstrip("\ufeff"))
    for number, line in enumerate(lines, 1):
        lines[number - 1] = _AROUND_KEY.sub(lambda key: key[0].replace("\xa0", " "), line)  # pasted from a page
        if "\ufffd" in _COMMENT.sub(r"\1", line):
            raise Refusal(f"{path}: line {number} is not UTF-8; save the file as UTF-8, with straight quotes")
    return "\n".join(lines)


def _lower_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise Refusal(f"{path}: {key.lower()!r:.60} is given twice, in different letter case; keep one")
        lowered[key.lower()] = _lower_keys(value, path) if isinstance(value, dict) else value
    return lowered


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
