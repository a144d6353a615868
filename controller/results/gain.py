"""Add gain to a pattern, from the stored runs that its order names."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controller.errors import Refusal
from controller.messages.orders import Correcting
from controller.planning.gain_validation import TABLES, calibration_clash, named_runs
from controller.results.reflection_warning import AnyPattern
from controller.store import Run, Store
from controller.store.records import to_scans
from correction import Caveat, InputError, Pattern, SpherePattern, apply_gain


def with_gain(
    store: Store, order: Correcting, source: Run, pattern: AnyPattern, correct_run: Callable[[Run, float], Pattern]
) -> AnyPattern:
    """A gain that cannot be had is left out with a warning, since the pattern itself is still good."""
    assert order.gain
    try:
        runs: dict[str, Run] = named_runs(store, order.gain, ("correcting", "done"))
        if clash := calibration_clash([source, *runs.values()]):
            raise Refusal(clash)
        inputs: dict[str, Any] = order.gain.model_dump(include=set(TABLES))
        for field, run in runs.items():
            inputs[field] = (
                to_scans(store.sweeps(run.id)) if field == "through" else correct_run(run, pattern.frequency_hz)
            )
        range_m = pattern.radius_m if isinstance(pattern, SpherePattern) else order.range_m
        gained = apply_gain(order.gain.method, pattern, range_m=range_m, **inputs)
    except (InputError, Refusal) as error:
        return replace(pattern, warnings=(*pattern.warnings, Caveat("gain_withheld", f"There is no gain: {error}.")))
    return replace(gained, warnings=gained.warnings + _setup_warnings(order, source, list(runs.values())))


def _setup_warnings(order: Correcting, source: Run, others: list[Run]) -> tuple[Caveat, ...]:
    assert order.gain
    warnings = []
    for run in others:
        pairs = {
            fact: (source.facts.get(fact), run.facts.get(fact)) for fact in ("power_dbm", "vna", "vna_calibration")
        }
        if run.order["action"] != "through" and order.range_m and run.order.get("range_m"):
            pairs["range_m"] = (order.range_m, run.order["range_m"])
        for fact, (own, other) in pairs.items():
            if own != other or own == "partly on":
                message = f"{fact} was {own} for {source.id} and {other} for {run.id}. Measure both the same way."
                warnings.append(Caveat("gain_setups_differ", message))
    if order.gain.cable_loss_db is not None and source.facts.get("vna_calibration") in ("off", "partly on"):
        message = "The VNA was not calibrated, so its own response is in the gain. Measure a through, and use that."
        warnings.append(Caveat("gain_cables_doubtful", message))
    return tuple(warnings)
