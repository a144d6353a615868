"""Read and write kit.toml."""

import errno
import json
import os
import re
import stat
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import (
    ValidationError,
)

from controller.errors import Refusal, explain
from controller.settings.models import (
    INSTRUMENT_TABLES,
    MQTT_FILES,
    NOT_SET_UP,
    Settings,
)

MAX_FILE_BYTES = 100_000
_COMMENT = re.compile(r"""^((?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*+)#.*""")
_FENCE = re.compile(r"\s*+(?:`{3,}|~{3,})\s*+\w*\s*")
_AROUND_KEY = re.compile(r"^\s*[\w.]+\s*=\s*")


def load_settings(path: Path, *, need_instruments: bool = True) -> Settings:
    """Without `need_instruments`, the file may name no instrument at all. Half a kit is always refused."""
    return parse_settings(read_text(path), path, need_instruments=need_instruments)


def parse_settings(text: str, path: Path, *, need_instruments: bool = True) -> Settings:
    """The settings that `path` would give if it held `text`."""
    values = parse_toml(text, path)
    is_bare = not need_instruments and values.keys().isdisjoint(INSTRUMENT_TABLES)
    try:
        settings = Settings.model_validate(values, context=NOT_SET_UP if is_bare else None)
    except ValidationError as error:
        raise Refusal(f"{path}: {explain(error, Settings)}") from None
    folder = path.resolve().parent
    files = {key: locate(folder, file) for key in MQTT_FILES if (file := getattr(settings.mqtt, key))}
    data_dir = folder / os.path.expanduser(settings.data_dir)  # noqa: PTH111 (Path's raises for an unknown user)
    probe_file = settings.sphere.probe_file and folder / os.path.expanduser(settings.sphere.probe_file)  # noqa: PTH111
    mqtt, sphere = settings.mqtt.model_copy(update=files), settings.sphere.model_copy(update={"probe_file": probe_file})
    if (web := settings.web) and web.token_file:
        web = web.model_copy(update={"token_file": locate(folder, web.token_file)})
    return settings.model_copy(update={"data_dir": data_dir, "mqtt": mqtt, "sphere": sphere, "web": web})


def locate(folder: Path, file: Path) -> Path:
    """Under systemd, LoadCredential's copy stands in for a file that only root may read."""
    path = folder / os.path.expanduser(file)  # noqa: PTH111
    if copies := os.environ.get("CREDENTIALS_DIRECTORY"):
        # The unit loads the folder `credentials` whole, which prefixes each name; a bare name is a credential's own.
        name = f"quietzone_{path.name}" if path.parent == folder / "credentials" else str(file)
        if "/" not in name and Path(copies, name).exists():
            return Path(copies, name)
    return path


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}; give the path of the kit's settings file") from None
    if len(raw) > MAX_FILE_BYTES:
        raise Refusal(f"{path}: larger than {MAX_FILE_BYTES:,} bytes, so this is not a settings file")
    return _decoded(raw, path)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return _lower_keys(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        raise Refusal(f'{path}: {error}; write key = 1.5 or key = "text", with straight quotes') from None
    except RecursionError:
        raise Refusal(f"{path}: brackets are nested too deeply; no setting needs more than two levels") from None


def _decoded(raw: bytes, path: Path) -> str:
    """A legacy code page does no harm in a comment. In a value, its letters could only be guessed."""
    lines = re.split(r"\r\n?|\n", raw.decode(json.detect_encoding(raw), "replace").lstrip("\ufeff"))
    lines = _inside_fence(lines, path)
    for number, line in enumerate(lines, 1):
        lines[number - 1] = _AROUND_KEY.sub(lambda key: key[0].replace("\xa0", " "), line)  # pasted from a page
        if "\ufffd" in _COMMENT.sub(r"\1", line):
            raise Refusal(f"{path}: line {number} is not UTF-8; save the file as UTF-8, with straight quotes")
    return "\n".join(lines)


def _inside_fence(lines: list[str], path: Path) -> list[str]:
    """Blank the marks of a Markdown code fence that was pasted with the settings, so that lines keep their numbers."""
    marks = [at for at, line in enumerate(lines) if _FENCE.fullmatch(line)]
    if not marks or any('"""' in line or "'''" in line for line in lines[: marks[0]]):  # it may be part of a value
        return lines
    if len(marks) > 2:
        raise Refusal(f"{path}: line {marks[2] + 1} starts a second code fence; keep one block of settings")
    return ["" if at in marks else line for at, line in enumerate(lines)]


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


def replace_file(path: Path, text: str) -> None:
    """Write all of it or nothing, even in a power cut. A link, the owner and the permissions are kept."""
    path = path.resolve()
    before = path.stat()
    if not (os.access(path, os.W_OK) and before.st_mode & 0o222):  # a rename would get past a read-only file
        raise OSError(errno.EACCES, "it is read-only")
    descriptor, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fchown(descriptor, before.st_uid, before.st_gid)
            os.fchmod(descriptor, stat.S_IMODE(before.st_mode))
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
