"""The one table of warning codes, read from codes.toml."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple


class WarningInfo(NamedTuple):
    """What a warning code is about, what it means, and what to do about it."""

    subject: str
    meaning: str
    advice: str


_TABLE = tomllib.loads(Path(__file__).with_name("codes.toml").read_text(encoding="utf-8"))
WARNINGS: Mapping[str, WarningInfo] = MappingProxyType({code: WarningInfo(**row) for code, row in _TABLE.items()})
