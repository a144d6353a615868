"""How a file was made, as lines of text that no program takes for anything else."""

import json
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version

from correction.errors import format_hz
from correction.pattern import Pattern
from correction.sphere.pattern import SpherePattern

About = Mapping[str, object]

MAX_LINE_CHARACTERS = 4000  # well inside what our own readers take
# A spreadsheet starts a new cell after any of these marks, and runs what begins like a formula.
_FORMULA = re.compile(r"((?:^|[,;\t|])[ ]*)(?=[=+@]|-(?![\d.]+(?:[ ,;]|$)))")


def product() -> str:
    try:
        return f"quietzone {version('quietzone')}"
    except PackageNotFoundError:
        return "quietzone"


def with_product(about: About | None) -> dict[str, object]:
    return {"written_by": product(), **(about or {})}


def with_methods(about: About | None, patterns: Sequence[Pattern | SpherePattern]) -> dict[str, object]:
    """Add each pattern's method and warnings, so that a doubt travels with its numbers."""
    told = with_product(about)
    for pattern in patterns:
        at = format_hz(pattern.frequency_hz)
        over = f" over {format_hz(pattern.bandwidth_hz)}" if pattern.bandwidth_hz else ""
        told[f"method at {at}"] = pattern.method + over
        told |= {f"warning {warning.code} at {at}": warning.message for warning in pattern.warnings}
    return told


def as_lines(about: About) -> list[str]:
    lines = (f"{key}: {value if isinstance(value, str) else as_json(value)}" for key, value in about.items())
    return [one_line(line) for line in lines]


def as_json(value: object) -> str:
    return json.dumps(value, default=str)


def one_line(text: str) -> str:
    return "".join(mark if mark.isprintable() else " " for mark in text[:MAX_LINE_CHARACTERS])


def as_cells(line: str) -> str:
    """Make a line safe in CSV: no quote opens a cell, and no cell is a formula."""
    return _FORMULA.sub(r"\1'", line.replace('"', "'"))
