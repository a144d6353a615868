"""Turn the six stored turns of three cuts into their result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from controller.errors import Refusal
from controller.messages.orders import CorrectOrder, CutsOrder
from controller.planning.plan import Plan
from controller.planning.three_cuts import ThreeCutRoute
from controller.results.gain import with_gain
from controller.results.reflection_warning import with_reflection_warning
from controller.results.resampling import measured_sweeps
from controller.results.resampling_result import with_resampling
from controller.results.turning_warnings import with_turning_warnings
from controller.store import Run, Store, StoredSweep
from controller.store.records import to_scans
from correction import Pattern, Scan, correct_three_cuts, efficiency_from_cuts

MIN_DRIFT_LEVEL = 0.1  # of the strongest sweep; a weaker one shows mostly noise and echoes


def three_cut_result(
    store: Store,
    order: CutsOrder | CorrectOrder,
    source: Run,
    measurement: CutsOrder,
    correct_run: Callable[[Run, float], Pattern],
) -> dict[str, Any]:
    """Six patterns for each frequency, the strongest first. `correct_run` gives the pattern of a gain standard."""
    plan, measured = Plan.model_validate(source.plan), measured_sweeps(store, source)
    sweeps = measured.sweeps
    assert isinstance(plan.route, ThreeCutRoute)
    if len(sweeps) < plan.count:
        raise Refusal(f"run: {source.id} has {len(sweeps)} of {plan.count} sweeps; `resume` it first")
    scans, again = _turns(plan.route, sweeps), measured.repeat
    planned_hz = dict(zip(measurement.frequencies_hz, plan.bandwidths_hz, strict=True))
    ranged = order.model_copy(update={"range_m": order.range_m or plan.route.radius_m})
    patterns, efficiencies = [], []
    for frequency_hz in order.frequencies_hz or measurement.frequencies_hz:
        band = int(np.argmax([min(frequency_hz - b.start_hz, b.stop_hz - frequency_hz) for b in plan.bands]))
        cuts = correct_three_cuts(
            scans,
            frequency_hz,
            method=order.method,
            bandwidth_hz=order.bandwidth_hz or planned_hz.get(frequency_hz),
            gate_ns=order.gate_ns,
            repeat=_repeat(sweeps, again, band),
        )
        strongest = max((each for pair in cuts.values() for each in pair), key=_peak_db)
        lead = with_turning_warnings(with_reflection_warning(with_resampling(strongest, measured), source), source)
        lead = with_gain(store, ranged, source, lead, correct_run) if order.gain else lead
        gained = {
            plane: [lead if each is strongest else _with_gain_of(lead, each) for each in pair]
            for plane, pair in cuts.items()
        }
        efficiencies.append(efficiency_from_cuts(gained).to_json())
        patterns += [lead, *(each for pair in gained.values() for each in pair if each is not lead)]
    return {"patterns": [each.to_json() for each in patterns], "efficiencies": efficiencies}


def _turns(route: ThreeCutRoute, sweeps: list[StoredSweep]) -> dict[str, list[list[Scan]]]:
    """The antenna's reflection is measured once, and serves every turn."""
    reflections = next((sweep.reflections for sweep in sweeps if sweep.reflections), ())

    def turn(*which: str) -> list[Scan]:
        return to_scans([replace(each, reflections=reflections) for each in sweeps if route.turns[each.index] == which])

    return {plane: [turn(plane, "horizontal"), turn(plane, "vertical")] for plane in ("xz", "yz", "xy")}


def _repeat(sweeps: list[StoredSweep], again: StoredSweep | None, band: int) -> dict[str, list[np.ndarray]]:
    if again is None:
        return {}
    before = next(each for each in sweeps if each.index == again.index).bands[band].s21
    strong = np.linalg.norm(before) >= MIN_DRIFT_LEVEL * max(np.linalg.norm(each.bands[band].s21) for each in sweeps)
    return {"xy": [before, again.bands[band].s21]} if strong else {}


def _peak_db(pattern: Pattern) -> float:
    return float(20 * np.log10(np.abs(pattern.field).max()))


def _with_gain_of(lead: Pattern, pattern: Pattern) -> Pattern:
    """A weak turn takes its gain from the strongest, so that it is not warned of for being weak."""
    if lead.peak_gain_dbi is None:
        return pattern
    gain_dbi = lead.peak_gain_dbi + _peak_db(pattern) - _peak_db(lead)
    return replace(pattern, peak_gain_dbi=gain_dbi, gain_method=lead.gain_method)
