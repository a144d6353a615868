"""Read `--known-free` where it names a solver's file."""

import re
from pathlib import Path
from typing import Any

from controller.errors import Refusal
from controller.names import NAME_PATTERN
from correction import SolverField, file_kind, load_solver_field


def read_known_field(path: str | None, cut: str | None = None, polarisation: str | None = None) -> SolverField | None:
    """Return None for anything but a pattern file, such as a scan."""
    if path and file_kind(path) == "pattern":
        return load_solver_field(path, cut=cut, polarisation=polarisation)
    if cut or polarisation:
        raise Refusal("--known-cut and --known-polarisation choose from a solver's file; give one as --known-free")
    return None


def known_free_field(text: str | None) -> str | list[dict[str, Any]] | None:
    """An order never names a path, so a file is read here and its numbers are sent."""
    if text is None or re.fullmatch(NAME_PATTERN, text) or not Path(text).is_file():
        return text
    return load_solver_field(text).to_json()
