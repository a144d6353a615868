"""A kit's result, cut down to what the fleet's page shows. Anyone may publish anything."""

import numpy as np

from controller.fleet.kit_status import Json, plain, read_object
from controller.messages.published import Result, WarningMessage

MAX_RESULT_BYTES = 16_000_000
MAX_WARNINGS, MAX_ANGLES = 12, 120
FLOOR_DB = -30.0
LIMIT = 1e15


def summarise_result(run: str, payload: bytes) -> Json:
    """A message that no kit would send gets the state `unreadable`."""
    try:
        fields = read_object(payload) if len(payload) <= MAX_RESULT_BYTES else None
        return {"run": run} | _summary(Result.model_validate(fields))
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError):  # shown in its place
        return {"run": run, "state": "unreadable", "error": "its result is not one that a kit sends", "warnings": []}


def _summary(result: Result) -> Json:
    fields = result.model_dump(exclude_none=True)
    parts = [part for kind in ("patterns", "spheres", "efficiencies", "cables") for part in fields.get(kind, ())]
    warnings = {
        plain(each.code, 40): plain(each.message)
        for part in parts
        for each in map(WarningMessage.model_validate, part.get("warnings", ()))
    }
    summary: Json = {
        "state": result.state,
        "warnings": [{"code": code, "message": text} for code, text in list(warnings.items())[:MAX_WARNINGS]],
    }
    if told := result.error or (result.shortened if not parts else None):
        summary["error"] = plain(told)
    if verdicts := [part["mask"]["passed"] is True for part in parts if "mask" in part]:
        summary["passed"] = all(verdicts)
    for part in (*fields.get("efficiencies", ())[:1], *parts[:1])[::-1]:
        figures = part | part.get("figures", {})
        for key in (
            "frequency_hz",
            "peak_gain_dbi",
            "beamwidth_deg",
            "peak_directivity_dbi",
            "total_efficiency_percent",
        ):
            if figures.get(key) is not None and abs(number := float(figures[key])) < LIMIT:
                summary[key] = number
    if result.patterns:
        angles_deg, level_db = result.patterns[0].angles_deg, result.patterns[0].level_db
        points = np.array([angles_deg, np.clip(level_db, FLOOR_DB, 0)])[:, :: len(angles_deg) // (MAX_ANGLES + 1) + 1]
        summary |= {"angles_deg": (points[0] % 360).round(1).tolist(), "level_db": points[1].round(1).tolist()}
    return summary
