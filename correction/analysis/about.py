"""How a file was made, as lines of text that no program takes for anything else."""

import json
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version

from correction.analysis.summary import BAND_COVERS, POINT_NAMES, match_lines, point_text
from correction.model.errors import format_hz
from correction.model.pattern import Pattern
from correction.model.sphere_pattern import SpherePattern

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
    """Add each pattern's method, warnings and match, so that a doubt travels with its numbers."""
    told = with_product(about)
    for pattern in patterns:
        at = format_hz(pattern.frequency_hz)
        over = f" over {format_hz(pattern.bandwidth_hz)}" if pattern.bandwidth_hz else ""
        told[f"method at {at}"] = pattern.method + over
        told |= {f"warning {warning.code} at {at}": warning.message for warning in pattern.warnings}
        told |= {f"{name} at {at}": text for name, text in _antenna(pattern).items()}
    return told


def with_band(about: About, patterns: Sequence[Pattern]) -> About:
    """For a file that holds `low_db` and `high_db`."""
    has_band = any(pattern.low_db is not None for pattern in patterns)
    return {**about, "low_db to high_db": f"the 95 % band. It covers {BAND_COVERS}"} if has_band else about


def _antenna(pattern: Pattern | SpherePattern) -> dict[str, str]:
    told = {"match": "; ".join(match_lines(pattern.match))} if pattern.match else {}
    if (gain_dbi := pattern.peak_gain_without_mismatch_dbi) is not None:
        told["peak gain without mismatch"] = f"{gain_dbi:.2f} dBi"
    return told | {name: point_text(point) for key, name in POINT_NAMES.items() if (point := getattr(pattern, key))}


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
