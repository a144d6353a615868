"""A result's `motion` in plain words, for the report and the terminal."""

from collections.abc import Mapping
from typing import Any

LEAST_BACKLASH_DEG = 0.005
LEAST_SPEED_ERROR = 0.0005


def motion_rows(motion: Mapping[str, Any]) -> dict[str, str]:
    if motion.get("mode") == "step":
        return {"Motion": f"The tower stopped at each angle, because {motion['reason'].removesuffix('.')}."}
    if motion.get("mode") != "continuous":
        return {}
    pace = ""
    if "speed_deg_per_s" in motion:
        pace = f" at {motion['speed_deg_per_s']:g}° a second, with about {motion['sweeps_per_turn']} sweeps to a turn"
    rows = {"Motion": f"The tower turned during the sweeps{pace}. The sweeps were resampled onto the angles shown."}
    if "lag_s" in motion:
        rows["Timing"] = f"{_timing(motion)} {_agreement(motion)}"
    return rows


def _timing(motion: Mapping[str, Any]) -> str:
    found = []
    if lag_ms := round(1e3 * motion["lag_s"]):
        found.append(f"a lag of {lag_ms} ms between the tower and the analyser".replace("-", "−"))
    if abs(backlash_deg := motion.get("backlash_deg", 0)) >= LEAST_BACKLASH_DEG:
        found.append(f"{abs(backlash_deg):.2f}° of play in the gears")
    if abs(error := motion.get("speed_error", 0)) >= LEAST_SPEED_ERROR:
        found.append(f"a tower that ran {100 * abs(error):.1f} % {'fast' if error > 0 else 'slow'}")
    return f"The kit found and corrected {', and '.join(found)}." if found else "No correction of the timing was made."


def _agreement(motion: Mapping[str, Any]) -> str:
    if (level_db := motion.get("disagreement_db")) is None:
        return "No sweep at rest could be compared with the moving ones."
    share = f"{100 * 10 ** (level_db / 20):.1f} % ({level_db:.0f} dB)".replace("-", "−")
    return f"The sweeps at rest differ from the moving ones by {share}, noise included."
