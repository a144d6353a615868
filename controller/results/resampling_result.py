"""What a result says of the motion: how the run was measured, and what its resampling leaves unsure."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from controller.messages.orders import Correcting
from controller.planning.validation import known_runs
from controller.results.passes import Pass
from controller.results.reflection_warning import AnyPattern
from controller.results.resampling import MeasuredSweeps, measured_sweeps
from controller.store import Run, Store
from correction import Caveat, Pattern, ResampledTurn


def with_resampling(pattern: AnyPattern, measured: MeasuredSweeps) -> AnyPattern:
    """Add the warnings of the pattern's band, and widen a cut's 95 % band by the resampling's own error."""
    band = _band_at(measured, pattern.frequency_hz)
    warnings = pattern.warnings + measured.warnings(band)
    if isinstance(pattern, Pattern) and len(rows := measured.turns.get(band, [])) == 1:
        pattern = rows[0].apply_to(pattern)
    return replace(pattern, warnings=warnings)


def input_warnings(store: Store, order: Correcting, frequency_hz: float) -> tuple[Caveat, ...]:
    """A known antenna that was resampled badly spoils every pattern that rests on it."""
    found = []
    for run in known_runs(store, order).values():
        measured = measured_sweeps(store, run)
        for warning in measured.warnings(_band_at(measured, frequency_hz)):
            found.append(replace(warning, message=f"In the known antenna's run {run.id}: {warning.message}"))
    return tuple(found)


def how_measured(store: Store, run: Run) -> dict[str, Any]:
    """The result's `motion`. A run that was ordered in steps has none."""
    plan = run.plan or {}
    if not (plan.get("turning") or plan.get("step_reason") or store.count_sweeps(run.id, "moving")):
        return {}
    measured = measured_sweeps(store, run)
    if not (measured.has_previews or any(sweep.resampled for sweep in measured.sweeps)):
        reason = plan.get("step_reason") or "the sweeps taken while turning were not good enough to use"
        return {"motion": {"mode": "step", "reason": reason}}
    told: dict[str, Any] = {"mode": "continuous", "still_sweeps": measured.still_count}
    if turns := [turn for rows in measured.turns.values() for turn in rows]:
        told |= {
            "passes": len(measured.passes),
            "moving_sweeps": sum(len(each.bands[0].s21) for each in measured.passes if 0 in each.bands),
            **_pace(list(measured.passes)),
            **{name: round(float(value), 6) for name, value in asdict(turns[0].timing).items()},
            "error_db": max(map(_error_db, measured.turns.values())),
        }
        if compared_db := [turn.disagreement_db for turn in turns if turn.disagreement_db is not None]:
            told["disagreement_db"] = round(float(np.median(compared_db)), 1)
    return {"motion": told}


def _error_db(rows: list[ResampledTurn]) -> float:
    """Each row's own figure is relative to its own peak, which may be a null of the sphere."""
    peaks = np.array([np.linalg.norm(row.scan.s21, axis=1).max() for row in rows]) ** 2
    errors = 10 ** (np.array([row.error_db for row in rows]) / 10)
    return round(float(10 * np.log10(np.mean(errors * peaks) / peaks.max())), 1)


def _pace(passes: list[Pass]) -> dict[str, float]:
    """From the tower's readings, between one sweep of the first band and the next."""
    spacings_deg, spacings_s = [], []
    for each in passes:
        if 0 in each.bands and len(each.readings):
            time_s = each.bands[0].time_s.mean(axis=1)
            spacings_deg += np.abs(np.diff(np.interp(time_s, each.readings[:, 0], each.readings[:, 1]))).tolist()
            spacings_s += np.diff(time_s).tolist()
    if not (spacings_deg and (spacing_deg := np.median(spacings_deg)) > 0 and min(spacings_s) > 0):
        return {}
    speed_deg_per_s = np.median(np.divide(spacings_deg, spacings_s))
    return {"speed_deg_per_s": float(f"{speed_deg_per_s:.3g}"), "sweeps_per_turn": round(360 / spacing_deg)}


def _band_at(measured: MeasuredSweeps, frequency_hz: float) -> int:
    """The band in which the frequency lies furthest from an edge."""
    axes = [band.frequency_hz for sweep in measured.sweeps[:1] for band in sweep.bands]
    return int(np.argmax([min(frequency_hz - hz[0], hz[-1] - frequency_hz) for hz in axes] or [0]))
