"""What the kit chose to sweep, and the warnings that it was too little."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from controller.planning.plan import Plan
from controller.planning.points import Tolerance
from controller.results.reflection_warning import AnyPattern
from controller.store import Run, Store
from controller.store.records import to_scans
from correction import Caveat, EchoProfile, Pattern, Scan, echo_profile

SIGMAS = 1.96  # in half of the 95 % band
HARMFUL_DB = 10.0  # over what the choice allowed: one angle's echo overstates the mean of a turn
MISLEADING_DB = -13.0  # an echo this strong may be taken for the direct path


def chosen_sweep(measured: Run) -> dict[str, Any]:
    """The result's `sweep`, for a run that was planned from a first look."""
    if not (measured.plan or {}).get("basis"):
        return {}
    plan = Plan.model_validate(measured.plan)
    told = {"bands": [asdict(band) for band in plan.bands], "if_bandwidth_hz": measured.facts.get("if_bandwidth_hz")}
    return {"sweep": told}


def with_aliasing_warning(pattern: AnyPattern, store: Store, measured: Run) -> AnyPattern:
    """The scan cannot show an echo that has folded onto the direct path, but the two finer looks can."""
    if len(looks := store.sweeps(measured.id, "survey")) < 2:
        return pattern
    if any(warning.code in ("no_direct_path", "echoes_may_alias") for warning in pattern.warnings):
        return pattern
    at_hz = pattern.frequency_hz
    band = max(Plan.model_validate(measured.plan).bands, key=lambda b: min(at_hz - b.start_hz, b.stop_hz - at_hz))
    span_hz = band.stop_hz - band.start_hz
    # A sphere's two looks may share the tower's angle, and only their difference matters.
    both = to_scans([replace(look, angle_deg=180.0 * look.index) for look in looks])
    if not _covers(both, at_hz) or not (room := _room_of_both(both, to_scans(looks[:1]), at_hz, span_hz)).found:
        return pattern
    limit_db = Tolerance.of(measured.order.get("target_error_db")).aliased_db + HARMFUL_DB
    if room.aliased_db(period_s := (band.points - 1) / span_hz, misleading_db=MISLEADING_DB) <= limit_db:
        return pattern
    message = (
        f"The kit chose {band.points} points, but a later look from another angle showed an echo about "
        f"{period_s * 1e9:.0f} ns late, which so few points fold onto the direct path. Measure again with "
        f"{round(span_hz * room.period_s) + 1} points."
    )
    return replace(pattern, warnings=(*pattern.warnings, Caveat("echoes_may_alias", message)))


def _room_of_both(both: list[Scan], first: list[Scan], frequency_hz: float, span_hz: float) -> EchoProfile:
    """Two angles are so few that a faint arrival may pass for the direct path. The first look's then counts."""
    room, alone = (echo_profile(scans, frequency_hz, span_hz=span_hz) for scans in (both, first))
    later = round((alone.direct_delay_s - room.direct_delay_s) / room.period_s * len(room.power))
    power = np.roll(room.power, -later)
    if not (alone.found and power[0] > 10 ** (-MISLEADING_DB / 10)):
        return room
    return replace(room, power=power / power[0], direct_delay_s=alone.direct_delay_s)


def _covers(scans: list[Scan], frequency_hz: float) -> bool:
    """A run may be corrected again at a frequency that the looks did not reach."""
    return any(scan.frequency_hz[0] < frequency_hz < scan.frequency_hz[-1] for scan in scans)


def estimated_error_db(pattern: Pattern) -> float | None:
    """The RMS error that the 95 % band stands for, against the peak."""
    if pattern.low_db is None or pattern.high_db is None:
        return None
    half_widths = (10 ** (pattern.high_db / 20) - 10 ** (pattern.low_db / 20)) / 2
    return float(10 * np.log10(np.mean((half_widths / SIGMAS) ** 2) + 1e-20))


def with_target_warning(pattern: Pattern, target_error_db: float | None) -> Pattern:
    if target_error_db is None or (error_db := estimated_error_db(pattern)) is None or error_db <= target_error_db:
        return pattern
    message = (
        f"The error is about {error_db:.1f} dB, which misses the target of {target_error_db:g} dB. Follow any other "
        "warning first. It also helps to raise the power, to raise the antennas, or to move them closer together."
    )
    return replace(pattern, warnings=(*pattern.warnings, Caveat("target_missed", message)))


def target_summary(patterns: list[Pattern], target_error_db: float | None) -> dict[str, Any]:
    """The result's `target`, with one estimate for each pattern."""
    errors_db = [each for each in map(estimated_error_db, patterns) if each is not None]
    if target_error_db is None or not errors_db:
        return {}
    estimates = {"estimated_error_db": [round(each, 1) for each in errors_db], "met": max(errors_db) <= target_error_db}
    return {"target": {"target_error_db": target_error_db} | estimates}
