"""The report of a measured run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from controller.errors import Refusal
from controller.store import StoredSweep
from controller.store.records import to_scans
from correction import Pattern, write_report


def report_run(folder: Path, result: dict[str, Any], sweeps: Sequence[StoredSweep]) -> Path:
    if not result["patterns"] or not sweeps or "shortened" in result:
        raise Refusal(f"run {result['run']} ({result['state']}) has no whole pattern to report here")
    patterns = [Pattern.from_json(pattern) for pattern in result["patterns"]]
    details = {key.replace("_", " "): str(value) for key, value in result.get("measurement", {}).items()}
    if "calibration" in result:
        details["calibration"] = result["calibration"]
    ordered = sorted(sweeps, key=lambda sweep: sweep.index)
    return write_report(folder, patterns, to_scans(ordered), title=f"Run {result['run']}", details=details)
