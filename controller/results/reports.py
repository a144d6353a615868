"""The report of a measured run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from controller.errors import Refusal, shorten
from controller.messages.published import BAND_LEFT_OUT
from controller.store import Store, StoredSweep
from controller.store.records import to_scans
from correction import Pattern, SpherePattern, write_report, write_sphere_report


def report_stored(folder: Path, store: Store, run_id: str) -> Path:
    if (result := store.result(run_id)) is None:
        raise Refusal(f"there is no finished run named {shorten(run_id)}; check the id")
    return report_run(folder, result, [] if "spheres" in result else store.sweeps(result.get("source", run_id)))


def report_run(folder: Path, result: dict[str, Any], sweeps: Sequence[StoredSweep]) -> Path:
    curves_left_out = result.get("shortened") not in (None, BAND_LEFT_OUT)
    if curves_left_out or not (result.get("spheres") or (result["patterns"] and sweeps)):
        raise Refusal(f"run {result['run']} ({result['state']}) has no whole pattern to report here")
    details = {key.replace("_", " "): str(value) for key, value in result.get("measurement", {}).items()}
    if "calibration" in result:
        details["calibration"] = result["calibration"]
    if spheres := [SpherePattern.from_json(each) for each in result.get("spheres", ())]:
        return write_sphere_report(folder, spheres, title=f"Run {result['run']}", details=details)
    patterns = [Pattern.from_json(pattern) for pattern in result["patterns"]]
    ordered = sorted(sweeps, key=lambda sweep: sweep.index)
    return write_report(folder, patterns, to_scans(ordered), title=f"Run {result['run']}", details=details)
